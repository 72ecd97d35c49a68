"""Which faces of the orthant the flow plainly leaves, read from the terms and with no algebra."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import sympy

from codegen.symbolic.algebra import by_shape, summands
from codegen.symbolic.numeric import sign_at


class Inflows:
    def __init__(
        self, equations: Mapping[Any, Any], signed: Collection[Any], values: Mapping[Any, Any]
    ) -> None:
        """The `signed` states are not negative."""
        states = set(equations)
        positive = {x: sympy.Dummy(positive=True) for x in signed}
        # For each term: the states with which it vanishes, and its sign elsewhere if known.
        self._terms: dict[Any, list[tuple[set[Any], int]]] = {}
        for x, rate in equations.items():
            self._terms[x] = []
            for shape, coefficient in by_shape(summands(rate, states), states).items():
                powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(shape)]
                own = {
                    base for base, power in powers if base in states and sign_at(power, values) > 0
                }
                others = [(base, power) for base, power in powers if base not in own and base != 1]
                is_plain = all(
                    power.is_Integer
                    and power < 0
                    and base.xreplace(values).xreplace(positive).is_positive
                    and base.is_polynomial(*states)
                    for base, power in others
                )
                sign = sign_at(coefficient, values) * (is_plain and own <= positive.keys())
                self._terms[x].append((own, sign))

    def is_fed(self, state: Any, zeros: Collection[Any]) -> bool:
        """Whether its rate has one strict sign wherever just these states are 0."""
        left = [term for term in self._terms[state] if term[0].isdisjoint(zeros)]
        return {sign for _, sign in left} in ({1}, {-1})

    def is_left(self, zeros: Collection[Any]) -> bool:
        return any(self.is_fed(state, zeros) for state in zeros)
