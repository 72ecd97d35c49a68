"""`codegen.solve`."""

from __future__ import annotations

import math
from dataclasses import MISSING, dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from codegen.errors import index_of, name_of
from codegen.problem import inputs
from codegen.problem.extras import extras_of
from codegen.problem.prepared import Array, Prepared, prepare
from codegen.problem.progress import Progress
from codegen.problem.varied import varied_names
from codegen.shown import ShownAsTable
from codegen.solvers import jobs
from codegen.solvers.caputo import run_judged, warn_if_inaccurate
from codegen.solvers.extension import native
from codegen.solvers.failures import failure, warn_if_strayed
from codegen.solvers.jobs import DEFAULT_ATOL, DEFAULT_RTOL, Job, Options
from codegen.solvers.runs import Runs
from codegen.solvers.sensitivities import with_slopes

_SMALL_RESULT = 1 << 20  # doubles


@dataclass(slots=True, eq=False, repr=False)
class Crossings:
    """The k zero crossings of one event, by member and then in the order of the run. Or the times
    of one jump, with the states after it and the direction 0."""

    t: Array  # (k,)
    y: Array  # (n, k)
    direction: Array  # (k,): 1 where the expression rises with time, -1 where it falls
    member: Array  # (k,): the flat index in an ensemble

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        return f"<{len(self)} crossings at t = {np.array2string(self.t, threshold=6)}>"


@dataclass(slots=True, eq=False, repr=False)
class Solution(ShownAsTable):
    """For an ensemble, `success` and the fields after it have the batch's shape."""

    t: Array
    y: Array  # (n, *batch, len(t))
    state_names: tuple[str, ...]
    events: dict[str, Crossings]
    method: str  # those that took steps, joined by "+"
    success: Any
    steps: Any
    rejected: Any
    step: Any = None  # with memory: the grid's, or the mean of those chosen
    error: Any = None  # the estimated largest error in `y`, with memory; NaN if none was made
    jumps: tuple[Crossings, ...] = ()  # for each of the model's
    _definition: str | None = None
    _p: Any = None
    sensitivities: Any = None  # (n, k, *batch, len(t)), by the k `sensitivity_names`
    sensitivity_names: tuple[str, ...] = ()
    _orders: Any = None  # by member and state

    __iter__ = None

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        """A stored result may be from before some fields were there."""
        defaults = {f.name: f.default for f in fields(self) if f.default is not MISSING}
        for name, value in (defaults | state[1]).items():
            setattr(self, name, value)

    @property
    def term_names(self) -> tuple[str, ...]:
        return tuple(extras_of(self._definition).system.term_names) if self._definition else ()

    def __getitem__(self, key: Any) -> Array:
        """The row of a state, a term or a parameter, by its name or symbol."""
        name = name_of(key)
        if name in self.state_names or self._definition is None:
            return np.asarray(self.y[index_of(name, self.state_names, "state")])
        return extras_of(self._definition).row(name, self.t, self.y, self._p)

    def __repr__(self) -> str:
        parts = [f"t from {self.t[0]:g} to {self.t[-1]:g}", f"y {self.y.shape}"]
        parts.append(f"{np.sum(self.steps):,} steps of {self.method}")
        if self.y.ndim > 2:
            parts.append(f"{np.sum(self.success):,} of {np.size(self.success):,} succeeded")
        elif self.error is not None and not math.isnan(self.error):
            parts.append(f"error about {self.error:.1e}")
        parts += [f"{len(found)} of event {name!r}" for name, found in self.events.items()]
        parts += [f"{sum(map(len, self.jumps)):,} jumps"] * bool(self.jumps)
        return f"<Solution: {', '.join(parts)}>"


