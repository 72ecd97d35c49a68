"""Linear stability, for ordinary equations and for Caputo ones of one order."""

from __future__ import annotations

import math

import numpy as np

from codegen.problem.prepared import Array

EPSILON = float(np.finfo(float).eps)


def eigenvalues_of(matrices: Array) -> Array:
    """Of a stack, sorted; NaN for a matrix that is not finite."""
    if np.isfinite(matrices).all():
        if matrices.size and matrices.shape[:-2] in (
            (),
            (1,),
        ):  # NumPy's checks cost more than the work
            from scipy.linalg.lapack import dgeev

            real, imaginary, _, _, failed = dgeev(
                matrices.reshape(matrices.shape[-2:]), compute_vl=False, compute_vr=False
            )
            if not failed:
                return np.sort(real + 1j * imaginary).reshape(matrices.shape[:-1])
        return np.sort(np.linalg.eigvals(matrices).astype(complex), axis=-1)
    finite = np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))
    found = np.linalg.eigvals(np.where(finite[..., None, None], matrices, 0)).astype(complex)
    return np.where(finite[..., None], np.sort(found, axis=-1), np.nan)


def eigenvectors_of(matrix: Array) -> tuple[Array, Array, Array]:
    """The eigenvalues, the left vectors and the right ones, as `scipy.linalg.eig` gives them."""
    from scipy.linalg.lapack import dgeev

    real, imaginary, left, right, failed = dgeev(matrix)
    if failed:
        raise np.linalg.LinAlgError
    vectors = np.array([left, right], complex)
    for k in np.flatnonzero(imaginary > 0).tolist():
        vectors[..., k] += 1j * vectors[..., k + 1]
        vectors[..., k + 1] = vectors[..., k].conj()
    return real + 1j * imaginary, vectors[0], vectors[1]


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
