"""Equilibria at which several states are positive: a closed form, or the roots of one
polynomial."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

import sympy

from codegen.spec.model import Model
from codegen.spec.terms import written_out
from codegen.symbolic.algebra import NoClosedForm, Sums, by_shape, summands, tidied, upright
from codegen.symbolic.boundary import LONGEST_FORMULA
from codegen.symbolic.elimination import Elimination, eliminate
from codegen.symbolic.forms import names_in, unused_letter
from codegen.symbolic.numeric import sign_at
from codegen.symbolic.precise import exact

_DIGITS = 60
_MOST_SYMBOLS_TO_FACTOR = 8


@dataclass(frozen=True)
class PositiveEquilibria:
    """Those at which just `zeros` are 0. Each positive root gives one, if its states are
    positive."""

    zeros: tuple[Any, ...]
    state: dict[Any, Any]  # each in the root, the `names` and the states before it
    root: Any  # a state or the force of infection; None for a closed form
    force: Any  # what the root stands for, if it is no state
    polynomial: Any  # in the root and the `names`
    names: dict[Any, Any]  # each in the parameters and the names before it
    # The rest is at the present parameter values.
    coefficients: tuple[float, ...]  # the highest power's first
    counts: tuple[int, ...]  # of positive roots, that Descartes' rule allows
    points: tuple[tuple[float, ...], ...]

    def __hash__(self) -> int:
        return hash(self.zeros)


def positive_equilibria(
    model: Model, flow: Mapping[Any, Any], zeros: tuple[Any, ...], values: Mapping[Any, Any]
) -> PositiveEquilibria | None:
    """None if there are none for parameters in general."""
    face, sums = dict.fromkeys(zeros, sympy.S.Zero), Sums(values)
    rates = {x: exact(f).xreplace(face) for x, f in flow.items()}
    if any(f.has(sympy.nan, sympy.zoo) for f in rates.values()):
        raise NoClosedForm("the equations are undefined there")
    if any(rates.pop(x) != 0 for x in zeros):
        raise NoClosedForm("the flow leaves that face")
    rates = _with_totals(model, rates, face)
    rates = {x: sums.hidden(f) for x, f in rates.items()}
    equations, unknowns, root, force = list(rates.values()), list(rates), None, None
    if len(rates) > 2 and (linear := _in_the_force(rates, symbol := _free_symbol(model))):
        (equations, force), root = linear, symbol
        unknowns.append(root)
    letter = unused_letter(model, "cbqs", r"\d+")
    found = eliminate(equations, unknowns, root, (sympy.Symbol(f"{letter}{k}") for k in count(1)))
    if found is None:
        return None
    letter = unused_letter(model, "khgz", r"\d+")
    short = {dummy: sympy.Symbol(f"{letter}{k}") for k, dummy in enumerate(sums.meanings, 1)}
    names = {short[dummy]: value for dummy, value in sums.meanings.items()}
    names |= {name: _short(value).xreplace(short) for name, value in found.names.items()}
    letter, state = unused_letter(model, "BCGK", r"\d+"), dict(reversed(found.solved))
    numbers = dict(values)
    for name, value in names.items():
        numbers[name] = _number(value, numbers)
    coefficients = [_number(sums.shown(c), numbers) for c in found.coefficients]
    sign = next((sympy.sign(c) for c in coefficients if c != 0), 0)
    if not sign:
        raise NoClosedForm("its polynomial vanishes at the present parameter values")
    state = {
        x: (_short(sympy.numer(v)) / _short(sympy.denom(v))).xreplace(short)
        for x, v in state.items()
    }
    points = _points([sign * c for c in coefficients], found.unknown, state, numbers | face, model)
    signs = [c > 0 for c in coefficients if c != 0]
    changes = sum(bool(a) != bool(b) for a, b in pairwise(signs))
    present = tuple(float(sign * c) for c in coefficients), tuple(range(changes, -1, -2)), points
    if closed := _closed_form(found, sums, values):
        return PositiveEquilibria(
            zeros, {x: closed[x] for x in rates}, None, None, None, {}, *present
        )
    terms = []
    for power, value in zip(count(len(coefficients) - 1, -1), found.coefficients):
        if value != 0:
            names[name := sympy.Symbol(f"{letter}{power}")] = _short(sign * value).xreplace(short)
            terms.append(name * found.unknown**power)
    state = {x: upright(value, numbers) for x, value in state.items()}
    used = sympy.Tuple(*names.values(), *state.values()).free_symbols
    names = {k: v for k, v in names.items() if k in used or k not in short.values()}
    force = None if force is None else sums.shown(force)
    return PositiveEquilibria(
        zeros, state, found.unknown, force, sympy.Add(*terms), names, *present
    )


def _short(total: Any) -> Any:
    forms = [_nested(total)]
    if len(total.free_symbols) <= _MOST_SYMBOLS_TO_FACTOR:
        forms.append(tidied(total, {}))
    return min(forms, key=sympy.count_ops)


def _nested(total: Any) -> Any:
    """A long sum with its commonest factor taken out, again and again."""
    terms = sympy.Add.make_args(total)
    bases = [
        f.as_base_exp()[0]
        for term in terms
        for f in sympy.Mul.make_args(term)
        if f.is_Symbol or (f.is_Pow and f.exp.is_Integer)
    ]
    if (
        len(terms) < 2
        or not bases
        or bases.count(common := max(sorted(set(bases), key=str), key=bases.count)) < 2
    ):
        return total
    holding = [
        t
        for t in terms
        if any(
            f.as_base_exp()[0] == common and f.as_base_exp()[1].is_Integer
            for f in sympy.Mul.make_args(t)
        )
    ]
    inner = _nested(sympy.Add(*(term / common for term in holding)))
    return common * inner + _nested(sympy.Add(*(term for term in terms if term not in holding)))


def _number(expression: Any, numbers: Mapping[Any, Any]) -> Any:
    value = expression.xreplace(numbers)
    if (
        not value.is_Rational and not (value := value.evalf(_DIGITS)).is_Number
    ) or not value.is_finite:
        raise NoClosedForm("a coefficient is not a real number at the present parameter values")
    return sympy.Rational(value)


def _free_symbol(model: Model) -> Any:
    return sympy.Symbol(
        next(n for n in ("lambda", "lambda_f", "lambda_ff") if n not in names_in(model))
    )


def _with_totals(model: Model, rates: dict[Any, Any], face: dict[Any, Any]) -> dict[Any, Any]:
    """Each conserved total takes the place of one of its states' equations."""
    states = list(rates)[::-1]  # the last, such as the recovered, are the ones to drop
    flows = [by_shape(summands(rates[x], rates), rates) for x in states]
    parts = [
        {
            (shape, rest): number
            for shape, c in own.items()
            for number, rest in (t.as_coeff_Mul() for t in sympy.Add.make_args(sympy.expand(c)))
        }
        for own in flows
    ]
    keys = list(dict.fromkeys(key for own in parts for key in own))
    if not keys or face or model.initial is None:
        return rates
    totals = sympy.Matrix([[own.get(key, 0) for own in parts] for key in keys]).nullspace()
    if not totals:
        return rates
    (weights, pivots), terms = sympy.Matrix.hstack(*totals).T.rref(), written_out(model.terms)
    changes = sympy.Matrix([x - exact(sympy.S(model.initial[x]).xreplace(terms)) for x in states])
    return rates | {states[pivot]: weights[k, :].dot(changes) for k, pivot in enumerate(pivots)}


