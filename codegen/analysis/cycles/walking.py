"""Steps along a family, each as long as its shape, its mesh and its multipliers allow."""

from __future__ import annotations

import math

import numpy as np

from codegen.analysis.cycles import meshes, multipliers
from codegen.analysis.cycles.chart import FINE, FOLLOWING, Accuracy, Chart, Orbit
from codegen.analysis.cycles.segments import Lost, Segment
from codegen.analysis.steady.region import Span
from codegen.problem.prepared import Array

LONGEST_STEP = 0.12
_SHORTEST_STEP = 1e-9
_SHORTEST_FOR_MULTIPLIERS = 1e-6  # they may change abruptly, and must not stop the family
_STEP_AT_A_CROSSING = 0.02
_LARGEST_TURN = 0.4  # radians in one step
_CONVERGED = 1e-5  # of the swing; the next correction would be its square
_NEARLY_TWICE = 0.01  # the difference between the halves of an orbit, over its swing
_MOST_WORK = 4_000_000  # intervals linearised: some ten seconds for a few states
# Of a departure, in one step. Beyond 0 the family would retrace itself.
_TOWARDS_ZERO = 0.7
_LEAST_LEFT = 0.1
_SHRINKING = 0.5  # of an interval
# Of the needs: the error goes with their seventh power.
_RENEW_ABOVE, _RENEW_BELOW, _REDO_ABOVE = 1.25, 0.55, 1.9
_MOST_RENEWALS = 6


