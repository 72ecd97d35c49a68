"""Equilibria on the faces of the orthant, in closed form where they have a short one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy

from codegen.symbolic.algebra import NoClosedForm
from codegen.symbolic.forms import at_point, shortest
from codegen.symbolic.precise import exact

LONGEST_FORMULA = 120  # operations


@dataclass(frozen=True)
class BoundaryEquilibrium:
    """It exists where its coordinates are real and not negative, which may depend on parameters."""

    state: tuple[Any, ...]
    # Of the Jacobian's blocks of size 1 and 2; those of larger blocks are left out.
    eigenvalues: tuple[Any, ...]
    eigenvalues_in_short: tuple[Any, ...]  # with the states standing for their longer coordinates


def is_zero(expression: Any) -> bool:
    return bool(expression == 0 or sympy.cancel(sympy.together(exact(expression))) == 0)


def on_face(
    equations: dict[Any, Any], zeros: tuple[Any, ...], positive: dict[Any, Any]
) -> list[dict[Any, Any]]:
    """The equilibria at which just these states are 0, for parameters in general.

    `positive` holds a positive stand-in for each symbol that is known to be so.
    """
    face = dict.fromkeys(zeros, sympy.S.Zero)
    reduced = [exact(f).subs(face) for f in equations.values()]
    if any(f.has(sympy.nan, sympy.zoo) for f in reduced):
        raise NoClosedForm("the equations are undefined there")
    signed = [f.xreplace(positive) for f in (*reduced, sympy.Add(*reduced))]
    if any(f.is_positive or f.is_negative for f in signed):
        return []
    unknowns = [state for state in equations if state not in face]
    found = []
    for solution in _eliminate(reduced, unknowns):
        point = {state: shortest(value) for state, value in solution.items()}
        if sum(map(sympy.count_ops, point.values())) > LONGEST_FORMULA:
            raise NoClosedForm("its closed form is too long to be of use")
        is_defined = not any(f.subs(point).has(sympy.nan, sympy.zoo) for f in reduced)
        is_possible = not any(
            x in positive and v.xreplace(positive).is_negative for x, v in point.items()
        )
        if (
            is_defined
            and is_possible
            and not any(map(is_zero, point.values()))
            and face | point not in found
        ):
            found.append(face | point)
    return found


def _eliminate(equations: list[Any], unknowns: list[Any]) -> Iterator[dict[Any, Any]]:
    """Solve the simplest equation for one unknown, factor by factor, and go on with the rest."""
    tops = [sympy.fraction(sympy.cancel(sympy.together(f)))[0] for f in equations]
    factored = [
        [f for f, _ in sympy.factor_list(top)[1] if f.has(*unknowns) and f not in unknowns]
        for top in tops
        if top != 0
    ]
    if not all(factored):
        return  # an equation that no state can satisfy
    if not factored:
        yield {unknown: unknown for unknown in unknowns}  # these stay free
        return
    factored.sort(key=lambda factors: max(_best_unknown(f, unknowns)[0] for f in factors))
    for factor in factored[0]:
        (degree, *_), unknown = _best_unknown(factor, unknowns)
        others = [other for other in unknowns if other != unknown]
        if degree > 2 or (degree == 2 and factor.has(*others)):
            raise NoClosedForm(
                f"it needs a root of degree {degree} in {unknown}"
                if degree < 99
                else f"it needs the root of a transcendental equation in {unknown}"
            )
        for root in sympy.roots(sympy.Poly(factor, unknown), multiple=True):
            rest = [sympy.Mul(*factors).subs(unknown, root) for factors in factored[1:]]
            for solution in _eliminate(rest, others):
                yield solution | {unknown: root.subs(solution)}


def _best_unknown(equation: Any, unknowns: list[Any]) -> tuple[tuple[int, int, int], Any]:
    present = [unknown for unknown in unknowns if equation.has(unknown)]

    def difficulty(unknown: Any) -> tuple[int, int, int]:
        polynomial = equation.as_poly(unknown)
        degree = 99 if polynomial is None else polynomial.degree()
        return (
            degree,
            len(present),
            0 if polynomial is None else int(polynomial.LC().has(*unknowns)),
        )

    best = min(present, key=difficulty)
    return difficulty(best), best


def short_coordinates(point: dict[Any, Any]) -> dict[Any, Any]:
    return {state: value for state, value in point.items() if sympy.count_ops(value) <= 3}


def described(jacobian: Any, states: tuple[Any, ...], point: dict[Any, Any]) -> BoundaryEquilibrium:
    short = _eigenvalues_at(jacobian, short_coordinates(point))
    full = tuple(eigenvalue.subs(point, simultaneous=True) for eigenvalue in short)
    return BoundaryEquilibrium(tuple(point[x] for x in states), full, short)


def _eigenvalues_at(jacobian: Any, point: dict[Any, Any]) -> tuple[Any, ...]:
    matrix = jacobian.applyfunc(lambda entry: exact(entry).xreplace(point))
    if matrix.has(sympy.nan, sympy.zoo):
        return ()
    matrix = matrix.applyfunc(lambda e: 0 if e.is_Add and sympy.expand_mul(e) == 0 else e)
    found = []
    for block in matrix.strongly_connected_components():
        if len(block) > 2:
            continue
        entries = [at_point(entry, {}) for entry in matrix[block, block]]
        if len(block) == 1:
            found += entries
        else:
            a, b, c, d = entries
            square = (a - d) ** 2 + 4 * b * c
            base, power = (
                sympy.factor(square).as_base_exp() if sympy.count_ops(square) < 20 else (square, 1)
            )
            if power == 2:
                found += [sympy.expand((a + d + r) / 2) for r in (base, -base)]
                continue
            root = sympy.sqrt(square)
            found += [sympy.Mul(sympy.S.Half, a + d + r, evaluate=False) for r in (root, -root)]
    return tuple(found)