def _in_the_force(rates: dict[Any, Any], symbol: Any) -> tuple[list[Any], Any] | None:
    """The force of infection, and the equations, if it makes them linear in the states."""
    states, linear, others = list(rates), {}, {}
    for x, rate in rates.items():
        shapes = by_shape(summands(rate, states), states)
        linear[x], others[x] = (
            sympy.Add(
                *(
                    c * shape
                    for shape, c in shapes.items()
                    if (shape == 1 or shape in rates) == side
                )
            )
            for side in (True, False)
        )
    for x in states:
        force = sympy.factor_terms(-others[x] / x)
        is_a_loss = sign_at(force, dict.fromkeys(force.free_symbols, sympy.S.One)) > 0
        if not is_a_loss or sympy.numer(force).has(x) or sympy.denom(force) == x:
            continue
        divisor = sympy.factor(force)
        shares = {y: sympy.factor(others[y]) / divisor for y in states}
        if all(
            share.is_polynomial(*states) and sympy.Poly(share, *states).total_degree() <= 1
            for share in shares.values()
        ):
            return [*(linear[y] + symbol * shares[y] for y in states), symbol - force], force
    return None


def _closed_form(
    found: Elimination, sums: Sums, values: Mapping[Any, Any]
) -> dict[Any, Any] | None:
    if len(found.coefficients) != 2:
        return None
    point = dict[Any, Any]()
    for name, value in found.names.items():
        point[name] = value.xreplace(point)
    root = -found.coefficients[1] / found.coefficients[0]
    for x, value in [(found.unknown, root), *reversed(found.solved)]:
        if sympy.count_ops(whole := value.xreplace(point)) > 4 * LONGEST_FORMULA:
            return None
        point[x] = sympy.factor(whole)
    point = {
        x: tidied(sums.shown(value), values) for x, value in point.items() if x not in found.names
    }
    return point if sum(map(sympy.count_ops, point.values())) <= 2 * LONGEST_FORMULA else None


def _points(
    coefficients: list[Any], root: Any, state: dict[Any, Any], numbers: dict[Any, Any], model: Model
) -> tuple[tuple[float, ...], ...]:
    polynomial, points = sympy.Poly(coefficients, root).sqf_part(), []
    for (low, high), _ in polynomial.intervals():
        while low != high and high > 0 and high - low > low / 10**_DIGITS:
            low, high = polynomial.refine_root(low, high, eps=(high - low) / 10**_DIGITS)
        point = numbers | {root: sympy.Float((low + high) / 2, _DIGITS)}
        for x, value in state.items():
            point[x] = value.xreplace(point).evalf(_DIGITS)
        if all(point[x].is_Float and point[x] > 0 for x in (root, *state)):
            points.append(tuple(float(point[x]) for x in model.equations))
    return tuple(sorted(points))
