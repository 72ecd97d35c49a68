"""One family, from its first cycle to its end."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from codegen.analysis.cycles.births import Start
from codegen.analysis.cycles.chart import Chart, Orbit
from codegen.analysis.cycles.endings import Lookout, Sign
from codegen.analysis.cycles.events import Event, events_of
from codegen.analysis.cycles.results import End
from codegen.analysis.cycles.segments import Lost, Segment
from codegen.analysis.cycles.strands import Strand, is_same
from codegen.analysis.cycles.walking import Walk
from codegen.problem.prepared import Array

_MOST_STEPS = 3000
_NEAR_A_BOUND = 1e-9  # of a state: a cycle so little beyond one is on it
_ALIKE_PERIODS = 0.2  # before a return to the first cycle is worth checking
_UNKNOWN = End("unfinished", np.nan)


@dataclass
class Trail:
    """Each row is a cycle, the sign that turns its tangent along the list, and its bifurcation."""

    chart: Chart
    rows: list[tuple[Orbit, float, Event | None]] = field(default_factory=list)
    born: End = _UNKNOWN
    ends: End = _UNKNOWN
    doubts: list[float] = field(default_factory=list)  # values near which a point was lost
    is_sheer: bool = False  # one step has held both a fold and a doubling

    def strand(self) -> Strand:
        places = [(orbit.u, sign * orbit.tangent, orbit.scale) for orbit, sign, _ in self.rows]
        kinds = [event.kind if event and not event.block else "" for *_, event in self.rows]
        return Strand(self.chart, places, kinds, (self.born.value, self.ends.value))

    def turn_round(self) -> None:
        self.rows = [(orbit, -sign, event) for orbit, sign, event in self.rows[::-1]]
        self.born, self.ends = self.ends, self.born


Judge = Callable[[Chart, Orbit, Sign], End | None]


def follow(trail: Trail, start: Start, box: Array, judge: Judge) -> None:
    """Extends the trail, whose last row is the start, and sets its end. `judge` names the end that
    a sign points to, or None if the family is to go on."""
    chart = start.chart
    walk = Walk(chart, start.orbit, start.step)
    lookout, clearance = Lookout(walk), _Clearance(chart, box)
    for count in range(_MOST_STEPS):
        if not walk.advance():
            break
        events, is_lost = events_of(walk)
        if lookout.is_in_a_continuum:  # its multiplier is 1, give or take rounding
            events, is_lost = [event for event in events if event.kind != "cycle-fold"], False
        trail.doubts += [walk.here.value] * is_lost
        trail.is_sheer |= {"cycle-fold", "period-doubling"} <= {event.kind for event in events}
        last, end = walk.here, None
        try:
            if clearance.is_needed and clearance(last) < 0:
                segment = Segment(chart, walk.before, last)
                last, end = segment.at(segment.zero_of(clearance, 1e-9)), "bounds"
            elif count > 2 and _is_back(walk, start.orbit):
                last, end = start.orbit, "closed"
        except Lost:
            last, end = walk.before, "bounds"
        if end:  # only what lies before it counts
            reach = abs(last.value - walk.before.value)
            events = [e for e in events if abs(e.orbit.value - walk.before.value) <= reach]
        trail.rows += [*((event.orbit, 1.0, event) for event in events), (last, 1.0, None)]
        if end or walk.is_at_a_limit:
            trail.ends = End(end or "limit-of-range", last.value)
            return
        if (sign := lookout.sign()) and (judged := judge(chart, last, sign)):
            trail.ends = judged
            return
    trail.ends = End("limit-of-range" if walk.is_at_a_limit else "unfinished", walk.here.value)


class _Clearance:
    """The least distance of an orbit from the bounds, relative to its states."""

    def __init__(self, chart: Chart, box: Array) -> None:
        face = chart.face
        own = np.append(face.free[: chart.d], face.totals.pivots)
        is_log = np.append(chart.is_log, np.zeros(len(own) - chart.d, bool))
        limits = np.where(is_log[:, None], np.log(box[own].clip(0)), box[own])
        self._limits = limits.tolist()
        self.is_needed = bool(len(own))

    def __call__(self, orbit: Orbit) -> float:
        lows, highs, _ = orbit.extremes.tolist()
        return _NEAR_A_BOUND + min(
            float(min(low - least, most - high) / (abs(low) + abs(high) or 1))
            for low, high, (least, most) in zip(lows, highs, self._limits, strict=True)
        )


def _is_back(walk: Walk, first: Orbit) -> bool:
    before, here = walk.before, walk.here
    passes = (before.value - first.value) * (here.value - first.value) < 0
    if not passes or (here.value - before.value) * first.slope < 0:
        return False
    if abs(here.length / first.length - 1) > _ALIKE_PERIODS:
        return False
    try:
        return is_same(
            walk.chart, first, walk.chart, Segment(walk.chart, before, here).with_value(first.value)
        )
    except Lost:
        return False
