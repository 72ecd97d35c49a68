"""The coordinates in which one family is followed: a face, logarithms, and scales."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from codegen.analysis import pace
from codegen.analysis.cycles import meshes
from codegen.analysis.extension import native
from codegen.analysis.steady.region import Face, Span
from codegen.analysis.steady.totals import Totals
from codegen.builder.cache import restore
from codegen.problem.prepared import Array, prepare

Orbit: TypeAlias = native.Orbit


class Accuracy(NamedTuple):
    """As `cg_accuracy`."""

    orbit: float
    phase: float
    depth: float


class Forcing(NamedTuple):
    """Its period is `factor` times the varied parameter to a `power`."""

    factor: float = 0.0  # 0 if there is none
    power: float = 0.0

    def period(self, value: Any) -> Any:
        """That of an orbit of length 1."""
        return self.factor * value**self.power if self.factor else 1.0


FOLLOWING = Accuracy(1e-5, 4.0, 40.0)  # the mesh points are good to about 1e-9
FINE = Accuracy(1e-7, 2.5, 40.0)
FINER = Accuracy(1e-9, 1.7, 80.0)
LEAST_ASYMMETRY = 3e-6  # of the swing: below it, a mesh cannot tell a cycle from half of it
TIGHT = 1e-8  # a last correction, of the swing; it is also the multipliers' error

_RANGE_IN_SCALES = 2.5
_MOST_INTERVALS = 20_000
_MOST_DOUBLES = 2e7  # in the Jacobians at all nodes
_MOST_REFINEMENTS = 10
_LOOSEST_NEED = 1.3
_ROUNDING = 1e-13  # of a scale: no correction is asked to be smaller
_LEAST_LOGARITHM = -1e300


@dataclass(eq=False)
class Chart:
    face: Face
    p: Array
    row: int  # of the parameter; or -1 for a weight that turns the forcing on
    span: Span
    unit: float  # of the parameter, near 0
    forcing: Forcing
    is_log: Array  # by coordinate
    log_sizes: Array  # by free state
    # By coordinate, and widened as the family goes on: its values so far, and its least scale.
    hull: Array
    floors: Array

    def __post_init__(self) -> None:
        self.d, self.block_ends = self.face.inside, [block.stop for block in self.face.blocks]
        self._pace = pace.begin(self.face.model, "rhs", "jacobian")
        self.compiled = native.Collocation(self)
        self.most_intervals = min(
            _MOST_INTERVALS, _MOST_DOUBLES / meshes.DEGREE / len(self.face.free) ** 2
        )
        self.work = 0  # intervals linearised
        # The multipliers that can cross together; the trivial one is left out.
        self.groups = [range(not self.forcing.factor, self.d), *self.face.blocks]

    def coordinates(self, states: Array) -> Array:
        """From states on the last axis."""
        y = states[..., self.face.free[: self.d]]
        return np.where(self.is_log, np.log(y).clip(_LEAST_LOGARITHM), y)

    def states(self, y: Array) -> Array:
        x, totals = np.zeros((*y.shape[:-1], len(self.face.model.declared))), self.face.totals
        x[..., self.face.free[: self.d]] = np.where(self.is_log, np.exp(y), y)
        x[..., totals.pivots] = totals.values - x @ totals.weights.T
        return x

    def extremes(self, extremes: Array) -> Array:
        """From the first two rows of an orbit's, on the last axis, to those of the states."""
        x = self.states(extremes[..., : self.d])
        x[..., self.face.totals.pivots] = extremes[..., self.d :]
        return x

    def parameter_scale(self, value: float) -> float:
        low, high = self.span
        return min(max(2 * abs(value), self.unit), (high - low) / _RANGE_IN_SCALES)

    def scale(self, low: Sequence[float], high: Sequence[float], value: float) -> Array:
        """For an orbit with these extremes. A population that is far below its best so far changes
        little, however its logarithm does."""
        hull, scale = self.hull, []
        for i, (is_log, floor) in enumerate(
            zip(self.is_log.tolist(), self.floors.tolist(), strict=True)
        ):
            least, most = hull[i] = min(hull[i, 0], low[i]), max(hull[i, 1], high[i])
            reach = max(high[i] - low[i], 2 * (most - high[i])) if is_log else most - least
            scale.append(max(reach, floor))
        return np.array([*scale, self.parameter_scale(value)])

    def scale_of(self, u: Array) -> Array:
        values = meshes.parts(u, self.d)[0]
        return self.scale(values.min(axis=0).tolist(), values.max(axis=0).tolist(), u.item(-1))

    def sizes_of(self, orbit: Orbit) -> list[float]:
        """Of its departures from an equilibrium and from a cycle of half the period; infinite where
        the forcing allows no such end."""
        count = len(orbit.needs)
        swing, asymmetry = (float(row @ row / count) ** 0.5 for row in orbit.departures)
        if not self.forcing.factor:
            return [swing, asymmetry]
        return [np.inf, np.inf if round(orbit.length) % 2 else asymmetry]

    def correct(
        self,
        guess: Array,
        heading: Array,
        scale: Array,
        tolerance: float,
        accuracy: Accuracy = FOLLOWING,
    ) -> Orbit | None:
        tolerance = tolerance and max(tolerance, _ROUNDING)
        found = self.compiled.correct(guess, heading, scale, tolerance, accuracy)
        calls = self.compiled.take_calls()
        self.work += calls // (3 * meshes.DEGREE)
        self._pace(calls)
        return found

    def tight(self, orbit: Orbit) -> float:
        return TIGHT * min(1, *self.sizes_of(orbit))

    def remeshed(
        self,
        orbit: Orbit,
        needs: Array,
        tolerance: float,
        accuracy: Accuracy,
        is_fixed: bool = False,
    ) -> Orbit | None:
        """`is_fixed` keeps the parameter."""
        if meshes.intervals_for(needs) > self.most_intervals:
            return None
        lengths = meshes.evened(meshes.parts(orbit.u, self.d)[1], needs)
        guess, heading = meshes.moved(orbit.u, orbit.tangent, self.d, lengths)
        if is_fixed:
            heading = meshes.along_the_parameter(guess, np.copysign(1, orbit.slope))
        return self.correct(guess, heading, orbit.scale, tolerance, accuracy)

    def refined(
        self, orbit: Orbit | None, accuracy: Accuracy, is_fixed: bool = False
    ) -> Orbit | None:
        """On a mesh that gives this accuracy."""
        if orbit is not None:
            orbit = self.correct(orbit.u, orbit.tangent, orbit.scale, 0.0, accuracy)
        for _ in range(_MOST_REFINEMENTS):
            orbit = orbit and self.remeshed(
                orbit, orbit.needs, self.tight(orbit), accuracy, is_fixed
            )
            if orbit is None or orbit.worst_need < _LOOSEST_NEED:
                return orbit
        return None

    def record(self) -> dict[str, Any]:
        """In plain values, as a stored result holds it."""
        face = vars(self.face) | {"totals": vars(self.face.totals)}
        face["model"] = self.face.model.compiled._definition
        own = {part.name: getattr(self, part.name) for part in fields(self)}
        return own | {"face": face, "forcing": tuple(self.forcing)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Chart:
        face = record["face"]
        made = {"model": prepare(restore(face["model"])), "totals": Totals(**face["totals"])}
        changes: dict[str, Any] = {
            "face": Face(**face | made),
            "forcing": Forcing(*record["forcing"]),
        }
        return cls(**record | changes)
