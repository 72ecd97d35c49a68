"""`codegen.sweep`."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, Future, wait
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from codegen.builder.cache import restore
from codegen.errors import CodegenError, InputError
from codegen.solvers import inputs, jobs
from codegen.solvers.caputo import run_judged, warn_if_inaccurate
from codegen.solvers.jobs import DEFAULT_ATOL, DEFAULT_RTOL, Job, Options, Report
from codegen.solvers.prepared import Array, Prepared, prepare
from codegen.solvers.progress import Progress

_LOCAL_CHUNK = 16384  # members at a time, which bounds the memory beyond the result
_REMOTE_CHUNKS = 128
_LEAST_REMOTE_CHUNK = 16  # fills the lanes


@dataclass(slots=True, eq=False, repr=False)
class Sweep:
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

    def __repr__(self) -> str:
        grid = " x ".join(f"{len(values)} of {name}" for name, values in self.vary.items())
        return f"<Sweep: {grid}, by {self.method}, {self.success.sum():,} succeeded>"


@dataclass
class _Plan:
    """All that a chunk needs. Pickled, it holds the model's definition in place of its code."""

    definition: str
    axes: dict[int, Array]
    end: float
    transient: float
    x0: Array
    p: Array
    options: Options
    has_memory: bool = False
    model: Prepared | None = None
    stopped: threading.Event = field(default_factory=threading.Event)

    def __reduce__(self) -> tuple[Any, ...]:
        # Opening the pickle must not compile: a scheduler may open it too.
        return _Plan, tuple(
            value for name, value in vars(self).items() if name not in ("model", "stopped")
        )

    @property
    def grid(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def job(self, members: Array) -> Job:
        model = self.model or prepare(restore(self.definition))
        p = np.repeat(self.p[:, None], len(members), axis=1)
        places = np.unravel_index(members, self.grid)
        for (row, values), place in zip(self.axes.items(), places, strict=True):
            p[row] = values[place]
        times = np.array([0, self.end])
        job, _ = jobs.plan(model, jobs.SUMMARY, times, self.x0, p, self.options, self.has_memory)
        job.transient = self.transient
        return job

    def check_stopped(self, done: float) -> None:
        if self.stopped.is_set():
            raise CancelledError


@dataclass
class _Chunk:
    members: range
    statistics: Array  # (4, n, members)
    success: Array
    methods: int
    error: Array | None
    inaccurate: Array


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
) -> Sweep:
    """Run from t = 0 to `t_end` at each point of a parameter grid, and keep only statistics.

    Args:
        vary: values by parameter name. Their outer product is the grid.
        transient: the time before which nothing counts; half of `t_end` by default.
        executor: any `concurrent.futures` executor. Each task then uses one thread by default.

    The other arguments are those of `solve`.
    """
    prepared = prepare(model)
    if executor is not None and threads is None:
        threads = 1
    plan = _Plan(
        prepared.compiled._definition,
        _axes(prepared, vary, order),
        *inputs.span_with_transient(t_end, transient, 0.5),
        inputs.unbatched(inputs.state_rows(prepared, x0), "x0"),
        inputs.unbatched(inputs.parameter_rows(prepared, p), "p"),
        Options(method, rtol, atol, order, step, dx0, threads, max_step),
        model=prepared,
    )
    n, grid, count = len(plan.x0), plan.grid, math.prod(plan.grid)
    inputs.require_memory(count * (4 * n + 2), f"a grid of {count:,} points")
    # Every value of every axis is checked here, before any work is sent out.
    diagonal = tuple(np.minimum(np.arange(max(grid)), length - 1) for length in grid)
    trial = plan.job(np.ravel_multi_index(diagonal, grid))
    plan.has_memory = trial.orders is not None

    statistics, success = np.empty((4, n, count)), np.empty(count, bool)
    error = np.empty(count) if plan.has_memory else None
    inaccurate, methods = np.empty(count, bool), 0
    with Progress("sweeping") as progress:
        for chunk in _spread(plan, executor, progress) if executor else _here(plan, progress):
            part = slice(chunk.members.start, chunk.members.stop)
            statistics[..., part], success[part] = chunk.statistics, chunk.success
            inaccurate[part] = chunk.inaccurate
            methods |= chunk.methods
            if error is not None:
                error[part] = chunk.error
    warn_if_inaccurate(error, inaccurate)
    minimum, maximum, mean, final = statistics.reshape(4, n, *grid)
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
    )


def _axes(model: Prepared, vary: Any, order: Any) -> dict[int, Array]:
    if not hasattr(vary, "items") or not len(vary):
        raise InputError("vary must map parameter names to values, as in {'k': [1, 2, 3]}")
    axes = {}
    for key, given in vary.items():
        row = inputs.index_of(key, model.system.parameter_names, "parameter")
        values = inputs.numbers(given, f"the values of {key}").copy()
        if values.ndim != 1 or not len(values) or row in axes:
            raise InputError(f"vary needs one flat list for {key}, found shape {values.shape}")
        if order is not None and model.system.graph.input("p", row) in model.system.orders:
            raise InputError(f"order= would override {key}, the order being varied; leave it out")
        axes[row] = values
    if order is not None:
        inputs.unbatched(inputs.order_rows(model, order, model.defaults), "order")
    return axes


def _run_chunk(plan: _Plan, members: range, report: Report | None = None) -> _Chunk:
    job = plan.job(np.arange(members.start, members.stop))
    runs, inaccurate = run_judged(job, report or plan.check_stopped)
    statistics = np.concatenate([runs.summary[: jobs.MEAN + 1], runs.y[None, ..., -1]])
    return _Chunk(members, statistics, runs.success, runs.methods, runs.error, inaccurate)


def _ranges(count: int, size: int) -> list[range]:
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def _here(plan: _Plan, progress: Report) -> Iterator[_Chunk]:
    count = math.prod(plan.grid)
    for members in _ranges(count, _LOCAL_CHUNK):

        def report(done: float, members: range = members) -> None:
            progress((members.start + done * len(members)) / count)

        yield _run_chunk(plan, members, report)
        report(1)


def _spread(plan: _Plan, executor: Executor, progress: Report) -> Iterator[_Chunk]:
    if not hasattr(executor, "submit") or hasattr(executor, "get_executor"):
        raise InputError(
            "executor must be a concurrent.futures executor; for Dask pass client.get_executor()"
        )
    count = math.prod(plan.grid)
    least = 1 if plan.has_memory else _LEAST_REMOTE_CHUNK
    chunks = _ranges(count, min(max(-(-count // _REMOTE_CHUNKS), least), _LOCAL_CHUNK))
    pending: set[Future[_Chunk]] = set()
    try:
        pending.update(executor.submit(_run_chunk, plan, members) for members in chunks)
        while pending:
            done, pending = wait(pending, timeout=0.1, return_when="FIRST_EXCEPTION")
            yield from (future.result() for future in done)
            progress(1 - len(pending) / len(chunks))
    except CodegenError:
        raise
    except Exception as error:
        raise CodegenError(
            f"the executor lost part of the sweep ({type(error).__name__}: {error}); check that "
            "its workers are alive and have this release of codegen and a C compiler"
        ) from error
    finally:
        plan.stopped.set()
        for future in pending:
            future.cancel()
