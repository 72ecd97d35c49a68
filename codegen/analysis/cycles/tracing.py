"""From first cycles to families: each followed once, and on to those that are born on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from codegen.analysis.branches.normal_forms import Bifurcation
from codegen.analysis.cycles import births, fitting, meshes, multipliers
from codegen.analysis.cycles.births import Start
from codegen.analysis.cycles.chart import Chart, Orbit
from codegen.analysis.cycles.endings import Sign
from codegen.analysis.cycles.events import Event
from codegen.analysis.cycles.following import Trail, follow
from codegen.analysis.cycles.results import End
from codegen.analysis.cycles.setting import Setting
from codegen.analysis.cycles.strands import is_same
from codegen.problem.prepared import Array

MOST_FAMILIES = 100
# Between an end that was extrapolated and the point that it is.
_SAME_VALUE = 1e-4  # of the parameter's scale
_SAME_CYCLE = 0.05  # of the period, and of the states' sizes
_AT_THE_POINT = 1e-6  # of the parameter's scale, between two located points
_INVADES = 1e-2  # a margin across the face, where a family seems to reach it
_VIOLENT = math.log(100)
_HORSESHOE = (
    "some doublings of doubled cycles are listed and not followed: those cycles repel strongly and "
    "double next to folds, as in a horseshoe, where each generation is sheerer than the last"
)

Make = Callable[[Setting], Start | None]


@dataclass(eq=False)
class Spur:
    """A bifurcation of cycles, at which another family may be born."""

    chart: Chart
    event: Event
    doublings: int  # that led to its own family
    is_taken: bool = False


class Tracer:
    def __init__(
        self, setting: Setting, doublings: int, steady_points: Callable[[], list[Bifurcation]]
    ) -> None:
        """`steady_points` are the bifurcations of equilibria, at which families may end."""
        self._setting, self._doublings, self._steady_points = setting, doublings, steady_points
        self.trails: list[Trail] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._spurs: list[Spur] = []
        self._taken: list[Bifurcation] = []
        self._under_way = 0

    def from_hopf(self, point: Bifurcation) -> None:
        if point not in self._taken:
            self._taken.append(point)
            self._trace(partial(births.at_hopf, point=point), End("hopf", point.value), 0)

    def through(self, make: Make, born: End | None = None, doublings: int = 0) -> None:
        """Follow the family of a cycle both ways, unless it has been followed. It is `born` there
        if that is at a limit of the range."""
        self._trace(make, None, doublings, born)

    def branch_out(self) -> None:
        for spur in self._spurs:  # it grows
            event, is_doubling = spur.event, spur.event.kind == "period-doubling"
            if spur.is_taken or spur.doublings + is_doubling > self._doublings:
                continue
            spur.is_taken, born = True, End(event.kind, event.orbit.value)
            if event.block is None:
                for sign in (1.0,) if is_doubling else (1.0, -1.0):
                    make = partial(births.beside, chart=spur.chart, event=event, sign=sign)
                    self._trace(make, born, spur.doublings + is_doubling)
            elif not is_doubling and self._may_invade(spur):
                make = partial(births.by_invasion, chart=spur.chart, event=event)
                self._trace(make, born, spur.doublings)

    def _may_invade(self, spur: Spur) -> bool:
        """An invader is positive only along its block's leading multiplier, and if nothing that it
        feeds grows by itself."""
        chart, block = spur.chart, spur.event.block
        assert block is not None
        left = self._setting.region.invaded(chart.face, block)
        groups = zip(
            chart.groups[1:], multipliers.groups_of(chart, spur.event.orbit)[1:], strict=True
        )
        return all(
            g[0].real < _INVADES for own, g in groups if chart.face.free[own.start] not in left
        )

    def _warn(self, text: str) -> None:
        self.warnings += [text] * (text not in self.warnings)

    def _trace(
        self, make: Make, born: End | None, doublings: int, at_limit: End | None = None
    ) -> None:
        if len(self.trails) + self._under_way >= MOST_FAMILIES:
            self._warn(
                f"only the first {MOST_FAMILIES} families were followed; lower doublings, or "
                "narrow the range"
            )
            return
        setting, place = self._setting, len(self.trails)
        start = make(setting)
        if start is None and born is not None:
            self._warn(
                f"the family born at the {born.kind} point at {setting.name} = {born.value:.10g} "
                "could not be started"
            )
        if start is None or self._is_known(start, born):
            return
        self._under_way += 1
        trail = self._followed(start, born, at_limit)
        if "unfinished" in (trail.born.kind, trail.ends.kind):
            # A state that seemed to stay positive may be crossing 0, where its logarithm ends.
            plain = make(replace(setting, trusts_signs=False))
            if plain is not None and (plain.chart.is_log != start.chart.is_log).any():
                trail = max(trail, self._followed(plain, born, at_limit), key=_merit)
        self._under_way -= 1
        self.trails.insert(place, trail)
        for _, _, event in trail.rows:
            if event and event.kind in ("period-doubling", "cycle-branch"):
                spur = Spur(trail.chart, event, doublings)
                spur.is_taken = any(self._is_one_point(spur, other) for other in self._spurs)
                if doublings and trail.is_sheer and _is_violent(spur):
                    spur.is_taken = True
                    self.notes += [_HORSESHOE] * (
                        doublings < self._doublings and _HORSESHOE not in self.notes
                    )
                self._spurs.append(spur)

    def _followed(self, start: Start, born: End | None, at_limit: End | None) -> Trail:
        chart, orbit, box = start.chart, start.orbit, self._setting.region.problem.box
        trail = Trail(chart, [(orbit, 1.0, None)])
        if born is None:
            backwards = chart.correct(orbit.u, -orbit.tangent, orbit.scale, 0.0)
            assert backwards is not None
            trail.rows = [(backwards, 1.0, None)]
            follow(trail, replace(start, orbit=backwards), box, self._judge)
            trail.turn_round()
            if trail.born.kind == "closed":
                trail.ends = trail.born
                return trail
        else:
            trail.born = born
        follow(trail, start, box, self._judge)
        if at_limit is not None and trail.ends.value == at_limit.value != trail.born.value:
            trail.turn_round()
        if at_limit is not None and trail.born.value == at_limit.value:
            trail.born = at_limit
        return trail

    def _is_known(self, start: Start, born: End | None) -> bool:
        """Families from Hopf points and doublings are kept apart by those points."""
        if born is not None and born.kind != "cycle-branch":
            return False
        return any(
            is_same(start.chart, start.orbit, trail.chart, other)
            for trail in self.trails
            if trail.chart.face.zeros == start.chart.face.zeros
            for other in trail.strand().at(start.orbit.value)
        )

    def _is_one_point(self, spur: Spur, other: Spur) -> bool:
        a, b = spur.event.orbit, other.event.orbit
        is_alike = spur.event.kind == other.event.kind and spur.event.block == other.event.block
        return (
            is_alike
            and abs(a.value - b.value) < _AT_THE_POINT * a.scale[-1]
            and is_same(spur.chart, a, other.chart, b)
        )

    def _judge(self, chart: Chart, orbit: Orbit, sign: Sign) -> End | None:
        low, high = self._setting.span
        if (
            not low - _AT_THE_POINT * orbit.scale[-1]
            <= sign.value
            <= high + _AT_THE_POINT * orbit.scale[-1]
        ):
            return None
        point = None
        if sign.kind == "hopf":
            middle = chart.extremes(orbit.extremes[:2]).mean(axis=0)
            point = self._steady_point("hopf", sign.value, orbit, middle)
            self._taken += [point] if point else []
        elif sign.kind == "infinite-period":
            x = lingering(chart, orbit)
            point = (
                self._steady_point("saddle-node", sign.value, orbit, x)
                if sign.is_extrapolated
                else None
            )
        elif sign.kind != "continuum":
            return self._on_another_family(chart, orbit, sign)
        return End(sign.kind, min(max(sign.value, low), high) if point is None else point.value)

    def _steady_point(self, kind: str, value: float, orbit: Orbit, x: Array) -> Bifurcation | None:
        sizes = np.maximum(abs(x), self._setting.region.problem.sizes)
        distances = {
            point: (abs(point.state - x) / sizes).max()
            for point in self._steady_points()
            if point.kind == kind
            and abs(point.value - value) < _SAME_VALUE * orbit.scale[-1]
            and (not point.omega or abs(point.omega * orbit.length / math.tau - 1) < _SAME_CYCLE)
        }
        nearest = min(distances, key=distances.__getitem__, default=None)
        return nearest if nearest and distances[nearest] < _SAME_CYCLE else None

    def _on_another_family(self, chart: Chart, orbit: Orbit, sign: Sign) -> End | None:
        """The family has nearly become one of half the period, or one on a face. If that has not
        been followed, it is now, and it locates the point."""
        setting, gone = self._setting, list[int]()
        path, lengths = fitting.part_of(chart, orbit, 2 if sign.dying is None else 1)
        if sign.dying is not None:
            gone = chart.face.free[: chart.d][sign.dying].tolist()

        def states_at(times: Array) -> Array:
            states = path(times)
            states[:, gone] = 0
            return states

        states = states_at(meshes.node_times(lengths))
        zeros = setting.zeros_of(abs(states).max(axis=0))
        if not set(gone) <= set(zeros):
            return None
        for _ in range(2):
            spur = self._spur_near(sign, orbit, zeros, lengths.sum(), states)
            if spur is not None:
                spur.is_taken = True
                return End(sign.kind, spur.event.orbit.value)
            count = len(self.trails)
            self.through(
                partial(fitting.fitted, path=states_at, lengths=lengths, value=orbit.value)
            )
            if len(self.trails) == count:
                break
        return End(sign.kind, sign.value)

    def _spur_near(
        self, sign: Sign, orbit: Orbit, zeros: tuple[int, ...], length: float, states: Array
    ) -> Spur | None:
        sizes = np.maximum(abs(states).max(axis=0), math.ulp(0))
        for spur in sorted(self._spurs, key=lambda spur: abs(spur.event.orbit.value - sign.value)):
            other = spur.event.orbit
            is_alike = spur.event.kind == sign.kind and spur.chart.face.zeros == zeros
            if is_alike and abs(other.value - sign.value) < _SAME_VALUE * orbit.scale[-1]:
                top = spur.chart.extremes(other.extremes[1])
                gap = max(
                    abs(other.length / length - 1), (abs(top - states.max(axis=0)) / sizes).max()
                )
                if gap < _SAME_CYCLE:
                    return spur
        return None


def _is_violent(spur: Spur) -> bool:
    margins = multipliers.groups_of(spur.chart, spur.event.orbit)[0]
    return spur.event.kind == "period-doubling" and any(z.real > _VIOLENT for z in margins)


def _merit(trail: Trail) -> int:
    return -[trail.born.kind, trail.ends.kind].count("unfinished")


def lingering(chart: Chart, orbit: Orbit) -> Array:
    """The state at the mesh point around which the most time passes for the way that is made."""
    values, lengths = meshes.parts(orbit.u, chart.d)
    states = chart.states(values[meshes.DEGREE - 1 :: meshes.DEGREE])
    ranges = np.ptp(states, axis=0)
    ways = abs(states - np.roll(states, 1, axis=0)) / np.where(ranges > 0, ranges, np.inf)
    return np.asarray(states[(ways.max(axis=1) / lengths).argmin()])
