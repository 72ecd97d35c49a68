"""The steady states of a model as one parameter varies, as curves for the continuation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from codegen.analysis import stability
from codegen.analysis.steady import Steady
from codegen.analysis.totals import scattered
from codegen.solvers.prepared import Array

_STEPS_PER_UNIT = 5  # so a state changes by a tenth of itself in the longest step


@dataclass(frozen=True)
class Family:
    """A vector z holds the states and then the parameter."""

    problem: Steady
    p: Array
    row: int  # of the parameter
    span: tuple[float, float]
    order: float | None  # None where the parameter is the order

    def parameters(self, value: float | Array) -> Array:
        p: Array = np.multiply.outer(self.p, np.ones_like(value))
        p[self.row] = value
        return p

    def order_at(self, value: float | Array) -> float | Array:
        return value if self.order is None else self.order

    def spectra(self, z: Array) -> Array:
        """The eigenvalues at each row of `z`."""
        matrices = self.problem.model.compiled.jacobian(0.0, z.T[:-1], self.parameters(z[:, -1]))
        return stability.eigenvalues_of(self.problem.totals.restricted(matrices.transpose(2, 0, 1)))

    def margins(self, z: Array) -> tuple[Array, Array]:
        """At each row of `z`: the margins, ascending, and the size below which they are 0."""
        spectra = self.spectra(z)
        margins = np.sort(stability.margins(spectra, self.order_at(z[:, -1:])))
        return margins, 1e-13 * abs(spectra).max(axis=1, initial=0, keepdims=True)

    def invariant_zeros(self, x: Array) -> tuple[int, ...]:
        """The zeros of `x` that stay zeros, whatever the other states and the parameter."""
        zeros = x == 0
        while zeros.any():
            slopes = self.problem.model.compiled.rhs(
                0.0, self._samples * ~zeros[:, None], self._sweep
            )
            moving = zeros & (np.nan_to_num(slopes) != 0).any(axis=1)
            if not moving.any():
                break
            zeros &= ~moving
        return tuple(np.flatnonzero(zeros).tolist())

    @cached_property
    def _samples(self) -> Array:
        return scattered(self.problem.box, 12, decades=1)

    @cached_property
    def _sweep(self) -> Array:
        return self.parameters(np.linspace(*self.span, 14)[1:-1])


class FaceCurve:
    """The family on the face where some states are 0. The others and the parameter vary.

    Staying on the face keeps those zeros exact, and an invasion there is an ordinary point.
    """

    def __init__(self, family: Family, zeros: tuple[int, ...], typical: Array) -> None:
        """`typical` holds, for each state, a size below which it is measured absolutely."""
        n = len(typical)
        self.family, self.zeros = family, zeros
        self.kept = np.array([i for i in range(n + 1) if i not in zeros])
        self.limits = np.vstack([family.problem.box, family.span])[self.kept]
        self._free = self.kept[:-1]
        self._entries = (self._free[:, None] * n + self._free).ravel()
        self._least = _STEPS_PER_UNIT * np.append(typical, 0)[self.kept]
        self._x, self._p = np.zeros(n), family.p.copy()

    def evaluate(self, u: Array, residual: Array, jacobian: Array) -> None:
        problem, x, p, free = self.family.problem, self._x, self._p, self._free
        x[free], p[self.family.row] = u[:-1], u[-1]
        residual[:] = problem.residual(x, p)[free]
        jacobian[:, :-1] = problem.jacobian(x, p).take(self._entries).reshape(len(free), len(free))
        jacobian[:, -1] = problem.model.compiled.parameter_jacobian(0.0, x, p)[
            free, self.family.row
        ]

    def scale(self, u: Array) -> Array:
        scale: Array = np.maximum(_STEPS_PER_UNIT * abs(u), self._least)
        low, high = self.family.span
        # A range over several decades is followed by ratios.
        scale[-1] = (
            min(high - low, max(scale[-1], 1e-9 * (high - low))) if low * high > 0 else high - low
        )
        return scale

    def whole(self, u: Array) -> Array:
        """From this curve's unknowns, on the last axis, to z."""
        z = np.zeros((*u.shape[:-1], len(self._x) + 1))
        z[..., self.kept] = u
        return z
