"""The sections on a model's equations, derivatives and faces, as sentences and formulas."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import sympy

from codegen.errors import InputError
from codegen.report.tables import timing
from codegen.symbolic.boundary import short_coordinates
from codegen.symbolic.signs import Verdict
from codegen.symbolic.theorems import Theorems, default_multiplier

# In states. Beyond these, the formulas fill pages that no one would print.
_LARGEST_PRINTED_MATRIX, _LARGEST_POLYNOMIAL, _LARGEST_FORMS = 10, 5, 4


@dataclass(frozen=True)
class Formula:
    left: Any
    right: Any
    remark: str = ""
    relation: str = "="  # or "<" or "<="


Block = str | Formula
Blocks = Iterator[Block]


def _rate(d: Theorems, state: Any) -> Any:
    if (order := d.model.order[state]) == 1:
        return sympy.Derivative(state, d.model.time or sympy.Symbol("t"), evaluate=False)
    operator, operand = (sympy.Symbol(name, commutative=False) for name in ("D", state.name))
    return sympy.Mul(sympy.Pow(operator, order, evaluate=False), operand, evaluate=False)


def equations(d: Theorems) -> Blocks:
    shown = d._with_totals_named.model
    yield from (Formula(_rate(d, state), equation) for state, equation in shown.equations.items())
    if shown.terms:
        yield "The terms:"
        yield from (Formula(name, value) for name, value in shown.terms.items())
    for jump in d.model.jumps:
        yield f"{timing(jump)}, a jump sets"
        yield from (Formula(state, value) for state, value in jump.changes.items())
    if d.model.jumps:
        yield (
            "The derivatives below are those of the flow between the jumps. Equilibria and sign "
            "proofs do not take jumps, and are left out."
        )
    if any(order != 1 for order in d.model.order.values()):
        yield "D is the Caputo derivative."
    if values := d.parameter_values:
        listed = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        yield f"The present parameter values: {listed}."


def jacobian(d: Theorems, points: Sequence[Any]) -> Blocks:
    shown = d._with_totals_named
    if len(d.states) <= _LARGEST_PRINTED_MATRIX:
        yield Formula(sympy.Symbol("J"), shown.entries)
    pairs = zip(shown.entries, shown.jacobian, strict=True)
    yield from (Formula(a, value) for a, value in pairs if a != 0)
    for point in points:
        yield f"At ({', '.join(map(str, point))}):"
        matrix = d.jacobian_at(point)
        yield from (Formula(a, value) for a, value in zip(d.entries, matrix, strict=True) if a != 0)


def polynomial(d: Theorems) -> Blocks:
    if len(d.states) > _LARGEST_POLYNOMIAL:
        yield (
            f"With {len(d.states)} states, its coefficients and Hurwitz minors are too long to "
            "print. The result of derive has them."
        )
        return
    names, variable = d.coefficient_symbols, sympy.Symbol("lambda")
    yield Formula(sympy.Function("P")(variable), sympy.Poly(list(names), variable))
    yield from (
        Formula(a, c) for a, c in zip(names, d.charpoly_in_entries, strict=True) if a.is_Symbol
    )
    yield "Routh-Hurwitz: every eigenvalue has Re < 0 if and only if these are all positive."
    for k, minor in enumerate(d.hurwitz_in_coefficients):
        yield Formula(sympy.Symbol(f"Delta{k + 1}"), minor)
    if len(d.states) == 3:
        yield "In the entries, the condition that fails at a Hopf point is"
        yield Formula(sympy.Symbol("Delta2"), sympy.expand(d.hurwitz_in_entries[1]))
    if any(order != 1 for order in d.model.order.values()):
        yield "With one Caputo order below 1 they suffice for stability, but are not needed."


def form(d: Theorems, degree: int) -> Blocks:
    if len(d.states) > _LARGEST_FORMS:
        return
    values, letter = (d.d2, "Phi") if degree == 2 else (d.d3, "Psi")
    arguments = ", ".join("v" * degree)
    yield f"The entries of D{degree}F({arguments}), with v = ({', '.join(map(str, d.direction))}):"
    for k, value in enumerate(values):
        yield Formula(sympy.Symbol(f"{letter}{k + 1}"), value)


def _claim(verdict: Verdict) -> str:
    sign = {">": "positive", ">=": "never negative", "<": "negative", "<=": "never positive"}
    if verdict.status == "unknown":
        return f"Whether it is {sign[verdict.relation]} is not settled."
    if verdict.status == "proved":
        return f"It is {sign[verdict.relation]}, as is proved {verdict.detail}."
    detail = verdict.detail.replace("; so is > 0,", ". Nor is it positive")
    denial = {">=": "negative", "<=": "positive"}.get(verdict.relation)
    return f"It is {denial or 'not ' + sign[verdict.relation]} {detail}."


def positivity(d: Theorems) -> Blocks:
    faces = "; ".join(" = ".join([*map(str, face), "0"]) for face in d.invariant_faces)
    yield (
        f"Invariant faces, with their intersections: {faces}." if faces else "No face is invariant."
    )
    verdicts = d.positivity
    statuses = {verdict.status for verdict in verdicts.values()}
    fed = {state: verdict for state, verdict in verdicts.items() if verdict.expression != 0}
    for claim in dict.fromkeys(map(_claim, fed.values())):
        own = [state for state, verdict in fed.items() if _claim(verdict) == claim]
        yield f"The rate of {', of '.join(map(str, own))}, where that state is 0. {claim}"
        yield from (Formula(_rate(d, state), fed[state].expression) for state in own)
    if statuses == {"proved"}:
        yield "No state falls where it is 0, so the flow does not point out of the orthant."
    else:
        yield (
            "The flow leaves the orthant."
            if "refuted" in statuses
            else "Positivity is not settled."
        )


def named(d: Theorems) -> dict[Any, Any]:
    return {e: sympy.Symbol(f"E{k}") for k, e in enumerate(d.boundary_equilibria)}


def boundary(d: Theorems) -> Blocks:
    if d.boundary_equilibria:
        yield (
            "Each exists where its coordinates are real and within the bounds. A state's name "
            "stands for its value there."
        )
    for equilibrium, name in named(d).items():
        point = dict(zip(d.states, equilibrium.state, strict=True))
        short = short_coordinates(point)
        yield Formula(name, sympy.Tuple(*(short.get(x, x) for x in d.states)))
        yield from (Formula(x, value) for x, value in point.items() if x not in short)
        for k, eigenvalue in enumerate(equilibrium.eigenvalues_in_short):
            yield Formula(sympy.Symbol(f"lambda{k + 1}"), eigenvalue)
        if missing := len(d.states) - len(equilibrium.eigenvalues):
            yield f"{missing} of the eigenvalues have no short closed form."


def invasion(d: Theorems) -> Blocks:
    names = named(d)
    for equilibrium, state, verdict in d.invasion_rates:
        i = d.states.index(state)
        point = short_coordinates(dict(zip(d.states, equilibrium.state, strict=True)))
        rate = d.jacobian_at(point)[i, i]
        yield f"Of {state} at {names[equilibrium]}:"
        yield Formula(sympy.Symbol("rho"), rate, _claim(verdict))


def dulac(d: Theorems) -> Blocks:
    for plane in combinations(d.states if len(d.states) <= 4 else (), 2):
        try:
            verdict = d.dulac(plane)
        except InputError:
            continue  # the criterion does not apply there
        multiplier = default_multiplier(d.model, plane)
        yield f"On the plane of {plane[0]} and {plane[1]}, a multiplier and the divergence:"
        yield Formula("multiplier", multiplier)
        yield Formula("div", verdict.expression, _claim(verdict))
