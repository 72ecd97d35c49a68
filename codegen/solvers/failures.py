"""Why a run ended early or left its bounds, in words."""

from __future__ import annotations

import math
import warnings
from typing import Any

from codegen.errors import AccuracyWarning, SolveError
from codegen.kernels.flow import derive_flow
from codegen.kernels.members import Derivation
from codegen.problem.prepared import Array, Prepared
from codegen.solvers import jobs
from codegen.solvers.extension import native
from codegen.spec.jumps import jump_label

_SMOOTH_IT = "smooth the jump, for example with tanh"
_CAUSES = {
    native.NOT_FINITE: (
        "the right-hand side is NaN or infinite there or just beyond ({state}); the solution blows "
        "up, or leaves the domain of a root, power or logarithm"
    ),
    native.STEP_UNDERFLOW: (
        "the step size underflowed ({state}); the solution blows up or meets a singularity"
    ),
    native.NO_EXPANSION: (
        "the Taylor series breaks down ({state}); the solution blows up or is not smooth there. "
        "Try method='auto'"
    ),
    native.SLIDING: (
        "the solution slides along a switch, or meets one ever more often ({state}), which only "
        f"ordinary runs and sweeps follow, without sensitivities; {_SMOOTH_IT}, or with memory "
        "pass a step"
    ),
    native.TOO_SLOW: (
        "the steps have become so small that over 1e12 would be needed, or 1e9 after a stall "
        "({state}); {mend}"
    ),
    native.POLE: (
        "a denominator passes through 0 there ({state}), and the solution ends at that pole; keep "
        "it away from 0, or stop the run earlier"
    ),
    native.NEWTON_FAILED: (
        "the implicit step has no solution nearby ({state}); the solution blows up or leaves the "
        "equations' domain, or the step is too long"
    ),
    native.NO_MEMORY: "the solver's working memory could not be allocated",
    native.UNSTABLE: (
        "it is unstable or unresolved at this step, since half the step gives another solution; "
        "use a smaller step, or method='trapezoid' if the problem is stiff"
    ),
}
_OF_JUMPS = {
    native.PILE_UP: (
        "jumps pile up without end there ({0}); give the model a way to rest, or stop the run "
        "earlier"
    ),
    native.BAD_TIMES: (
        "{0} has a time that is NaN, a period that is not positive or a negative delay; check the "
        "parameters that they use"
    ),
    native.BAD_JUMP: "{0} gives {state}; let its new values be finite",
    native.TIED: (
        "{0} and {1} come at once with equal priority, and their order matters. A random event "
        "order is not supported; give them different priorities"
    ),
}
_IF_STIFF = "if the problem is stiff, use method='auto' or 'radau'"
_IF_NOT_STIFF = (
    "look for a singularity in its equation, or pass an atol below which it may be wrong"
)
_MAYBE_UNSTABLE = ", or 'pece' is unstable at this step. Try a smaller step or method='trapezoid'"


def failure(model: Prepared, p: Array, outcome: Any, method: str) -> SolveError:
    """The error for a single run with the parameters `p`."""
    system, status, t = model.system, int(outcome["status"]), float(outcome["t"])
    state = f"{system.state_names[outcome['state']]} = {outcome['value']:.6g}"
    if status == native.SLIDING and min(outcome["switches"]) >= 0:
        first, second = _surfaces(model, sorted(outcome["switches"]))
        cause = (
            f"the solution slides along two switches at once, {first} and {second}, where "
            f"Filippov's field is not unique; if they are one, write them alike, "
            f"or else {_SMOOTH_IT}"
        )
    elif status in _OF_JUMPS:
        jumps = [jump_label(system.jumps[j].name, j) for j in outcome["switches"] if j >= 0]
        cause = _OF_JUMPS[status].format(*jumps, state=state)
    elif status != native.BAD_START:
        mend = _IF_STIFF if method in ("taylor", "dop853") else _IF_NOT_STIFF
        cause = _CAUSES[status].format(state=state, mend=mend)
    elif math.isfinite(outcome["value"]):
        values = zip(system.parameter_names, p, strict=True)
        name = next(name for name, value in values if math.isnan(value))
        cause = f"the parameter {name!r} is NaN; give it a value"
    else:
        cause = f"x0 has {state}; start from finite values"
    if status == native.NOT_FINITE and outcome["methods"] == 1 << jobs.PECE and outcome["steps"]:
        cause += _MAYBE_UNSTABLE
    return SolveError(f"the run failed at t = {t:.9g}: {cause}", t)


def _surfaces(model: Prepared, switches: list[int]) -> list[str]:
    from codegen.graph.to_sympy import text_of

    flow = derive_flow(Derivation(model.system))

    def limit(k: int) -> str:
        return "a table's corner" if flow.corners[k] else "an integer" if flow.is_floor[k] else "0"

    return [f"{text_of(model.system, flow.surfaces[k])} = {limit(k)}" for k in switches]


def warn_if_strayed(model: Prepared, strayed: Array) -> None:
    """`strayed` holds each member's, as in its outcome."""
    if strayed.min(initial=0) < 0:
        place = -1 - int(strayed.min())
        warnings.warn(
            f"{jump_label(model.system.jumps[place].name, place)} comes ever more often towards "
            "one time, and the run goes on from there with its condition left true; "
            "`solution.jumps` has the times",
            AccuracyWarning,
            stacklevel=3,
        )
    if count := int((strayed > 0).sum()):
        name = model.system.state_names[strayed.max() - 1]
        which = f" in {count} of {strayed.size} members" * (strayed.size > 1)
        or_jump = " or a jump" * bool(model.system.jumps)
        warnings.warn(
            f"{name} leaves its declared bounds{which}, because its equation{or_jump} drives it "
            "out; the run follows the equation. Let its loss vanish at the bound, or widen the "
            "bounds",
            AccuracyWarning,
            stacklevel=3,
        )
