"""`codegen.lyapunov_exponents`."""

from __future__ import annotations

from typing import Any

import numpy as np

from codegen.errors import InputError
from codegen.problem import inputs
from codegen.problem.prepared import Array, prepare
from codegen.problem.progress import Progress
from codegen.solvers import jobs
from codegen.solvers.failures import failure
from codegen.solvers.runs import MEAN


def lyapunov_exponents(
    model: Any,
    t_end: float,
    x0: Any = None,
    p: Any = None,
    *,
    transient: float | None = None,
    rtol: float = jobs.DEFAULT_RTOL,
    atol: Any = jobs.DEFAULT_ATOL,
) -> Array:
    """All Lyapunov exponents, largest first, averaged from `transient` (t_end / 10) to `t_end`.

    They converge like 1 / t_end, or like its square root under chaos. For a batch of `x0` or `p`
    the result is (n, *batch), with NaN where a run failed.
    """
    prepared = prepare(model)
    end, transient = inputs.span_with_transient(t_end, transient, 0.1)
    x0, p = inputs.state_rows(prepared, x0), inputs.parameter_rows(prepared, p)
    if (inputs.order_rows(prepared, None, p) != 1).any():
        raise InputError(
            "Lyapunov exponents are defined here for ordinary equations, and this model has "
            "memory; set its order to 1"
        )
    inputs.require_memory(40 * len(x0) ** 2, "the tangent vectors", "use fewer states")
    options = jobs.Options("auto", rtol, atol)
    job, batch = jobs.plan(prepared, jobs.EXPONENTS, np.array([0, end]), x0, p, options)
    job.transient = transient
    with Progress("following tangents") as progress:
        runs = jobs.run(job, progress)
    if not batch and not runs.success[0]:
        raise failure(prepared, job.p, runs.outcomes[0], "auto")
    exponents: Array = np.sort(runs.summary[MEAN], axis=0)[::-1]
    return exponents.reshape(len(x0), *batch).copy()
