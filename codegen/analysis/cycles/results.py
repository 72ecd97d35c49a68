"""What `codegen.cycles` returns. Stored pickles name these classes."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from codegen.analysis.cycles import meshes
from codegen.analysis.cycles.chart import FINE, FINER, Chart, Orbit
from codegen.analysis.cycles.multipliers import NEUTRAL
from codegen.analysis.cycles.strands import Strand
from codegen.analysis.extension import native
from codegen.analysis.steady.problem import state_text
from codegen.errors import AccuracyWarning, InputError
from codegen.problem import inputs
from codegen.problem.prepared import Array
from codegen.shown import ShownAsTable

_FEWEST_TIMES = 400
_VARIES = 1e-9  # of a coordinate's scale
_DEEPEST = FINER._replace(depth=750.0)  # every multiplier that a double holds
_TRUSTED_DEPTH = 0.9  # of the depth that a mesh was made for


@dataclass(frozen=True, repr=False)
class End:
    """How a family is born or ends, and at which value of the parameter."""

    kind: str
    value: float

    def __repr__(self) -> str:
        return f"{self.kind} at {self.value:.10g}"


@dataclass(frozen=True, eq=False, repr=False)
class CycleFamily:
    """k cycles in their order along a curve, with its bifurcations among them."""

    values: Array  # (k,), of the parameter
    periods: Array
    minimum: Array  # (n, k)
    maximum: Array
    multipliers: Array  # (n, k), by falling modulus
    stable: Array  # (k,); False at a bifurcation
    born: End
    ends: End

    def __repr__(self) -> str:
        return (
            f"<family of {len(self.values)} cycles, {self.stable.sum()} stable, from {self.born} "
            f"to {self.ends}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class CyclePoint:
    kind: str  # "cycle-fold", "period-doubling", "torus", "cycle-branch" or "infinite-period"
    value: float
    period: float
    state: Array  # on the cycle; at an infinite period, where it lingers
    minimum: Array
    maximum: Array
    family: int | None  # None on an equilibrium of a forced model

    def __repr__(self) -> str:
        period = f", period {self.period:.8g}" * math.isfinite(self.period)
        return f"<{self.kind} at {self.value:.10g}{period}, state {state_text(self.state, None)}>"


@dataclass(frozen=True, eq=False, repr=False)
class Cycle:
    value: float
    period: float
    minimum: Array  # (n,)
    maximum: Array
    multipliers: Array
    stable: bool
    t: Array  # one period
    y: Array  # (n, len(t))
    state_names: tuple[str, ...]
    family: int

    def __repr__(self) -> str:
        return f"<{'stable' if self.stable else 'unstable'} cycle of period {self.period:.10g}>"


@dataclass(frozen=True, eq=False, repr=False)
class Cycles(ShownAsTable):
    parameter: str
    range: tuple[float, float]
    state_names: tuple[str, ...]
    families: tuple[CycleFamily, ...]
    points: tuple[CyclePoint, ...]  # sorted by value
    notes: tuple[str, ...]
    _counters: tuple[int, ...] = ()
    _strands: tuple[dict[str, Any], ...] = field(default=())

    @property
    def verdict(self) -> str:
        count, (low, high) = len(self.families), self.range
        families = "1 family" if count == 1 else f"{count} families"
        points = "1 bifurcation" if len(self.points) == 1 else f"{len(self.points)} bifurcations"
        return f"{families} of cycles and {points} for {self.parameter} from {low:g} to {high:g}"

    def __repr__(self) -> str:
        parts = map(repr, (*self.families, *self.points))
        return "\n  ".join([self.verdict, *parts, *(f"note: {n}" for n in self.notes)])

    def at(self, value: Any) -> list[Cycle]:
        """Every cycle of the families at exactly this value of the parameter."""
        (low, high), found = self.range, []
        value = inputs.number(value, self.parameter, "a finite number", math.isfinite)
        if not low <= value <= high:
            raise InputError(
                f"cycles were followed for {self.parameter} from {low:g} to {high:g}, so not at "
                f"{value:g}; call cycles with a wider range"
            )
        with np.errstate(all="ignore"):
            for k, strand in enumerate(map(Strand.from_record, self._strands)):
                for orbit in strand.at(value):
                    if (cycle := self._polished(strand.chart, orbit, k)) is not None:
                        found.append(cycle)
                    else:
                        warnings.warn(
                            f"a cycle of family {k} at {self.parameter} = {value:.17g} is left "
                            "out: the value does not fix it, as near an end or in a canard",
                            AccuracyWarning,
                            stacklevel=2,
                        )
        return found

    def _polished(self, chart: Chart, rough: Orbit | None, family: int) -> Cycle | None:
        if rough is None:
            return None
        # At a fold or in a canard the value does not fix the cycle, which then moves by rounding.
        for accuracy, is_fixed in ((_DEEPEST, True), (FINE, True), (FINE, False)):
            orbit = chart.refined(rough, accuracy, is_fixed)
            if orbit is not None and abs(orbit.length / rough.length - 1) < 1e-2:
                break
        else:
            return None
        t, y = course(chart, orbit)
        low, high = chart.extremes(orbit.extremes[:2])
        for array in (y, low, high):
            array[list(self._counters)] = np.nan
        values, stable = multipliers_of(chart, orbit.logarithms[None], accuracy.depth)
        return Cycle(
            rough.value,
            t.item(-1),
            low,
            high,
            values[:, 0],
            bool(stable[0]),
            t,
            y,
            self.state_names,
            family,
        )


def multipliers_of(chart: Chart, logarithms: Array, depth: float) -> tuple[Array, Array]:
    """From (k, free states): the multipliers as (free states, k), and whether each is stable. A
    mesh is made for those down to e^-depth, and lower ones are given as 0."""
    margins = logarithms.real[:, int(not chart.forcing.factor) :]
    ordered = np.take_along_axis(
        logarithms, np.lexsort((-logarithms.imag, -logarithms.real)), axis=1
    )
    sizes = np.where(ordered.real < -_TRUSTED_DEPTH * depth, 0, np.exp(ordered.real))
    turns = np.where(abs(ordered.imag) == math.pi, -1, np.exp(1j * ordered.imag))
    values = (sizes * turns.real).astype(complex)
    values.imag = np.where(turns.imag == 0, 0, sizes * turns.imag)
    return values.T, np.asarray((margins < -NEUTRAL).all(axis=1))


def first_time(chart: Chart, orbit: Orbit) -> float:
    """0 under forcing, and else that of the maximum of the first state that varies."""
    low, high, times = orbit.extremes
    states = np.append(chart.face.free[: chart.d], chart.face.totals.pivots)
    sizes = np.append(orbit.scale[:-1], abs(high[chart.d :]))
    varying = np.flatnonzero(high - low > _VARIES * sizes)
    if chart.forcing.factor or not len(varying):
        return 0.0
    return float(times[varying[states[varying].argmin()]])


def course(chart: Chart, orbit: Orbit) -> tuple[Array, Array]:
    """One period, sampled most densely where the mesh is."""
    lengths, first = meshes.parts(orbit.u, chart.d)[1], first_time(chart, orbit)
    ends = np.append(0, np.tile(lengths, 2).cumsum())
    start = np.interp(first, ends, np.arange(len(ends)))
    count = max(_FEWEST_TIMES, meshes.DEGREE * len(lengths))
    times = np.interp(start + np.linspace(0, len(lengths), count + 1), np.arange(len(ends)), ends)
    times[[0, -1]] = first, first + orbit.length
    states = chart.states(native.values_at(orbit.u, chart.d, times)).T
    t = times - first
    t[-1] = period_of(chart, orbit) / chart.forcing.period(orbit.value)
    return t * chart.forcing.period(orbit.value), states


def period_of(chart: Chart, orbit: Orbit) -> float:
    turns = round(orbit.length) if chart.forcing.factor else orbit.length
    return float(turns * chart.forcing.period(orbit.value))
