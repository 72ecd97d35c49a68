"""What `codegen.bifurcation_curves` returns. Stored pickles name these classes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from codegen.analysis.steady.problem import state_text
from codegen.problem.prepared import Array
from codegen.shown import ShownAsTable


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationCurve:
    kind: str  # "saddle-node", "transcritical", "pitchfork", "hopf" or "degenerate"
    values: Array  # (2, k), of the parameters
    states: Array  # (n, k)
    ends: tuple[str, str]  # "edge", "bounds", "bogdanov-takens", "closed" or "unfinished"
    omega: Array | None = None  # (k,), along a Hopf curve
    l1: Array | None = None  # the same, without memory

    def __repr__(self) -> str:
        first, last = (state_text(self.values[:, k]) for k in (0, -1))
        return f"<{self.kind} curve of {self.values.shape[1]} points from {first} to {last}>"


@dataclass(frozen=True, eq=False, repr=False)
class CurvePoint:
    kind: str
    values: tuple[float, float]
    state: Array
    eigenvalues: Array
    coefficients: dict[str, float]
    omega: tuple[float, ...] = ()  # of the critical pairs, rising

    def __repr__(self) -> str:
        a, b = self.values
        return f"<{self.kind} at ({a:.10g}, {b:.10g}), state {state_text(self.state, None)}>"


@dataclass(frozen=True, eq=False, repr=False)
class Plane(ShownAsTable):
    ranges: dict[str, tuple[float, float]]
    state_names: tuple[str, ...]
    curves: tuple[BifurcationCurve, ...]
    points: tuple[CurvePoint, ...]  # sorted by values
    box: dict[str, tuple[float, float]]
    notes: tuple[str, ...]
    # The model's definition and the other arguments of `equilibria`, by which a figure shades it.
    _asked: dict[str, Any] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        curves = "1 curve" if len(self.curves) == 1 else f"{len(self.curves)} curves"
        points = "1 point" if len(self.points) == 1 else f"{len(self.points)} points"
        spans = (f"{name} from {low:g} to {high:g}" for name, (low, high) in self.ranges.items())
        return f"{curves} and {points} for {' and '.join(spans)}"

    def __repr__(self) -> str:
        parts = map(repr, (*self.curves, *self.points))
        return "\n  ".join([self.verdict, *parts, *(f"note: {n}" for n in self.notes)])
