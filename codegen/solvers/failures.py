"""Why a run ended early, in words."""

from __future__ import annotations

import math
from typing import Any

from codegen.errors import SolveError
from codegen.solvers import jobs
from codegen.solvers.prepared import Array, Prepared

_CAUSES = {
    jobs.NOT_FINITE: (
        "the right-hand side is NaN or infinite there or just beyond ({state}); the solution blows "
        "up, or leaves the domain of a root, power or logarithm"
    ),
    jobs.STEP_UNDERFLOW: (
        "the step size underflowed ({state}); the solution blows up or meets a singularity"
    ),
    jobs.NO_EXPANSION: (
        "the Taylor series breaks down ({state}); the solution blows up or is not smooth there. "
        "Try method='auto'"
    ),
    jobs.SLIDING: (
        "the solution slides along a switch, since both sides push onto it ({state}); smooth the "
        "jump, for example with tanh"
    ),
    jobs.TOO_SLOW: (
        "the steps have become so small that over 1e12 would be needed ({state}); if the problem "
        "is stiff, use method='auto' or 'radau'"
    ),
    jobs.NEWTON_FAILED: (
        "the implicit step has no solution nearby ({state}); the solution blows up or leaves the "
        "equations' domain, or the step is too long"
    ),
    jobs.NO_MEMORY: "the solver's working memory could not be allocated",
    jobs.UNSTABLE: (
        "it is unstable or unresolved at this step, since half the step gives another solution; "
        "use a smaller step, or method='trapezoid' if the problem is stiff"
    ),
}
_MAYBE_UNSTABLE = ", or 'pece' is unstable at this step. Try a smaller step or method='trapezoid'"


def failure(model: Prepared, p: Array, outcome: Any) -> SolveError:
    """The error for a single run with the parameters `p`."""
    system, status, t = model.system, int(outcome["status"]), float(outcome["t"])
    state = f"{system.state_names[outcome['state']]} = {outcome['value']:.6g}"
    if status != jobs.BAD_START:
        cause = _CAUSES[status].format(state=state)
    elif math.isfinite(outcome["value"]):
        values = zip(system.parameter_names, p, strict=True)
        name = next(name for name, value in values if math.isnan(value))
        cause = f"the parameter {name!r} is NaN; give it a value"
    else:
        cause = f"x0 has {state}; start from finite values"
    if status == jobs.NOT_FINITE and outcome["methods"] == 1 << jobs.PECE and outcome["steps"]:
        cause += _MAYBE_UNSTABLE
    return SolveError(f"the run failed at t = {t:.9g}: {cause}", t)
