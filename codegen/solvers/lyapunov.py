"""`codegen.lyapunov_exponents`."""

from __future__ import annotations

from typing import Any

import numpy as np

from codegen.errors import InputError
from codegen.graph.nodes import STATE
from codegen.problem import inputs
from codegen.problem.prepared import Array, prepare
from codegen.problem.progress import Progress
from codegen.solvers import jobs
from codegen.solvers.failures import failure
from codegen.solvers.runs import MEAN
from codegen.spec.jumps import jump_label


def lyapunov_exponents(
    model: Any,
    t_end: float,
    x0: Any = None,
    p: Any = None,
    *,
    t0: float = 0.0,
    transient: float | None = None,
    rtol: float = jobs.DEFAULT_RTOL,
    atol: Any = jobs.DEFAULT_ATOL,
) -> Array:
    """All Lyapunov exponents, largest first, of a run from `t0` to `t_end`. They are averaged from
    the time `transient` on, a tenth of the way by default.

    They converge like 1 / t_end, or like its square root under chaos. For a batch of `x0` or `p`
    the result is (n, *batch), with NaN where a run failed.
    """
    prepared = prepare(model)
    start, end, transient = inputs.span_with_transient(t0, t_end, transient, 0.1)
    p = inputs.parameter_rows(prepared, p)
    x0 = inputs.state_rows(prepared, x0, p)
    for place, jump in enumerate(prepared.system.jumps):
        remembered = [*jump.when, *jump.delay, *jump.values * jump.values_at_trigger]
        if jump.delay and any(node.depends & STATE for node in remembered):
            raise InputError(
                f"{jump_label(jump.name, place)} is delayed, so the future depends on more than "
                "the present state, and there are no n exponents; leave the delay out"
            )
    if (inputs.order_rows(prepared, None, p) != 1).any():
        raise InputError(
            "Lyapunov exponents are defined here for ordinary equations, and this model has "
            "memory; set its order to 1"
        )
    inputs.require_memory(40 * len(x0) ** 2, "the tangent vectors", "use fewer states")
    options = jobs.Options("auto", rtol, atol)
    job, batch = jobs.plan(prepared, jobs.EXPONENTS, np.array([start, end]), x0, p, options)
    job.transient = transient
    with Progress("following tangents") as progress:
        runs = jobs.run(job, progress)
    if not batch and not runs.success[0]:
        raise failure(prepared, job.p, runs.outcomes[0], "auto")
    exponents: Array = np.sort(runs.summary[MEAN], axis=0)[::-1]
    return exponents.reshape(len(x0), *batch).copy()
