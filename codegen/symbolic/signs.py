"""Whether an expression keeps a sign. Only algebra proves; sampling can only refute."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import sympy

from codegen.spec.model import Model
from codegen.symbolic.budget import within
from codegen.symbolic.precise import Evaluator, exact, mp, sample_points, to_mp

_SAMPLES = 150
_GENERAL = "all parameters of their present signs"
_PRESENT = "the present parameter values"


@dataclass(frozen=True, repr=False)
class Verdict:
    """On the claim `expression relation 0`. `detail` says for what it was proved, or where not."""

    expression: Any
    relation: str  # ">", ">=", "<" or "<="
    status: str  # "proved", "refuted" or "unknown"
    detail: str
    point: dict[str, float] | None = None  # where it fails

    def __repr__(self) -> str:
        return f"{self.expression} {self.relation} 0: {self.status} {self.detail}"


def judge(
    model: Model, p: dict[str, Fraction], expression: Any, relation: str, seconds: float
) -> Verdict:
    sign, strict = -1 if "<" in relation else 1, "=" not in relation
    states = {x: _dummy(low >= 0) for x, (low, _) in model.bounds.items()}
    states |= {model.time: _dummy(False)} if model.time else {}
    present = {s: sympy.Rational(p[s.name]) for s in model.parameters}
    general = {s: _dummy(True) * sympy.sign(value) for s, value in present.items()}

    def proof(values: dict[Any, Any], scope: str) -> str:
        if not _proves(exact(sign * expression).xreplace(states | values), strict):
            return ""
        used = [dummy for x, dummy in states.items() if expression.has(x)]
        kind = (
            "all positive states"
            if all(x.is_positive for x in used)
            else "all states inside the bounds"
        )
        return f"for {kind} and {scope}" if used else f"for {scope}"

    if within(
        seconds / 3, lambda: _holds(exact(sign * expression).xreplace(states | general), strict)
    ):
        return Verdict(expression, relation, "proved", proof(general, _GENERAL))
    if found := within(seconds / 3, partial(_counterexample, model, p, sign * expression, strict)):
        point, value = found
        place = ", ".join(f"{name} = {number:g}" for name, number in point.items() if name not in p)
        detail = f"at {place or _PRESENT}, where it is {sign * value + 0:.4g}"
        return Verdict(expression, relation, "refuted", detail, point)
    for values, scope in ((general, _GENERAL), (present, _PRESENT)):
        if proved := within(seconds / 3, partial(proof, values, scope)):
            return Verdict(expression, relation, "proved", proved)
    return Verdict(expression, relation, "unknown", "(no proof and no counterexample was found)")


def _dummy(positive: bool) -> Any:
    return sympy.Dummy(positive=True) if positive else sympy.Dummy(real=True)


def _counterexample(
    model: Model, p: dict[str, Fraction], expression: Any, strict: bool
) -> tuple[dict[str, float], float] | None:
    evaluate = Evaluator(sympy.Add.make_args(expression))
    for point in sample_points(model, _SAMPLES if evaluate.names - set(p) else 1, p):
        terms = evaluate({name: to_mp(value) for name, value in point.items()})
        value, size = mp.fsum(terms), mp.fsum(terms, absolute=True)
        noise = (1e-13 if evaluate.has_rounded_floats else 1e-200) * size + mp.mpf(10) ** -220
        if value < -noise or (strict and size == 0):
            return {name: float(v) for name, v in point.items() if name in evaluate.names}, float(
                value
            )
    return None


def _holds(form: Any, strict: bool) -> bool:
    return bool(form.is_positive if strict else form.is_nonnegative)


def _proves(expression: Any, strict: bool) -> bool:
    if any(_holds(form, strict) for form in _forms(expression)):
        return True
    top, bottom = sympy.fraction(sympy.cancel(sympy.together(expression)))
    sign = 1 if bottom.is_positive else -1 if bottom.is_negative else 0
    return bool(sign) and not strict and _is_sum_of_squares(sign * top)


def _forms(expression: Any) -> Iterator[Any]:
    yield expression
    yield sympy.Add(*map(sympy.factor, sympy.Add.make_args(expression)))
    yield sympy.expand(expression)
    top, bottom = sympy.fraction(sympy.together(expression))
    yield sympy.expand(top) / sympy.expand(bottom)
    yield sympy.factor(expression)


def _is_sum_of_squares(expression: Any) -> bool:
    """For a quadratic with rational coefficients, by completing one square after another."""
    symbols = sorted(expression.free_symbols, key=sympy.default_sort_key)
    polynomial = expression.as_poly(*symbols) if symbols else None
    if polynomial is None or polynomial.total_degree() != 2 or not polynomial.domain.is_Exact:
        return False
    for symbol in symbols:
        square, linear = expression.expand().coeff(symbol, 2), expression.expand().coeff(symbol, 1)
        if square.is_positive:
            expression = sympy.expand(expression - square * (symbol + linear / (2 * square)) ** 2)
    return bool(expression.is_nonnegative)
