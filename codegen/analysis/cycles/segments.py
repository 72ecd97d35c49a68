"""The cycles between two that share a mesh, and the one at which some quantity is 0."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from codegen.analysis.cycles import meshes
from codegen.analysis.cycles.chart import FINE, FINER, FOLLOWING, Accuracy, Chart, Orbit
from codegen.problem.prepared import Array

Test = Callable[[Orbit], float]

_LADDER = FINE, FINER, Accuracy(1e-11, 1.2, 160.0)
_AGREED = 1e-7  # of the parameter, between two meshes; the finer is a thousand times better
_BRACKETED = 1e-5  # of a step: the secants take over from there
_MOST_SECANTS = 12
# Lengths along the family.
_LOCATED = 1e-10
_FARTHEST = 0.05
_ASIDE = 2e-3  # nearer to a crossing of families, Newton's method magnifies the mesh's error
_OFFSETS = np.array([-2.0, -1, 1, 2])


class Lost(Exception):
    pass


class Segment:
    def __init__(self, chart: Chart, a: Orbit, b: Orbit) -> None:
        self.chart, self.a, self.b = chart, a, b
        self._chord, inner = b.u - a.u, chart.compiled.inner
        self.length = math.sqrt(inner(b, self._chord, self._chord))
        rates = [self.length**2 / inner(b, end.tangent, self._chord) for end in (a, b)]
        self._bend = (rates[0] * a.tangent - rates[1] * b.tangent) / 2
        self._known = {0.0: a, 1.0: b}

    def at(self, share: float) -> Orbit:
        if share not in self._known:
            guess = self.a.u + share * (self._chord + (1 - share) * self._bend)
            tolerance = math.sqrt(self.chart.tight(self.b) * self.length) / 30
            self._known[share] = _found(
                self.chart.correct(guess, self._chord, self.b.scale, tolerance)
            )
        return self._known[share]

    def zero_of(self, test: Test, precision: float = _BRACKETED) -> float:
        try:
            return float(brentq(lambda share: test(self.at(share)), 0, 1, xtol=precision))
        except (ValueError, RuntimeError):
            raise Lost from None

    def with_value(self, value: float) -> Orbit:
        near = self.at(self.zero_of(lambda orbit: orbit.value - value, _LOCATED))
        guess = near.u.copy()
        guess[-1] = value
        heading = meshes.along_the_parameter(guess, math.copysign(1, near.slope))
        found = self.chart.correct(guess.copy(), heading, near.scale, self.chart.tight(near))
        # In a canard the parameter no longer tells the cycles apart.
        return found or _found(self.chart.correct(guess, near.tangent, near.scale, 0.0))

    def locate(self, test: Test) -> tuple[float, Orbit]:
        """The zero's share of the step, and its orbit, on finer meshes until two agree."""
        share = self.zero_of(test)
        orbit = self.at(share)
        other = min(
            (s for s in self._known if abs(s - share) > _BRACKETED / 4),
            key=lambda s: abs(s - share),
        )
        slope = (test(self.at(other)) - test(orbit)) / ((other - share) * self.length)
        rough = orbit.value - test(orbit) / slope * orbit.slope
        for accuracy in _LADDER:
            orbit = _by_secants(
                self.chart, _found(self.chart.refined(orbit, accuracy)), test, slope, accuracy
            )
            if abs(orbit.value - rough) < _AGREED * max(abs(rough), orbit.scale[-1]):
                return share, orbit
            rough = orbit.value
        raise Lost

    def locate_crossing(self) -> tuple[float, Orbit]:
        """Where the side changes. Newton's method is singular there, so it is interpolated."""
        ends = _determinants([self.a, self.b])
        share = ends[0] / (ends[0] - ends[1])
        orbit = self.at(share - math.copysign(0.25, share - 0.5))
        distance = math.copysign(0.25, share - 0.5) * self.length
        gap = min(_ASIDE, *(size / 20 for size in self.chart.sizes_of(orbit)))
        orbit = _found(self.chart.refined(orbit, FINE))
        for width in (max(gap, self.length / 8), gap, gap):
            beside = [_ahead(self.chart, orbit, distance + width * k, FINE) for k in _OFFSETS]
            weights = _weights_at_zero(_determinants(beside))
            u, tangent = (
                weights @ np.array(rows)
                for rows in zip(*((b.u, b.tangent) for b in beside), strict=True)
            )
            orbit, distance = _found(self.chart.correct(u, tangent, orbit.scale, 0.0, FINE)), 0.0
            orbit.tangent[:] = tangent  # its own is any in the plane of the two families
            if width == gap and abs(weights @ _OFFSETS) < 0.1:
                return share, orbit
        raise Lost


def _found(orbit: Orbit | None) -> Orbit:
    if orbit is None:
        raise Lost
    return orbit


def _ahead(chart: Chart, orbit: Orbit, distance: float, accuracy: Accuracy = FOLLOWING) -> Orbit:
    guess = orbit.u + distance * orbit.tangent
    return _found(chart.correct(guess, orbit.tangent, orbit.scale, chart.tight(orbit), accuracy))


def _by_secants(chart: Chart, orbit: Orbit, test: Test, slope: float, accuracy: Accuracy) -> Orbit:
    for _ in range(_MOST_SECANTS):
        distance = -test(orbit) / slope
        if not abs(distance) < _FARTHEST:
            break
        if abs(distance) < _LOCATED:
            return orbit
        before, orbit = test(orbit), _ahead(chart, orbit, distance, accuracy)
        if abs(test(orbit)) < abs(before) / 2:
            slope = (test(orbit) - before) / distance
        elif abs(distance) < _AGREED:  # it is down to rounding
            return orbit
    raise Lost


def _determinants(orbits: list[Orbit]) -> list[float]:
    top = max(orbit.log_determinant for orbit in orbits)
    return [orbit.side * math.exp(orbit.log_determinant - top) for orbit in orbits]


def _weights_at_zero(nodes: list[float]) -> Array:
    """Lagrange's."""
    if len(set(nodes)) < len(nodes):
        raise Lost
    return np.array([math.prod(b / (b - a) for b in nodes if b != a) for a in nodes])
