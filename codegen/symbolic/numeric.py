"""Derived formulas as functions of arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy

from codegen.builder.hosting.formulas import Formulas, evaluate_steady
from codegen.graph.derivatives import gradients
from codegen.graph.from_sympy import to_system
from codegen.graph.shapes.stable import stable
from codegen.problem.prepared import Array
from codegen.spec.model import Model


class Numeric:
    """Its argument has a row for each of `symbols`, and any batch."""

    def __init__(self, expressions: Sequence[Any], symbols: Sequence[Any]) -> None:
        plain = {symbol: sympy.Symbol(f"a{k}", real=True) for k, symbol in enumerate(symbols)}
        terms = {
            sympy.Symbol(f"e{k}"): sympy.S(e).xreplace(plain) for k, e in enumerate(expressions)
        }
        model = Model({sympy.Symbol("x"): 0}, dict.fromkeys(plain.values(), 1.0), terms=terms)
        self._system = to_system(model)
        self._forms, self._formulas = stable(self._system.terms), Formulas(self._system)
        self._values = self._formulas.kernel(self._forms.values)

    def __call__(self, values: Array) -> Array:
        return evaluate_steady(self._values, values)

    @cached_property
    def _slopes(self) -> Any:
        variables, zero = self._system.inputs("p"), self._system.graph.zero
        rows = gradients(self._forms.forms, variables)
        return self._formulas.kernel([r.get(k, zero) for r in rows for k in range(len(variables))])

    def slopes(self, values: Array) -> Array:
        """(expressions, symbols), at one point."""
        return evaluate_steady(self._slopes, values).reshape(len(self._system.terms), len(values))


def sign_at(expression: Any, values: Mapping[Any, Any]) -> int:
    """0 where it is not a real number."""
    number = expression.xreplace(values)
    return 1 if number.is_extended_positive else -1 if number.is_extended_negative else 0
