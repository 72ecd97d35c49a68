"""The cycle near a path that almost closes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from codegen.analysis.cycles import meshes
from codegen.analysis.cycles.births import FIRST_STEP, Start
from codegen.analysis.cycles.chart import FOLLOWING, TIGHT, Chart, Orbit
from codegen.analysis.cycles.setting import Setting
from codegen.analysis.extension import native
from codegen.problem.prepared import Array

Path = Callable[[Array], Array]  # from rising times to states, (times, n)

_MOST_MESHES = 16
_RESOLVED = 2.0  # a need; the path is only as smooth as a solver made it
_MOST_CUTS = 6  # of an interval, at once
_REPEATS = 1e-4  # of each coordinate's range
_MOST_REPEATS = 32


def fitted(setting: Setting, path: Path, lengths: Array, value: float) -> Start | None:
    """At a fixed value, and with its least period."""
    states = path(meshes.node_times(lengths))
    chart = setting.chart(states.min(axis=0), states.max(axis=0))
    if chart.d < 2 and not setting.forcing.factor:
        return None
    for _ in range(_MOST_MESHES):
        times = meshes.node_times(lengths)
        y = chart.coordinates(path(np.append(0, times)))
        y = y[1:] - (y[-1] - y[0]) * (times / times[-1])[:, None]  # a gap would draw the mesh in
        guess = meshes.joined(y, lengths, value)
        heading, scale = meshes.along_the_parameter(guess), chart.scale_of(guess)
        seen = chart.correct(guess.copy(), heading, scale, 0.0)
        if seen is None or seen.worst_need < _RESOLVED:
            break
        lengths = meshes.evened(lengths, np.minimum(seen.needs, _MOST_CUTS))
        if len(lengths) > chart.most_intervals:
            break
    orbit = chart.correct(guess, heading, scale, TIGHT)
    is_fixed = orbit is not None
    if seen and not is_fixed:  # at a fold, the value may be just beyond the family's
        orbit = chart.correct(seen.u, seen.tangent, scale, TIGHT)
    if (found := chart.refined(orbit, FOLLOWING, is_fixed) or orbit) is None:
        return None
    if (repeats := _repeats(chart, found)) > 1:
        return fitted(setting, *part_of(chart, found, repeats), found.value)
    return Start(chart, found, FIRST_STEP)


def part_of(chart: Chart, orbit: Orbit, parts: int) -> tuple[Path, Array]:
    """The first of so many equal parts, and its mesh."""
    ends, end = meshes.parts(orbit.u, chart.d)[1].cumsum(), orbit.length / parts
    lengths = np.diff([0, *ends[ends < end * (1 - _REPEATS)], end])
    if len(lengths) < meshes.FEWEST_INTERVALS:
        lengths = meshes.even(end)
    return lambda times: chart.states(native.values_at(orbit.u, chart.d, times)), lengths


def _repeats(chart: Chart, orbit: Orbit) -> int:
    """How often it goes round a shorter cycle."""
    values, lengths = meshes.parts(orbit.u, chart.d)
    times, ranges = meshes.node_times(lengths), np.ptp(values, axis=0)
    allowed = _REPEATS * ranges + TIGHT * orbit.scale[:-1]
    for count in range(_MOST_REPEATS, 1, -1):
        is_possible = (
            not round(orbit.length) % count if chart.forcing.factor else (ranges > allowed).any()
        )
        later = native.values_at(orbit.u, chart.d, times + orbit.length / count)
        if is_possible and (abs(later - values) <= allowed).all():
            return count
    return 1
