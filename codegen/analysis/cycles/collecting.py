"""From the families as they were followed to the result."""

from __future__ import annotations

import math

import numpy as np

from codegen.analysis.cycles.chart import FOLLOWING, Chart, Orbit
from codegen.analysis.cycles.following import Trail
from codegen.analysis.cycles.results import (
    CycleFamily,
    CyclePoint,
    Cycles,
    first_time,
    multipliers_of,
    period_of,
)
from codegen.analysis.cycles.setting import Setting
from codegen.analysis.cycles.tracing import lingering
from codegen.analysis.extension import native
from codegen.problem.prepared import Array

_CONSTANT = 1e-10  # of a coordinate's scale
_SAME_VALUE = 1e-7  # of the parameter
_SAME_CYCLE = 1e-4  # of the period and the ranges


def collected(
    setting: Setting, trails: list[Trail], notes: list[str], doubts: list[str]
) -> tuple[Cycles, list[str]]:
    """The result, and those of its notes that must not be overlooked."""
    problem, name = setting.region.problem, setting.name
    listed = [trail for trail in trails if not _is_constant(trail)]
    points: list[CyclePoint] = []
    for trail in trails:
        number = next((k for k, other in enumerate(listed) if other is trail), None)
        for point in _points(setting, trail, number):
            points += [point] * (not any(_is_same(point, other) for other in points))
        which = "an equilibrium" if number is None else f"family {number}"
        doubts = doubts + [
            f"{which} could not be followed beyond {name} = {end.value:.10g}, where the cycles are "
            "too steep, too unstable or singular; pass start for what lies beyond"
            for end in (trail.born, trail.ends)
            if end.kind == "unfinished"
        ]
        doubts += [
            f"the stability of {which} changes near {name} = {value:.6g}, and the point could not "
            "be located"
            for value in trail.doubts
        ]
        notes = notes + [
            f"{which} is a continuum of cycles at {name} = {end.value:.10g}, which may go on"
            for end in (trail.born, trail.ends)
            if end.kind == "continuum"
        ]
    doubts = list(dict.fromkeys(doubts))
    found = Cycles(
        name,
        setting.span,
        setting.model.compiled.state_names,
        tuple(_family(setting, trail) for trail in listed),
        tuple(sorted(points, key=lambda point: point.value)),
        (*problem.notes, *notes, *doubts),
        tuple(problem.counters),
        tuple(trail.strand().record() for trail in listed),
    )
    return found, doubts


def _is_constant(trail: Trail) -> bool:
    """An equilibrium on which the forcing has no grip, as the one without infection."""
    d = trail.chart.d
    return all(
        (orbit.extremes[1, :d] - orbit.extremes[0, :d] <= _CONSTANT * orbit.scale[:-1]).all()
        for orbit, _, _ in trail.rows
    )


def _family(setting: Setting, trail: Trail) -> CycleFamily:
    chart, orbits = trail.chart, [orbit for orbit, _, _ in trail.rows]
    extremes = chart.extremes(np.array([orbit.extremes[:2] for orbit in orbits]))
    low, high = (setting.region.problem.reported(side) for side in extremes.transpose(1, 2, 0))
    logarithms = np.array([orbit.logarithms for orbit in orbits])
    multipliers, stable = multipliers_of(chart, logarithms, FOLLOWING.depth)
    for k in np.flatnonzero(np.isnan(logarithms[1:]).any(axis=1)) + 1:
        stable[k] = stable[k - 1]
    stable &= [event is None and trail.ends.kind != "continuum" for _, _, event in trail.rows]
    values, periods = np.array([(orbit.value, period_of(chart, orbit)) for orbit in orbits]).T
    return CycleFamily(values, periods, low, high, multipliers, stable, trail.born, trail.ends)


def _points(setting: Setting, trail: Trail, number: int | None) -> list[CyclePoint]:
    chart, reported = trail.chart, setting.region.problem.reported

    def point(kind: str, value: float, period: float, state: Array, orbit: Orbit) -> CyclePoint:
        low, high = map(reported, chart.extremes(orbit.extremes[:2]))
        return CyclePoint(kind, value, period, reported(state), low, high, number)

    found = [
        point(event.kind, orbit.value, period_of(chart, orbit), _first_state(chart, orbit), orbit)
        for orbit, _, event in trail.rows
        if event is not None
    ]
    return found + [
        point(end.kind, end.value, math.inf, lingering(chart, orbit), orbit)
        for end, (orbit, _, _) in ((trail.born, trail.rows[0]), (trail.ends, trail.rows[-1]))
        if end.kind == "infinite-period"
    ]


def _first_state(chart: Chart, orbit: Orbit) -> Array:
    return chart.states(native.values_at(orbit.u, chart.d, np.array([first_time(chart, orbit)]))[0])


def _is_same(a: CyclePoint, b: CyclePoint) -> bool:
    """Where two families cross, each finds the point."""
    if a.kind != b.kind or not math.isclose(a.value, b.value, rel_tol=_SAME_VALUE, abs_tol=0):
        return False
    gaps = np.nan_to_num(abs(a.minimum - b.minimum) + abs(a.maximum - b.maximum))
    allowed = np.nan_to_num(_SAME_CYCLE * (a.maximum - a.minimum) + _SAME_VALUE * abs(a.maximum))
    return math.isclose(a.period, b.period, rel_tol=_SAME_CYCLE) and bool((gaps <= allowed).all())
