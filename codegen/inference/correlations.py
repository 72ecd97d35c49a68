"""`codegen.prcc`."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import stdtr
from scipy.stats import rankdata

from codegen.errors import AccuracyWarning, InputError, index_of, name_of
from codegen.inference.ranges import hypercube, read_ranges, with_rows
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared, prepare
from codegen.shown import ShownAsTable
from codegen.solvers.solving import solve

_MOST_SAMPLES = 10_000_000
_UNMOVED = 1e-8  # of an output's size: a spread below it is the runs' error, and has no ranks
_EXPLAINED = 1e-10  # of the ranks' length, a residual that is only rounding


@dataclass(frozen=True, eq=False, repr=False)
class Correlations(ShownAsTable):
    coefficients: dict[str, float]
    p_values: dict[str, float]  # two-sided, of Student's t
    of: str  # what was correlated
    samples: dict[str, Array]
    outputs: Array  # NaN where a sample failed
    failed: int

    @property
    def verdict(self) -> str:
        failed = f", of which {self.failed:,} failed and are left out" * bool(self.failed)
        return f"PRCC of {self.of} on {len(self.outputs):,} samples{failed}"

    def __repr__(self) -> str:
        listed = ", ".join(f"{name} {value:.3f}" for name, value in self.coefficients.items())
        return f"<{self.verdict}: {listed}>"


def prcc(
    model: Any,
    ranges: Any,
    of: Any,
    t: float | None = None,
    p: Any = None,
    *,
    samples: int = 1000,
    seed: int = 0,
    t0: float = 0.0,
) -> Correlations:
    """Partial rank correlation coefficients, on a Latin hypercube that is uniform in each range.

    Args:
        model: a generated module, a built object, a `Model` or a spec's path.
        ranges: `(low, high)` by parameter.
        of: the name of a state or a term, or a result of `reproduction_number`.
        t: the time at which a state or term is read, in runs from the spec's initial state at `t0`.
        p: the other parameters; for R0, those of its result by default.
    """
    prepared = prepare(model)
    rows, (low, high) = read_ranges(prepared, ranges, "ranges")
    if not isinstance(samples, Integral) or not len(rows) + 3 <= samples <= _MOST_SAMPLES:
        raise InputError(
            f"samples must be a whole number from {len(rows) + 3} to {_MOST_SAMPLES:,}, found "
            f"{samples!r}"
        )
    is_r0 = hasattr(of, "indices") and hasattr(of, "at")
    if is_r0 and list(of.indices) != prepared.system.parameter_names:
        raise InputError("this R0 is of a model with other parameters; pass the same model")
    base = (
        of._p if is_r0 and p is None else inputs.unbatched(inputs.parameter_rows(prepared, p), "p")
    )
    inputs.require_memory(samples * (len(base) + 6 * len(rows)), "the samples", "ask for fewer")
    drawn = low[:, None] + (high - low)[:, None] * hypercube(len(rows), int(samples), seed)
    batch = with_rows(base, rows, drawn)
    label, outputs = ("R0", of.at(batch)) if is_r0 else _simulated(prepared, batch, of, t0, t)
    outputs = np.where(np.isfinite(outputs), outputs, np.nan)
    kept = ~np.isnan(outputs)
    failed, names = int((~kept).sum()), [prepared.system.parameter_names[row] for row in rows]
    if failed:
        first = ", ".join(
            f"{n} = {v:.6g}" for n, v in zip(names, drawn[:, kept.argmin()], strict=True)
        )
        message = f"{failed:,} of {samples:,} samples failed, the first at {first}"
        if kept.sum() < len(rows) + 3:
            raise InputError(f"{message}; run that one alone to see why, and narrow the ranges")
        warnings.warn(
            f"{message}; they are left out, which can bias the coefficients",
            AccuracyWarning,
            stacklevel=2,
        )
    if np.ptp(outputs[kept]) <= _UNMOVED * abs(outputs[kept]).max():
        raise InputError(
            f"{label} does not change over these ranges; choose others, or another output"
        )
    coefficients, p_values = _partial_correlations(drawn[:, kept], outputs[kept])
    by_name = [dict(zip(names, each, strict=True)) for each in (coefficients, p_values, drawn)]
    return Correlations(by_name[0], by_name[1], label, by_name[2], outputs, failed)


def _simulated(model: Prepared, p: Array, of: Any, t0: Any, t: Any) -> tuple[str, Array]:
    known = [*model.system.state_names, *model.system.term_names]
    name = known[index_of(name_of(of), known, "state or term")]
    if t is None:
        raise InputError(f"give the time t at which {name!r} is read")
    times = [
        inputs.number(value, key, "finite", math.isfinite) for key, value in (("t0", t0), ("t", t))
    ]
    return f"{name} at t = {times[1]:g}", solve(model, times, p=p)[name][:, -1]


def _partial_correlations(drawn: Array, outputs: Array) -> tuple[list[float], list[float]]:
    ranks = rankdata(np.vstack([drawn, outputs]), axis=1)
    ranks -= ranks.mean(axis=1, keepdims=True)
    ranks /= np.linalg.norm(ranks, axis=1, keepdims=True)
    inverse = np.linalg.inv(ranks[:-1] @ ranks[:-1].T)
    slopes = inverse @ (ranks[:-1] @ ranks[-1])
    unexplained = float(np.linalg.norm(ranks[-1] - slopes @ ranks[:-1]))
    own = slopes / np.sqrt(np.diag(inverse))  # what each explains that no other does
    own[abs(own) < _EXPLAINED] = 0
    unexplained, freedom = max(unexplained, _EXPLAINED**2), len(outputs) - len(drawn) - 1
    p_values = 2 * stdtr(freedom, -abs(own) / unexplained * math.sqrt(freedom))
    return (own / np.hypot(own, unexplained)).tolist(), p_values.tolist()
