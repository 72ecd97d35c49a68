"""The spectral radius of F V^-1 as a formula."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import sympy

from codegen.symbolic.algebra import NoClosedForm, Sums, determinant, factored, solved, upright

_LONGEST_FORMULA = 250  # operations


def _entry(sums: Sums, state: Mapping[Any, Any], value: Any) -> Any:
    hidden = sums.hidden(value)
    return sympy.factor(hidden.xreplace(state)) if hidden.free_symbols & state.keys() else hidden


def at_the_state(matrix: Any, state: Mapping[Any, Any], values: Mapping[Any, Any]) -> Any:
    """`state` holds the infection-free state's formulas."""
    sums = Sums(values)
    return matrix.applyfunc(lambda value: upright(sums.shown(_entry(sums, state, value)), values))


def radius_of(F: Any, V: Any, state: Mapping[Any, Any], values: Mapping[Any, Any]) -> Any:
    """None if there is no short form."""
    sums = Sums(values)
    F, V = (matrix.applyfunc(partial(_entry, sums, state)) for matrix in (F, V))

    def shown(value: Any) -> Any:
        return upright(sums.shown(value), values)

    rows = [i for i in range(F.rows) if any(F[i, :])]
    try:
        columns = [sympy.Matrix(solved(V, sympy.eye(V.rows)[:, j])) for j in rows]
        K = sympy.Matrix([[factored(F[i, :].dot(column)) for column in columns] for i in rows])
        radii = [_of_a_block(K[block, block], shown) for block in K.strongly_connected_components()]
    except NoClosedForm:
        return None
    radii = [radius for radius in radii if radius != 0] or [sympy.S.Zero]
    if sum(map(sympy.count_ops, radii)) > _LONGEST_FORMULA:
        return None
    return radii[0] if len(set(radii)) == 1 else sympy.Max(*radii, evaluate=False)


def _root(value: Any, degree: int) -> Any:
    """One radical, which sympy would split over the factors."""
    return value if degree == 1 else sympy.Pow(value, sympy.Rational(1, degree), evaluate=False)


def _of_a_block(K: Any, shown: Callable[[Any], Any]) -> Any:
    """With one route of infection it is the trace, and through hosts and vectors a root."""
    if K.rows == 1:
        return shown(K[0, 0])
    if K.rows == 2 and K[0, 0] == K[1, 1] == 0:
        return _root(shown(K[0, 1] * K[1, 0]), 2)
    if K.rows > 5:
        raise NoClosedForm("too many kinds of new infection")
    coefficients = {}  # of lambda^n - c1 lambda^(n-1) - c2 lambda^(n-2) - ...
    for size in range(1, K.rows + 1):
        subsets = map(list, sympy.utilities.iterables.subsets(range(K.rows), size))
        total = (-1) ** (size + 1) * sympy.Add(*(determinant(K[s, s]) for s in subsets))
        if sympy.cancel(sympy.together(total)) != 0:
            coefficients[size] = shown(factored(total))
    first = min(coefficients)
    if len(coefficients) == 1:
        return _root(coefficients[first], first)
    if coefficients.keys() != {first, 2 * first}:
        raise NoClosedForm("it needs a root of a higher degree")
    b, c = coefficients[first], coefficients[2 * first]
    square = (
        shown((K[0, 0] - K[1, 1]) ** 2 + 4 * K[0, 1] * K[1, 0]) if K.rows == 2 else b**2 + 4 * c
    )
    return _root(sympy.Mul(sympy.S.Half, b + _root(square, 2), evaluate=False), first)
