"""The bifurcations within one step."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

from codegen.analysis.cycles import multipliers
from codegen.analysis.cycles.chart import Chart, Orbit
from codegen.analysis.cycles.multipliers import Crossing
from codegen.analysis.cycles.segments import Lost, Segment
from codegen.analysis.cycles.walking import Walk

_AT_ONE = Crossing(0, 1)
_LARGEST_EXPONENT = 300
_NEAR_ONE = 3e-3  # a multiplier where families cross, which is only interpolated
_REAL = 1e-4  # an angle: rounding splits a double multiplier by its square root
_WORTH_A_WARNING = 1e-4  # a margin: below it, a crossing that is lost may have been none


@dataclass(frozen=True, eq=False)
class Event:
    kind: str
    orbit: Orbit
    block: range | None = None  # of the states that invade


def events_of(walk: Walk) -> tuple[list[Event], bool]:
    """In their order, and whether some other could not be located."""
    chart, crossings, is_lost = walk.chart, walk.crossings, False
    branches = walk.before.side != walk.here.side
    if not crossings and not branches:
        return [], False
    segment, found = Segment(chart, walk.before, walk.here), []
    if branches:
        # A fold is told by its multiplier and not by a turn of the parameter, which in a canard is
        # rounding. A change of side must have a multiplier at 1 too.
        crossings = [crossing for crossing in crossings if crossing != _AT_ONE]
        try:
            share, orbit = segment.locate_crossing()
            if min(map(abs, multipliers.groups_of(chart, orbit)[0]), default=1) < _NEAR_ONE:
                found.append((share, Event("cycle-branch", orbit)))
        except Lost:
            is_lost = _AT_ONE in walk.crossings
    for crossing in crossings:
        ends = [groups[crossing.group] for groups in walk.groups[-2:]]
        level = max(multipliers.characteristic(group, crossing.through)[1] for group in ends)
        try:
            share, orbit = segment.locate(partial(_test, chart, crossing, level))
            found.append((share, _event(chart, orbit, crossing)))
        except Lost:
            is_lost |= max(min(abs(z.real) for z in group) for group in ends) > _WORTH_A_WARNING
    return [event for _, event in sorted(found, key=lambda item: item[0])], is_lost


def _test(chart: Chart, crossing: Crossing, level: float, orbit: Orbit) -> float:
    group = multipliers.groups_of(chart, orbit)[crossing.group]
    if math.isnan(group[0].real):
        raise Lost
    if not crossing.through:
        return group[crossing.place].real
    sign, size = multipliers.characteristic(group, crossing.through)
    return sign * math.exp(min(size - level, _LARGEST_EXPONENT))


def _event(chart: Chart, orbit: Orbit, crossing: Crossing) -> Event:
    block, through = chart.groups[crossing.group] if crossing.group else None, crossing.through
    if not through:
        angle = abs(multipliers.groups_of(chart, orbit)[crossing.group][crossing.place].imag)
        if _REAL < angle < math.pi - _REAL:
            return Event("torus", orbit, block)
        through = 1 if angle < 1 else -1  # two at once, as under symmetry
    if through < 0:
        return Event("period-doubling", orbit, block)
    return Event("cycle-fold" if crossing == _AT_ONE else "cycle-branch", orbit, block)
