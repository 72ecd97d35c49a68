"""Linear totals that are held fixed, as the population of a closed epidemic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from codegen.problem.prepared import Array

_CANCELLED = 1e-13  # of a weight before an elimination


@dataclass(frozen=True)
class Totals:
    """Each total determines one state, its pivot, and the others are free. That changes with the
    states' units as they do, which an orthonormal basis would not."""

    weights: Array  # (count, n): weights @ x stays at `values`
    values: Array
    pivots: Array  # each has the weight 1 in its own total, and 0 in the others
    free: Array
    basis: Array | None  # (n, n - count): how all states move with the free ones; None if all are

    def restricted(self, matrix: Array) -> Array:
        """A Jacobian, or a stack of them, on the free states."""
        return matrix if self.basis is None else matrix[..., self.free, :] @ self.basis

    def lifted(self, vector: Array) -> Array:
        return vector if self.basis is None else self.basis @ vector

    def lowered(self, vector: Array) -> Array:
        return vector if self.basis is None else vector[self.free]

    def imposed(self, x: Array, f: Array) -> Array:
        """With the totals in place of the pivots' equations, which follow from the others."""
        if self.basis is not None:
            f[self.pivots] = self.weights @ x - self.values
        return f

    def imposed_on_slopes(self, matrix: Array) -> Array:
        if self.basis is not None:
            matrix[self.pivots] = self.weights
        return matrix


def fixed_totals(weights: Array, values: Array, sizes: Array) -> Totals:
    """The largest parts become the pivots, since a small one would be a difference of large ones.
    A total that has only states of size 0 is left out."""
    n, pivots = len(sizes), {}
    if not len(weights):
        return Totals(weights, values, np.empty(0, int), np.arange(n), None)
    rows = np.column_stack([weights, values])
    for k, row in enumerate(rows):
        parts = abs(row[:n]) * sizes
        if parts.any():
            pivots[k] = pivot = int(parts.argmax())
            lead = row / row[pivot]
            change = np.outer(rows[:, pivot], lead)
            rows[:] = np.where(abs(rows - change) > _CANCELLED * abs(change), rows - change, 0)
            rows[k] = lead
    rows, chosen = rows[list(pivots)], np.array(list(pivots.values()), int)
    if not pivots:
        return Totals(rows[:, :n], rows[:, n], chosen, np.arange(n), None)
    free = np.delete(np.arange(n), chosen)
    basis = np.eye(n)[:, free]
    basis[chosen] = -rows[:, free]
    return Totals(rows[:, :n], rows[:, n], chosen, free, basis)


def describe(weights: Array, names: Sequence[str]) -> str:
    terms = [
        ("- " if w < 0 else "+ ") + (name if abs(w) == 1 else f"{abs(w):.6g}*{name}")
        for w, name in zip(weights, names, strict=True)
        if w
    ]
    return " ".join(terms).removeprefix("+ ")
