"""`codegen.sweep`."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from codegen.errors import InputError, index_of
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared, prepare
from codegen.problem.progress import Progress
from codegen.shown import ShownAsTable
from codegen.solvers import jobs
from codegen.solvers.caputo import warn_if_inaccurate
from codegen.solvers.chunks import Plan, run_here, run_spread
from codegen.solvers.failures import warn_if_strayed
from codegen.solvers.jobs import DEFAULT_ATOL, DEFAULT_RTOL, Options

_MOST_PEAKS = 100_000


@dataclass(slots=True, eq=False, repr=False)
class Sweep(ShownAsTable):
    """Each statistic is (n, *grid), over the time after the transient; NaN where a run failed."""

    vary: dict[str, Array]
    state_names: tuple[str, ...]
    minimum: Array
    maximum: Array
    mean: Array
    final: Array
    success: Array
    t_end: float
    method: str
    error: Array | None  # with memory: each run's estimated error; NaN if none was made
    peaks: Array | None = None  # (n, *grid, count): the last local maxima in their order, then NaN

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        """A stored result may be from before there were peaks."""
        for name, value in ({"peaks": None} | state[1]).items():
            setattr(self, name, value)

    def __repr__(self) -> str:
        grid = " x ".join(f"{len(values)} of {name}" for name, values in self.vary.items())
        return f"<Sweep: {grid}, by {self.method}, {self.success.sum():,} succeeded>"


def sweep(
    model: Any,
    vary: Any,
    t_end: float,
    x0: Any = None,
    p: Any = None,
    *,
    transient: float | None = None,
    executor: Executor | None = None,
    method: str = "auto",
    rtol: float = DEFAULT_RTOL,
    atol: Any = DEFAULT_ATOL,
    order: Any = None,
    step: float | None = None,
    dx0: Any = None,
    threads: int | None = None,
    max_step: float | None = None,
    peaks: int | None = None,
) -> Sweep:
    """Run from t = 0 to `t_end` at each point of a parameter grid, and keep only statistics.

    Args:
        vary: values by parameter name. Their outer product is the grid.
        transient: the time before which nothing counts; half of `t_end` by default.
        executor: any `concurrent.futures` executor. Each task then uses one thread by default.
        peaks: keep so many of each state's last local maxima, for an orbit diagram.

    The other arguments are those of `solve`.
    """
    prepared = prepare(model)
    if executor is not None and threads is None:
        threads = 1
    plan = Plan(
        prepared.compiled._definition,
        _axes(prepared, vary, order),
        *inputs.span_with_transient(t_end, transient, 0.5),
        inputs.unbatched(inputs.state_rows(prepared, x0), "x0"),
        inputs.unbatched(inputs.parameter_rows(prepared, p), "p"),
        Options(method, rtol, atol, order, step, dx0, threads, max_step),
        peaks=_peak_count(peaks),
        model=prepared,
    )
    n, grid, count = len(plan.x0), plan.grid, math.prod(plan.grid)
    inputs.require_memory(
        count * ((4 + plan.peaks) * n + 2),
        f"a grid of {count:,} points",
        "use a coarser one" + ", or fewer peaks" * bool(plan.peaks),
    )
    # Every value of every axis is checked here, before any work is sent out.
    diagonal = tuple(np.minimum(np.arange(max(grid)), length - 1) for length in grid)
    trial = plan.job(np.ravel_multi_index(diagonal, grid))
    plan.has_memory = trial.orders is not None

    statistics, success = np.empty((4 + plan.peaks, n, count)), np.empty(count, bool)
    error = np.empty(count) if plan.has_memory else None
    inaccurate, strayed, methods = np.empty(count, bool), np.empty(count, np.int32), 0
    with Progress("sweeping") as progress:
        for chunk in run_spread(plan, executor, progress) if executor else run_here(plan, progress):
            part = slice(chunk.members.start, chunk.members.stop)
            statistics[..., part], success[part] = chunk.statistics, chunk.success
            inaccurate[part], strayed[part] = chunk.inaccurate, chunk.strayed
            methods |= chunk.methods
            if error is not None:
                error[part] = chunk.error
    warn_if_inaccurate(error, inaccurate, jobs.method_names(methods, method))
    warn_if_strayed(prepared, strayed)
    minimum, maximum, mean, final = statistics[:4].reshape(4, n, *grid)
    return Sweep(
        {prepared.system.parameter_names[row]: values for row, values in plan.axes.items()},
        prepared.compiled.state_names,
        minimum,
        maximum,
        mean,
        final,
        success.reshape(grid),
        plan.end,
        jobs.method_names(methods, method),
        None if error is None else error.reshape(grid),
        np.moveaxis(statistics[4:], 0, -1).reshape(n, *grid, -1) if plan.peaks else None,
    )


def _peak_count(peaks: Any) -> int:
    if peaks is None:
        return 0
    if (
        isinstance(peaks, bool)
        or not isinstance(peaks, Integral)
        or not 0 < int(peaks) <= _MOST_PEAKS
    ):
        raise InputError(f"peaks must be a whole number from 1 to {_MOST_PEAKS:,}, found {peaks!r}")
    return int(peaks)


def _axes(model: Prepared, vary: Any, order: Any) -> dict[int, Array]:
    if not hasattr(vary, "items") or not len(vary):
        raise InputError("vary must map parameter names to values, as in {'k': [1, 2, 3]}")
    axes = {}
    for key, given in vary.items():
        row = index_of(key, model.system.parameter_names, "parameter")
        values = inputs.numbers(given, f"the values of {key}").copy()
        if values.ndim != 1 or not len(values) or row in axes:
            raise InputError(f"vary needs one flat list for {key}, found shape {values.shape}")
        if order is not None and model.system.graph.input("p", row) in model.system.orders:
            raise InputError(f"order= would override {key}, the order being varied; leave it out")
        axes[row] = values
    if order is not None:
        inputs.unbatched(inputs.order_rows(model, order, model.defaults), "order")
    return axes
