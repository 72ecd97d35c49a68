"""Proofs of signs for all positive states, from the signs of coefficients."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product
from typing import Any

import sympy

from codegen.symbolic.algebra import by_shape, summands, upright
from codegen.symbolic.numeric import sign_at

_MOST_CHOICES = 200


class Prover:
    """A coefficient is judged at the present parameter values. Where its sign does not follow from
    theirs, it is noted in `conditions`, so that the proof holds wherever those do."""

    def __init__(self, values: Mapping[Any, Any], variables: Sequence[Any]) -> None:
        self.values, self.conditions = values, list[Any]()
        self.variables = {x: sympy.Dummy(positive=True) for x in variables}
        self._signed = {
            s: sympy.Dummy(positive=True) * (sympy.sign(v) or 1) for s, v in values.items()
        }

    def new_variable(self, symbol: Any = None) -> Any:
        symbol = sympy.Dummy() if symbol is None else symbol
        self.variables[symbol] = sympy.Dummy(positive=True)
        return symbol

    def is_evident(self, coefficient: Any, strictly: bool = False) -> bool:
        """It is at least 0 for all parameters of their present signs."""
        general = sympy.expand(coefficient).xreplace(self._signed)
        return bool(general.is_positive if strictly else general.is_nonnegative)

    def holds(self, coefficient: Any, strictly: bool = False) -> bool:
        """Whether it is at least 0."""
        is_zero = coefficient.xreplace(self.values) == 0
        if sign_at(coefficient, self.values) <= 0 and (strictly or not is_zero):
            return False
        if not self.is_evident(coefficient, strictly):
            factors = sympy.Mul.make_args(upright(sympy.factor(coefficient), self.values))
            unsure = [f for f in factors if not f.xreplace(self._signed).is_positive]
            is_split = all(sign_at(factor, self.values) > 0 for factor in unsure)
            self.conditions += unsure if is_split else [sympy.Mul(*unsure)]
        return True

    def sign(self, expression: Any) -> int | None:
        """1 if it is never negative, -1 if never positive, and None if neither is shown."""
        total, noted = 1, len(self.conditions)
        for factor in sympy.Mul.make_args(sympy.together(expression)):
            base, power = factor.as_base_exp() if factor.is_Pow else (factor, sympy.S.One)
            if power.is_even:
                continue
            own = self._sign_of_a_sum(base)
            if own is None or (own < 0 and not power.is_odd):
                del self.conditions[noted:]
                return None
            total *= own
        return total

    def _sign_of_a_sum(self, total: Any) -> int | None:
        variables = self.variables
        shapes = by_shape(summands(total, variables), variables)
        if not all(shape.xreplace(self._signed | variables).is_nonnegative for shape in shapes):
            return None
        signs = {sign_at(c, self.values) for c in shapes.values()} - {0} or {1}
        sign = signs.pop()
        return sign if not signs and all(self.holds(sign * c) for c in shapes.values()) else None

    def majorants(self, shape: Any) -> Iterator[Any]:
        """Of a product that is not negative: a sum below is at least any of its terms."""
        choices = []
        for factor in sympy.Mul.make_args(shape):
            base, power = factor.as_base_exp()
            if isinstance(factor, sympy.exp) and self.sign(power) == -1:
                choices.append([sympy.S.One])
            elif base.is_Add and power.is_negative and self._sign_of_a_sum(base) == 1:
                terms = by_shape(summands(base, self.variables), self.variables).items()
                choices.append([(c * s) ** power for s, c in terms if sign_at(c, self.values) > 0])
            else:
                choices.append([factor])
        return (sympy.Mul(*each) for each in islice(product(*choices), _MOST_CHOICES))