def solve(
    model: Any,
    t: Any,
    x0: Any = None,
    p: Any = None,
    *,
    method: str = "auto",
    rtol: float = DEFAULT_RTOL,
    atol: Any = DEFAULT_ATOL,
    order: Any = None,
    step: float | None = None,
    dx0: Any = None,
    threads: int | None = None,
    max_step: float | None = None,
    sensitivities: Any = None,
) -> Solution:
    """Solve an initial value problem, or an ensemble of them if `x0` or `p` is a batch.

    Args:
        model: a generated module, a built object, a `Model` or a spec's path.
        t: the output times, the start first.
        x0: the initial state, or overrides of the spec's by name.
        p: parameters in declared order, overrides by name, or a scenario's name.
        method: "auto", "taylor", "dop853" or "radau"; with memory, "collocation", "pece" or
            "trapezoid".
        rtol: the relative tolerance.
        atol: the absolute tolerance: one number, or one per state. By default it follows the
            problem's own sizes.
        order: the Caputo order, in place of the spec's: a number, or one per state.
        step: with memory, the step of an even grid, for "pece" or "trapezoid".
        dx0: the initial slopes, read for orders above 1; zero by default.
        threads: for an ensemble; all cores by default.
        max_step: the longest step that a method may choose.
        sensitivities: parameters by which to differentiate the solution; a state's name stands
            for its initial value.

    A single run that fails raises, naming the time and the cause. A failed member of an ensemble is
    NaN from there on, and False in `success`.
    """
    prepared = prepare(model)
    times = inputs.output_times(t)
    p = inputs.parameter_rows(prepared, p)
    if sensitivities is not None:
        return _with_sensitivities(
            prepared, sensitivities, (times, x0, p), method=method, rtol=rtol, atol=atol,
            order=order, step=step, dx0=dx0, threads=threads, max_step=max_step,
        )  # fmt: skip
    x0 = inputs.state_rows(prepared, x0, p)
    source = prepared.compiled._definition, p.copy()
    with Progress("solving") as progress:
        if (  # one run with plain options, whose plan can be kept
            order is step is dx0 is threads is max_step is None
            and x0.ndim == p.ndim == 1
            and len(x0) * len(times) < _SMALL_RESULT
            and type(method) is str
            and isinstance(rtol, float)
            and isinstance(atol, float)
            and (single := jobs.single_runs(prepared, method, rtol, atol))
        ):
            y, steps, rejected, methods, outcome = jobs.run_single(
                prepared, single, method, times, x0, p, progress
            )
            if outcome is not None:
                if outcome["status"] != native.DONE:
                    raise failure(prepared, p, outcome, method)
                warn_if_strayed(prepared, outcome["strayed"])
            names, used = prepared.compiled.state_names, jobs.method_names(methods, method)
            return Solution(
                times, y, names, {}, used, True, steps, rejected, None, None, (), *source
            )
        options = Options(method, rtol, atol, order, step, dx0, threads, max_step)
        job, batch = jobs.plan(prepared, jobs.TRAJECTORY, times, x0, p, options)
        runs, inaccurate = run_judged(job, progress)
    solution = _ensemble(job, runs, batch) if batch else _single(job, runs)
    (solution._definition, solution._p), solution._orders = source, job.orders
    system = prepared.system
    if system.event_names or system.jumps:
        found = _crossings(runs.events, len(system.event_names) + len(system.jumps), len(x0))
        solution.events = dict(zip(system.event_names, found, strict=False))
        solution.jumps = found[len(system.event_names) :]
    warn_if_inaccurate(runs.error, inaccurate, solution.method)
    warn_if_strayed(prepared, runs.outcomes["strayed"])
    return solution


def _with_sensitivities(
    model: Prepared, given: Any, problem: tuple[Array, Any, Array], **settings: Any
) -> Solution:
    names, states = varied_names(model, given), model.compiled.state_names
    run, found = with_slopes(solve, model, names, states, problem, **settings)
    solution: Solution = run
    solution.y, solution.state_names = solution.y[: len(states)], states
    solution.sensitivities, solution.sensitivity_names = found[:, 1:], names
    solution._definition = model.compiled._definition
    for crossings in (*solution.events.values(), *solution.jumps):
        crossings.y = crossings.y[: len(states)]
    return solution


def _single(job: Job, runs: Runs) -> Solution:
    _, _, steps, rejected, _, status, methods, *_ = runs.outcomes.item()
    if status != native.DONE:
        raise failure(job.model, job.p, runs.outcomes[0], jobs.METHODS[job.method])
    solution = Solution(
        job.times,
        runs.y[:, 0],
        job.model.compiled.state_names,
        {},
        jobs.method_names(methods, jobs.METHODS[job.method]),
        True,
        steps,
        rejected,
    )
    if runs.step is not None and runs.error is not None:
        solution.step, solution.error = runs.step.item(), runs.error.item()
    return solution


def _ensemble(job: Job, runs: Runs, batch: tuple[int, ...]) -> Solution:
    outcomes = runs.outcomes
    per_member = (runs.success, outcomes["steps"], outcomes["rejected"], runs.step, runs.error)
    shaped: list[Any] = [
        None if each is None else each.reshape(batch).copy() for each in per_member
    ]
    return Solution(
        job.times,
        runs.y.reshape(len(runs.y), *batch, len(job.times)),
        job.model.compiled.state_names,
        {},
        jobs.method_names(runs.methods, jobs.METHODS[job.method]),
        *shaped,
    )


def _crossings(table: Array | None, kinds: int, states: int) -> tuple[Crossings, ...]:
    """For each event, and then each jump."""
    table = np.empty((0, 4 + states)) if table is None else table
    table = table[np.lexsort((table[:, 0], table[:, 1]))]
    ends = np.searchsorted(table[:, 1], np.arange(kinds + 1)).tolist()
    columns = table[:, 3], table[:, 4:].T, table[:, 2].astype(int), table[:, 0].astype(int)
    return tuple(Crossings(*(c[..., a:b] for c in columns)) for a, b in pairwise(ends))
