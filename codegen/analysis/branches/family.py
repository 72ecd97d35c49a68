"""The steady states of a model as one parameter varies, as curves for the continuation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from codegen.analysis import stability, unequal_orders
from codegen.analysis.intervals.program import Machine
from codegen.analysis.roots.checking import equations_tape
from codegen.analysis.steady.problem import Steady
from codegen.problem.prepared import Array

_STEPS_PER_UNIT = 5  # so a state changes by a tenth of itself in the longest step
_NEUTRAL = 1e-13  # of the largest eigenvalue: a margin below it is rounding
# Steps shorten by themselves at a bend this much narrower than the parameter's unit.
_NARROWEST_BEND = 1e-3
_ASIDE = 1.3
_MOST_AXES = 50
_SMALLEST_UNIT = 1e-30  # of the range; each factor of 10 costs a branch 23 steps


@dataclass(frozen=True)
class Family:
    """A vector z holds the states and then the parameter."""

    problem: Steady
    p: Array
    row: int  # of the parameter
    span: tuple[float, float]
    orders: Array  # of the states; NaN where the parameter is the order

    def parameters(self, value: float | Array) -> Array:
        p = np.empty((len(self.p), *np.shape(value)))
        p.T[:], p[self.row] = self.p, value
        return p

    @cached_property
    def has_one_order(self) -> bool:
        return len(np.unique(self.orders)) == 1

    def orders_at(self, values: Array) -> Array:
        """A row for each value."""
        return np.where(np.isnan(self.orders), values[:, None], self.orders)

    def jacobians(self, z: Array) -> Array:
        matrices = self.problem.model.compiled.jacobian(0.0, z.T[:-1], self.parameters(z[:, -1]))
        return np.asarray(matrices.transpose(2, 0, 1))

    def spectra(self, z: Array) -> Array:
        """The eigenvalues at each row of `z`."""
        return self._spectra_of(self.jacobians(z))

    def _spectra_of(self, jacobians: Array) -> Array:
        return stability.eigenvalues_of(self.problem.totals.restricted(jacobians))

    def margins(self, z: Array) -> tuple[Array, Array]:
        """At each row of `z`: the margins, ascending, and the size below which they are 0."""
        jacobians = self.jacobians(z)
        spectra = self._spectra_of(jacobians)
        floor = _NEUTRAL * abs(spectra).max(axis=1, initial=0, keepdims=True)
        if not self.has_one_order:
            return self._margins_of_zeros(z, jacobians, spectra), floor
        order = z[:, -1:] if np.isnan(self.orders[0]) else self.orders.item(0)
        return np.sort(stability.margins(spectra, order)), floor

    def _margins_of_zeros(self, z: Array, jacobians: Array, spectra: Array) -> Array:
        """As many are positive as zeros are unstable. They share one size, which vanishes wherever
        that count changes: at an eigenvalue 0, or a zero on the axis."""
        matrices = unequal_orders.without_totals(jacobians, self.problem.totals, spectra)
        zeros = unequal_orders.zeros_of(matrices, self.orders_at(z[:, -1]))
        size = zeros.clearance * abs(spectra).min(axis=1)
        is_unstable = np.arange(2 * len(self.orders), 0, -1) <= zeros.unstable[:, None]
        return np.asarray(np.where(is_unstable, size[:, None], -size[:, None]))

    def unit_near_zero(self, known: Array) -> float:
        """A change of the parameter that counts as large where it is 0.

        A contact rate from 0 to 1 does all that it does below 1e-6 if there are 1e7 people. So
        the unit follows the least value that doubles some term, at one of the `known` states.
        """
        (low, high), compiled = self.span, self.problem.model.compiled
        if low * high > 0:
            return 0.0
        states = np.vstack([known, self.problem.sizes]).T
        p, axes = self.parameters(np.clip(0.0, low, high)), np.eye(len(states))[:_MOST_AXES]
        # A state or an entry may be small by chance, so each is also taken a little aside.
        sizes = np.maximum(abs(states), np.median(abs(states), axis=1, keepdims=True))
        slopes = np.maximum(*(abs(compiled.jacobian(0.0, x, p)) for x in (states, _ASIDE * states)))
        terms = [np.einsum("ijk,jk->ik", slopes, sizes), *slopes.transpose(1, 0, 2)]
        changes = [compiled.parameter_jacobian(0.0, states, p)[:, self.row]]
        changes += [compiled.mixed(0.0, states, axis, p)[:, self.row] for axis in axes]
        doubling = np.array(terms[: len(changes)]) / np.abs(changes)
        least = doubling[doubling > 0].min(initial=np.inf)
        return float(np.clip(least / _NARROWEST_BEND, _SMALLEST_UNIT * (high - low), high - low))

    def invariant_zeros(self, x: Array) -> tuple[int, ...]:
        """The zeros of `x` that stay zeros, whatever the other states and the parameter."""
        zeros = x == 0
        while zeros.any():
            rates = self._over_the_range.enclose(self.problem.box * ~zeros[:, None] + 0.0)[0]
            moving = zeros & (abs(rates) > 0).any(axis=1)
            if not moving.any():
                break
            zeros &= ~moving
        return tuple(np.flatnonzero(zeros).tolist())

    @cached_property
    def _over_the_range(self) -> Machine:
        # Without its ends, where an exponent may be 0.
        inner = np.nextafter(self.span, self.span[::-1])
        return equations_tape(self.problem.model).machine(self.parameters(inner))


class FaceCurve:
    """The family on the face where some states are 0. The others and the parameter vary.

    Staying on the face keeps those zeros exact, and an invasion there is an ordinary point.
    """

    def __init__(self, family: Family, zeros: tuple[int, ...], typical: Array) -> None:
        """`typical` holds, for each state and then the parameter, a size below which it is
        measured absolutely."""
        n = len(typical) - 1
        self.family, self.zeros = family, zeros
        self._problem = family.problem.near(np.where(np.isin(np.arange(n), zeros), 0, typical[:-1]))
        self.kept = np.array([i for i in range(n + 1) if i not in zeros])
        self.limits = np.vstack([family.problem.box, family.span])[self.kept]
        self._free = self.kept[:-1]
        self._entries = (self._free[:, None] * n + self._free).ravel()
        self._least = np.append(_STEPS_PER_UNIT * typical[:-1], typical[-1])[self.kept]
        self._width = family.span[1] - family.span[0]
        self._x, self._p = np.zeros(n), family.p.copy()

    def evaluate(self, u: Array, residual: Array, jacobian: Array) -> None:
        problem, x, p, free = self._problem, self._x, self._p, self._free
        x[free], p[self.family.row] = u[:-1], u[-1]
        residual[:] = problem.residual(x, p)[free]
        jacobian[:, :-1] = problem.jacobian(x, p).take(self._entries).reshape(len(free), len(free))
        by_parameter = problem.model.compiled.parameter_jacobian(0.0, x, p)[:, self.family.row]
        if problem.totals.basis is not None:
            by_parameter[problem.totals.pivots] = 0
        jacobian[:, -1] = by_parameter[free]

    def scale(self, u: Array) -> Array:
        """A range over several decades is followed by ratios, as the states are."""
        scale: Array = np.maximum(_STEPS_PER_UNIT * abs(u), self._least)
        scale[-1] = min(scale[-1], self._width)
        return scale

    def whole(self, u: Array) -> Array:
        """From this curve's unknowns, on the last axis, to z."""
        z = np.zeros((*u.shape[:-1], len(self._x) + 1))
        z[..., self.kept] = u
        return z
