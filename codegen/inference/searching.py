"""The least sum of squares within ranges, from many starts."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from codegen.errors import AccuracyWarning, CodegenError
from codegen.inference import losses
from codegen.inference.observations import Observations
from codegen.inference.ranges import hypercube, with_rows
from codegen.problem.prepared import Array, Prepared
from codegen.solvers.sensitivities import with_slopes
from codegen.solvers.solving import solve

_CANDIDATES_PER_START = 20
_INSIDE = 1e-3  # of a range: on a bound itself, the sine's slope of 0 would hold a start
_ROUGH, _FINE = 1e-6, 1e-10  # the runs' tolerance from each start, and from the best end
_EVALUATIONS_PER_PARAMETER = 50
_FAILED = 1e100  # a residual


class Objective:
    """Its unknowns are shares of the ranges, by ratio where a range is positive."""

    def __init__(
        self,
        model: Prepared,
        seen: Observations,
        rows: list[int],
        ends: Array,
        p: Array,
        loss: str,
        t0: float,
    ) -> None:
        self.model, self.rows, self.p, self.loss, self._seen = model, rows, p, loss, seen
        self.names = tuple(model.system.parameter_names[row] for row in rows)
        self.times, places = np.unique(np.r_[t0, seen.t], return_inverse=True)
        columns, at = np.nonzero(~np.isnan(seen.values))
        self._where, self.data = (columns, places[1:][at]), seen.values[columns, at]
        self.places = [
            f"{seen.names[i]} at t = {seen.t[k]:g}" for i, k in zip(columns, at, strict=True)
        ]
        self.ends, self._by_ratio = ends, ends[0] > 0
        low, high = np.where(self._by_ratio, np.log(np.where(self._by_ratio, ends, 1)), ends)
        self._low, self._width = low, high - low
        self._unit = (abs(self.data).max() or 1.0) if loss == "squares" else 1.0
        self._last: tuple[Any, Array, Array] = (None, self.data, self.data)

    def values(self, shares: Array) -> Array:
        """Of shares with the parameters last."""
        line = self._low + self._width * shares
        return np.asarray(np.exp(line, out=line, where=self._by_ratio).clip(*self.ends))

    def shares(self, values: Array) -> Array:
        inside = values.clip(*self.ends)
        return np.asarray(
            (np.log(inside, out=inside, where=self._by_ratio) - self._low) / self._width
        )

    def run(self, values: Array, rtol: float) -> Array:
        """(data, 1 + parameters): the model's values, and their slopes."""
        p = self.p.copy()
        p[self.rows] = values
        found = with_slopes(
            solve, self.model, self.names, self._seen.names, (self.times, None, p), rtol=rtol
        )[1]
        return found[self._where[0], :, self._where[1]]

    def at(self, shares: Array, rtol: float) -> tuple[Array, Array]:
        """The residuals, and their slopes by the shares."""
        if (key := (shares.tobytes(), rtol)) != self._last[0]:
            values = self.values(shares)
            try:
                found = self.run(values, rtol)
            except CodegenError:
                found = np.full((len(self.data), 1 + len(shares)), np.nan)
            residuals, factors = losses.residuals(self.loss, found[:, 0], self.data)
            rates = np.where(self._by_ratio, values, 1) * (self._width / self._unit)
            slopes = found[:, 1:] * factors[:, None] * rates
            if not abs(residuals).sum() + abs(slopes).sum() < _FAILED:
                residuals, slopes = np.full(len(found), _FAILED * self._unit), np.zeros_like(slopes)
            self._last = key, residuals / self._unit, slopes
        return self._last[1:]

    def starts(self, count: int, seed: Any) -> Array:
        """The present values, and the best of a Latin hypercube that is run as one ensemble."""
        drawn = hypercube(len(self.rows), count * _CANDIDATES_PER_START, seed).T
        p = with_rows(self.p, self.rows, self.values(drawn).T)
        runs = solve(self.model, self.times, p=p, rtol=_ROUGH)
        found = np.array([runs[name] for name in self._seen.names])[
            self._where[0], :, self._where[1]
        ]
        costs = ((losses.residuals(self.loss, found, self.data[:, None])[0] / self._unit) ** 2).sum(
            axis=0
        )
        best = drawn[np.argsort(costs)[: count - 1]]
        return np.vstack([self.shares(self.p[self.rows]), best]).clip(_INSIDE, 1 - _INSIDE)

    def descend(self, start: Array, rtol: float = _ROUGH) -> tuple[float, Array, bool]:
        """The sum, the shares, and whether it converged. The sine keeps MINPACK, which takes no
        bounds and costs far less than the methods that do, within the ranges."""
        found = least_squares(
            lambda u: self.at((1 + np.sin(u)) / 2, rtol)[0],
            np.arcsin(2 * start - 1),
            lambda u: self.at((1 + np.sin(u)) / 2, rtol)[1] * (np.cos(u) / 2),
            method="lm",
            x_scale=1.0,
            ftol=100 * rtol,
            xtol=10 * rtol,
            max_nfev=_EVALUATIONS_PER_PARAMETER * len(start),
        )
        return (
            2 * found.cost if found.cost < _FAILED else np.inf,
            (1 + np.sin(found.x)) / 2,
            found.success,
        )

    def polished(self, start: Array) -> tuple[Array, bool]:
        """This method ends exactly on a bound."""
        found = least_squares(
            lambda shares: self.at(shares, _FINE)[0],
            start,
            lambda shares: self.at(shares, _FINE)[1],
            bounds=(0, 1),
            method="dogbox",
            ftol=_FINE,
            xtol=_FINE,
            gtol=None,
            max_nfev=_EVALUATIONS_PER_PARAMETER * len(start),
        )
        return found.x, found.success


def search(
    objective: Objective, count: int, seed: Any, report: Any
) -> tuple[Array, Array, Array, Array, bool]:
    """The starts, their ends and sums, the best shares, and whether those converged."""
    with (
        warnings.catch_warnings(action="ignore", category=AccuracyWarning),
        np.errstate(all="ignore"),
    ):
        starts, found = objective.starts(count, seed), list[tuple[float, Array, bool]]()
        for start in starts:
            report(len(found) / len(starts))
            found.append(objective.descend(start))
        costs, ends, has_settled = (np.array(each) for each in zip(*found, strict=True))
        best, converged = ends[costs.argmin()], False
        if np.isfinite(costs.min()):
            best, converged = objective.polished(best)
    return starts, ends, costs, best, converged or bool(has_settled[costs.argmin()])
