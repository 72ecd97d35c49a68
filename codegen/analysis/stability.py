"""Linear stability, for ordinary equations and for Caputo ones of one order."""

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
