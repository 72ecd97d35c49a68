"""A family as it was followed, and its cycles at any value of the parameter."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from codegen.analysis.cycles.chart import TIGHT, Chart, Orbit
from codegen.analysis.cycles.walking import Walk
from codegen.problem.prepared import Array

_MOST_STEPS = 200
_FIRST_STEP = 0.05
_AT_AN_END = 1e-9  # of the parameter's scale, which is as well as an end is known
_ASTRAY = 1e-3  # of it, the wrong way
_ALIKE = 1e-4  # of a period or a range; the meshes are good to a hundredth of that
_TURNING = ("cycle-fold", "cycle-branch")  # a family that is one side of a pitchfork turns there
# A step towards a fold could pass it, and one from a crossing could take the other family.
_AS_A_START = {"cycle-fold": 1, "cycle-branch": -1, "end": -2}


@dataclass
class Strand:
    """`places` holds each cycle's array, tangent and scale. The tangents point along the list."""

    chart: Chart
    places: list[tuple[Array, Array, Array]] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)  # of bifurcation; "" at a plain cycle
    reach: tuple[float, float] = (math.nan, math.nan)  # the values of its two ends

    def record(self) -> dict[str, Any]:
        return vars(self) | {"chart": self.chart.record()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Strand:
        return cls(
            Chart.from_record(record["chart"]), record["places"], record["kinds"], record["reach"]
        )

    def at(self, value: float) -> Iterator[Orbit | None]:
        """None stands for one that could not be reached. Between two folds there is one at most:
        whatever else the parameter seems to do there is rounding."""
        values = [self.reach[0], *(u.item(-1) for u, _, _ in self.places), self.reach[1]]
        kinds, last, unit = (
            ["end", *self.kinds, "end"],
            len(values) - 1,
            self.chart.parameter_scale(value),
        )
        for first, end in pairwise(
            [0, *(k for k, kind in enumerate(kinds) if kind in _TURNING), last]
        ):
            for k in range(first, end):
                a, b = values[k : k + 2]
                is_own = (value == a and k == 1 and not first) or (value == b and k + 1 < last)
                is_at_an_end = (
                    k in (0, last - 1) and abs(value - (b if k else a)) < _AT_AN_END * unit
                )
                if is_own or (min(a, b) < value < max(a, b) and not is_at_an_end):
                    start = max(
                        (k, k + 1),
                        key=lambda j: (
                            values[j] == value and 0 < j < last,
                            _AS_A_START.get(kinds[j], 0),
                            -abs(values[j] - value),
                        ),
                    )
                    yield self._from(start - 1, 1.0 if start == k else -1.0, value)
                    break

    def _from(self, row: int, sign: float, value: float) -> Orbit | None:
        chart, (u, tangent, scale) = replace(self.chart), self.places[row]
        u = u.copy()
        if abs(u[-1] - value) < _AT_AN_END * abs(tangent[-1]):
            u[-1] = value
        orbit = chart.correct(u, sign * tangent, scale, 0.0)
        if orbit is None or orbit.value == value:
            return orbit
        chart.hull, chart.floors = orbit.extremes[:2, : chart.d].T.copy(), scale[:-1]
        behind = orbit.value - math.copysign(_ASTRAY * scale[-1], value - orbit.value)
        span = min(behind, value), max(behind, value)
        walk = Walk(chart, orbit, min(_FIRST_STEP, *chart.sizes_of(orbit)), span)
        for _ in range(_MOST_STEPS):
            if not walk.advance() or walk.is_at_a_limit:
                break
        return walk.here if walk.here.value == value else None


def is_same(chart: Chart, orbit: Orbit, other_chart: Chart, other: Orbit | None) -> bool:
    """By period and extremes, which do not depend on the phase."""
    if other is None or abs(other.length - orbit.length) > _ALIKE * orbit.length:
        return False
    ours, theirs = chart.extremes(orbit.extremes[:2]), other_chart.extremes(other.extremes[:2])
    allowed = _ALIKE * np.ptp(ours, axis=0) + TIGHT * abs(ours).max(axis=0)
    return bool((abs(ours - theirs) <= allowed).all())
