"""The steady states of a model as one parameter varies."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from codegen.analysis import stability, unequal_orders
from codegen.analysis.steady.problem import Steady
from codegen.analysis.steady.region import Orders, Region, Span
from codegen.problem.prepared import Array

_NEUTRAL = 1e-13  # of the largest eigenvalue: a margin below it is rounding
# Steps shorten by themselves at a bend this much narrower than the parameter's unit.
_NARROWEST_BEND = 1e-3
_ASIDE = 1.3
_MOST_AXES = 50
_SMALLEST_UNIT = 1e-30  # of the range; each factor of 10 costs a branch 23 steps


@dataclass(frozen=True)
class Family:
    """A line through a region. A vector z holds the states and then the parameter."""

    region: Region
    p: Array
    row: int  # of the parameter

    @property
    def problem(self) -> Steady:
        return self.region.problem

    @property
    def span(self) -> Span:
        return self.region.spans[self.row]

    @cached_property
    def limits(self) -> Array:
        return np.vstack([self.problem.box, self.span])

    @cached_property
    def orders(self) -> Orders:
        rows, values = self.region.orders.rows, self.region.orders.values
        if (others := (rows >= 0) & (rows != self.row)).any():
            return Orders(np.where(others, -1, rows), np.where(others, self.p[rows], values))
        return self.region.orders

    def parameters(self, value: float | Array) -> Array:
        p = self.p.copy() if isinstance(value, float) else np.tile(self.p[:, None], len(value))
        p[self.row] = value
        return p

    def orders_at(self, values: Array) -> Array:
        """A row for each value."""
        return np.where(self.orders.rows < 0, self.orders.values, values[:, None])

    def jacobians(self, z: Array) -> Array:
        matrices = self.problem.model.compiled.jacobian(0.0, z.T[:-1], self.parameters(z[:, -1]))
        return np.asarray(matrices.transpose(2, 0, 1))

    def tests(self, z: Array) -> Array:
        """Under unequal orders, at each row of `z`: margins, their floors and the least modulus.

        As many margins are positive as zeros are unstable. They share one size, which vanishes
        wherever that count changes: at an eigenvalue 0, or a zero on the axis.
        """
        jacobians = self.jacobians(z)
        spectra = stability.eigenvalues_of(self.problem.totals.restricted(jacobians))
        matrices = unequal_orders.without_totals(jacobians, self.problem.totals, spectra)
        zeros = unequal_orders.zeros_of(matrices, self.orders_at(z[:, -1]))
        least, largest = (pick(abs(spectra), axis=1, keepdims=True) for pick in (np.min, np.max))
        is_unstable = np.arange(2 * len(self.orders.rows), 0, -1) <= zeros.unstable[:, None]
        margins = np.where(is_unstable, 1, -1) * zeros.clearance[:, None] * least
        return np.hstack([margins, np.broadcast_to(_NEUTRAL * largest, margins.shape), least])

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
