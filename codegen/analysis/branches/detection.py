"""Where stability changes along a path.

The sorted margins of the eigenvalues are continuous, and each sign change is an eigenvalue that
crosses. So a neutral saddle, whose eigenvalues cross nothing, never shows.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from codegen.analysis.branches.family import FaceCurve
from codegen.analysis.continuation.following import Path, Point, between
from codegen.problem.prepared import Array

_MOST_HALVINGS = 16
_MOST_POINTS = 20_000
_SHORTEST_HALVED = 1e-7  # in the curve's scale
_CLEAR_BEND = 100  # times a margin's rounding
_CONTINUOUS = 1e-3  # of a margin at the step's ends: what may be left of it at a true zero
_STAYS_LARGE = 0.1  # of its size beside the point: the smallest eigenvalue where a pair crosses
# Of a step.
_GAPS = (1e-8, 1e-4)
_BESIDE = 1e-3


@dataclass
class Track:
    """A path's points, with the special ones among them."""

    curve: FaceCurve
    u: Array  # (k, unknowns)
    special: dict[int, bool]  # by index: whether a complex pair crosses there


class _LostCurve(Exception):
    pass


def examine(curve: FaceCurve, path: Path) -> tuple[Track, list[Array]]:
    """The track, and the places where a change could not be located."""
    points = list(path.points)
    if path.is_closed:  # cut it open away from any change, which would go unseen at the ends
        margins, _ = curve.family.margins(curve.whole(np.array([point.u for point in points])))
        cut = int(np.nan_to_num(abs(margins).min(axis=1)).argmax())
        points = points[cut:-1] + points[: cut + 1]
    margins, floor = _refine(curve, points)
    signs = np.where(abs(margins) > floor, np.sign(np.nan_to_num(margins)), 0)
    found: dict[int, list[tuple[float, Array, bool]]] = {}
    lost = []
    for k in range(margins.shape[1]):
        clear = np.flatnonzero(signs[:, k])
        changes = np.flatnonzero(np.diff(signs[clear, k]))
        for i, j in zip(clear[changes].tolist(), clear[changes + 1].tolist(), strict=True):
            if any(point.side == 0 for point in points[i : j + 1]):
                continue  # the crossing of two curves, which is located already
            if k and (abs(margins[[i, j], k] - margins[[i, j], k - 1]) <= floor[[i, j], 0]).all():
                continue  # the other half of a pair
            try:
                share, u, is_pair = _locate(curve, points[i].u, points[j].u, k)
            except _LostCurve:
                lost.append(curve.whole(points[i].u))
                continue
            ahead = sum(
                _share(curve, points[i].u, points[j].u, p.u) < share for p in points[i + 1 : j]
            )
            found.setdefault(i + ahead, []).append((share, u, is_pair))

    rows: list[Array] = []
    special = {}
    for i, point in enumerate(points):
        if point.side == 0:
            special[len(rows)] = False
        rows.append(point.u)
        for _, u, is_pair in sorted(found.get(i, ()), key=lambda item: item[0]):
            special[len(rows)] = is_pair
            rows.append(u)
    return Track(curve, np.array(rows), special), lost


def _share(curve: FaceCurve, a: Array, b: Array, u: Array) -> float:
    normal = (b - a) / curve.scale(a) ** 2
    return float(normal @ (u - a) / (normal @ (b - a)))


def _refine(curve: FaceCurve, points: list[Point]) -> tuple[Array, Array]:
    """Add points wherever a margin bends enough to cross 0 and return between two of them."""
    margins, floor = curve.family.margins(curve.whole(np.array([point.u for point in points])))
    scales = [curve.scale(point.u) for point in points]
    for _ in range(_MOST_HALVINGS if len(points) > 2 else 0):
        u = np.array([point.u for point in points])
        lengths = np.linalg.norm(np.diff(u, axis=0) / scales[:-1], axis=1)[:, None]
        rises = np.diff(margins, axis=0)
        kinks = np.pad(abs(np.diff(rises / lengths, axis=0)), ((1, 1), (0, 0)))
        reach = np.fmax(kinks[:-1], kinks[1:]) * lengths
        crosses = margins[:-1] * margins[1:] < 0
        clearance = np.where(
            crosses, abs(rises) / 2, np.minimum(abs(margins[:-1]), abs(margins[1:]))
        )
        is_risky = (
            (clearance < reach) & (reach > _CLEAR_BEND * floor[1:]) & (lengths > _SHORTEST_HALVED)
        ).any(axis=1)
        added = {
            i + 1: middle
            for i in np.flatnonzero(is_risky).tolist()
            if points[i].side == points[i + 1].side != 0
            and (middle := between(curve, u[i], u[i + 1], 0.5))
        }
        if not added or len(points) > _MOST_POINTS:
            break
        more, more_floor = curve.family.margins(
            curve.whole(np.array([p.u for p in added.values()]))
        )
        margins = np.insert(margins, list(added), more, axis=0)
        floor = np.insert(floor, list(added), more_floor, axis=0)
        for place in reversed(added):
            added[place].side = points[place].side
            points.insert(place, added[place])
            scales.insert(place, curve.scale(added[place].u))
    return margins, floor


def _locate(curve: FaceCurve, a: Array, b: Array, k: int) -> tuple[float, Array, bool]:
    """The zero of margin k between `a` and `b`: its share, place and whether it is a pair's."""

    @cache
    def at(share: float) -> Array:
        if share in (0, 1):
            return b if share else a
        if point := between(curve, a, b, share):
            return point.u
        # Where several eigenvalues are 0 the corrector is singular, though the curve is smooth.
        for gap in _GAPS:
            before, after = (between(curve, a, b, share + side * gap) for side in (-1, 1))
            if before and after:
                return np.asarray((before.u + after.u) / 2)
        raise _LostCurve

    @cache  # brentq asks for the ends and the zero too
    def margin(share: float) -> float:
        return float(curve.family.margins(curve.whole(at(share))[None])[0][0, k])

    try:
        share = brentq(margin, 0, 1, xtol=1e-15)
    except (ValueError, RuntimeError):
        raise _LostCurve from None
    if not abs(margin(share)) <= _CONTINUOUS * max(abs(margin(0)), abs(margin(1))):
        raise _LostCurve  # it jumps, at a pole or a kink
    # Next to the point: at it, a zero eigenvalue has no argument to speak of.
    z = curve.whole(np.array([at(share), at(max(share - _BESIDE, 0)), at(min(share + _BESIDE, 1))]))
    spectrum, *beside = curve.family.spectra(z)
    smallest = abs(spectrum).min()
    return (
        share,
        z[0, curve.kept],
        bool(smallest > _STAYS_LARGE * max(abs(other).min() for other in beside)),
    )
