"""The steady-state problem of a model: its equations, its box and its conserved totals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from codegen.analysis.steady.conservation import conserved_weights
from codegen.analysis.steady.sizes import typical_sizes
from codegen.analysis.steady.totals import Totals, describe, fixed_totals
from codegen.errors import InputError, index_of
from codegen.graph.nodes import TIME, walk
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared

_REACH = 1e12  # of an open side, times the largest number in the problem
_REACH_OF_SIZES = 1e-3  # a typical size counts as a number so much smaller
_SAME_TOTAL = 1e-13  # of its parts: less is their rounding
_LARGEST = 3000  # states: the linear algebra here is dense


@dataclass(frozen=True)
class Steady:
    model: Prepared
    box: Array  # (n, 2)
    sizes: Array  # a typical one for each state
    start: Array | None  # the initial state
    # In reduced echelon form. A counter is held too, as a total of its own, at an arbitrary value.
    weights: Array
    values: Array
    totals: Totals  # the same, with the pivots that suit floating point
    counters: list[int]
    notes: tuple[str, ...]

    def residual(self, x: Array, p: Array) -> Array:
        """Zero where f is and the totals have their values."""
        return self.totals.imposed(x, self.model.compiled.rhs(0.0, x, p))

    def jacobian(self, x: Array, p: Array) -> Array:
        return self.totals.imposed_on_slopes(self.model.compiled.jacobian(0.0, x, p))

    def near(self, sizes: Array) -> Steady:
        """With pivots for states of these sizes. On a face, no total then rests on a zero."""
        if not len(self.weights):
            return self
        sizes = np.where(np.isin(np.arange(len(sizes)), self.counters), 1, sizes)
        return replace(self, totals=fixed_totals(self.weights, self.values, sizes))

    def reported(self, states: Array) -> Array:
        """A counter has no steady value. The states are on the first axis."""
        if self.counters:
            states = states.copy()
            states[self.counters] = np.nan
        return states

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
    model: Prepared,
    parameters: Sequence[Array],
    orders: Array,
    bounds: Any,
    x0: Any,
    varied: tuple[int, ...] = (),
) -> Steady:
    """Several `parameters` differ in the `varied` ones. Sizes are taken from the middle one."""
    system = model.system
    inputs.require_no_jumps(model, "equilibria, bifurcations and cycles do")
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
    if system.tables and any(node.op == "table" for node in walk(system.equations)):
        raise InputError(
            "equilibria, bifurcations and cycles do not take a Table; put a formula or a parameter "
            "in its place"
        )
    p, names, n = parameters[len(parameters) // 2], system.state_names, len(system.state_names)
    start = None
    if x0 is not None or system.initial is not None:
        start = inputs.unbatched(inputs.state_rows(model, x0, p), "x0")
        if not np.isfinite(start).all():
            raise InputError(f"the initial state must be finite, found {start}")
    box = _given_box(model, bounds)
    limits = abs(np.where(np.isfinite(box), box, 0)).max(axis=1)
    sizes = typical_sizes(model, p, limits if start is None else np.where(start, start, limits))
    numbers = [*parameters, limits, _REACH_OF_SIZES * sizes, *([] if start is None else [start])]
    box = _closed(box, numbers)

    counters = _counters(model)
    weights = conserved_weights(model, p, varied, counters)
    notes, values = [], np.empty(0)
    if len(weights):
        # States of different orders exchange what they gain at different times.
        weights = weights[[len(set(orders[row != 0])) == 1 for row in weights]]
        # A total tells a counter's value, but not how two share it.
        weights = weights[np.count_nonzero(weights[:, counters], axis=1) <= (start is not None)]
        named = [f"{describe(row, names)} is conserved" for row in weights]
        if start is None:
            notes = [f"{total}; give an initial state to fix its value" for total in named]
            weights = weights[:0]
        else:
            values = weights @ start
            if varied and inputs.follows_p(model, x0):
                starts = inputs.state_rows(model, x0, np.transpose(parameters))
                _require_fixed(model, weights, starts, varied)
            notes = [
                f"{total}, and held at its initial value {value:.10g}"
                for total, value in zip(named, values, strict=True)
            ]
    if counters := [i for i in counters if not weights[:, i].any()]:
        weights = np.vstack([weights, np.eye(n)[counters]])
        values = np.append(values, np.clip(0, *box[counters].T))
        notes += [
            f"{names[i]} only counts, since no other equation reads it; it is set aside, need not "
            "be steady, and is given as NaN"
            for i in counters
        ]
    totals = fixed_totals(weights, values, sizes)
    return Steady(model, box, sizes, start, weights, values, totals, counters, tuple(notes))


def _require_fixed(model: Prepared, weights: Array, starts: Array, varied: tuple[int, ...]) -> None:
    """`starts` are the initial states at several values of the varied parameters."""
    system = model.system
    moves = np.ptp(weights @ starts, axis=1) > _SAME_TOTAL * (abs(weights) @ abs(starts)).max(
        axis=1
    )
    for row in weights[moves]:
        names = " or ".join(repr(system.parameter_names[k]) for k in varied)
        raise InputError(
            f"{describe(row, system.state_names)} is conserved, and its initial value changes with "
            f"{names}. To follow that, write one of these states as a term: the total less the "
            "others. To hold the total, give every initial value"
        )


@lru_cache(maxsize=64)
def _counters(model: Prepared) -> list[int]:
    """The states that only other counters read, unless that is all of them."""
    reads = [{node.index for node in walk([f]) if node.op == "x"} for f in model.system.equations]
    left = set(range(len(reads)))
    while unread := left.difference(*(reads[i] for i in left)):
        left -= unread
    return sorted(set(range(len(reads))) - left) if left else []


def _given_box(model: Prepared, bounds: Any) -> Array:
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
    return box


def _closed(box: Array, numbers: list[Array]) -> Array:
    largest = float(abs(np.concatenate([[1.0], *numbers])).max())
    reach = min(_REACH * 10.0 ** math.floor(math.log10(min(largest, 1e100))), 1e300)
    return np.where(np.isfinite(box), box, np.sign(box) * max(reach, 2 * largest))
