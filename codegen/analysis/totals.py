"""Linear totals that the equations conserve, as the population of a closed epidemic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from codegen.solvers.prepared import Array, Prepared


@dataclass(frozen=True)
class Totals:
    weights: Array  # (count, n): weights @ x stays at `values`
    values: Array
    basis: Array | None  # (n, n - count), orthonormal, of the directions that are free; None if all

    def restricted(self, matrix: Array) -> Array:
        """A Jacobian, or a stack of them, on the free directions."""
        return matrix if self.basis is None else self.basis.T @ matrix @ self.basis

    def lifted(self, vector: Array) -> Array:
        return vector if self.basis is None else self.basis @ vector

    def lowered(self, vector: Array) -> Array:
        return vector if self.basis is None else self.basis.T @ vector


def fixed_totals(weights: Array, state: Array) -> Totals:
    basis = np.linalg.svd(weights)[2][len(weights) :].T if len(weights) else None
    return Totals(weights, weights @ state, basis)


def conserved_weights(model: Prepared, box: Array, parameters: Sequence[Array]) -> Array:
    """The w with w @ f = 0 for each of the parameter vectors, found from f at scattered states."""
    n, compiled = len(box), model.compiled
    x = scattered(box, 2 * n + 40, decades=3)
    # A slope's rounding follows the size of its terms, which its change over a nudge shows.
    nudges = np.ones((n, 2, 1))
    nudges[:, 1, 0] += 1e-6 * np.cos(np.arange(n))
    with np.errstate(all="ignore"):
        both = np.concatenate(
            [compiled.rhs(0.0, x[:, None] * nudges, p) for p in parameters], axis=2
        )
        slopes, terms = both[:, 0], abs(both[:, 1] - both[:, 0]) * 1e6 + abs(both[:, 0])
    largest = terms.max(axis=0)
    usable = (largest > 0) & (largest < np.inf)
    if usable.sum() < n:
        return np.empty((0, n)) if slopes.any() else np.eye(n)
    # Every sample counts alike, and then every state, however slow.
    slopes, terms = slopes[:, usable] / largest[usable], terms[:, usable] / largest[usable]
    units = terms.max(axis=1)
    units[units == 0] = 1
    vectors, singular_values, _ = np.linalg.svd(slopes / units[:, None], full_matrices=False)
    null = vectors[:, singular_values < 1e-14 * slopes.size**0.5].T
    return _tidy(null, units) if len(null) else null


def _tidy(null: Array, units: Array) -> Array:
    """Reduced row echelon form, with weights like 0.9999999999999998 made whole."""
    rows = null.copy()
    for k in range(len(rows)):
        column = np.argmax(abs(rows[k:]).max(axis=0) > 1e-6 * abs(rows[k:]).max())
        best = k + int(np.argmax(abs(rows[k:, column])))
        rows[[k, best]] = rows[[best, k]]
        pivot = rows[k] / rows[k, column]
        rows -= np.outer(rows[:, column], pivot)
        rows[k] = pivot
    rows[abs(rows) < 1e-10 * abs(rows).max(axis=1, keepdims=True)] = 0
    rows /= units
    rows /= np.array([row[row != 0][0] for row in rows])[:, None]
    simple = np.array([[float(Fraction(w).limit_denominator(1000)) for w in row] for row in rows])
    return np.where(abs(simple - rows) <= 1e-11 * abs(rows), simple, rows)


def describe(weights: Array, names: Sequence[str]) -> str:
    terms = [
        ("- " if w < 0 else "+ ") + (name if abs(w) == 1 else f"{abs(w):.6g}*{name}")
        for w, name in zip(weights, names, strict=True)
        if w
    ]
    return " ".join(terms).removeprefix("+ ")


def scattered(box: Array, count: int, decades: float) -> Array:
    """(n, count) states in the box, the same on every call: even in a narrow range, and by orders
    of magnitude in a wide one."""
    return _scattered(box.tobytes(), count, decades)


@lru_cache(maxsize=8)
def _scattered(sides: bytes, count: int, decades: float) -> Array:
    box, random = np.frombuffer(sides).reshape(-1, 2), np.random.default_rng(0)
    low, high = box[:, :1], box[:, 1:]
    even, own, sign = random.random((3, len(box), count))
    size = 10 ** (decades * (np.linspace(-1, 1, count) ** 3) + own - 0.7)
    centre = np.clip(0, low, high)
    upwards = (centre == low) | ((centre < high) & (sign < 0.5))
    spread = centre + np.where(upwards, size, -size)
    is_inside = (spread >= low) & (spread <= high) & (high - low > 1e3)
    return np.asarray(np.where(is_inside, spread, low + even * (high - low)))
