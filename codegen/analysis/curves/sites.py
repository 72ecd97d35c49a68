"""An equilibrium in the rectangle, with its eigenvalues sorted by where they act."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from codegen.analysis import stability, unequal_orders
from codegen.analysis.branches.family import Family
from codegen.analysis.extension import native
from codegen.analysis.roots import newton
from codegen.analysis.roots.checking import Checker
from codegen.analysis.steady.region import Face, Region, Zeros
from codegen.problem.prepared import Array

_SINGULAR = 1e-9  # of the largest singular value: where the face itself folds


class Mode(NamedTuple):
    block: range  # of places among the free states
    value: complex


class Sheet:
    """The equilibria over the rectangle. A vector z holds the states and then both parameters."""

    def __init__(self, region: Region, typical: Array, farthest: Array, units: Array) -> None:
        self.region, self.rows = region, list(region.spans)
        self.typical, self.farthest, self.units = typical, farthest, units
        self.limits = np.vstack([region.problem.box, *region.spans.values()])
        self._faces: dict[Zeros, Face] = {}

    def scale(self, z: Array) -> Array:
        return native.scale_of(z, self.units)

    def parameters(self, z: Array) -> Array:
        p = self.region.p.copy()
        p[self.rows] = z[-2:]
        return p

    def family(self, z: Array, axis: int) -> Family:
        """The line through `z` along one parameter."""
        return Family(self.region, self.parameters(z), self.rows[axis])

    def face(self, zeros: Zeros) -> Face:
        if zeros not in self._faces:
            self._faces[zeros] = self.region.face(zeros, self.typical)
        return self._faces[zeros]

    def site(self, z: Array) -> Site:
        face, p = self.face(self.region.invariant_zeros(z[:-2])), self.parameters(z)
        scale, free, totals = self.scale(z), face.free, face.totals
        jacobian = face.model.compiled.jacobian(0.0, z[:-2], p)[free]
        matrix = jacobian[:, free]
        if totals.basis is not None:
            matrix -= jacobian[:, totals.pivots] @ totals.weights[:, free]
        return Site(self, z, p, scale, face, matrix * scale[free] / scale[free, None])


@dataclass(frozen=True, eq=False)
class Site:
    sheet: Sheet
    z: Array
    p: Array
    scale: Array
    face: Face
    matrix: Array  # the Jacobian of the face's free states, each in its scale

    def part(self, block: range) -> Array:
        return self.matrix[block.start : block.stop, block.start : block.stop]

    def modes(self) -> list[Mode]:
        return [
            Mode(block, value)
            for block in (range(self.face.inside), *self.face.blocks)
            for value in (
                stability.eigenvalues_of(self.part(block))
                if len(block) > 1
                else self.part(block).astype(complex).ravel()
            ).tolist()
        ]

    @property
    def orders(self) -> Array:
        orders = self.sheet.region.orders
        return np.asarray(
            np.where(orders.rows < 0, orders.values, self.p[orders.rows])[self.face.free]
        )

    def margins(self, modes: list[Mode]) -> Array:
        """Under unequal orders only an eigenvalue 0 means anything."""
        values = np.array([mode.value for mode in modes])
        if not self.sheet.region.orders.are_equal:
            return np.asarray(abs(values))
        return stability.margins(values, self.orders.item(0))

    def critical_pair(self) -> Mode | None:
        """Its value is the modulus that a Hopf curve has as an unknown."""
        if self.sheet.region.orders.are_equal:
            pairs = [mode for mode in self.modes() if mode.value.imag > 0]
            if not pairs:
                return None
            nearest = pairs[int(abs(self.margins(pairs) / [abs(m.value) for m in pairs]).argmin())]
            return Mode(nearest.block, abs(nearest.value))
        zero = unequal_orders.zeros_of(self.matrix[None], self.orders[None]).nearest[0]
        return (
            None
            if np.isnan(zero)
            else Mode(range(len(self.matrix)), np.exp(zero.real * self.orders[0]))
        )

    def null_vectors(self, places: range) -> tuple[Array, Array]:
        """Right and left, of the eigenvalue nearest to 0 on these places."""
        values, left, right = stability.eigenvectors_of(self.part(places))
        k = abs(values).argmin()
        return right[:, k].real, left[:, k].real

    def lifted(self, v: Array) -> Array:
        """From the first free states in their scales, to a change of z."""
        change, free, totals = np.zeros(len(self.z)), self.face.free[: len(v)], self.face.totals
        change[free] = v * self.scale[free]
        change[totals.pivots] = -totals.weights @ change[:-2]
        return change

    def is_in_a_continuum(self) -> bool:
        problem = self.sheet.region.problem
        return newton.has_neighbours(problem, self.p, Checker(problem, self.p), self.z[:-2])

    def steps_aside(self, block: range, length: float) -> list[Array]:
        """Both ways along the null vector of a block. An invader also moves all that it feeds."""
        v = np.zeros(len(self.matrix))
        v[block] = self.null_vectors(block)[0]
        if block.start >= self.face.inside:
            zeros = self.sheet.region.invaded(self.face, block)
            fed = [k for k, i in enumerate(self.face.free) if k not in block and i not in zeros]
            v[fed] = np.linalg.lstsq(self.matrix[fed][:, fed], -self.matrix[fed] @ v, _SINGULAR)[0]
        change = length * self.lifted(v / abs(v).max())
        return [self.z + change, self.z - change]
