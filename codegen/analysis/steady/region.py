"""A steady-state problem over a range of one parameter, or a rectangle of two, and its faces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from codegen.analysis.intervals.program import Machine
from codegen.analysis.steady.equations import equations_tape
from codegen.analysis.steady.problem import Steady, steady_problem
from codegen.analysis.steady.totals import Totals
from codegen.errors import InputError
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared

Span = tuple[float, float]
Zeros = tuple[int, ...]

_SHARES = np.array([0, 0.137, 0.618, 0.931, 1])  # of a range, where it is sampled
_ABSENT = 1e-200  # of its size: a state that is 0 is a pivot only of a total of such states


@dataclass(frozen=True)
class Orders:
    """By state: the row of its order if that is varied, or else -1 and the order."""

    rows: Array
    values: Array

    @cached_property
    def are_equal(self) -> bool:
        return len(set(np.where(self.rows < 0, self.values, -1 - self.rows).tolist())) == 1

    @property
    def are_ordinary(self) -> bool:
        return bool((self.rows < 0).all() and (self.values == 1).all())


@dataclass(frozen=True)
class Face:
    """Where some states are 0 and stay so. Keeping to it keeps those zeros exact, and makes an
    invasion an ordinary point."""

    model: Prepared
    zeros: Zeros
    kept: Array  # the other states
    totals: Totals
    free: Array  # the states that no total determines: `inside` kept ones, then the zeros
    inside: int
    blocks: list[range]  # of places in `free`: the zeros that can only invade together


@dataclass(frozen=True)
class Region:
    problem: Steady
    p: Array
    spans: dict[int, Span]  # by the parameter's row
    orders: Orders
    _zeros: dict[bytes, Zeros] = field(default_factory=dict)
    _groups: dict[Zeros, list[list[int]]] = field(default_factory=dict)

    def place(self, values: Any) -> str:
        """Of the varied parameters, for a message."""
        names = self.problem.model.system.parameter_names
        pairs = zip(self.spans, values, strict=True)
        return ", ".join(f"{names[row]} = {value:.6g}" for row, value in pairs)

    def invariant_zeros(self, x: Array) -> Zeros:
        """The zeros of `x` that stay zeros, whatever the other states and the parameters."""
        zeros = x == 0
        if (key := zeros.tobytes()) not in self._zeros:
            while (moving := zeros & self._can_move(zeros)).any():
                zeros &= ~moving
            self._zeros[key] = tuple(np.flatnonzero(zeros).tolist())
        return self._zeros[key]

    @cached_property
    def is_inward(self) -> list[bool]:
        """By state: its lower bound is 0, and there its rate is never negative."""
        box, found = self.problem.box, []
        for i in range(len(box)):
            side = box * (np.arange(len(box)) != i)[:, None] + 0.0
            found.append(not box[i, 0] and self._over_the_spans.enclose(side)[0][i, 0] >= 0)
        return found

    def _can_move(self, zeros: Array) -> Array:
        if not zeros.any():
            return zeros
        rates = self._over_the_spans.enclose(self.problem.box * ~zeros[:, None] + 0.0)[0]
        return np.asarray((abs(rates) > 0).any(axis=1))

    @cached_property
    def _over_the_spans(self) -> Machine:
        ranges = np.column_stack([self.p, self.p])
        for row, span in self.spans.items():  # without its ends, where an exponent may be 0
            ranges[row] = np.nextafter(span, span[::-1])
        return equations_tape(self.problem.model).machine(ranges)

    def face(self, zeros: Zeros, sizes: Array, in_blocks: bool = True) -> Face:
        problem, sizes = self.problem, sizes.copy()
        sizes[list(zeros)] *= _ABSENT
        totals = problem.near(sizes).totals
        pivots = set(totals.pivots.tolist())
        kept = [i for i in range(len(sizes)) if i not in zeros]
        free, blocks = [i for i in kept if i not in pivots], []
        inside = len(free)
        for group in (
            self._groups_of(zeros) if in_blocks and pivots.isdisjoint(zeros) else [list(zeros)]
        ):
            if group := [i for i in group if i not in pivots]:
                blocks.append(range(len(free), len(free) + len(group)))
                free += group
        return Face(
            problem.model, zeros, np.array(kept, int), totals, np.array(free, int), inside, blocks
        )

    def _groups_of(self, zeros: Zeros) -> list[list[int]]:
        """Those that feed each other, directly or not."""
        if len(zeros) < 2:
            return [list(zeros)]
        if zeros not in self._groups:
            states = np.arange(len(self.problem.box))
            are_zero = np.isin(states, zeros)
            feeds = np.array([self._can_move(are_zero & (states != j))[are_zero] for j in zeros])
            feeds |= np.eye(len(zeros), dtype=bool)
            for _ in range(len(zeros).bit_length()):
                feeds = feeds.astype(float) @ feeds > 0
            leaders = (feeds & feeds.T).argmax(axis=1).tolist()
            self._groups[zeros] = [
                [i for i, own in zip(zeros, leaders, strict=True) if own == leader]
                for leader in dict.fromkeys(leaders)
            ]
        return self._groups[zeros]

    def invaded(self, face: Face, block: range) -> Zeros:
        """The zeros that are left once a block has invaded, with all that it feeds."""
        x = np.zeros(len(self.problem.box))
        x[face.kept], x[face.free[block]] = 1, 1
        return self.invariant_zeros(x)


def read_span(span: Any, name: str = "the range") -> Span:
    ends = inputs.numbers(span, name)
    if ends.shape != (2,) or not np.isfinite(ends).all() or not ends[0] < ends[1]:
        raise InputError(f"{name} must be (low, high), finite and rising; found {span!r}")
    return ends.item(0), ends.item(1)


def region_of(
    model: Prepared, p: Array, spans: dict[int, Span], bounds: Any, x0: Any, order: Any
) -> Region:
    samples = np.tile(p[:, None], len(_SHARES))
    for row, (low, high) in spans.items():
        samples[row] = low + (high - low) * _SHARES
    orders = inputs.order_rows(model, order, samples)
    orders = np.broadcast_to(orders.reshape(len(orders), -1), (len(orders), len(_SHARES)))
    varied: Sequence[int] = [
        node.index if order is None and node.op == "p" and node.index in spans else -1
        for node in model.system.orders
    ]
    # Two varied orders may be equal at a sample, and are not the same.
    kinds = np.where(np.array(varied) < 0, orders[:, 1], -1 - np.array(varied))
    problem = steady_problem(model, list(samples.T[1:-1]), kinds, bounds, x0, tuple(spans))
    return Region(problem, p, spans, Orders(np.array(varied), orders[:, 1].copy()))
