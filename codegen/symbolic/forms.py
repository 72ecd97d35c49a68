"""Derivatives in the form in which an author would print them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy

from codegen.formats.loading import load
from codegen.graph.system import System
from codegen.graph.to_sympy import to_model
from codegen.spec.model import Model
from codegen.spec.terms import in_order, symbols_in


def as_model(model: Any) -> Model:
    """From a generated module, a built object, a `Model` or a spec's path."""
    if isinstance(model, Model):
        return model
    if hasattr(model, "_definition"):
        return to_model(System.from_json(model._definition))
    return load(model)


def names_in(model: Model) -> dict[str, Any]:
    symbols = [*model.equations, *model.parameters, *model.terms, *filter(None, [model.time])]
    return {symbol.name: symbol for symbol in symbols}


def unused_letter(model: Model, letters: str, digits: str) -> str:
    """The first letter that, with such a subscript, looks like none of the model's names."""
    for letter in letters:
        if not any(re.fullmatch(rf"{letter}_?\{{?{digits}\}}?", name) for name in names_in(model)):
            return letter
    return letters[0] * 3


def direction_symbols(model: Model) -> tuple[Any, ...]:
    letter = unused_letter(model, "vuwq", r"\d+")
    return tuple(sympy.Symbol(f"{letter}{i + 1}") for i in range(len(model.equations)))


def entry_symbols(model: Model) -> Any:
    n = len(model.equations)
    letter, gap = unused_letter(model, "abcJ", r"\d_?\d+"), "_" * (n > 9)
    return sympy.Matrix(n, n, lambda i, j: sympy.Symbol(f"{letter}{i + 1}{gap}{j + 1}"))


def derivative(expression: Any, variable: Any) -> Any:
    """As the compiled kernels take it: all symbols are real, and a jump adds nothing."""
    if not expression.has(variable):
        return sympy.S.Zero
    if (slope := _of_a_ratio(expression, variable)) is not None:
        return slope
    real = {s: sympy.Dummy(s.name, real=True) for s in expression.free_symbols if not s.is_real}
    result = expression.xreplace(real)
    result = result.replace(sympy.Mod, lambda a, b: a - b * sympy.floor(a / b))
    result = result.replace(sympy.frac, lambda a: a - sympy.floor(a))
    steps = {
        s: sympy.Dummy(real=True)
        for s in result.atoms(sympy.floor, sympy.ceiling, sympy.sign, sympy.Heaviside)
    }
    # sympy would split |f| into real and imaginary parts wherever it cannot tell that f is real.
    result = result.xreplace(steps).replace(sympy.Abs, _RealAbs).diff(real.get(variable, variable))
    result = result.replace(_RealAbs, sympy.Abs).xreplace({held: s for s, held in steps.items()})
    result = result.xreplace({dummy: symbol for symbol, dummy in real.items()})
    return _with_powers_joined(result)


def _of_a_ratio(expression: Any, variable: Any) -> Any:
    """What sympy's `diff` gives, without its many checks; None if it is no rational function."""
    if expression.is_Atom or not expression.has(variable):
        return sympy.Integer(expression == variable)
    is_power = expression.is_Pow and expression.exp.is_Integer
    if not (expression.is_Add or expression.is_Mul or is_power):
        return None
    args = expression.args
    slopes = [_of_a_ratio(arg, variable) for arg in args]
    if None in slopes:
        return None
    if is_power:
        return args[1] * args[0] ** (args[1] - 1) * slopes[0]
    if expression.is_Mul:
        slopes = [sympy.Mul(*args[:k], s, *args[k + 1 :]) for k, s in enumerate(slopes) if s != 0]
    return sympy.Add(*slopes)


class _RealAbs(sympy.Function):  # type: ignore[misc]
    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.sign(self.args[0])


def _with_powers_joined(expression: Any) -> Any:
    """sympy's n*x**n/x is NaN at 0, and n*x**(n - 1) is not."""
    if all(power.exp.is_number for power in expression.atoms(sympy.Pow)):
        return expression
    return sympy.powsimp(expression, combine="exp", deep=True)


def termwise(expression: Any, variable: Any, tidy: bool, named: Mapping[Any, Any] = {}) -> Any:
    """The derivative of a sum, with each term kept over its own denominator. `named` holds the
    derivatives of the model's terms, whose names then stay."""
    parts = []
    for term in sympy.Add.make_args(expression):
        parts.append(derivative(term, variable))
        for name in filter(named.get, symbols_in(term) if named else ()):
            outer = derivative(term, name)
            outer = shortest(outer) if tidy else outer
            parts += [outer * inner for inner in sympy.Add.make_args(named[name])]
    return sympy.Add(*(map(shortest, parts) if tidy else parts))


def slopes_of_terms(model: Model, variable: Any, tidy: bool) -> dict[Any, Any]:
    slopes: dict[Any, Any] = {}
    for name in in_order(model.terms):
        slopes[name] = termwise(model.terms[name], variable, tidy, slopes)
    return slopes


@lru_cache(maxsize=4096)
def shortest(expression: Any) -> Any:
    """The shortest of a few equal forms."""
    if expression.is_Atom or expression.has(sympy.Piecewise):
        return expression
    forms = [expression, sympy.factor_terms(expression)]
    if not expression.has(sympy.Float):  # factoring would scale the floats
        forms += [_over_one_denominator(expression), sympy.factor(expression)]
    return min(map(_with_powers_joined, forms), key=lambda form: len(str(form)))


def _over_one_denominator(expression: Any) -> Any:
    """With the factors of the denominator as they were written, which `factor` would expand."""
    top, bottom = sympy.fraction(sympy.together(expression))
    return (
        sympy.Mul(*(min(f, sympy.factor(f), key=sympy.count_ops) for f in sympy.Mul.make_args(top)))
        / bottom
    )


def at_point(expression: Any, point: dict[Any, Any]) -> Any:
    value = expression.subs(point, simultaneous=True)
    tidy = sympy.Add(*map(shortest, sympy.Add.make_args(value)))
    return min(tidy, shortest(value), key=lambda form: len(str(form)))
