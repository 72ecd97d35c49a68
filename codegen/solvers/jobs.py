"""One call of the C solvers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from codegen.builder.hosting.extension import host
from codegen.errors import InputError, suggestion
from codegen.problem import inputs
from codegen.problem.extras import ReadyJump
from codegen.problem.prepared import Array, Prepared
from codegen.solvers.extension import native
from codegen.solvers.runs import Runs

METHODS = tuple(sorted(native.METHODS, key=native.METHODS.__getitem__))
AUTO, TAYLOR, DOP853, RADAU, COLLOCATION, PECE, TRAPEZOID = native.METHODS.values()
TRAJECTORY, SUMMARY, EXPONENTS = native.PURPOSES


class Default(float):
    """A tolerance that the caller left out. One that was given is taken as it stands."""


DEFAULT_RTOL = Default(1e-9)
DEFAULT_ATOL = Default(1e-12)  # its value counts only at rtol = 0
_SMALLEST_ATOL = 1e-280  # leaves room for Taylor coefficients above the smallest double
# Equations that are flat until a pulse give the step control no warning, so their steps are capped.
_LONGEST_SHARE_NEAR_PULSES = 0.01
_MOST_GRID_STEPS = 1e11

Report = Callable[[float], None]


@dataclass(slots=True)
class Job:
    """`x0`, `p`, `orders` and `dx0` have a row per member, or are one row that all share."""

    model: Prepared
    purpose: int
    times: Array
    transient: float
    members: int
    is_ensemble: bool
    x0: Array
    p: Array
    method: int
    rtol: float
    atol: Array
    max_step: float
    threads: int
    orders: Array | None = None  # None for ordinary equations
    dx0: Array | None = None
    step: float = 0.0  # 0 if it is yet to be chosen
    bases: Array | None = None  # for this and the next, see collocation.py
    basis_of: Array | None = None
    adapts: bool = False  # each member finds its own absolute tolerances
    most_steps: int = 0  # 0 for no limit
    peaks: int = 0  # of each state, that a summary keeps
    jumps: Sequence[ReadyJump] = ()
    terms: host.Interpreted | None = None  # that a summary has too

    @property
    def may_be_implicit(self) -> bool:
        return self.method not in (TAYLOR, DOP853, PECE)

    def for_members(self, members: Array, **changes: Any) -> Job:
        for name in ("x0", "p", "orders", "dx0", "basis_of"):
            if (array := getattr(self, name)) is not None and array.ndim > 1:
                changes[name] = array[members]
        return replace(self, members=len(members), **changes)


def run(job: Job, report: Report) -> Runs:
    pace = job.model.pace
    needs = job.is_ensemble, job.method <= TAYLOR, job.is_ensemble and job.method in (AUTO, RADAU)
    if pace is None or needs in pace.settled:
        return Runs.of(*native.run(job, report))
    with pace.watching(job.members, needs, report) as attend:
        return Runs.of(*native.run(job, attend))


def run_single(model: Prepared, single: Any, method: str, *arguments: Any) -> Any:
    """`arguments` are those of `single.run`, with the report last."""
    pace, needs = model.pace, (False, native.METHODS[method] <= TAYLOR, False)
    if pace is None or needs in pace.settled:
        return single.run(*arguments)
    pace.count_call()
    with pace.watching(1, needs, arguments[-1]) as attend:
        return single.run(*arguments[:-1], attend)


@dataclass(slots=True)
class Options:
    """How to solve, as the caller gave it."""

    method: Any = "auto"
    rtol: Any = DEFAULT_RTOL
    atol: Any = DEFAULT_ATOL
    order: Any = None
    step: Any = None
    dx0: Any = None
    threads: Any = None
    max_step: Any = None


@lru_cache(maxsize=64, typed=True)
def single_runs(model: Prepared, method: str, rtol: float, atol: float) -> Any:
    """The short way for one run with no other options, or None if it needs a whole `Job`."""
    if model.has_memory or model.system.event_names or model.system.jumps:
        return None
    x0, options = np.zeros(len(model.system.state_names)), Options(method, rtol, atol)
    job, _ = plan(model, TRAJECTORY, np.array([0.0, 1.0]), x0, model.defaults, options)
    return native.SingleRuns(job) if job.orders is None else None


def plan(
    model: Prepared,
    purpose: int,
    times: Array,
    x0: Array,
    p: Array,
    options: Options,
    on_grid: bool = False,
) -> tuple[Job, tuple[int, ...]]:
    """Check the options, and give the job with the shape of its batch.

    Orders that are all 1 are an ordinary problem, unless a grid is asked for or `on_grid` is set.
    """
    method, n = _method(options.method), len(x0)
    if model.pace:
        model.pace.count_call()
    orders = None
    if model.may_have_memory(options.order) or method >= COLLOCATION:
        orders = inputs.order_rows(model, options.order, p)
    batch: tuple[int, ...] = ()
    if x0.ndim > 1 or p.ndim > 1 or orders is not None:
        batch = inputs.common_shape([a.shape[1:] for a in (x0, p, orders) if a is not None])
    members = math.prod(batch)
    copies = 1 if orders is None else 4  # runs at several steps are compared
    mend = "ask for fewer output times" if len(times) > 2 else "ask for fewer members"
    if batch and len(times) > 2:
        mend += " or members, or use sweep, which stores no trajectory"
    inputs.require_memory(
        members * (copies * n * (len(times) + 6) + len(p) + 6), "the result", mend
    )
    start, end = times.item(0), times.item(-1)
    job = Job(
        model,
        purpose,
        times,
        start,
        members,
        bool(batch),
        inputs.by_member(x0, batch),
        inputs.by_member(p, batch),
        method,
        *_tolerances(options, model.system.state_names),
        _max_step(model, options.max_step, abs(end - start)),
        0 if options.threads is None else inputs.thread_count(options.threads),
    )
    if orders is not None and (on_grid or method >= COLLOCATION or (orders != 1).any()):
        _give_memory(job, inputs.by_member(orders, batch), options)
    elif options.step is not None and orders is None:
        raise InputError(
            "step sets the grid of 'pece' and 'trapezoid'; name one as the method, or use rtol "
            "and max_step"
        )
    elif method == TAYLOR and not model.has_taylor:
        raise InputError("this model is too large for 'taylor'; use 'auto', 'dop853' or 'radau'")
    if model.system.jumps:
        if end < start:
            raise InputError("a model with jumps cannot run backwards; let t increase")
        job.jumps = model.extras.jumps(purpose == EXPONENTS)
    if isinstance(options.atol, Default) and job.rtol:
        job.atol, job.adapts = _repeated(_SMALLEST_ATOL, n), True
    return job, batch


@cache
def method_names(used: int, asked: str) -> str:
    return "+".join(name for k, name in enumerate(METHODS) if used >> k & 1) or asked


def _method(name: Any) -> int:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"unknown method {name!r}; {suggestion(str(name), METHODS)}")
    return METHODS.index(name)


@lru_cache(maxsize=16)
def _repeated(value: float, n: int) -> Array:
    return np.full(n, value)


def _tolerances(options: Options, names: list[str]) -> tuple[float, Array]:
    rtol, given, n = options.rtol, options.atol, len(names)
    if not isinstance(rtol, float) or not 0 <= rtol < 1:
        rtol = inputs.number(rtol, "rtol", "from 0 to below 1", lambda value: 0 <= value < 1)
    if isinstance(given, float) and _SMALLEST_ATOL <= given < math.inf:
        return rtol, _repeated(given, n)
    if inputs.is_by_name(given):
        given = inputs.rows(given, "atol", names, "state", None)
    given = inputs.numbers(given, "atol")
    if given.shape not in ((), (n,)) or not ((given >= 0) & (given < math.inf)).all():
        raise InputError(f"atol must be one number from 0 up, or {n} of them; found {given}")
    if not rtol and not given.all():
        raise InputError("rtol and atol are both 0; make one of them positive")
    return rtol, np.maximum(given, _repeated(_SMALLEST_ATOL, n))


def _max_step(model: Prepared, given: Any, span: float) -> float:
    if given is not None:
        return inputs.number(given, "max_step", "positive", lambda value: value > 0)
    return span * _LONGEST_SHARE_NEAR_PULSES if model.may_hide_a_pulse else math.inf


def _give_memory(job: Job, orders: Array, options: Options) -> None:
    names, span = job.model.system.state_names, job.times[-1] - job.times[0]
    inputs.require_no_jumps(job.model, "Caputo runs do")
    if AUTO < job.method < COLLOCATION:
        raise InputError(
            f"{METHODS[job.method]!r} solves ordinary equations, and this model has memory; "
            "use 'collocation', 'pece' or 'trapezoid', or pass order=1"
        )
    if span < 0:
        raise InputError("a model with memory cannot run backwards; let t increase")
    job.orders, job.dx0 = orders, np.zeros(len(names))
    if options.dx0 is not None:
        job.dx0 += inputs.unbatched(inputs.rows(options.dx0, "dx0", names, "state", 0.0), "dx0")
        if not np.isfinite(job.dx0).all():
            raise InputError(f"dx0 must be finite, found {job.dx0}")
    if options.step is not None and job.method == COLLOCATION:
        raise InputError("'collocation' chooses its own steps; use rtol and max_step, or 'pece'")
    if options.step is not None:
        job.step = inputs.positive(options.step, "step")
        if span > _MOST_GRID_STEPS * job.step:
            raise InputError(
                f"a step of {job.step:g} makes {span / job.step:.3g} steps, which would take days; "
                "use a longer one"
            )
