"""An orbit as one array (native/cycles/rule.h), and the same on other meshes."""

from __future__ import annotations

import math

import numpy as np

from codegen.analysis.extension import native
from codegen.problem.prepared import Array

DEGREE = len(native.NODES)
FEWEST_INTERVALS = 6
_SPARE = 1.15  # so that a mesh serves for several steps
_LEAST_NEED = 0.35  # an estimate is not trusted for merging more intervals than this allows
_GRADING = 3.0  # the growth of a length with the distance
_CUTS = np.r_[0, 0.5 * 3.0 ** np.arange(-7, 1), 1 - 0.5 * 3.0 ** -np.arange(1, 8), 1]
_PIECES, _MIDDLES = np.diff(_CUTS), (_CUTS[1:] + _CUTS[:-1]) / 2


def parts(u: Array, d: int) -> tuple[Array, Array]:
    """Views of the values, (nodes, d), and of the intervals' lengths."""
    count = (len(u) - 1) // (DEGREE * d + 1)
    return u[: -count - 1].reshape(count * DEGREE, d), u[-count - 1 : -1]


def joined(values: Array, lengths: Array, value: float) -> Array:
    return np.concatenate([values.ravel(), lengths, [value]])


def node_times(lengths: Array) -> Array:
    return np.asarray((lengths.cumsum()[:, None] + lengths[:, None] * (native.NODES - 1)).ravel())


def even(period: float, count: int = FEWEST_INTERVALS) -> Array:
    return np.full(count, period / count)


def intervals_for(needs: Array) -> int:
    return _count_for(np.maximum(needs, _LEAST_NEED).sum())


def _count_for(need: float) -> int:
    return max(math.ceil(_SPARE * need), FEWEST_INTERVALS)


def evened(lengths: Array, needs: Array) -> Array:
    """The lengths among which the `needs` are shared equally. Beside a short interval they grow
    only gradually, or a new one could begin in a spike and run on through the pause after it."""
    wanted = lengths / np.maximum(needs, _LEAST_NEED)
    ring = np.concatenate([wanted[-1:], wanted, wanted[:1]])[:, None]
    rise = _GRADING * lengths[:, None] * _MIDDLES
    local = np.minimum(np.minimum(ring[:-2] + rise, ring[2:] + rise[:, ::-1]), ring[1:-1])
    pieces = lengths[:, None] * _PIECES
    shares, times = (np.append(0, each.cumsum()) for each in (pieces / local, pieces))
    count = _count_for(shares[-1])
    cuts = np.interp(np.arange(count + 1) * (shares[-1] / count), shares, times)
    return np.asarray(cuts[1:] - cuts[:-1])


def moved(u: Array, tangent: Array, d: int, lengths: Array) -> tuple[Array, Array]:
    """An orbit and its tangent on other intervals."""
    times, own = node_times(lengths), parts(u, d)[1]
    change, stretches = parts(tangent, d)
    middles = lengths.cumsum() - lengths / 2
    rates = (stretches / own)[own.cumsum()[:-1].searchsorted(middles)]
    on_own_mesh = joined(change, own, 0.0)
    return (
        joined(native.values_at(u, d, times), lengths, u[-1]),
        joined(native.values_at(on_own_mesh, d, times), rates * lengths, tangent[-1]),
    )


def twice(u: Array, d: int) -> Array:
    values, lengths = parts(u, d)
    return joined(np.tile(values, (2, 1)), np.tile(lengths, 2), u[-1])


def along_the_parameter(u: Array, sign: float = 1.0) -> Array:
    """The heading under which a correction keeps the parameter."""
    heading = np.zeros(len(u))
    heading[-1] = sign
    return heading
