"""Signs, in the last few cycles of a family, that it is about to end."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from codegen.analysis.cycles.chart import FINE, FINER, LEAST_ASYMMETRY
from codegen.analysis.cycles.walking import Walk
from codegen.problem.prepared import Array

# Of the parameter's scale: what is left of the way to the end.
_NEAR_A_COLLAPSE = 2e-5
_NEAR_A_FACE = 1e-6
_AFTER_A_POWER_LAW = 2e-6  # at a saddle-node the distance falls only like 1 / period^2
_AFTER_AN_EXPONENTIAL = 1e-8  # the change in a lengthening by e; a twentieth of that is left
_ERROR_OF_A_MESH = 1e-4
_COLLAPSED = 2e-2  # of a departure's largest size
_MARGIN = 0.03  # of the multiplier that is 1 at the end
_DEPTH = math.log(1e3)  # of a population below its best, before it counts as dying out
_DIES_ALONG = 0.2  # of the fastest fall of a population
_LINGERS = 1e-2  # see cg_slowest; a canard's period grows too, but it passes no equilibrium
_LONG = 20  # times the shortest period
_POWERS = 0.2, 4.0
_VERTICAL = 3e-5  # of the parameter's scale: how far a mesh's error moves it
_CLEARLY_NEUTRAL = 10  # steps from the start, by which a cycle has its full size
_LONGEST_NEUTRAL = 35  # the same, in which the swing grows some thirtyfold
_STEADY_POWER = 0.1


@dataclass(frozen=True)
class Sign:
    kind: str
    value: float
    dying: Array | None = None  # coordinates
    is_extrapolated: bool = False  # at an infinite period, by a power law


class Lookout:
    def __init__(self, walk: Walk) -> None:
        self._walk, self._largest, self._shortest = walk, walk.sizes, walk.here.length
        self._neutral_for, self._first = 0.0, walk.here.value
        self._rates: list[tuple[float, float]] = []  # the period, and dp / dlog(period)

    def sign(self) -> Sign | None:
        """To be asked after each step."""
        return self._collapse() or self._infinite_period() or self._face() or self._continuum()

    def _collapse(self) -> Sign | None:
        """The parameter goes with the square of the departure."""
        walk, here = self._walk, self._walk.here
        self._largest = list(map(max, self._largest, walk.sizes))
        swing, asymmetry = walk.sizes
        for k, kind in enumerate(("hopf", "period-doubling")):
            left = here.slope * walk.reaches[k] / 2
            is_small = walk.sizes[k] < _COLLAPSED * min(self._largest[k], swing if k else math.inf)
            is_near = (
                is_small
                and abs(left) < _NEAR_A_COLLAPSE * here.scale[-1]
                and self._least_margin() < _MARGIN
            )
            if is_near or (
                k and math.isfinite(left) and asymmetry < LEAST_ASYMMETRY * min(swing, 1)
            ):
                return Sign(kind, here.value + left)
        return None

    @property
    def is_in_a_continuum(self) -> bool:
        return self._neutral_for > _CLEARLY_NEUTRAL

    def _continuum(self) -> Sign | None:
        """As round a centre. It may have no end."""
        here = self._walk.here
        is_neutral = (
            abs(here.value - self._first) < _VERTICAL * here.scale[-1]
            and self._least_margin() < _MARGIN
        )
        self._neutral_for += 1 if is_neutral else -math.inf
        return Sign("continuum", self._first) if self._neutral_for > _LONGEST_NEUTRAL else None

    def _least_margin(self) -> float:
        return min(map(abs, self._walk.groups[-1][0]), default=0.0)

    def _infinite_period(self) -> Sign | None:
        here, rates = self._walk.here, self._rates
        self._shortest = min(self._shortest, here.length)
        if self._walk.chart.forcing.factor or not here.stretching > 0:
            rates.clear()
            return None
        if rates and here.length < 1.05 * rates[-1][0]:
            return None
        rates.append((here.length, here.slope / here.stretching))
        if len(rates) < 3:
            return None
        unit, (first, second, third) = here.scale[-1], rates[-3:]
        earlier, power = (
            math.log(abs(a[1] / b[1])) / math.log(b[0] / a[0]) if a[1] * b[1] > 0 else 0.0
            for a, b in ((first, second), (second, third))
        )
        rate = max(abs(second[1]), abs(third[1])) / unit
        has_stalled = rate < _ERROR_OF_A_MESH and power < _POWERS[0]
        if here.slowest < _LINGERS and (rate < _AFTER_AN_EXPONENTIAL or has_stalled):
            return self._at_a_saddle()
        is_law = _POWERS[0] < power < _POWERS[1] and abs(power - earlier) < _STEADY_POWER * power
        if is_law and here.length > _LONG * self._shortest and rate < _AFTER_A_POWER_LAW * power:
            return Sign("infinite-period", here.value + third[1] / power, is_extrapolated=True)
        return None

    def _at_a_saddle(self) -> Sign | None:
        """What is left of the way is below the mesh's error, so a finer mesh gives the value."""
        finest = self._walk.chart.refined(self._walk.chart.refined(self._walk.here, FINE), FINER)
        if (
            finest
            and abs(finest.slope) < _AFTER_AN_EXPONENTIAL * finest.scale[-1] * finest.stretching
        ):
            return Sign("infinite-period", finest.value)
        return None

    def _face(self) -> Sign | None:
        """The parameter goes with the dying population, so with the exponential of its fall."""
        walk, chart = self._walk, self._walk.chart
        if (
            abs(change := walk.here.value - walk.before.value)
            > 10 * _NEAR_A_FACE * walk.here.scale[-1]
        ):
            return None
        top = walk.here.extremes[1, : chart.d]
        is_deep = chart.is_log & (chart.hull[:, 1] - top > _DEPTH)
        falls = np.where(is_deep, walk.before.extremes[1, : chart.d] - top, 0)
        if not (fall := falls.max(initial=0)) > 0:
            return None
        dying = falls > _DIES_ALONG * fall
        left = change / math.expm1(falls[dying].min())
        if abs(left) > _NEAR_A_FACE * walk.here.scale[-1]:
            return None
        return Sign("cycle-branch", walk.here.value + left, dying)
