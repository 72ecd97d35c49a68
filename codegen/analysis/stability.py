"""Linear stability, for ordinary equations and for Caputo ones of equal or unequal orders."""

from __future__ import annotations

import math

import numpy as np

from codegen.problem.prepared import Array

EPSILON = float(np.finfo(float).eps)


def eigenvalues_of(matrices: Array) -> Array:
    """Of a stack, sorted; NaN for a matrix that is not finite."""
    if np.isfinite(matrices).all():
        if matrices.size and matrices.shape[:-2] == (1,):  # NumPy's checks cost more than the work
            from scipy.linalg.lapack import dgeev

            real, imaginary, _, _, failed = dgeev(matrices[0], compute_vl=False, compute_vr=False)
            if not failed:
                return np.sort(real + 1j * imaginary)[None]
        return np.sort(np.linalg.eigvals(matrices).astype(complex), axis=-1)
    finite = np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))
    found = np.linalg.eigvals(np.where(finite[..., None, None], matrices, 0)).astype(complex)
    return np.where(finite[..., None], np.sort(found, axis=-1), np.nan)


def margins(eigenvalues: Array, order: Array | float) -> Array:
    """How far each eigenvalue lies inside Matignon's unstable wedge |arg| < order * pi / 2;
    negative outside it. At order 1 this is the real part."""
    if order == 1 if isinstance(order, float) else (np.asarray(order) == 1).all():
        return np.asarray(eigenvalues.real)
    inside = np.asarray(order) * math.pi / 2 - abs(np.angle(eigenvalues))
    distance = abs(eigenvalues) * np.sin(np.clip(inside, -math.pi / 2, math.pi / 2))
    return np.asarray(distance)


def critical_order(eigenvalues: Array) -> Array:
    """The order below which all lie outside the wedge."""
    return np.asarray(abs(np.angle(eigenvalues)).min(axis=-1, initial=math.pi) * (2 / math.pi))


def unstable_roots(matrix: Array, orders: Array) -> int | None:
    """The number of zeros of det(diag(s**orders) - J) with Re s > 0, which is the criterion for
    unequal orders. None if one lies on the imaginary axis, as far as can be told.

    The argument principle counts them from the determinant's phase along s = i exp(level). Each
    step is so short that the phase cannot turn unseen.
    """
    from scipy.linalg import matrix_balance

    n, turn = len(orders), np.exp(0.5j * math.pi * orders)
    matrix = matrix_balance(matrix, permute=False)[0]  # takes out the states' units
    singular_values = np.linalg.svd(matrix, compute_uv=False)
    if not singular_values[-1] > 0:
        return None
    level = (math.log(0.1 * singular_values[-1] / n) / orders).min()
    last = (math.log(10 * n * singular_values[0]) / orders).max()
    phase, before = 0.0, np.linalg.slogdet(-matrix)[0]
    for _ in range(200_000):
        # Each row is divided by its power of s once that is large, which keeps the phase.
        powers = np.exp(np.minimum(orders * level, 0))
        shifted = np.diag(powers * turn) - matrix * np.exp(-np.maximum(orders * level, 0))[:, None]
        now = np.linalg.slogdet(shifted)[0]
        if now == 0:
            return None
        phase, before = phase + float(np.angle(now / before)), now
        if level >= last:
            return round((float(orders.sum()) * math.pi / 2 - phase) / math.pi)
        # A real factor on a row changes no phase, so a row led by its power counts by the rest.
        pull = np.linalg.inv(shifted) * (powers * turn)
        is_large = abs(np.diag(pull) - 1) < abs(np.diag(pull))
        sensitivity = abs(np.linalg.eigvals(abs(pull - np.diag(is_large)))).max()
        step = math.log1p(min(0.5 / (n * sensitivity + 1e-300), 1)) / orders.max()
        if step < 1e-11:
            return None
        level += step
    return None
