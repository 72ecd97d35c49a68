"""Steps that keep a formula as short as an author would: names for sums, solving block by block."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import sympy

from codegen.symbolic.numeric import sign_at

_LONGEST_TO_FACTOR = 75  # operations
_LONGEST_DENOMINATOR = 10**6  # of a fraction that was no rounded float
_LARGEST_BLOCK = 7  # of a determinant that is written out


class NoClosedForm(Exception):
    """Says why."""


def summands(expression: Any, states: Collection[Any]) -> Iterator[Any]:
    """With the sums that hold one of `states` multiplied out, but not in denominators."""
    for term in sympy.Add.make_args(expression):
        factors = sympy.Mul.make_args(term)
        for k, factor in enumerate(factors):
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_Integer and power > 0 and base.has(*states):
                rest = sympy.Mul(*factors[:k], base ** (power - 1), *factors[k + 1 :])
                for part in base.args:
                    yield from summands(rest * part, states)
                break
        else:
            yield term


def by_shape(terms: Iterator[Any], states: Collection[Any]) -> dict[Any, Any]:
    """Each product of states, with its summed coefficient."""
    found: dict[Any, Any] = {}
    for term in terms:
        coefficient, shape = term.as_independent(*states, as_Add=False)
        found[shape] = found.get(shape, 0) + coefficient
    return {shape: c for shape, c in found.items() if c != 0}


class Sums:
    """Stand-ins for sums of parameters, such as 1 - p, which factoring would break up."""

    def __init__(self, values: Mapping[Any, Any]) -> None:
        self._values, self._names = values, dict[Any, Any]()

    def hidden(self, expression: Any) -> Any:
        if expression.is_Rational and expression.q > _LONGEST_DENOMINATOR:
            return self._names.setdefault(sympy.Float(expression), sympy.Dummy())
        if expression.is_Add and expression.free_symbols <= self._values.keys():
            sign = sign_at(expression, self._values) or 1
            return sign * self._names.setdefault(sign * expression, sympy.Dummy())
        if (
            expression.is_Add
            or expression.is_Mul
            or (expression.is_Pow and expression.exp.is_Integer)
        ):
            return expression.func(*map(self.hidden, expression.args))
        return expression

    @property
    def meanings(self) -> dict[Any, Any]:
        return {name: value for value, name in self._names.items()}

    def shown(self, expression: Any) -> Any:
        return expression.xreplace(self.meanings)


def upright(expression: Any, values: Mapping[Any, Any]) -> Any:
    """With each bracket of a product turned to be positive: p (1 - q), and not -p (q - 1)."""
    if expression.is_Atom or not isinstance(expression, sympy.Add | sympy.Mul | sympy.Pow):
        return expression
    args = [upright(arg, values) for arg in expression.args]
    if not expression.is_Mul:
        return expression.func(*args)
    signs, factors = 1, []
    for base, power in (arg.as_base_exp() for arg in args):
        if base.is_Add and power.is_Integer and sign_at(base, values) < 0:
            signs, base = signs * (-1) ** abs(int(power)), -base
        factors.append(base**power)
    return sympy.Mul(signs, *factors)


def factored(expression: Any) -> Any:
    common = sympy.factor_terms(expression)
    return min(sympy.factor(common), common, key=sympy.count_ops)


def tidied(expression: Any, values: Mapping[Any, Any]) -> Any:
    """Factored where that is quick and shorter, with its sums of parameters left whole."""
    sums = Sums(values)
    hidden = sums.hidden(expression)
    size = sympy.count_ops(hidden)
    forms = [sums.shown(factored(hidden) if size <= _LONGEST_TO_FACTOR else hidden)]
    if 0 < sympy.count_ops(expression) <= _LONGEST_TO_FACTOR // 3:  # its sums may cancel
        forms.append(sympy.factor(expression))
    return min((upright(form, values) for form in forms), key=sympy.count_ops)


def determinant(matrix: Any) -> Any:
    if matrix.rows > _LARGEST_BLOCK:
        raise NoClosedForm(f"it needs a determinant of size {matrix.rows}")
    names = {entry: sympy.Dummy() for entry in matrix if not entry.is_Atom}
    found = sympy.expand(matrix.applyfunc(lambda e: names.get(e, e)).det(method="berkowitz"))
    return found.xreplace({name: entry for entry, name in names.items()})


def solved(matrix: Any, right: Any, named: Callable[[int, Any], Any] | None = None) -> list[Any]:
    """x with matrix x = right, by Cramer's rule on each block. Nothing is multiplied out. `named`
    gives what stands for an entry in the later ones."""
    x = [sympy.S.Zero] * matrix.rows
    for block in matrix.strongly_connected_components():  # each after those that it uses
        known = [
            right[i] - sympy.Add(*(a * b for a, b in zip(matrix[i, :], x, strict=True)))
            for i in block
        ]
        own = matrix[block, block]
        if sympy.expand(whole := determinant(own)) == 0:
            raise NoClosedForm("its linear equations are singular")
        for k, i in enumerate(block):
            minors = (
                (-1) ** (j + k) * value * determinant(own.minor_submatrix(j, k))
                for j, value in enumerate(known)
                if value != 0
            )
            x[i] = sympy.Add(*minors) / whole
            x[i] = named(i, x[i]) if named else x[i]
    return x
