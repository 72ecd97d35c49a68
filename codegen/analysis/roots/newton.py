"""Roots in floating point, where intervals give no proof. Exact zeros of a start stay zeros."""

from __future__ import annotations

import numpy as np

from codegen.analysis.roots.checking import Checker
from codegen.analysis.steady.problem import Steady
from codegen.problem.prepared import Array

# All relative, with the states and the equations in their own units.
_SINGULAR = 1e-13  # a singular value that a step ignores
_CONVERGED = 1e-15
_DOWN_TO_ROUNDING = 1e-10  # a step that has stopped shrinking
_MOST_ITERATIONS = 100  # a triple root gains a third in each
_PATIENCE = 20  # iterations in which steps may grow
_WELL_DETERMINED = 1e-9  # the smallest singular value
_NULL = 1e-8  # a singular value, or an entry of its vector
_NEIGHBOUR = 0.02  # how far away one is sought


def _step(matrix: Array, residual: Array, scale: Array) -> Array | None:
    """The shortest least-squares step, with rows and columns balanced."""
    matrix = matrix * scale
    if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
        return None
    rows = np.maximum(abs(matrix).max(axis=1), 1e-300)
    step: Array = (
        np.linalg.lstsq(matrix / rows[:, None], residual / rows, rcond=_SINGULAR)[0] * scale
    )
    return step


def polished(problem: Steady, p: Array, start: Array, held: int | None = None) -> Array | None:
    """Gauss-Newton. It converges to a multiple root too, if slowly. State `held` does not move."""
    x, free = start.copy(), (start != 0) & (np.arange(len(start)) != held)
    scale, before = abs(x[free]), np.inf
    for iteration in range(_MOST_ITERATIONS if free.any() else 0):
        step = _step(problem.jacobian(x, p)[:, free], problem.residual(x, p), scale)
        if step is None:
            return None
        x[free] -= step
        size = (abs(step) / np.maximum(abs(x[free]), scale)).max()
        if size <= _CONVERGED or (
            size >= before and (size < _DOWN_TO_ROUNDING or iteration > _PATIENCE)
        ):
            break
        before = size
    return x


def sharpened(problem: Steady, p: Array, root: Array) -> Array:
    """The centre of a double root. f = 0 fixes it to 8 digits only, but J v = 0 fixes all 16."""
    x, free, problem = root.copy(), root != 0, problem.near(abs(root))
    units, direction = abs(x[free]), np.zeros(len(x))
    # At a double root a row may vanish, so the rows' sizes are taken beside it.
    beside = x * (1 + _NEIGHBOUR * np.cos(np.arange(len(x))))
    rows = abs(problem.jacobian(beside, p)[np.ix_(free, free)] * units).max(axis=1, initial=1e-300)
    for _ in range(8 if free.any() else 0):
        matrix = problem.jacobian(x, p)[np.ix_(free, free)] * units / rows[:, None]
        if not np.isfinite(matrix).all():
            return root
        left, _, right = np.linalg.svd(matrix)
        direction[free] = right[-1] * units
        second = problem.model.compiled.d2(0.0, x, direction, direction, p)
        second[problem.totals.pivots] = 0
        bend = left[:, -1] @ (second[free] / rows)
        shift = (left[:, -1] @ matrix @ right[-1]) / bend if bend else 0.0
        regular = left[:, :-1].T
        errors = np.append(regular @ (problem.residual(x, p)[free] / rows), shift)
        step = _step(np.vstack([regular @ matrix, right[-1]]), errors, np.ones(len(units)))
        if step is None:
            return root
        x[free] -= step * units
    return x


def is_well_determined(problem: Steady, p: Array, root: Array) -> bool:
    """Whether rounding fixes the states that are not 0. Far out, where large terms swamp small
    ones, a residual can vanish with no root near."""
    free = root != 0
    matrix = problem.jacobian(root, p)[:, free] * abs(root[free])
    if not free.any():
        return True
    matrix /= np.maximum(abs(matrix).max(axis=1, keepdims=True), 1e-300)
    return bool(
        np.isfinite(matrix).all() and np.linalg.svd(matrix, compute_uv=False)[-1] > _WELL_DETERMINED
    )


def has_neighbours(problem: Steady, p: Array, checker: Checker, root: Array) -> bool:
    """Whether the root lies on a curve of roots: a step along its null direction finds another."""
    scale = np.where(root != 0, abs(root), problem.sizes)
    matrix = problem.jacobian(root, p) * scale
    if not np.isfinite(matrix).all():
        return False
    rows = np.maximum(abs(matrix).max(axis=1), 1e-300)
    _, singular_values, right = np.linalg.svd(matrix / rows[:, None])
    for direction in right[singular_values < _NULL]:
        for length in (_NEIGHBOUR, -_NEIGHBOUR):
            shift = length * np.where(abs(direction) > _NULL, direction, 0)
            other = polished(problem, p, root + shift * scale, int(abs(shift).argmax()))
            if other is None or not problem.contains(other) or not checker.is_root(other):
                continue
            if _NEIGHBOUR / 4 < abs((other - root) / scale).max() < 5 * _NEIGHBOUR:
                return True
    return False
