"""Curves of equilibria for the compiled continuation, and the paths that it finds along them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from codegen.analysis.extension import native
from codegen.analysis.pace import Pace
from codegen.analysis.steady.region import Face, Orders, Zeros
from codegen.problem.prepared import Array


@dataclass(eq=False)
class Curve:
    """The fields are those of native/equilibria/steady.h and continuation/curve.h."""

    face: Face
    p: Array
    rows: Sequence[int]
    orders: Orders
    pace: Pace
    sizes: Array
    limits: Array
    units: Array
    keeps_off: Array
    tests: int
    notes: int
    longest_step: float
    largest_turn: float
    condition: int = native.BRANCH
    block: range = range(0)
    tested: Callable[[Array], Array] | None = None  # from places, in place of the compiled tests

    def __post_init__(self) -> None:
        self.compiled = native.SteadyCurve(self)
        self._width = len(self.sizes) + len(self.rows)
        self.in_z, self.in_u = _places(
            self.face.zeros, self._width, len(self.limits), len(self.rows)
        )

    def whole(self, u: Array) -> Array:
        """From the unknowns, on the last axis, to z: all states and then the parameters."""
        z = np.zeros((self._width, *u.shape[:-1]))
        z[self.in_z] = u.T.take(self.in_u, axis=0)
        return z.T

    def follow(self, start: Array, far: Array) -> Path:
        points, lost, is_closed = self.compiled.follow(start, far)
        self.pace(self.compiled.take_calls())
        return Path(self, points, lost, is_closed)


@lru_cache(maxsize=1024)
def _places(zeros: Zeros, width: int, size: int, parameters: int) -> tuple[Array, Array]:
    """Where the states that are not 0 and the parameters stand, in z and in u."""
    in_z = np.array([i for i in range(width) if i not in zeros])
    return in_z, np.r_[: len(in_z) - parameters, size - parameters : size]


class Path:
    def __init__(self, curve: Curve, points: Array, lost: Array, is_closed: bool) -> None:
        """`lost` are the points before changes of sign that could not be located."""
        self.curve, self.points, self.lost, self.is_closed = curve, points, lost, is_closed
        self.z, self.marks = curve.whole(points), self.marks_of(points)

    def marks_of(self, points: Array) -> Array:
        """The test that is 0 at each point, or one of the marks of curve.h."""
        return points[:, 2 * len(self.curve.limits) + 1].astype(int)

    @property
    def tests(self) -> Array:
        return self._after_the_mark[:, : self.curve.tests]

    @property
    def floors(self) -> Array:
        return self._after_the_mark[:, self.curve.tests : 2 * self.curve.tests]

    @property
    def notes(self) -> Array:
        return self._after_the_mark[:, 2 * self.curve.tests :]

    @property
    def _after_the_mark(self) -> Array:
        return self.points[:, 2 * len(self.curve.limits) + 2 :]

    def passes_through(self, u: Array) -> bool:
        return self.curve.compiled.passes_through(self.points, u)


def units_of(typical: Array, *parameters: tuple[float, float]) -> Array:
    """Below its `typical` size a state is measured absolutely."""
    states = [(native.STEPS_PER_UNIT * size, np.inf) for size in typical.tolist()]
    return np.array([*states, *parameters])
