"""Exchanges of states and changes of sign that seem to leave the equations as they are.

They are found from values at a few points, so the image of a root is a start and no more.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from codegen.analysis.steady.problem import Steady
from codegen.problem.prepared import Array

_MOST_STATES = 64
_MOST_SIGNS = 12  # states whose every choice of signs is tried
_ALIKE = 1e-6  # relative; the states' sizes carry the rounding of a least-squares fit


def symmetries(problem: Steady, p: Array) -> list[Array]:
    """Matrices that generate them."""
    sizes, compiled, n = problem.sizes, problem.model.compiled, len(problem.sizes)
    if n > _MOST_STATES:
        return []
    slopes = compiled.jacobian(0.0, sizes, p) * sizes / sizes[:, None]
    candidates = [np.eye(n)[order] * sizes[:, None] / sizes for order in _exchanges(slopes)]
    x = sizes * np.random.default_rng(0).uniform(0.5, 1.5, n)
    f = compiled.rhs(0.0, x, p)
    slack = _ALIKE * (abs(compiled.jacobian(0.0, x, p)) @ x + abs(f))
    found = [m for m in candidates if (abs(compiled.rhs(0.0, m @ x, p) - m @ f) <= m @ slack).all()]

    signed = np.flatnonzero(problem.box[:, 0] < 0)
    is_few = len(signed) <= _MOST_SIGNS
    choices = list(product((1, -1), repeat=len(signed))) if is_few else [(-1,) * len(signed)]
    signs = np.ones((len(choices), n))
    signs[:, signed] = choices
    holds = (abs(compiled.rhs(0.0, (signs * x).T, p).T - signs * f) <= slack).all(axis=1)
    # One for each state that is the first to change: the rest are their products.
    firsts = {int(row.argmin()): row for row in signs[holds] if row.min() < 0}
    return found + [np.diag(row) for row in firsts.values()]


def _exchanges(slopes: Array) -> Iterator[Array]:
    """Orders of the states under which the matrix stays the same. States are told apart by their
    neighbours; where that ends, one is singled out and sent to each of its like."""
    if not np.isfinite(slopes).all():
        return
    slopes = np.where(abs(slopes) > _ALIKE * abs(slopes).max(axis=1, keepdims=True), slopes, 0)
    values = np.unique(slopes)
    gaps = np.diff(values) > _ALIKE * abs(values[1:])
    edges = np.append(0, gaps.cumsum())[np.searchsorted(values, slopes)]
    colours = _refined(edges, np.diag(edges))
    while (first := _first_of_several(colours)) is not None:
        fixed = _refined(edges, _singled_out(colours, first))
        for other in np.flatnonzero(colours == colours[first])[1:].tolist():
            here, there = fixed, _refined(edges, _singled_out(colours, other))
            while (i := _first_of_several(here)) is not None and here[i] in there:
                j = int((there == here[i]).argmax())
                here, there = (
                    _refined(edges, _singled_out(*pair)) for pair in ((here, i), (there, j))
                )
            if i is None and len(set(there.tolist())) == len(there):
                yield np.argsort(there)[here]
        colours = fixed


def _first_of_several(colours: Array) -> int | None:
    shared = np.flatnonzero(np.bincount(colours)[colours] > 1)
    return int(shared[0]) if len(shared) else None


def _singled_out(colours: Array, state: int) -> Array:
    return np.asarray(2 * colours + (np.arange(len(colours)) == state))


def _refined(edges: Array, colours: Array) -> Array:
    count = 0
    while True:
        kinds = edges * (2 * colours.max() + 1)
        rows = np.column_stack([colours, np.sort(kinds + colours), np.sort(kinds.T + colours)])
        colours = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
        if colours.max() + 1 == count:
            return colours
        count = colours.max() + 1