class Walk:
    """After each step, `before` and `here` share a mesh."""

    def __init__(self, chart: Chart, start: Orbit, step: float, span: Span | None = None) -> None:
        self.chart, self.before, self.here = chart, start, start
        self._span, self._step, self._watches = span or chart.span, step, span is None
        self.is_at_a_limit = False
        self.groups = [multipliers.groups_of(chart, start)]  # of the last orbits
        self.crossings: list[multipliers.Crossing] = []  # in the last step
        self.sizes = chart.sizes_of(start)
        self.reaches = [math.inf, math.inf]  # the distances at which the departures would vanish
        self._taken = 0.0
        self._bend: Array | None = None
        self._renewals = 0

    def advance(self) -> bool:
        """Returns whether a step was made."""
        self._renewals = 0
        is_wasteful = self.here.mean_need < _RENEW_BELOW and (
            meshes.intervals_for(self.here.needs) < 0.8 * len(self.here.needs)
        )
        if is_wasteful or self.here.worst_need > _RENEW_ABOVE:
            self._renew(self.here.needs)
        low, high, _ = self.here.extremes.tolist()
        scale = self.chart.scale(low, high, self.here.value)
        is_in_scale = False
        self._step = min(self._step, _TOWARDS_ZERO * min(self.reaches))
        while self._step > _SHORTEST_STEP and self.chart.work < _MOST_WORK:
            step = min(self._step, _SHRINKING / (self.here.shrinking or math.ulp(0)))
            step, new = self._tried(step, scale)
            if step <= 0:
                self.is_at_a_limit = True
                return False
            if new is not None and (turn := self._turn(new, step)) < _LARGEST_TURN:
                if new.worst_need > _REDO_ABOVE:
                    if self._renew(np.maximum(new.needs, self.here.needs)):
                        continue
                elif self._accept(new, step):
                    growth = min(0.6 * _LARGEST_TURN / (turn or math.ulp(0)), 2.5)
                    self._step = min(step * growth, LONGEST_STEP)
                    return True
            self._step = step / 2
            if not is_in_scale:  # how the mesh points slide depends on the scale
                again = self.chart.correct(
                    self.here.u, self.here.tangent, scale, 0.0, self._accuracy
                )
                self.here, self._bend, is_in_scale = again or self.here, None, True
        return False

    @property
    def _tolerance(self) -> float:
        return _CONVERGED * min(1, 3 * min(self.sizes))

    @property
    def _accuracy(self) -> Accuracy:
        """Near a doubling, any difference between the mesh's halves pulls the branches apart."""
        return FINE if self.sizes[1] < _NEARLY_TWICE * min(self.sizes[0], 1) else FOLLOWING

    def _renew(self, needs: Array) -> bool:
        self._renewals += 1
        if self._renewals > _MOST_RENEWALS:
            self._renewals = 0
            return False
        is_fixed = self.here.value in self._span and bool(self.here.slope)
        renewed = self.chart.remeshed(self.here, needs, self._tolerance, self._accuracy, is_fixed)
        if renewed is not None:
            self.here, self._bend, self.sizes = renewed, None, self.chart.sizes_of(renewed)
            self.groups[-1] = multipliers.groups_of(self.chart, renewed) if self._watches else []
        return renewed is not None

    def _tried(self, step: float, scale: Array) -> tuple[float, Orbit | None]:
        """The step, cut short at a limit, and the orbit there. The model may end at a limit."""
        here, (low, high) = self.here, self._span
        heading, ahead = here.tangent, here.value + step * here.slope
        if is_cut := not low <= ahead <= high:
            limit = min(max(ahead, low), high)
            step = (limit - here.value) / here.slope
            heading = meshes.along_the_parameter(here.u, math.copysign(1, here.slope))
        guess = here.u + step * (
            here.tangent if self._bend is None else here.tangent + step * self._bend
        )
        guess[-1] = limit if is_cut else min(max(guess[-1], low), high)
        new = (
            self.chart.correct(guess, heading, scale, self._tolerance, self._accuracy)
            if step > 0
            else None
        )
        if new is None or low <= new.value <= high or self._turn(new, step) > _LARGEST_TURN:
            return step, new
        if here.value in self._span and abs(new.value - here.value) < (high - low) / 2:
            return (0.0 if step < _SHORTEST_FOR_MULTIPLIERS else step), None
        try:
            new = Segment(self.chart, here, new).with_value(min(max(new.value, low), high))
        except Lost:
            return step, None
        return self.chart.compiled.inner(new, new.u - here.u, here.tangent), new

    def _turn(self, new: Orbit, step: float) -> float:
        """The angle between the tangents, or twice that between the first and the chord."""
        inner, first, chord = self.chart.compiled.inner, self.here.tangent, new.u - self.here.u
        size = inner(new, first, first)
        along = inner(new, first, new.tangent) / math.sqrt(size)
        ahead = inner(new, first, chord) / math.sqrt(size * inner(new, chord, chord) or 1)
        sagging = 2 * math.acos(max(min(ahead, 1), -1)) if step > _SHORTEST_FOR_MULTIPLIERS else 0
        return max(math.acos(max(min(along, 1), -1)), sagging)

    def _accept(self, new: Orbit, step: float) -> bool:
        here, reaches = self.here, []
        for old, now, size in zip(here.departures, new.departures, self.sizes, strict=True):
            left = float(old @ now / (old @ old)) if 0 < size < math.inf else 1.0
            if left < _LEAST_LEFT:
                return False
            reaches.append(step * left / (1 - left) if left < 1 else math.inf)
        if self._watches:
            groups = [*self.groups[-2:], multipliers.groups_of(self.chart, new)]
            crossings, is_clear = multipliers.crossings(*groups[-2:])
            is_unclear = not is_clear or multipliers.may_hide_crossings(groups, self._taken / step)
            is_wide = new.side != here.side and step > _STEP_AT_A_CROSSING
            if is_wide or (is_unclear and step > _SHORTEST_FOR_MULTIPLIERS):
                return False
            self.groups, self.crossings = groups, crossings
        self._bend = (new.tangent - here.tangent) / (2 * step)
        self.before, self.here, self._taken, self.reaches = here, new, step, reaches
        self.sizes, self.is_at_a_limit = self.chart.sizes_of(new), new.value in self._span
        return True
