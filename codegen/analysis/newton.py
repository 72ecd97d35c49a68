"""Roots in floating point, where intervals give no proof. Exact zeros of a start stay zeros."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from codegen.analysis.steady import Steady
from codegen.analysis.totals import scattered
from codegen.solvers.prepared import Array


def _step(matrix: Array, residual: Array, scale: Array) -> Array | None:
    """The shortest least-squares step, with rows and columns balanced."""
    matrix = matrix * scale
    if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
        return None
    rows = np.maximum(abs(matrix).max(axis=1), 1e-300)
    step: Array = np.linalg.lstsq(matrix / rows[:, None], residual / rows, rcond=1e-13)[0] * scale
    return step


def polished(problem: Steady, p: Array, start: Array, held: int | None = None) -> Array | None:
    """Gauss-Newton. It converges to a multiple root too, if slowly. State `held` does not move."""
    x, free = start.copy(), (start != 0) & (np.arange(len(start)) != held)
    scale, before = abs(x[free]), np.inf
    for iteration in range(100 if free.any() else 0):
        step = _step(problem.jacobian(x, p)[:, free], problem.residual(x, p), scale)
        if step is None:
            return None
        x[free] -= step
        size = (abs(step) / np.maximum(abs(x[free]), scale)).max()
        if size <= 1e-15 or (size >= before and (size < 1e-10 or iteration > 20)):
            break
        before = size
    return x


def sharpened(problem: Steady, p: Array, root: Array) -> Array:
    """The centre of a double root. f = 0 fixes it to 8 digits only, but J v = 0 fixes all 16."""
    x, free = root.copy(), root != 0
    matrix = problem.jacobian(x, p)[np.ix_(free, free)]
    if not free.any() or not np.isfinite(matrix).all():
        return root
    direction = np.zeros(len(x))
    for _ in range(8):
        left, _, right = np.linalg.svd(matrix)
        direction[free] = right[-1]
        bend = left[:, -1] @ problem.model.compiled.d2(0.0, x, direction, direction, p)[free]
        shift = (left[:, -1] @ matrix @ right[-1]) / bend if bend else 0.0
        regular = left[:, :-1].T
        system = np.vstack([regular @ matrix, right[-1]])
        step = _step(system, np.append(regular @ problem.residual(x, p)[free], shift), abs(x[free]))
        if step is None:
            return root
        x[free] -= step
        matrix = problem.jacobian(x, p)[np.ix_(free, free)]
        if not np.isfinite(matrix).all():
            return root
    return x


def is_root(problem: Steady, p: Array, x: Array) -> bool:
    """Whether the residual is no more than rounding of the states and parameters explains."""
    by_parameters = problem.model.compiled.parameter_jacobian(0.0, x, p)
    terms = np.nan_to_num(abs(problem.jacobian(x, p)) * abs(x), posinf=0).sum(axis=1)
    terms += np.nan_to_num(abs(by_parameters) * abs(p), posinf=0).sum(axis=1)
    return bool((abs(problem.residual(x, p)) <= 1e-13 * terms).all())


def is_well_determined(problem: Steady, p: Array, root: Array) -> bool:
    """Whether rounding fixes the states that are not 0. Far out, where large terms swamp small
    ones, a residual can vanish with no root near."""
    free = root != 0
    matrix = problem.jacobian(root, p)[np.ix_(free, free)] * abs(root[free])
    if not free.any():
        return True
    matrix /= np.maximum(abs(matrix).max(axis=1, keepdims=True), 1e-300)
    return bool(np.isfinite(matrix).all() and np.linalg.svd(matrix, compute_uv=False)[-1] > 1e-9)


def has_neighbours(problem: Steady, p: Array, root: Array) -> bool:
    """Whether the root lies on a curve of roots: a step along its null direction finds another."""
    scale = np.where(root != 0, abs(root), abs(root).max() or 1.0)
    matrix = problem.jacobian(root, p) * scale
    if not np.isfinite(matrix).all():
        return False
    rows = np.maximum(abs(matrix).max(axis=1), 1e-300)
    _, singular_values, right = np.linalg.svd(matrix / rows[:, None])
    for direction in right[singular_values < 1e-8]:
        for length in (0.02, -0.02):
            shift = length * np.where(abs(direction) > 1e-9, direction, 0)
            other = polished(problem, p, root + shift * scale, int(abs(shift).argmax()))
            if other is None or not problem.contains(other) or not is_root(problem, p, other):
                continue
            if 0.005 < abs((other - root) / scale).max() < 0.1:
                return True
    return False


def _is_nearly_root(problem: Steady, p: Array, x: Array) -> bool:
    terms = (abs(problem.jacobian(x, p)) @ abs(x)).max()
    return bool(abs(problem.residual(x, p)).max() <= 1e-6 * terms)


def from_many_starts(problem: Steady, p: Array, effort: float) -> Iterator[Array]:
    """Roots that Powell's hybrid method reaches from scattered starts, on random faces too."""
    from scipy.optimize import root

    n, initial = len(problem.box), problem.model.compiled.initial
    count = max(int(effort * 400 / (1 + (n / 40) ** 2)), 2)
    starts = np.hstack([scattered(problem.box, count, 2), scattered(problem.box, count // 2, 11)]).T
    random = np.random.default_rng(1)
    starts[::2][random.random(starts[::2].shape) < random.random((len(starts[::2]), 1))] = 0
    for start in [np.zeros(n), np.ones(n), *([] if initial is None else [initial]), *starts]:
        x = start
        if not is_root(problem, p, x):
            result = root(problem.residual, x, (p,), jac=problem.jacobian, options={"xtol": 1e-11})
            x = result.x
            if not np.isfinite(x).all() or not (result.success or _is_nearly_root(problem, p, x)):
                continue
        size = max(abs(x).max(), 1e-3 * min(abs(start).max(), 1))
        for guess in (np.where(abs(x) < 1e-9 * size, 0, x), x):
            found = polished(problem, p, guess)
            if found is not None and problem.contains(found) and is_root(problem, p, found):
                # What has only crept towards 0 is no root of its own.
                if guess is not x or (abs(found) >= 1e-3 * abs(x)).all():
                    yield found
                break
