"""The first cycle of a family that is born at a point."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm

from codegen.analysis import stability
from codegen.analysis.branches.normal_forms import Bifurcation
from codegen.analysis.cycles import meshes, multipliers
from codegen.analysis.cycles.chart import (
    FINE,
    FOLLOWING,
    LEAST_ASYMMETRY,
    TIGHT,
    Accuracy,
    Chart,
    Orbit,
)
from codegen.analysis.cycles.events import Event
from codegen.analysis.cycles.setting import Setting
from codegen.problem.prepared import Array

_FIRST_SWING = 2e-3  # of the scales
_FIRST_POPULATION = 1e-6  # of its typical size
FIRST_STEP = 0.02
_SAME_PAIR = 1e-4  # of the frequency
_TRIALS = 10
_RETREAT = 5
# The first cycle is so near to the point that no bifurcation lies between.
_SHIFT = 1e-4  # of the parameter's scale
_MARGIN = 0.03  # of the multiplier that is 1 at the point


@dataclass(frozen=True)
class Start:
    chart: Chart
    orbit: Orbit  # its tangent points away from the birth
    step: float


def _is_near(chart: Chart, orbit: Orbit | None, value: float) -> bool:
    if orbit is None or abs(orbit.value - value) > _SHIFT * orbit.scale[-1]:
        return False
    return min(map(abs, multipliers.groups_of(chart, orbit)[0]), default=0) < _MARGIN


def _leave(
    chart: Chart, base: Array, direction: Array, scale: Array, size: float, accuracy: Accuracy
) -> tuple[Orbit, float] | None:
    for _ in range(_TRIALS):
        guess = base + size * direction
        orbit = chart.correct(guess.copy(), direction, scale, TIGHT * size * 100, accuracy)
        if orbit is not None and _is_near(chart, orbit, base.item(-1)):
            return orbit, size
        size /= _RETREAT
    return None


def at_hopf(setting: Setting, point: Bifurcation) -> Start | None:
    assert point.omega is not None
    x, omega, problem = point.state, point.omega, setting.region.problem
    chart = setting.chart(x, x, 1.0)
    if chart.d < 2:
        return None
    face, scale = chart.face, np.append(chart.floors, chart.parameter_scale(point.value))
    own, totals = face.free[: face.inside], face.totals
    jacobian = problem.model.compiled.jacobian(0.0, x, setting.parameters(point.value))
    jacobian = (
        jacobian[np.ix_(own, own)] - jacobian[np.ix_(own, totals.pivots)] @ totals.weights[:, own]
    )
    units = np.where(chart.is_log, x[own], chart.floors)
    values, _, vectors = stability.eigenvectors_of(jacobian * units / units[:, None])
    if abs(values - 1j * omega).min() > _SAME_PAIR * omega:
        return None  # the pair lies across the face, so its cycles leave the bounds
    wave = vectors[:, abs(values - 1j * omega).argmin()]
    lengths = meshes.even(2 * math.pi / omega)
    turns = np.exp(1j * omega * meshes.node_times(lengths))[:, None]
    base = meshes.joined(np.tile(chart.coordinates(x), (len(turns), 1)), lengths, point.value)
    direction = meshes.joined(math.sqrt(2) * (turns * wave).real * chart.floors, 0 * lengths, 0.0)
    if (left := _leave(chart, base, direction, scale, _FIRST_SWING, FOLLOWING)) is None:
        return None
    orbit, size = left
    # The harmonics tell at which swing the cycle will have changed its shape.
    error = orbit.u - base - size * direction
    error[-1] = 0
    natural = size**2 / math.sqrt(chart.compiled.inner(orbit, error, error) or math.ulp(0))
    shrink = min(max(natural, 10 * size), 1)
    chart.floors *= shrink
    first = chart.correct(orbit.u, orbit.tangent, chart.scale_of(orbit.u), 0.0)
    return Start(chart, first, 2 * size / shrink) if first else None


def beside(_: Setting, chart: Chart, event: Event, sign: float) -> Start | None:
    """At a period doubling, or where two families cross within a face."""
    chart, u, tangent = replace(chart, hull=chart.hull.copy()), event.orbit.u, event.orbit.tangent
    if event.kind == "period-doubling":
        u, tangent = meshes.twice(u, chart.d), meshes.twice(tangent, chart.d)
    direction = chart.compiled.other_direction(u, tangent, event.orbit.scale)
    size = _FIRST_SWING * min(1, 3 * chart.sizes_of(event.orbit)[0])
    left = (
        None
        if direction is None
        else _leave(chart, u, sign * direction, event.orbit.scale, size, FINE)
    )
    if left is None:
        return None
    swing, asymmetry = chart.sizes_of(left[0])
    return (
        Start(chart, left[0], 2 * left[1]) if asymmetry > LEAST_ASYMMETRY * min(swing, 1) else None
    )


def by_invasion(setting: Setting, chart: Chart, event: Event) -> Start | None:
    """None too if the invaders would make another population negative."""
    assert event.block is not None
    values, lengths = meshes.parts(event.orbit.u, chart.d)
    states, value = chart.states(values), event.orbit.value
    new = sorted(set(chart.face.zeros) - set(setting.region.invaded(chart.face, event.block)))
    times = meshes.node_times(lengths) * setting.forcing.period(value)
    jacobian, p = setting.model.compiled.jacobian, setting.parameters(value)
    sizes = setting.region.problem.sizes[new]
    rates = np.array([jacobian(t, x, p) for t, x in zip(times, states, strict=True)])
    shape = _periodic_growth(rates[:, new][:, :, new] * sizes / sizes[:, None], times)
    if not np.isfinite(shape).all():
        return None
    for trial in range(_TRIALS):
        logarithms = (
            shape - shape.max() + np.log(sizes * _FIRST_POPULATION / _RETREAT ** (2 * trial))
        )
        states[:, new] = np.exp(logarithms).clip(math.ulp(0))
        if (start := _invaded(setting, states, new, logarithms, lengths, value)) is not None:
            return start
    return None


def _invaded(
    setting: Setting, states: Array, new: list[int], logarithms: Array, lengths: Array, value: float
) -> Start | None:
    chart = setting.chart(states.min(axis=0), states.max(axis=0))
    own, y = chart.face.free[: chart.d], chart.coordinates(states)
    is_new = np.isin(own, new)
    if is_new.sum() < len(new) or not chart.is_log[is_new].all():
        return None
    y[:, is_new] = logarithms
    chart.hull[is_new, 1] = chart.log_sizes[: chart.d][is_new]
    guess = meshes.joined(y, lengths, value)
    heading = meshes.joined(np.tile(is_new, (len(y), 1)).astype(float), 0 * lengths, 0.0)
    orbit = chart.refined(chart.correct(guess, heading, chart.scale_of(guess), TIGHT), FOLLOWING)
    return Start(chart, orbit, FIRST_STEP) if orbit and _is_near(chart, orbit, value) else None


def _periodic_growth(rates: Array, times: Array) -> Array:
    """Roughly, the logarithms of the solution of v' = rates(t) v that returns to its direction,
    less its mean growth. They are NaN unless it is positive."""
    steps = np.diff(times, prepend=0)[:, None, None] * (rates + np.roll(rates, 1, axis=0)) / 2
    size = steps.shape[1]
    shifts = np.linalg.eigvals(steps).real.max(axis=1)
    factors = expm(steps - shifts[:, None, None] * np.eye(size))
    whole = np.eye(size)
    for factor in factors:
        whole = factor @ whole / abs(whole).max()
    values, vectors = np.linalg.eig(whole)
    v, found, level = abs(vectors[:, abs(values).argmax()]), [], 0.0
    for factor, shift in zip(factors, shifts, strict=True):
        v = factor @ v
        level += shift + math.log(largest := abs(v).max())
        found.append(np.log(v := v / largest) + level)
    growth = found[-1].max() - math.log(abs(vectors[:, abs(values).argmax()]).max())
    return np.asarray(np.array(found) - growth * times[:, None] / times[-1])
