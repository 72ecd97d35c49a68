"""`codegen.sweep`."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from codegen.builder.cache import restore
from codegen.errors import InputError, index_of, name_of
from codegen.problem import inputs
from codegen.problem.extras import extras_of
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
class Statistics:
    """Of one state or term. Each is shaped like the grid, and `peaks` has one more axis."""

    minimum: Array
    maximum: Array
    mean: Array
    final: Array
    peaks: Array | None

    def __repr__(self) -> str:
        names = "minimum, maximum, mean, final" + ", peaks" * (self.peaks is not None)
        return f"<Statistics: {names}, on a grid of shape {self.mean.shape}>"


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
    t0: float = 0.0
    _terms: dict[str, Statistics] = field(default_factory=dict)
    _request: dict[str, Any] | None = None  # the definition and the arguments, if it has terms

    __iter__ = None

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        """A stored result may be from before there were peaks, terms and a start time."""
        later: dict[str, Any] = {"peaks": None, "t0": 0.0, "_terms": {}, "_request": None}
        for name, value in (later | state[1]).items():
            setattr(self, name, value)

    @property
    def term_names(self) -> tuple[str, ...]:
        return tuple(extras_of(self._request["model"]).system.term_names) if self._request else ()

    def __getitem__(self, key: Any) -> Statistics:
        """Of a state or a term. For a term that `terms=` did not name, the runs are made again."""
        name, names = name_of(key), self.state_names
        if (row := index_of(name, names + self.term_names, "state or term")) < len(names):
            peaks = None if self.peaks is None else self.peaks[row]
            rows = (each[row] for each in (self.minimum, self.maximum, self.mean, self.final))
            return Statistics(*rows, peaks=peaks)  # type: ignore[misc]
        if name not in self._terms and self._request:
            request: dict[str, Any] = self._request | {"model": restore(self._request["model"])}
            self._terms |= sweep(**request, terms=[name])._terms
        return self._terms[name]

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
    t0: float = 0.0,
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
    terms: Any = (),
) -> Sweep:
    """Run from `t0` to `t_end` at each point of a parameter grid, and keep only statistics.

    Args:
        vary: values by parameter name. Their outer product is the grid.
        transient: the time before which nothing counts; halfway by default.
        executor: any `concurrent.futures` executor. Each task then uses one thread by default.
        peaks: keep so many of each state's last local maxima, for an orbit diagram.
        terms: the names of those to summarise along with the states, which slows the runs.

    The other arguments are those of `solve`.
    """
    prepared = prepare(model)
    if executor is not None and threads is None:
        threads = 1
    axes = _axes(prepared, vary, order)
    start, end, transient = inputs.span_with_transient(t0, t_end, transient, 0.5)
    p = inputs.unbatched(inputs.parameter_rows(prepared, p), "p").copy()
    plan = Plan(
        prepared.compiled._definition,
        axes,
        end,
        transient,
        _start(prepared, x0, p),
        p,
        Options(method, rtol, atol, order, step, dx0, threads, max_step),
        peaks=_peak_count(peaks),
        start=start,
        terms=_term_names(prepared, terms),
        model=prepared,
    )
    names = prepared.compiled.state_names
    n, grid, count = len(names) + len(plan.terms), plan.grid, math.prod(plan.grid)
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
    plain = statistics[:4].reshape(4, n, *grid)
    crests = np.moveaxis(statistics[4:], 0, -1).reshape(n, *grid, -1) if plan.peaks else None
    minimum, maximum, mean, final = plain[:, : len(names)]
    result = Sweep(
        {prepared.system.parameter_names[row]: values for row, values in axes.items()},
        names,
        minimum,
        maximum,
        mean,
        final,
        success.reshape(grid),
        end,
        jobs.method_names(methods, method),
        None if error is None else error.reshape(grid),
        None if crests is None else crests[: len(names)],
        start,
    )
    for row, name in enumerate(plan.terms, len(names)):
        low, high, mean, final = plain[:, row]
        result._terms[name] = Statistics(
            low, high, mean, final, None if crests is None else crests[row]
        )
    if prepared.system.term_names:
        result._request = _request(plan, result.vary, None if executor else threads)
    return result


def _request(plan: Plan, vary: dict[str, Array], threads: int | None) -> dict[str, Any]:
    """The arguments that make the same sweep again, here."""
    times = {"t0": plan.start, "t_end": plan.end, "transient": plan.transient}
    given = {"model": plan.definition, "vary": deepcopy(vary), "x0": plan.x0, "p": plan.p}
    return given | times | asdict(plan.options) | {"threads": threads, "peaks": plan.peaks or None}


def _start(model: Prepared, x0: Any, p: Array) -> Any:
    start = inputs.unbatched(inputs.state_rows(model, x0, p), "x0").copy()
    if not inputs.follows_p(model, x0):
        return start
    given = () if x0 is None else [name_of(key) for key, _ in x0.items()]
    return {name: start[model.system.state_names.index(name)] for name in given}


def _term_names(model: Prepared, terms: Any) -> tuple[str, ...]:
    names = model.system.term_names
    listed = [terms] if isinstance(terms, str) or not hasattr(terms, "__iter__") else terms
    return tuple(dict.fromkeys(names[index_of(key, names, "term")] for key in listed))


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
