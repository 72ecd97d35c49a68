"""What the families of one call share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from codegen.analysis.cycles.chart import Chart, Forcing
from codegen.analysis.steady.region import Region, Span, Zeros
from codegen.graph.signs import ZERO, populations_of
from codegen.graph.system import System
from codegen.problem.prepared import Array, Prepared


@dataclass(frozen=True)
class Setting:
    model: Prepared
    region: Region  # of the frozen model, if this one is forced
    p: Array
    row: int
    unit: float  # of the parameter, near 0
    forcing: Forcing
    trusts_signs: bool = True  # that a state which seems to stay positive does

    @property
    def span(self) -> Span:
        return self.region.spans[self.row]

    @property
    def name(self) -> str:
        return self.model.system.parameter_names[self.row]

    def parameters(self, value: float) -> Array:
        p = self.p.copy()
        p[self.row] = value
        return p

    def zeros_of(self, x: Array) -> Zeros:
        """The populations that are absent. A state that may be negative is just a coordinate."""
        absent = (x == 0) & (self.region.problem.box[:, 0] >= 0)
        return self.region.invariant_zeros(np.where(absent, 0.0, 1.0))

    def chart(self, low: Array, high: Array, natural: float | None = None) -> Chart:
        """For cycles near one with these extremes. Relative to the states' sizes, `natural` is the
        swing at which the equations are far from linear; by default that cycle's own."""
        reach, usual = np.maximum(abs(low), abs(high)), self.region.problem.sizes
        face = self.region.face(self.zeros_of(reach), np.where(reach > 0, reach, usual))
        face = replace(face, model=self.model)
        own, sizes = face.free[: face.inside], np.maximum(reach, usual)
        is_log = (low[own] > 0) & _populations(self.model)[self.trusts_signs][own]
        units = np.where(is_log, 1, sizes[own])
        hull = np.where(is_log, np.log([low[own], high[own]]), [low[own], high[own]])
        if natural is None:
            natural = 1.0 if self.forcing.factor else min(((hull[1] - hull[0]) / units).max(), 1)
        log_sizes = np.log(sizes[face.free])
        return Chart(
            face, self.p, self.row, self.span, self.unit, self.forcing, is_log, log_sizes,
            hull.T.copy(), natural * units,
        )  # fmt: skip


@lru_cache(maxsize=64)
def _populations(model: Prepared) -> tuple[Array, Array]:
    """By state: whether it cannot change its sign; and whether it is declared, or seems, to stay
    positive."""
    system = System.from_json(model.compiled._definition)
    declared = {i for i, (low, _) in enumerate(system.bounds) if low >= 0}
    found, states = populations_of(system.equations, declared), range(len(system.bounds))
    return np.array([found.get(i) == ZERO for i in states]), np.array([i in found for i in states])
