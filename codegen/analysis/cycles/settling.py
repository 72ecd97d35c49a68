"""First cycles that no bifurcation gives: where a run settles, or where forcing takes a state."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from codegen.analysis.cycles import meshes, multipliers
from codegen.analysis.cycles.births import FIRST_STEP, Start
from codegen.analysis.cycles.chart import FOLLOWING, TIGHT, Chart, Forcing
from codegen.analysis.cycles.fitting import fitted
from codegen.analysis.cycles.setting import Setting
from codegen.analysis.cycles.walking import Walk
from codegen.analysis.extension import native
from codegen.errors import AccuracyWarning, InputError, SolveError
from codegen.problem.prepared import Array
from codegen.solvers.solving import solve

_FIRST_TURNS = 40  # of the forcing, or of the slowest rate at the start
_ROUNDS = 8
_LONGER = 4  # each round than the last
_SAMPLES = 4000
_MOST_TURNS = 32  # round the attractor or of the forcing, in one period
_CANDIDATES = 4
_FIRST_INTERVALS = 12  # for each turn
# Of the run's range in each state.
_RETURNED = 0.03
_ON_THE_CYCLE = 1e-3  # a run that returns so closely is on it, even if it repels
_AT_REST = 1e-7  # of a state; a run's own error is not far below
_DIED_OUT = 1e-30  # of its size at the start, and falling
_SMOOTH = 1e-11  # the tolerance of a run that a mesh is fitted to
_MOST_STEPS = 500


def _run(setting: Setting, x: Array, value: float, times: Array, rtol: float = 1e-8) -> Array:
    """(times, n), from time 0; the times are in periods of any forcing."""
    whole = np.append(0, times[times > 0] * setting.forcing.period(value))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the cycle is corrected anyway
        run = solve(setting.model.compiled, whole, x, setting.parameters(value), order=1, rtol=rtol)
    return np.asarray(run.y.T[-len(times) :])


def settled(setting: Setting, x: Array, value: float) -> Start:
    """The cycle on which a run from `x` settles."""
    where = f"at {setting.name} = {value:g} the run from start"
    try:
        for k, (path, times) in enumerate(_ever_later(setting, x, value)):
            if (found := _closing(setting, path, times, value, is_first=not k)) is not None:
                return found
            if not setting.forcing.factor and _is_at_rest(setting, path[len(path) // 2 :]):
                raise InputError(
                    f"{where} settles on an equilibrium; choose a start, or a value of "
                    f"{setting.name} in p, at which solve shows a lasting oscillation"
                )
    except SolveError as error:
        raise InputError(f"{where} fails: {error}") from None
    raise InputError(
        f"{where} settles on no isolated cycle of up to {_MOST_TURNS} turns. It may be chaotic or "
        "quasiperiodic, or keep a quantity constant; choose another value in p, or use sweep"
    )


def _read(setting: Setting, path: Array) -> Array:
    return np.delete(path, setting.region.problem.counters, axis=-1)


def _is_at_rest(setting: Setting, path: Array) -> bool:
    sizes = np.maximum(abs(path).max(axis=0), _AT_REST * setting.region.problem.sizes)
    return bool(_read(setting, np.ptp(path, axis=0) <= _AT_REST * sizes).all())


def _ever_later(setting: Setting, x: Array, value: float) -> Iterator[tuple[Array, Array]]:
    """Pieces of the run, each with its times from its own start. The first begins at `x`."""
    first, span = x, float(_FIRST_TURNS)
    if not setting.forcing.factor:
        jacobian = np.nan_to_num(setting.model.compiled.jacobian(0.0, x, setting.parameters(value)))
        rates = abs(np.linalg.eigvals(jacobian))
        rates = rates[rates > 1e-9 * rates.max()]
        span *= math.pi / (float(np.exp(np.log(rates).mean())) if len(rates) else 1.0)
    waited = span
    for _ in range(_ROUNDS):
        times = (
            np.arange(_FIRST_TURNS + 1.0)
            if setting.forcing.factor
            else np.linspace(0, span, _SAMPLES)
        )
        path = _run(setting, x, value, times)
        yield path, times
        later = _run(setting, path[-1], value, np.array([waited]))[0]
        x = np.where(
            (abs(later) < _DIED_OUT * abs(first)) & (abs(path[-1]) < _DIED_OUT * abs(first)),
            0,
            later,
        )
        waited *= _LONGER
        if not setting.forcing.factor:  # so that a piece holds some twice the most turns
            turns = (np.diff(np.sign(path - path.mean(axis=0)), axis=0) > 0).sum(axis=0).max()
            span *= min(max(2 * _MOST_TURNS / max(turns, 1), 1 / _LONGER), _LONGER**2)
            waited = max(waited, span) if turns > 2 else span


def _returns(setting: Setting, path: Array, times: Array) -> Iterator[tuple[float, float]]:
    """The times at which the path comes back to its start, each with the distance left."""
    ranges = np.ptp(path, axis=0) + _AT_REST * abs(path).max(axis=0)
    if setting.forcing.factor:  # the samples hide the swing within a period
        ranges += abs(path).max(axis=0)
    offsets = _read(setting, (path - path[0]) / np.where(ranges > 0, ranges, 1))
    if setting.forcing.factor:
        yield from zip(times[1 : _MOST_TURNS + 1], abs(offsets[1:]).max(axis=1), strict=False)
        return
    ahead = offsets @ offsets[1]
    for k in np.flatnonzero((ahead[:-1] < 0) & (ahead[1:] >= 0))[: 2 * _MOST_TURNS]:
        share = ahead[k] / (ahead[k] - ahead[k + 1])
        gap = abs(offsets[k] + share * (offsets[k + 1] - offsets[k])).max()
        yield times[k] + share * (times[k + 1] - times[k]), gap


def _closing(
    setting: Setting, path: Array, times: Array, value: float, is_first: bool
) -> Start | None:
    """The shortest return that corrects to a cycle which attracts, or on which the run began."""
    if not setting.forcing.factor:  # a return is timed best where the samples are dense
        ranges = np.where(np.ptp(path, axis=0) > 0, np.ptp(path, axis=0), np.inf)
        steps = abs(_read(setting, np.diff(path[: _SAMPLES // 20], axis=0) / ranges)).max(axis=1)
        skipped = int((steps < 3 * _RETURNED).argmax())
        path, times = path[skipped:], times[skipped:] - times[skipped]
    near = [
        (k, time) for k, (time, gap) in enumerate(_returns(setting, path, times)) if gap < _RETURNED
    ]
    for k, period in near[:_CANDIDATES]:
        lengths = meshes.even(period, _FIRST_INTERVALS * (k + 1))
        found = fitted(
            setting, partial(_run, setting, path[0], value, rtol=_SMOOTH), lengths, value
        )
        if found is None or min(found.chart.sizes_of(found.orbit)) < _ON_THE_CYCLE * _RETURNED:
            continue
        groups = multipliers.groups_of(found.chart, found.orbit)
        inside = [z.real for z in groups[0]]
        is_isolated = all(abs(z) > TIGHT for z in groups[0])
        if is_isolated and (max(inside, default=-1) < 0 or (is_first and _passes(found, path[0]))):
            return found
    return None


def _passes(found: Start, x: Array) -> bool:
    """Whether the cycle begins at `x`, as it would if the run had been on it."""
    chart, orbit = found.chart, found.orbit
    first = native.values_at(orbit.u, chart.d, np.zeros(1))[0]
    ranges = (orbit.extremes[1] - orbit.extremes[0])[: chart.d] + _AT_REST * orbit.scale[:-1]
    return bool((abs(first - chart.coordinates(x)) <= _ON_THE_CYCLE * ranges).all())


def response(setting: Setting, x: Array, value: float, is_unforced: bool) -> Start | None:
    """The cycle that an equilibrium of the frozen model becomes as the forcing is turned on."""
    chart = setting.chart(x, x)
    lengths = meshes.even(1.0)
    u = meshes.joined(
        np.tile(chart.coordinates(x), (meshes.DEGREE * len(lengths), 1)), lengths, 0.0
    )
    if not is_unforced:
        forcing = Forcing(setting.forcing.period(value))
        turning_on = replace(
            chart, p=setting.parameters(value), row=-1, span=(0.0, 1.0), unit=1.0, forcing=forcing
        )
        if (reached := _turned_on(turning_on, u)) is None:
            return None
        u = reached
    u[-1] = value
    orbit = chart.correct(u, meshes.along_the_parameter(u), chart.scale_of(u), TIGHT)
    orbit = chart.refined(orbit, FOLLOWING, is_fixed=True)
    return Start(chart, orbit, FIRST_STEP) if orbit else None


def _turned_on(chart: Chart, u: Array) -> Array | None:
    first = chart.correct(u, meshes.along_the_parameter(u), chart.scale_of(u), TIGHT)
    if first is None:
        return None
    walk = Walk(chart, first, FIRST_STEP, chart.span)
    for _ in range(_MOST_STEPS):
        has_died = (
            chart.is_log
            & (walk.here.extremes[1, : chart.d] < chart.hull[:, 1] + math.log(_DIED_OUT))
        ).any()
        if has_died or not walk.advance() or walk.is_at_a_limit:
            break
    return walk.here.u if walk.here.value == 1 else None
