"""Expressions evaluated to hundreds of digits, each shared subexpression once."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import mpmath
import sympy

from codegen.spec.model import Model
from codegen.spec.tables import Tabulated
from codegen.spec.terms import parts_of

DIGITS = 250
mp = mpmath.MPContext()  # of our own: the global one's precision belongs to the user
mp.dps = DIGITS

Point = dict[str, Fraction]


def meant_by(number: float) -> Fraction | None:
    """The short decimal or small fraction that a float stands for, as 0.3 for 0.1 * 3; if any."""
    for fraction in (Fraction(f"{number:.11e}"), Fraction(number).limit_denominator(999)):
        if abs(fraction - Fraction(number)) <= abs(number) * 2**-51:
            return fraction
    return None


def exact(expression: Any) -> Any:
    """With its floats as fractions, so that what should cancel does."""
    floats = {f: meant_by(float(f)) or Fraction(float(f)) for f in expression.atoms(sympy.Float)}
    return expression.xreplace({f: sympy.Rational(value) for f, value in floats.items()})


def to_mp(value: Fraction) -> Any:
    return mp.mpf(value.numerator) / value.denominator


_DIRECT: dict[type, Callable[..., Any]] = {
    sympy.Add: lambda *terms: mp.fsum(terms),
    sympy.Mul: lambda *factors: mp.fprod(factors),
    sympy.Pow: mp.power,
    sympy.Piecewise: lambda *pairs: next((value for value, holds in pairs if holds), mp.nan),
    sympy.functions.elementary.piecewise.ExprCondPair: lambda *pair: pair,
    sympy.Lt: lambda a, b: a < b,
    sympy.Le: lambda a, b: a <= b,
    sympy.Gt: lambda a, b: a > b,
    sympy.Ge: lambda a, b: a >= b,
    sympy.Eq: lambda a, b: a == b,
    sympy.Ne: lambda a, b: a != b,
    sympy.UnevaluatedExpr: lambda a: a,
    sympy.Abs: abs,
    **{getattr(sympy, name): getattr(mp, name) for name in ("exp", "sin", "cos", "tanh")},
}


class Evaluator:
    """Symbols are looked up by name. What is not real and finite is NaN."""

    def __init__(self, expressions: Sequence[Any]) -> None:
        self._roots = list(expressions)
        self._parts = list(parts_of(self._roots))
        self.names = {part.name for part in self._parts if part.is_Symbol}
        self._floats = [part for part in self._parts if part.is_Float]
        self.has_rounded_floats = any(meant_by(float(f)) is None for f in self._floats)

    def __call__(self, values: Mapping[str, Any], shake: int = 0) -> list[Any]:
        """A `shake` above 0 moves each float that is no short number by its rounding."""
        done: dict[int, Any] = {}
        for part in self._parts:
            if part.is_Symbol:
                done[id(part)] = values[part.name]
            elif part.is_Float:
                done[id(part)] = _float(float(part), shake)
            else:
                done[id(part)] = _apply(part, [done[id(arg)] for arg in part.args])
        return [done[id(root)] for root in self._roots]


def _float(number: float, shake: int) -> Any:
    if (fraction := meant_by(number)) is not None:
        return to_mp(fraction)
    return mp.mpf(number) * (
        1 + bool(shake) * mp.mpf(random.Random(f"{number} {shake}").uniform(-1, 1)) * 2**-52
    )


def _apply(part: Any, arguments: list[Any]) -> Any:
    if part.is_Rational:
        return mp.mpf(part.p) / part.q
    if isinstance(part, Tabulated):
        return part.table._at(arguments[1], int(arguments[2]))
    try:
        if type(part) in _DIRECT:
            if isinstance(part, sympy.exp) and abs(arguments[0]) > 1e9:
                return mp.nan  # its digits would take for ever, and mean nothing
            value = _DIRECT[type(part)](*arguments)
        else:
            numbers = [
                a if isinstance(a, bool) else sympy.Float(a._mpf_, DIGITS) for a in arguments
            ]
            value = part.func(*numbers) if arguments else part
            if value in (sympy.true, sympy.false):
                return bool(value)
            value = value.evalf(DIGITS)
            value = mp.mpf(value._mpf_) if value.is_Float else mp.mpf(float(value))
    except (ZeroDivisionError, TypeError, ValueError, OverflowError, AttributeError):
        return mp.nan
    return mp.nan if isinstance(value, mp.mpc) else value


def sample_points(
    model: Model, count: int, p: Mapping[str, Fraction] | None = None
) -> Iterator[Point]:
    """Short decimals: states within their bounds, at many scales, and parameters as in `p`, or else
    scattered around their defaults with the same signs."""
    chance = random.Random(0)

    def decimal(value: float) -> Fraction:
        return Fraction(f"{value:.3e}")

    given = (*model.parameters.values(), *(model.initial or {}).values())
    sizes = [abs(value) for value in given if value and isinstance(value, float)]
    for k in range(count):
        spread = min(0.3 + k / 6, 3)
        point = {}
        for state, (low, high) in model.bounds.items():
            unit = chance.choice(sizes) if sizes and k % 3 == 2 else 1
            value = (
                unit * 10 ** chance.uniform(-spread, spread) * chance.choice((1, 1, -1 if k else 1))
            )
            if not low < value < high:
                side = low + abs(value) if low > -float("inf") else high - abs(value)
                value = side if low < side < high else chance.uniform(low, high)
            point[state.name] = decimal(value) if low < decimal(value) < high else Fraction(value)
        for symbol, default in model.parameters.items():
            point[symbol.name] = decimal(
                (default or 0.5) * 10 ** chance.uniform(-spread / 4, spread / 4)
            )
        if model.time is not None:
            point[model.time.name] = decimal(10 ** chance.uniform(-spread, spread))
        yield point | dict(p or {})
