"""What a figure shows when the user has not chosen: which runs, how long, and from where."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from codegen.analysis.bifurcations import Diagram
from codegen.analysis.cycles import finding
from codegen.analysis.cycles.results import Cycles
from codegen.analysis.equilibria import Equilibrium
from codegen.errors import AccuracyWarning, CodegenError
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared
from codegen.solvers.lyapunov import lyapunov_exponents
from codegen.solvers.solving import Solution, solve
from codegen.solvers.sweeping import Sweep, sweep

_SETTLED = 0.01  # of a state's range
_OVER = 0.05  # of an outbreak's peak
_NEW_GROUND = 0.4  # of a state's range, in a run's last quarter; a steady count gains 0.25
_LENGTHENINGS = (4, 16)
_MOST_ELASTICITIES = 9
_ORBIT_VALUES = 320
_ORBIT_TURNS = 500  # of a cycle that has not doubled; the second half is drawn


def horizon(found: Sequence[Equilibrium]) -> float:
    """Long enough to see the slowest approach, or some twenty oscillations."""
    stable = [e for e in found if e.stable]
    spectrum = np.concatenate([np.empty(0), *(e.eigenvalues for e in stable or found)])
    spectrum = spectrum[abs(spectrum) > 0]
    if not len(spectrum):
        return 100.0
    periods = 2 * math.pi / abs(spectrum.imag[spectrum.imag != 0])
    settling = 6 / max(abs(spectrum.real).min(), 1e-3 * abs(spectrum).min())
    if len(periods):
        settling = (
            min(max(settling, 3 * periods.max()), 40 * periods.max())
            if stable
            else 20 * periods.min()
        )
    return float(f"{settling:.0e}")


def _trial_run(
    model: Prepared, start: Array, t0: float, span: float, options: dict[str, Any]
) -> tuple[Array, Solution]:
    """The times since `t0`, and the run. The eigenvalues know nothing of a long stay near a saddle,
    so a run that is still breaking new ground is lengthened, if that brings it to an end."""

    def run_for(length: float) -> tuple[Array, Solution]:
        spans = np.r_[0, np.geomspace(1e-6, 1, 3000) * length]
        return spans, solve(model.compiled, t0 + spans, start, **options)

    def has_arrived(spans: Array, run: Solution) -> bool:
        earlier = np.ptp(run.y[:, spans < 0.75 * spans[-1]], axis=1)
        return bool((earlier >= (1 - _NEW_GROUND) * np.ptp(run.y, axis=1)).all())

    first = run_for(span)
    longer = (run_for(factor * span) for factor in _LENGTHENINGS)
    with suppress(CodegenError):  # it may grow without bound
        return next((trial for trial in chain([first], longer) if has_arrived(*trial)), first)
    return first


def ends(
    model: Prepared,
    start: Array,
    t0: float,
    found: Sequence[Equilibrium],
    infected: Sequence[str],
    **options: Any,
) -> list[float]:
    """The time by which the first outbreak is over, and then, if much later, that by which the run
    has settled. A trial run of the length that the eigenvalues suggest shows both."""
    spans, run = _trial_run(model, start, t0, horizon(found), options)
    is_apart = abs(run.y - run.y[:, -1:]) > _SETTLED * np.ptp(run.y, axis=1, keepdims=True)
    chosen = [spans[min(np.flatnonzero(is_apart.any(axis=0)).max(initial=-2) + 1, len(spans) - 1)]]
    chosen[0] = min(1.5 * chosen[0], spans[-1])
    if infected:
        total = np.sum([run[name] for name in infected], axis=0)
        is_over = np.maximum.accumulate(total) * _OVER > total
        wave = 1.2 * spans[is_over.argmax()] if is_over.any() else np.inf
        if total.max() > 1.2 * max(total[0], total[-1]):  # it may fall only slowly from its peak
            wave = min(wave, 4 * spans[total.argmax()])
        if wave < chosen[0] / 3:
            chosen.insert(0, wave)
    return [t0 + float(f"{span:.2g}") for span in chosen]


def elasticities(model: Prepared, state: Array, p: Array) -> tuple[list[str], list[list[Any]]]:
    """(p / x) dx/dp of an equilibrium, for its first few states that are not 0."""
    compiled, rows = model.compiled, np.flatnonzero(state)[:_MOST_ELASTICITIES]
    slopes = -np.linalg.solve(
        compiled.jacobian(0.0, state, p), compiled.parameter_jacobian(0.0, state, p)
    )
    table = (slopes[rows] * p / state[rows, None]).T.round(4) + 0.0
    names = model.system.parameter_names
    header = ["parameter", *(model.system.state_names[i] for i in rows)]
    return header, [
        [name, *row.tolist()] for name, row in zip(names, table, strict=True) if row.any()
    ]


def starts_around(start: Array, found: Sequence[Equilibrium], box: Array, count: int = 5) -> Array:
    """(n, count): `start`, and others spread over the region of the equilibria."""
    landmarks = np.array([start, *(e.state for e in found)])
    low, high = np.nanmin(landmarks, axis=0), np.nanmax(landmarks, axis=0)
    width = np.where(high > low, high - low, np.where(high, abs(high), 1))
    shares = np.random.default_rng(2).permuted(
        np.tile(np.linspace(0.1, 1.1, count - 1), (len(start), 1)), axis=1
    )
    others = np.clip(low[:, None] + shares * width[:, None], box[:, :1], box[:, 1:])
    return np.column_stack([start, others])


def envelope(model: Prepared, diagram: Diagram, p: Array, x0: Any, order: Any) -> Sweep | None:
    """A sweep that shows the oscillations born at the diagram's Hopf points, if it has any."""
    frequencies = [point.omega for point in diagram.points if point.omega]
    if not frequencies or (x0 is None and model.system.initial is None):
        return None
    period, values = 2 * math.pi / min(frequencies), np.linspace(*diagram.range, 150)
    options: dict[str, Any] = {"t_end": 600 * period, "transient": 560 * period}
    if model.may_have_memory(order):
        step = 2 * math.pi / max(frequencies) / 300
        options, values = (
            {"t_end": 60_000 * step, "transient": 57_000 * step, "step": step},
            values[::2],
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # of the phase, which is not drawn
        return sweep(
            model.compiled, {diagram.parameter: values}, x0=x0, p=p, order=order, **options
        )


def cycles_of(model: Prepared, diagram: Diagram, p: Array, **options: Any) -> Cycles | None:
    """Those born at the diagram's Hopf points, if it has any and the model allows."""
    row = model.system.parameter_names.index(diagram.parameter)
    has_hopf = any(point.omega for point in diagram.points)
    if not has_hopf or finding.obstacle(model, p, row, diagram.range, options.get("order")):
        return None
    found = finding.cycles(model.compiled, diagram.parameter, diagram.range, p, **options)
    return found if found.families else None


def orbits(model: Prepared, found: Cycles, p: Array, x0: Any, order: Any) -> Sweep | None:
    """The peaks along the range, if a cycle doubles or sheds a torus, beyond which may be chaos."""
    kinds = {point.kind for point in found.points}
    has_start = x0 is not None or model.system.initial is not None
    if kinds.isdisjoint({"period-doubling", "torus"}) or not found.families or not has_start:
        return None
    period = min(float(np.median(family.periods)) for family in found.families)
    vary = {found.parameter: np.linspace(*found.range, _ORBIT_VALUES)}
    return sweep(model.compiled, vary, _ORBIT_TURNS * period, x0, p, order=order, peaks=100)


def exponents_along(
    model: Prepared, swept: Sweep, p: Array, x0: Any, order: Any, transient: float | None = None
) -> Array | None:
    """The Lyapunov exponents of a sweep's runs; None with memory."""
    ((name, values),) = swept.vary.items()
    rows = inputs.rows({name: values}, "p", model.system.parameter_names, "parameter", p)
    if any((inputs.order_rows(model, each, rows) != 1).any() for each in (order, None)):
        return None
    transient = (swept.t0 + swept.t_end) / 2 if transient is None else transient
    return lyapunov_exponents(
        model.compiled, swept.t_end, x0, rows, t0=swept.t0, transient=transient, rtol=1e-6
    )
