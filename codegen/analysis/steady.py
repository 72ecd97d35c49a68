"""The steady-state problem of a model: its equations, its box and its conserved totals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from codegen.analysis.totals import Totals, conserved_weights, describe, fixed_totals
from codegen.errors import InputError, index_of
from codegen.graph.nodes import TIME
from codegen.solvers import inputs
from codegen.solvers.prepared import Array, Prepared

_REACH = 1e12  # of an open side, times the largest number in the problem
_LARGEST = 3000  # states: the linear algebra here is dense


@dataclass(frozen=True)
class Steady:
    model: Prepared
    box: Array  # (n, 2)
    totals: Totals
    notes: tuple[str, ...]

    def residual(self, x: Array, p: Array) -> Array:
        """Zero where f is and the totals have their values. The two never cancel, since f has no
        part along the weights."""
        f: Array = self.model.compiled.rhs(0.0, x, p)
        weights = self.totals.weights
        return f + (weights @ x - self.totals.values) @ weights if len(weights) else f

    def jacobian(self, x: Array, p: Array) -> Array:
        matrix: Array = self.model.compiled.jacobian(0.0, x, p)
        weights = self.totals.weights
        return matrix + weights.T @ weights if len(weights) else matrix

    def contains(self, x: Array, slack: Any = 0.0) -> bool:
        return bool(((x >= self.box[:, 0] - slack) & (x <= self.box[:, 1] + slack)).all())

    def named_box(self) -> dict[str, tuple[float, float]]:
        names = self.model.system.state_names
        return {
            name: (low, high) for name, (low, high) in zip(names, self.box.tolist(), strict=True)
        }


def state_text(x: Array, most: int | None = 8) -> str:
    """A state for a message, with at `most` so many of its values."""
    shown = [f"{value:.6g}" for value in x[:most]]
    return f"({', '.join(shown)}{', ...' * (len(shown) < len(x))})"


def finite_parameters(model: Prepared, p: Any) -> Array:
    values = inputs.unbatched(inputs.parameter_rows(model, p), "p").copy()
    for name, value in zip(model.system.parameter_names, values, strict=True):
        if not math.isfinite(value):
            raise InputError(f"the parameter {name!r} is {value}; give it a finite value")
    return values


def steady_problem(
    model: Prepared, parameters: Sequence[Array], orders: Array, bounds: Any, x0: Any
) -> Steady:
    """A total counts if it is conserved at each of the `parameters`."""
    system = model.system
    if len(system.state_names) > _LARGEST:
        raise InputError(
            f"the model has {len(system.state_names):,} states, and equilibria are sought for up "
            f"to {_LARGEST:,}; simulate it with solve"
        )
    for name, equation in zip(system.state_names, system.equations, strict=True):
        if equation.depends & TIME:
            raise InputError(
                f"the equation for {name!r} depends on time, so the model has no equilibria; "
                f"make {system.time_name!r} a parameter to freeze it"
            )
    start = None
    if x0 is not None or system.initial is not None:
        start = inputs.unbatched(inputs.state_rows(model, x0), "x0")
        if not np.isfinite(start).all():
            raise InputError(f"the initial state must be finite, found {start}")
    box = _box(model, bounds, [*parameters, *([] if start is None else [start])])
    weights = conserved_weights(model, box, parameters)
    # States of different orders exchange what they gain at different times.
    weights = (
        weights[[len(set(orders[row != 0])) == 1 for row in weights]] if len(weights) else weights
    )
    named = [describe(row, system.state_names) for row in weights]
    if start is None:
        notes = [f"{total} is conserved; give an initial state to fix its value" for total in named]
        return Steady(model, box, fixed_totals(weights[:0], box[:, 0]), tuple(notes))
    totals = fixed_totals(weights, start)
    notes = [
        f"{total} is conserved, and held at its initial value {value:.10g}"
        for total, value in zip(named, totals.values, strict=True)
    ]
    return Steady(model, box, totals, tuple(notes))


def _box(model: Prepared, bounds: Any, numbers: list[Array]) -> Array:
    names, box = model.system.state_names, np.array(model.system.bounds)
    if bounds is not None and not hasattr(bounds, "items"):
        raise InputError("bounds must map state names to (low, high), as in {'x': (0, 10)}")
    for key, pair in (bounds or {}).items():
        row = index_of(key, names, "state")
        try:
            low, high = pair
            box[row] = -math.inf if low is None else low, math.inf if high is None else high
        except (TypeError, ValueError):
            box[row] = math.nan
        if not box[row, 0] < box[row, 1]:
            raise InputError(f"the bounds of {names[row]!r} must be (low, high), found {pair!r}")
    largest = float(abs(np.concatenate([[1.0], box[np.isfinite(box)], *numbers])).max())
    reach = min(_REACH * 10.0 ** math.floor(math.log10(min(largest, 1e100))), 1e300)
    return np.where(np.isfinite(box), box, np.sign(box) * max(reach, 2 * largest))
