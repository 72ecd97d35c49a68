"""Whether a point is an equilibrium of the equations as written, each at its own scale."""

from __future__ import annotations

import numpy as np

from codegen.analysis.steady.equations import equations_tape
from codegen.analysis.steady.problem import Steady
from codegen.problem.prepared import Array

_ROUNDING = 1e-13  # of a state, or of the terms of a sum
_BESIDE_ZERO = 1e-200  # reaches a kink at 0, and no other feature
_UNDERFLOWED = 1e-290


class Checker:
    def __init__(self, problem: Steady, p: Array) -> None:
        self._problem, self._p = problem, p
        self._machine = equations_tape(problem.model).machine(p)
        self._limits = problem.box.tolist()

    def _around(self, x: Array, radius: list[float]) -> list[tuple[float, float, bool]]:
        ranges = self._machine.around(x.tolist(), radius, _ROUNDING, self._limits)
        for i in self._problem.counters:
            ranges[i] = 0, 0, False
        return ranges

    def rates(self, x: Array) -> Array:
        f: Array = self._problem.model.compiled.rhs(0.0, x, self._p)
        if counters := self._problem.counters:
            f[counters] = 0
        return f

    def is_root(self, x: Array, radius: Array | None = None, may_underflow: bool = False) -> bool:
        """Each equation can be 0 within rounding of `x` or within the `radius`, by the intervals;
        the kernel agrees; and the totals have their values."""
        problem, rates = self._problem, self.rates(x).tolist()
        radius = np.zeros(len(x)) if radius is None else radius
        ranges = self._around(x, radius.tolist())
        for i, ((low, high, is_flawed), rate) in enumerate(zip(ranges, rates, strict=True)):
            if not low <= min(rate, 0) <= max(rate, 0) <= high:
                return False
            # Across a jump, or after an overflow, a range holds 0 whatever the value.
            if rate and (is_flawed or high - low == np.inf) and not self._is_small(x, radius, i):
                return False
            if 0 < high - low < _UNDERFLOWED and not may_underflow:  # as exp(-1000) is no root
                return False
        weights = problem.weights
        return not len(weights) or bool(
            (
                abs(weights @ x - problem.values) <= abs(weights) @ (radius + _ROUNDING * abs(x))
            ).all()
        )

    def _is_small(self, x: Array, radius: Array, i: int) -> bool:
        slopes = self._problem.model.compiled.jacobian(0.0, x, self._p)[i]
        change = np.nan_to_num(abs(slopes), posinf=0) @ (radius + _ROUNDING * abs(x))
        return bool(abs(self.rates(x)[i]) <= change)

    def is_smooth(self, x: Array) -> bool:
        return not any(is_flawed for _, _, is_flawed in self._around(x, [_BESIDE_ZERO] * len(x)))
