"""Each operation of a formula, on floats and on sympy expressions.

Numbers alone are computed as doubles, as the files' own tools do. sympy would raise an error at
1/0, make sqrt(-1) imaginary, and never finish 9**9**9.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy

_EXACT_BITS = 53


def _reciprocal_of(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda a: 1 / function(a)


def _at_reciprocal(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda a: function(1 / a)


def _gamma(a: float) -> float:
    try:
        return math.gamma(a)
    except (OverflowError, ValueError):
        return math.inf if a >= 0 else math.nan


_SAME_NAME = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "sign")
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = {
    "sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"
}  # fmt: skip
# By sympy's names.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _SAME_NAME},
    **{f"a{name}": getattr(np, f"arc{name}") for name in _INVERSES},
    **{name: _reciprocal_of(getattr(np, of)) for name, of in _RECIPROCALS.items()},
    **{f"a{name}": _at_reciprocal(getattr(np, f"arc{of}")) for name, of in _RECIPROCALS.items()},
    "Abs": np.abs,
    "ceiling": np.ceil,
    "atan2": np.arctan2,
    "erf": math.erf,
    "erfc": math.erfc,
    "gamma": _gamma,
    "Mod": np.mod,
    "Heaviside": np.heaviside,
    "Min": lambda *values: np.min(values),
    "Max": lambda *values: np.max(values),
}
COMPARISONS = {
    name: getattr(operator, name.lower()) for name in ("Lt", "Le", "Gt", "Ge", "Eq", "Ne")
}
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "add": lambda *terms: reduce(operator.add, terms, 0.0),
    "mul": lambda *factors: reduce(operator.mul, factors, 1.0),
    "neg": operator.neg,
    "div": operator.truediv,
    "pow": operator.pow,
}


def computed(operation: str, numbers: Sequence[float]) -> float:
    with np.errstate(all="ignore"):
        return float(_ON_NUMBERS[operation](*map(np.float64, numbers)))


def exact(number: float) -> Any:
    """Whole numbers stay whole, so that x/3 divides and x**2 multiplies."""
    if number.is_integer() and abs(number) < 1e15:
        return sympy.Integer(int(number))
    return sympy.Float(number)


def applied(operation: str, operands: Sequence[Any]) -> Any:
    match operation:
        case "add":
            return sympy.Add(*operands)
        case "mul":
            return sympy.Mul(*operands)
        case "neg":
            return -operands[0]
        case "div":
            return operands[0] / operands[1]
        case "pow":
            return _power(*operands)
    return getattr(sympy, operation)(*operands, evaluate=False)


def _power(base: Any, exponent: Any) -> Any:
    if exponent.is_Float and float(2 * exponent) in (1, -1):
        exponent = sympy.Rational(int(2 * exponent), 2)
    number, rest = base.as_coeff_Mul()
    if exponent.is_Number and number.is_Rational:
        bits = math.log2(max(abs(number.p), number.q))
        if bits * abs(exponent) > _EXACT_BITS:
            base = sympy.Float(number, precision=_EXACT_BITS) * rest
    return base**exponent
