"""A sweep's grid in chunks, run here or by an executor."""

from __future__ import annotations

import math
import secrets
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, Future, wait
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from codegen.builder.cache import restore
from codegen.builder.hosting.formulas import evaluate
from codegen.builder.identity import GENERATOR, digest, sources_in
from codegen.errors import CodegenError, InputError
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared, prepare
from codegen.solvers import jobs
from codegen.solvers.caputo import run_judged
from codegen.solvers.jobs import Job, Options, Report
from codegen.solvers.runs import MEAN, PEAKS

_LOCAL_CHUNK = 16384  # members at a time, which bounds the memory beyond the result
_PEAKS_LIKE_A_MEMBER = 50
_REMOTE_CHUNKS = 128
_LEAST_REMOTE_CHUNK = 16  # fills the lanes


@cache
def this_release() -> str:
    """A digest of the code that shapes a sweep's numbers. Checkouts share one version number."""
    return digest(b"\0".join(map(Path.read_bytes, sources_in((*GENERATOR, "solvers")))))


@dataclass
class Plan:
    """All that a chunk needs. Pickled, it holds the model's definition in place of its code."""

    definition: str
    axes: dict[int, Array]
    end: float
    transient: float
    x0: Any  # a vector; or overrides by name, where the rest follows the parameters
    p: Array
    options: Options
    has_memory: bool = False
    token: str = field(default_factory=secrets.token_hex)
    release: str = ""  # of the sender; a plan from before this field has none
    peaks: int = 0
    start: float = 0.0
    terms: tuple[str, ...] = ()  # that are summarised after the states
    model: Prepared | None = None
    stopped: threading.Event = field(default_factory=threading.Event)

    def __reduce__(self) -> tuple[Any, ...]:
        # Opening the pickle must not compile: a scheduler may open it too.
        return Plan, tuple(
            value for name, value in vars(self).items() if name not in ("model", "stopped")
        )

    def __dask_tokenize__(self) -> str:
        """Dask would otherwise hash the model's graph node by node, for every task; and it would
        share tasks between equal sweeps, so that cancelling one cancelled the other."""
        return self.token

    @property
    def grid(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def most_members(self) -> int:
        return max(_LOCAL_CHUNK // (1 + self.peaks // _PEAKS_LIKE_A_MEMBER), _LEAST_REMOTE_CHUNK)

    def job(self, members: Array) -> Job:
        if self.model is None and self.release != this_release():
            raise CodegenError(
                "a worker has another release of codegen than the process that called sweep; "
                "install the same one on both"
            )
        model = self.model or prepare(restore(self.definition))
        p = np.repeat(self.p[:, None], len(members), axis=1)
        places = np.unravel_index(members, self.grid)
        for (row, values), place in zip(self.axes.items(), places, strict=True):
            p[row] = values[place]
        times, x0 = np.array([self.start, self.end]), inputs.state_rows(model, self.x0, p)
        job, _ = jobs.plan(model, jobs.SUMMARY, times, x0, p, self.options, self.has_memory)
        job.transient, job.peaks = self.transient, self.peaks
        job.terms = model.extras.terms(self.terms) if self.terms else None
        return job

    def check_stopped(self, done: float) -> None:
        if self.stopped.is_set():
            raise CancelledError


@dataclass
class Chunk:
    members: range
    statistics: Array  # (4 + peaks, states and terms, members)
    success: Array
    methods: int
    error: Array | None
    inaccurate: Array
    strayed: Array


def _run_chunk(plan: Plan, members: range, report: Report | None = None) -> Chunk:
    job = plan.job(np.arange(members.start, members.stop))
    runs, inaccurate = run_judged(job, report or plan.check_stopped)
    summary, final = runs.summary, runs.y[..., -1]
    if job.terms is not None and runs.terms is not None:
        terms = evaluate(job.terms, job.times[-1:], runs.y[..., -1:], job.p.T)[..., 0]
        summary = np.concatenate([summary, runs.terms], axis=1)
        final = np.concatenate([final, np.where(runs.success, terms, np.nan)])
    statistics = np.concatenate([summary[: MEAN + 1], final[None], summary[PEAKS]])
    strayed = runs.outcomes["strayed"].copy()
    return Chunk(members, statistics, runs.success, runs.methods, runs.error, inaccurate, strayed)


def _ranges(count: int, size: int) -> list[range]:
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def run_here(plan: Plan, progress: Report) -> Iterator[Chunk]:
    count = math.prod(plan.grid)
    for members in _ranges(count, plan.most_members):

        def report(done: float, members: range = members) -> None:
            progress((members.start + done * len(members)) / count)

        yield _run_chunk(plan, members, report)
        report(1)


def run_spread(plan: Plan, executor: Executor, progress: Report) -> Iterator[Chunk]:
    if not hasattr(executor, "submit") or hasattr(executor, "get_executor"):
        raise InputError(
            "executor must be a concurrent.futures executor; for Dask pass client.get_executor()"
        )
    plan.release, count = this_release(), math.prod(plan.grid)
    least = 1 if plan.has_memory else _LEAST_REMOTE_CHUNK
    chunks = _ranges(count, min(max(-(-count // _REMOTE_CHUNKS), least), plan.most_members))
    pending: set[Future[Chunk]] = set()
    try:
        pending.update(executor.submit(_run_chunk, plan, members) for members in chunks)
        while pending:
            done, pending = wait(pending, timeout=0.1, return_when="FIRST_EXCEPTION")
            # An executor that shuts down cancels its tasks without waking those who wait.
            if any(future.cancelled() for future in (*done, *pending)):
                raise CodegenError(
                    "the executor cancelled part of the sweep; keep it running until sweep returns"
                )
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
