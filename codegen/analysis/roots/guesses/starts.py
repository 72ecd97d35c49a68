"""Roots sought without proof: from scattered states, and from where simulations settle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from codegen.analysis.roots import newton
from codegen.analysis.roots.checking import Checker
from codegen.analysis.steady.problem import Steady
from codegen.problem.prepared import Array
from codegen.solvers import jobs

_STARTS = 400  # at full effort, for a small model
_SMALL_MODEL = 40  # states; beyond them a start costs like the square
_RUNS = 8
_RUN_STEPS = 2000  # a run that has not settled by then oscillates
_RUN_DECADES = 16  # of time, from the fastest rate's
_RUN_RTOL = 1e-5
_NEARLY = 1e-6  # of an equation's terms: Newton's method is worth going on with
_NEGLIGIBLE = 1e-9  # of a state's size: it is tried as an exact 0 first
_CREPT = 1e-3  # of itself: a state that shrank more in being polished is on its way to 0


def scattered(problem: Steady, count: int, decades: float) -> Array:
    """(n, count) states in the box, the same on every call: even in a narrow range, and by orders
    of magnitude around the typical size in a wide one."""
    low, high, sizes = problem.box[:, :1], problem.box[:, 1:], problem.sizes[:, None]
    even, own, sign = np.random.default_rng(0).random((3, len(low), count))
    size = sizes * 10 ** (decades * (np.linspace(-1, 1, count) ** 3) + own - 0.7)
    centre = np.clip(0, low, high)
    upwards = (centre == low) | ((centre < high) & (sign < 0.5))
    spread = centre + np.where(upwards, size, -size)
    is_inside = (spread >= low) & (spread <= high) & (high - low > 1e3 * sizes)
    return np.asarray(np.where(is_inside, spread, low + even * (high - low)))


def from_many_starts(problem: Steady, p: Array, checker: Checker, effort: float) -> Iterator[Array]:
    """`effort` is a share of the full one. Some starts lie on random faces."""
    n, given = len(problem.box), [] if problem.start is None else [problem.start]
    count = max(int(effort * _STARTS / (1 + (n / _SMALL_MODEL) ** 2)), 2)
    starts = np.hstack([scattered(problem, count, 2), scattered(problem, count // 2, 11)]).T
    random = np.random.default_rng(1)
    starts[::2][random.random(starts[::2].shape) < random.random((len(starts[::2]), 1))] = 0
    runs = scattered(problem, min(count, _RUNS), 1).T
    settled = _settled(problem, p, np.array([*given, problem.sizes.clip(*problem.box.T), *runs]))
    for start in [np.zeros(n), problem.sizes, *given, *settled, *starts]:
        if (found := root_near(problem, p, checker, start)) is not None:
            yield found


def _settled(problem: Steady, p: Array, starts: Array) -> list[Array]:
    """The last state of each run, without memory, which has the same equilibria."""
    slopes = abs(problem.model.compiled.jacobian(0.0, problem.sizes, p)) * problem.sizes
    fastest = (np.nan_to_num(slopes, posinf=0).sum(axis=1) / problem.sizes).max()
    if not 0 < fastest < np.inf:
        return []
    times = np.append(0, np.logspace(0, _RUN_DECADES, 4 * _RUN_DECADES) / fastest)
    options = jobs.Options(rtol=_RUN_RTOL, order=1, threads=1, max_step=np.inf)
    job, _ = jobs.plan(problem.model, jobs.TRAJECTORY, times, starts.T, p, options)
    job.most_steps = _RUN_STEPS
    y = jobs.run(job, lambda done: None).y.transpose(1, 2, 0)
    return [run[np.isfinite(run).all(axis=1)][-1] for run in y]


def root_near(problem: Steady, p: Array, checker: Checker, start: Array) -> Array | None:
    """By Powell's hybrid method, with the states and the equations in their own units."""
    from scipy.optimize import root

    x, sizes = start, problem.sizes
    if not checker.is_root(x):
        units = np.maximum(sizes, abs(start))
        rows = np.nan_to_num(abs(problem.jacobian(x, p)) * units, posinf=0).max(axis=1)
        rows[rows == 0] = 1
        result = root(
            lambda y: problem.residual(y * units, p) / rows,
            x / units,
            jac=lambda y: problem.jacobian(y * units, p) * units / rows[:, None],
            options={"xtol": 1e-11},
        )
        x = result.x * units
        terms = abs(problem.jacobian(x, p)) @ np.maximum(abs(x), _NEGLIGIBLE * sizes)
        is_near = result.success or (abs(problem.residual(x, p)) <= _NEARLY * terms).all()
        if not np.isfinite(x).all() or not is_near:
            return None
    for guess in (np.where(abs(x) < _NEGLIGIBLE * sizes, 0, x), x):
        found = newton.polished(problem, p, guess)
        if found is not None and problem.contains(found) and checker.is_root(found):
            return found if guess is not x or (abs(found) >= _CREPT * abs(x)).all() else None
    return None
