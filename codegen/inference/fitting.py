"""`codegen.fit`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from codegen.errors import AccuracyWarning, InputError, SolveError
from codegen.inference import losses
from codegen.inference.observations import observations
from codegen.inference.ranges import read_ranges
from codegen.inference.searching import Objective, search
from codegen.inference.uncertainty import Spread, spread
from codegen.problem import inputs
from codegen.problem.prepared import Array, prepare
from codegen.problem.progress import Progress
from codegen.shown import ShownAsTable
from codegen.solvers.jobs import DEFAULT_RTOL

_LEVEL = 0.975  # of one side, for intervals of 95%
_ON_A_BOUND = 1e-6  # of a range
_ELSEWHERE = 0.02  # of a range: two ends that lie further apart are different minima
_SAME_SUM = 1e-9  # of the data's largest value squared, for each value: what rough runs can tell
_UNLIKELY = 1e-3  # the chance of so much scatter in Poisson counts
_LATE = 10  # of the data's span, as when its times are years
_MOST_STARTS = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ShownAsTable):
    values: dict[str, float]
    standard_errors: dict[str, float]  # infinite for a parameter that the data do not determine
    intervals: dict[str, tuple[float, float]]  # of 95%, cut to the ranges
    p: Array  # all parameters
    covariance: Array
    loss: str
    cost: float  # the sum of squares, or Poisson's deviance
    t0: float
    t: Array
    data: dict[str, Array]  # at the times `t`; NaN where there is none
    starts: Array  # (starts, parameters)
    notes: tuple[str, ...]  # the warnings
    _definition: str

    @property
    def verdict(self) -> str:
        count = sum(int(np.isfinite(row).sum()) for row in self.data.values())
        what = "deviance" if self.loss == "poisson" else f"sum of {self.loss}"
        return (
            f"fit to {count:,} values from {len(self.starts)} starts; the {what} is {self.cost:.6g}"
        )

    def __repr__(self) -> str:
        listed = (
            f"{name} = {v:.6g} ({self.standard_errors[name]:.2g})"
            for name, v in self.values.items()
        )
        return f"<Fit: {', '.join(listed)}>"


def fit(
    model: Any,
    data: Any,
    estimate: Any,
    p: Any = None,
    *,
    loss: str = "squares",
    t0: float = 0,
    seed: int = 0,
    starts: int = 16,
) -> Fit:
    """The parameters with which runs from the spec's initial state at `t0` come nearest the data.

    Args:
        model: a generated module, a built object, a `Model` or a spec's path.
        data: a CSV's path, a mapping or a DataFrame: the times first, and then columns that are
            named after states or terms. Dates count in days from the earliest.
        estimate: `(low, high)` by parameter.
        p: the other parameters, and the first start.
        loss: "squares", "log squares" or "poisson".
        starts: how many searches are made; `seed` chooses where they begin.
    """
    prepared, loss = prepare(model), losses.loss_named(loss)
    rows, ends = read_ranges(prepared, estimate, "estimate")
    base = inputs.unbatched(inputs.parameter_rows(prepared, p), "p").copy()
    start = inputs.number(t0, "t0", "finite", math.isfinite)
    if not isinstance(starts, Integral) or not 1 <= starts <= _MOST_STARTS:
        raise InputError(
            f"starts must be a whole number from 1 to {_MOST_STARTS:,}, found {starts!r}"
        )
    if prepared.system.initial is None:
        raise InputError("the model has no initial state; add `initial` to the spec")
    seen = observations(data, [*prepared.system.state_names, *prepared.system.term_names])
    if seen.t[0] < start:
        raise InputError(
            f"the data begin at {seen.t[0]:g}, before t0 = {start:g}; pass an earlier t0"
        )
    objective = Objective(prepared, seen, rows, ends, base, loss, start)
    losses.require_suited(loss, objective.data, objective.places)
    if (count := len(objective.data)) <= len(rows):
        raise InputError(
            f"{count} values cannot fit {len(rows)} parameters and their errors; estimate fewer"
        )
    with Progress("fitting") as progress:
        begun, ended, costs, shares, converged = search(objective, int(starts), seed, progress)
    values = objective.values(shares)
    try:
        found = objective.run(values, DEFAULT_RTOL)
    except SolveError as error:
        raise SolveError(f"no start could be run; at the first, {error}", error.t) from None
    if not (is_finite := np.isfinite(found).all(axis=1)).all():
        raise SolveError(
            f"{objective.places[is_finite.argmin()]} or its slope is not finite from any start; "
            "leave it out"
        )
    with np.errstate(all="ignore"):
        residuals, weights = (
            losses.residuals(loss, found[:, 0], objective.data)[0],
            losses.weights(loss, found[:, 0]),
        )
    known = spread(found[:, 1:] * weights[:, None], found[:, 0] * weights, ends[1] - ends[0])
    cost, freedom = float(residuals @ residuals), count - known.rank
    variance, quantile = (
        (1.0, ndtri(_LEVEL)) if loss == "poisson" else (cost / freedom, stdtrit(freedom, _LEVEL))
    )
    covariance = np.where(np.isfinite(known.covariance), variance, 1) * known.covariance
    errors = np.sqrt(np.diag(covariance))
    intervals = (values + np.outer([-1, 1], quantile * errors)).clip(*ends)
    notes = list(_doubts(objective, known, shares, intervals))
    notes += _rivals(objective, ended, costs, quantile * errors, freedom)
    if loss != "squares" and (is_dead := (weights == 0) & (objective.data > 0)).any():
        notes.append(
            f"the model has no positive {objective.places[is_dead.argmax()]}, where the data do; "
            "start earlier with t0, or leave that value out"
        )
    scatter = float((((found[:, 0] - objective.data) * weights) ** 2).sum())
    if loss == "poisson" and chdtrc(freedom, scatter) < _UNLIKELY:
        notes.append(
            f"the counts scatter {scatter / freedom:.3g} times as much as Poisson's; multiply the "
            f"standard errors by {math.sqrt(scatter / freedom):.3g}"
        )
    if seen.t[0] - start > _LATE * np.ptp(seen.t) > 0:
        notes.append(
            f"the data begin at {seen.t[0]:g}, long after the runs do at {start:g}; set t0"
        )
    notes += ["the search did not converge; narrow the ranges"] * (not converged)
    for note in notes:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    base[rows] = values
    by_name: list[Any] = [
        dict(zip(objective.names, each, strict=True))
        for each in (values.tolist(), errors.tolist(), map(tuple, intervals.T.tolist()))
    ]
    return Fit(
        values=by_name[0],
        standard_errors=by_name[1],
        intervals=by_name[2],
        p=base,
        covariance=covariance,
        loss=loss,
        cost=cost,
        t0=start,
        t=seen.t,
        data=dict(zip(seen.names, seen.values, strict=True)),
        starts=objective.values(begun),
        notes=tuple(notes),
        _definition=prepared.compiled._definition,
    )


def _listed(objective: Objective, places: Any) -> str:
    *others, last = (objective.names[k] for k in places)
    return f"{', '.join(others)} and {last}" if others else last


def _doubts(objective: Objective, known: Spread, shares: Array, intervals: Array) -> Iterator[str]:
    for k in known.idle:
        yield (
            f"the data cannot identify {objective.names[k]}, which changes no fitted value; fix it"
        )
    for group in known.confounded:
        yield (
            f"the data cannot tell {_listed(objective, group)} apart: only a combination of them "
            "is "
            "identifiable; fix one, or add data on another state"
        )
    is_determined = np.isfinite(np.diag(known.covariance))
    for k in np.flatnonzero(
        is_determined & (np.minimum(shares, 1 - shares) < _ON_A_BOUND)
    ).tolist():
        side = int(shares[k] > 0.5)
        yield (
            f"{objective.names[k]} ends on its {('lower', 'upper')[side]} bound "
            f"{objective.ends[side, k]:g}, where the errors do not hold; widen its range, or fix it"
        )
    if len(vague := np.flatnonzero(is_determined & (intervals == objective.ends).all(axis=0))):
        yield (
            f"the data can hardly identify {_listed(objective, vague)}: the interval fills the "
            "whole "
            "range; estimate fewer parameters, or add data"
        )


def _rivals(
    objective: Objective, ends: Array, costs: Array, reach: Array, freedom: int
) -> list[str]:
    """Another start's end that fits as well, within one standard error, and lies elsewhere."""
    best, values = costs.argmin(), objective.values(ends)
    allowed = (1.0 if objective.loss == "poisson" else costs[best] / freedom) + _SAME_SUM * freedom
    is_apart = (abs(ends - ends[best]) > _ELSEWHERE) & (abs(values - values[best]) > 2 * reach)
    for k in np.flatnonzero((costs <= costs[best] + allowed) & is_apart.any(axis=1))[:1]:
        places = np.flatnonzero(is_apart[k])
        other = ", ".join(f"{objective.names[j]} = {values[k, j]:.4g}" for j in places)
        return [
            f"the data cannot tell two fits of {_listed(objective, places)} apart: {other} does as "
            "well; narrow the ranges to the one that is meant"
        ]
    return []
