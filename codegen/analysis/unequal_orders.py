"""Stability under unequal Caputo orders, which the zeros of det(diag(s**orders) - J) decide.

Everything here takes a stack of Jacobians, with a row of orders for each. A zero is given by
z = log(s), in which the determinant has no branch cut.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from codegen.analysis.steady.totals import Totals
from codegen.problem.prepared import Array

_MOST_STEPS = 200_000
_SHORTEST_STEP = 1e-11  # in z; a zero so near the axis is on it
_MOST_ITERATIONS = 60  # a multiple zero takes them
_CONVERGED = 1e-13
_FARTHEST = 0.5  # over the sum of the orders: from beyond it, Newton's method need not find a zero
UNKNOWN = -1


@dataclass(frozen=True)
class Zeros:
    unstable: Array  # how many have Re s > 0; UNKNOWN if one is on the axis or J is singular
    nearest: Array  # to the imaginary axis; NaN if none is near
    clearance: Array  # of that one's argument from pi/2, up to a limit


def without_totals(matrices: Array, totals: Totals, spectra: Array) -> Array:
    """Shifting the totals' own zero eigenvalues to the left changes no other zero."""
    matrices = matrices.copy()
    shifts = abs(spectra).max(axis=-1, initial=1e-300)
    matrices[:, totals.pivots] -= shifts[:, None, None] * totals.weights
    return matrices


def balanced(matrix: Array) -> tuple[Array, Array]:
    """Without the states' units, and those."""
    from scipy.linalg import matrix_balance

    result, (units, _) = matrix_balance(matrix, permute=False, separate=True)
    return result, units


def zeros_of(matrices: Array, orders: Array) -> Zeros:
    is_finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    matrices = np.array([balanced(m)[0] for m in np.where(is_finite[:, None, None], matrices, 0)])
    unstable, guesses = _along_the_axis(matrices, orders)
    farthest = _FARTHEST / orders.sum(axis=1)
    nearest = _polished(matrices, orders, guesses, 2 * farthest)
    clearance = np.fmin(abs(nearest.imag - math.pi / 2), farthest)
    return Zeros(unstable, nearest, np.where(unstable == UNKNOWN, 0, clearance))


def _phase_and_pull(matrices: Array, orders: Array, z: Array) -> tuple[Array, Array]:
    """The determinant's phase as a unit number, and a matrix whose diagonal, weighted by the
    orders, adds up to the slope of its logarithm. That is infinite at a zero."""
    # Each row is divided by the size of its power once that is large, which changes neither.
    exponents = orders * z[:, None]
    excess = np.maximum(exponents.real, 0)
    powers, shrinking = np.exp(exponents - excess), np.exp(-excess)
    shifted = powers[:, :, None] * np.eye(orders.shape[1]) - matrices * shrinking[:, :, None]
    phase = np.linalg.slogdet(shifted)[0]
    pull, is_regular = np.full(shifted.shape, np.inf, complex), phase != 0
    pull[is_regular] = np.linalg.inv(shifted[is_regular]) * powers[is_regular, None, :]
    return phase, pull


def _along_the_axis(matrices: Array, orders: Array) -> tuple[Array, Array]:
    """The count by the argument principle, and the z at which a zero seemed nearest. Each step is
    so short that the phase cannot turn unseen."""
    count, n = orders.shape
    sizes = np.linalg.svd(matrices, compute_uv=False)
    unstable, guesses = np.full(count, UNKNOWN), np.full(count, np.nan, complex)
    steepest, phase, before = np.zeros(count), np.zeros(count), np.linalg.slogdet(-matrices)[0] + 0j
    active = np.flatnonzero((sizes[:, -1] > 0) & (before != 0))
    level, last = np.zeros((2, count))
    level[active] = (np.log(0.1 * sizes[active, -1:] / n) / orders[active]).min(axis=1)
    last[active] = (np.log(10 * n * sizes[active, :1]) / orders[active]).max(axis=1)
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        own, z = orders[active], level[active] + 0.5j * math.pi
        now, pull = _phase_and_pull(matrices[active], own, z)
        phase[active] += np.angle(now / before[active])
        before[active] = now
        is_regular = np.isfinite(pull).all(axis=(1, 2))
        pull[~is_regular] = 0
        # A real factor on a row changes no phase, so a row led by its power counts by the rest.
        diagonal = pull.diagonal(axis1=1, axis2=2)
        rest = pull - np.eye(n) * (abs(diagonal - 1) < abs(diagonal))[:, None]
        slope = np.where(
            is_regular, abs((own * rest.diagonal(axis1=1, axis2=2)).sum(axis=1)), np.inf
        )
        is_nearer = slope > steepest[active]
        steepest[active[is_nearer]], guesses[active[is_nearer]] = slope[is_nearer], z[is_nearer]
        sensitivity = abs(np.linalg.eigvals(abs(rest))).max(axis=1)
        step = np.log1p(0.5 / np.maximum(n * sensitivity, 0.5)) / own.max(axis=1)
        is_over = is_regular & (level[active] >= last[active])
        turns = own.sum(axis=1) / 2 - phase[active] / math.pi
        unstable[active[is_over]] = np.round(turns[is_over])
        level[active] += step
        active = active[is_regular & ~is_over & (step >= _SHORTEST_STEP)]
    return unstable, guesses


def _polished(matrices: Array, orders: Array, guesses: Array, reach: Array) -> Array:
    z, found = guesses.copy(), np.full(len(guesses), np.nan, complex)
    active = np.flatnonzero(np.isfinite(z))
    for _ in range(_MOST_ITERATIONS):
        if not len(active):
            break
        _, pull = _phase_and_pull(matrices[active], orders[active], z[active])
        with np.errstate(all="ignore"):
            change = 1 / (orders[active] * pull.diagonal(axis1=1, axis2=2)).sum(axis=1)
        change[~np.isfinite(pull).all(axis=(1, 2))] = 0
        z[active] -= change
        is_found = abs(change) <= _CONVERGED * (1 + abs(z[active]))
        found[active[is_found]] = z[active[is_found]]
        active = active[~is_found & (abs(z - guesses)[active] < reach[active])]
    return found
