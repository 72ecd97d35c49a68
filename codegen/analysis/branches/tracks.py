"""The branches of one family, each followed once."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from codegen.analysis.branches.family import Family
from codegen.analysis.branches.paths import Curve, Path, units_of
from codegen.analysis.extension import native
from codegen.analysis.pace import Pace
from codegen.analysis.steady.region import Face, Zeros
from codegen.problem.prepared import Array

MOST_BRANCHES = 300
_LONGEST_STEP = 0.02
_LARGEST_TURN = 0.15  # radians in one step
_SMALLEST_TYPICAL = 1e-12  # of the size that the equations suggest; a tail falls without end
_ON_A_FACE = 1e-9  # of a state's scale
_AT_AN_END = 1e-6  # the same
_STAYS_LARGE = 1e-5  # of its size a step away: the least eigenvalue where a pair crosses


class Tracks:
    def __init__(self, family: Family, pace: Pace, longest_step: float = _LONGEST_STEP) -> None:
        self.family, self._pace, self._longest_step = family, pace, longest_step
        self.paths: list[Path] = []
        self.is_full = False

    def measure_by(
        self,
        typical: Array,
        farthest: Array,
        unit: float,
        faces: Callable[[Zeros], Face] | None = None,
    ) -> None:
        """`unit` is the parameter's near 0. An asymptote may end once a state is beyond its
        `farthest`."""
        low, high = self.family.span
        self.typical, self._farthest = typical, farthest
        self._units = units_of(typical, (unit, high - low))
        self._faces = faces or partial(self.family.region.face, sizes=typical, in_blocks=False)
        self._curves: dict[Zeros, Curve] = {}

    def scale(self, z: Array) -> Array:
        return native.scale_of(z, self._units)

    def rounded(self, end: Array) -> Array:
        pairs = zip(end.tolist(), self.scale(end).tolist(), strict=True)
        return np.array([0.0 if abs(u) < _AT_AN_END * scale else u for u, scale in pairs])

    def is_undefined(self, end: Array) -> bool:
        """As where a branch runs into the 0/0 of a ratio of states."""
        z, family = self.rounded(end), self.family
        rates = family.problem.residual(z[:-1], family.parameters(z[-1]))
        return not all(map(math.isfinite, rates.tolist()))

    def trace(self, z: Array) -> Path | None:
        """Follow the branch through or near `z`, unless it has been followed."""
        curve = self._curve(self.family.region.invariant_zeros(z[:-1]))
        u = z[curve.in_z]
        start = curve.compiled.start(u, u)
        if start is None or self._is_known(curve, start[: len(u)]):
            return None
        if len(self.paths) == MOST_BRANCHES:
            self.is_full = True
            return None
        self.paths.append(curve.follow(start, self._farthest[curve.face.kept]))
        return self.paths[-1]

    def _curve(self, zeros: Zeros) -> Curve:
        if zeros not in self._curves:
            family, face = self.family, self._faces(zeros)
            places = np.array([*face.kept.tolist(), len(self.typical)])
            curve = self._curves[zeros] = Curve(
                face,
                family.p,
                [family.row],
                family.orders,
                self._pace,
                self._units[:-1, 0],
                family.limits[places],
                self._units[places],
                np.zeros(len(places), bool),
                len(face.free) if family.orders.are_equal else 2 * len(self.typical),
                1,
                self._longest_step,
                _LARGEST_TURN,
                tested=None if family.orders.are_equal else lambda u: family.tests(curve.whole(u)),
            )
        return self._curves[zeros]

    def _is_known(self, curve: Curve, u: Array) -> bool:
        zeros = curve.face.zeros
        if any(path.curve.face.zeros == zeros and path.passes_through(u) for path in self.paths):
            return True
        z = curve.whole(u)
        absent = set((abs(z) <= _ON_A_FACE * self.scale(z)).nonzero()[0].tolist())
        return any(
            path.passes_through(z[path.curve.in_z])
            for path in self.paths
            if path.curve.face.zeros != zeros and absent.issuperset(path.curve.face.zeros)
        )


def special_points(path: Path) -> dict[int, bool]:
    """By index: whether a complex pair crosses there, and not an eigenvalue 0."""
    marks = path.marks
    if not (special := ((marks >= 0) | (marks == native.CROSSING)).nonzero()[0].tolist()):
        return {}
    least, plain = path.notes[:, 0], (marks < 0).nonzero()[0]

    def is_pair(k: int) -> bool:
        after = int(plain.searchsorted(k))
        beside = least[plain[max(after - 1, 0) : after + 1]].max()
        return bool(marks[k] >= 0 and least[k] > max(_STAYS_LARGE * beside, path.floors[k, 0]))

    return {k: is_pair(k) for k in special}


def typical_sizes(states: Array, otherwise: Array) -> Array:
    """A smallish one of each state's sizes, unless it is always 0."""
    sizes = [sorted(filter(None, column)) for column in abs(states).T.tolist()]
    typical = [c[len(c) // 5] if len(c) else size for c, size in zip(sizes, otherwise, strict=True)]
    return np.asarray(np.maximum(typical, _SMALLEST_TYPICAL * otherwise))
