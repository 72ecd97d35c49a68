"""Where absent states invade a boundary equilibrium, and Sotomayor's quantities there."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy

from codegen.spec.model import Model
from codegen.symbolic.algebra import NoClosedForm, Sums, determinant, solved, tidied
from codegen.symbolic.forms import derivative, direction_symbols, unused_letter
from codegen.symbolic.precise import exact

_SHORT = 25  # operations, up to which a formula is printed with nothing standing for another


@dataclass(frozen=True)
class Threshold:
    """Formulas in the other parameters. Both null vectors are 1 in the first of the invaders."""

    parameter: Any
    value: Any
    invaders: tuple[Any, ...]
    v: tuple[Any, ...]
    w: tuple[Any, ...]
    sotomayor: dict[str, Any]  # "w.f_mu", "crossing" (along the face) and "w.D2f(v,v)"
    # For print: v, w and those quantities in turn, with names for states and for long entries.
    in_short: tuple[tuple[Any, Any], ...]
    present: dict[str, float]  # "value", and Castillo-Chavez and Song's "a" and "b"; or NaN

    @property
    def direction(self) -> str | None:
        """At the present values of the other parameters."""
        a, b = self.present["a"], self.present["b"]
        return None if not abs(a) > 0 < abs(b) else "forward" if a < 0 else "backward"


def thresholds_at(
    model: Model,
    flow: Mapping[Any, Any],
    point: Mapping[Any, Any],
    parameter: Any,
    values: Mapping[Any, Any],
) -> Iterator[Threshold]:
    site = _Site(model, flow, point, parameter, values)
    for block in map(sorted, site.jacobian.strongly_connected_components()):
        if all(point[site.states[i]] == 0 for i in block):
            own = site.jacobian[block, block].applyfunc(site.at_the_point)
            for root in _roots(determinant(own), parameter):
                yield site.threshold(root, block)


def _roots(expression: Any, parameter: Any) -> list[Any]:
    if not expression.has(parameter):
        return []
    if not (slope := expression.diff(parameter)).has(parameter):
        return [
            -sympy.factor_terms(expression.xreplace({parameter: 0})) / sympy.factor_terms(slope)
        ]
    top = sympy.numer(sympy.together(expression))
    powers = [p for p in top.atoms(sympy.Pow) if p.base == parameter and not p.exp.is_Integer]
    unknown = sympy.Dummy() if powers else parameter
    top = top.xreplace(dict.fromkeys(powers[:1], unknown))
    if (powers and top.has(parameter)) or (polynomial := top.as_poly(unknown)) is None:
        raise NoClosedForm(f"{parameter} stands under a root or in a function")
    if (polynomial := polynomial.terms_gcd()[1]).degree() > 2:
        raise NoClosedForm(f"it needs a root of degree {polynomial.degree()} in {parameter}")
    roots = sympy.roots(polynomial)
    return [root ** (1 / powers[0].exp) if powers else root for root in roots]


class _Site:
    """A boundary equilibrium, where the states that are present keep their names."""

    def __init__(
        self,
        model: Model,
        flow: Mapping[Any, Any],
        point: Mapping[Any, Any],
        parameter: Any,
        values: Mapping[Any, Any],
    ) -> None:
        self.states, self._point, self._parameter = list(flow), point, parameter
        self._others = {s: value for s, value in values.items() if s != parameter}
        self._sums, self._face = Sums(self._others), {x: v for x, v in point.items() if v == 0}
        self._rates = [self._sums.hidden(exact(f)) for f in flow.values()]
        self.jacobian = sympy.Matrix(
            [[derivative(f, x).xreplace(self._face) for x in flow] for f in self._rates]
        )
        if self.jacobian.has(sympy.nan, sympy.zoo):
            raise NoClosedForm("the Jacobian is undefined there")
        right = direction_symbols(model)
        letter = unused_letter(model, "wuqz".replace(right[0].name[0], ""), r"\d+")
        self._symbols = right, sympy.symbols(f"{letter}1:{len(right) + 1}")

    def at_the_point(self, expression: Any) -> Any:
        return (
            tidied(expression.xreplace(self._point), {})
            if expression.has(*self.states)
            else expression
        )

    def _tidied(self, expression: Any) -> Any:
        return tidied(self._sums.shown(expression), self._others)

    def threshold(self, root: Any, block: list[int]) -> Threshold:
        value, parameter, pivot = self._tidied(root), self._parameter, block[0]
        whole: dict[Any, Any] = {}  # what each name stands for, in the parameters
        short: dict[Any, Any] = {}

        def named(name: Any, formula: Any) -> Any:
            there = formula.xreplace(self._point).xreplace({parameter: root})
            whole[name] = self._tidied(
                there.xreplace({k: v for k, v in whole.items() if not isinstance(k, str)})
            )
            is_short = sympy.count_ops(whole[name]) <= _SHORT
            short[name] = whole[name] if is_short else self._tidied(formula)
            return whole[name] if whole[name].is_Number else name

        def entry_named(names: list[Any], place: int, formula: Any) -> Any:
            return named(names[place], formula)

        vectors, in_short = [], list[tuple[Any, Any]]()
        for symbols, matrix in zip(self._symbols, (self.jacobian, self.jacobian.T), strict=True):
            own, column = [*symbols[:pivot], *symbols[pivot + 1 :]], -matrix[:, pivot]
            column.row_del(pivot)
            minor = matrix.minor_submatrix(pivot, pivot)
            found = solved(minor, column, partial(entry_named, own))
            vectors.append([*found[:pivot], sympy.S.One, *found[pivot:]])
            in_short.append((sympy.Symbol(symbols[0].name[:-1]), sympy.Tuple(*vectors[-1])))
            in_short += [(name, formula) for name, formula in short.items() if name in found]
        quantities = self._quantities(*vectors)
        v, w = (tuple(whole.get(entry, entry) for entry in vector) for vector in vectors)
        for name, formula in quantities.items():
            named(name, formula)
        return Threshold(
            parameter,
            value,
            tuple(self.states[i] for i in block),
            v,
            w,
            {name: whole[name] for name in quantities},
            (*in_short, *((name, short[name]) for name in quantities)),
            self._present(value, [v[i] for i in block], whole, sympy.Matrix(v).dot(w)),
        )

    def _quantities(self, v: list[Any], w: list[Any]) -> dict[str, Any]:
        step, parameter = sympy.Dummy(real=True), self._parameter
        rate = sympy.Add(*(weight * f for weight, f in zip(w, self._rates, strict=True)))
        along = {x: self._face.get(x, x) + step * e for x, e in zip(self.states, v, strict=True)}
        slope = derivative(rate.xreplace(along), step)
        growth = slope.xreplace({step: 0})
        drift = [derivative(growth, x) * derivative(at, parameter) for x, at in self._point.items()]
        return {
            "w.f_mu": derivative(rate.xreplace(self._face), parameter),
            "crossing": derivative(growth, parameter) + sympy.Add(*drift),
            "w.D2f(v,v)": derivative(slope, step).xreplace({step: 0}),
        }

    def _present(
        self, value: Any, invaders: list[Any], whole: dict[Any, Any], length: Any
    ) -> dict[str, float]:
        """Castillo-Chavez and Song's theorem is of an equilibrium that exists, and of invaders
        that are all positive."""
        formulas = {
            "value": value,
            "a": whole["w.D2f(v,v)"] / length,
            "b": whole["crossing"] / length,
        }
        present = {
            name: _real(formula.xreplace(self._others)) for name, formula in formulas.items()
        }
        there = [at.xreplace({self._parameter: value}) for at in self._point.values()] + invaders
        if not all(_real(number.xreplace(self._others)) >= 0 for number in there):
            present |= {"a": float("nan"), "b": float("nan")}
        return present


def _real(number: Any) -> float:
    number = number.evalf(30, chop=1e-200) if number.is_number else sympy.nan
    return float(number) if number.is_real else float("nan")
