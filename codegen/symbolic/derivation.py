"""What a paper derives from a model, each part when it is first asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import Any, TypeVar

import sympy

from codegen.errors import CodegenError, InputError, index_of
from codegen.spec.model import Model
from codegen.spec.terms import moving_causes, parts_of, written_out
from codegen.symbolic import forms
from codegen.symbolic.budget import within
from codegen.symbolic.claims import expression_in
from codegen.symbolic.precise import meant_by

T = TypeVar("T")

_MOST_STATES = 200


class LeftOut(CodegenError):
    """A part that did not finish within the time budget."""


class Derivation:
    """Each part gets `budget` seconds of processor time.

    One that runs out raises, and is named in `left_out`.
    """

    def __init__(self, model: Any, p: Any = None, budget: float = 10.0) -> None:
        self.model = forms.as_model(model)
        self.states = tuple(self.model.equations)
        if len(self.states) > _MOST_STATES:
            raise InputError(
                f"formulas are derived for up to {_MOST_STATES} states, and this model has "
                f"{len(self.states):,}; use the compiled members"
            )
        if not isinstance(budget, int | float) or not budget > 0:
            raise InputError(f"budget must be a positive number of seconds, found {budget!r}")
        self.direction = forms.direction_symbols(self.model)
        self.budget, self.left_out = budget, list[str]()
        self._p = self._parameter_values(p)

    def _parameter_values(self, p: Any) -> dict[str, Fraction]:
        values = {symbol.name: value for symbol, value in self.model.parameters.items()}
        if p is not None:
            from codegen.problem import inputs

            given = inputs.spec_parameter_rows(self.model, p)
            values = dict(zip(values, inputs.unbatched(given, "p").tolist(), strict=True))
        if not all(map(math.isfinite, values.values())):
            raise InputError(f"the parameters must be finite, found {values}")
        return {name: meant_by(value) or Fraction(value) for name, value in values.items()}

    @property
    def parameter_values(self) -> dict[str, float]:
        """Those at which signs are judged, where they cannot be in general."""
        return {name: float(value) for name, value in self._p.items()}

    def _timed(self, what: str, *attempts: Callable[[], T]) -> T:
        """The first attempt that finishes within its share of the budget."""
        note = f"{what} took more than {self.budget:g} s of processor time"
        for attempt in attempts if note not in self.left_out else ():
            if (result := within(self.budget / len(attempts), attempt)) is not None:
                return result
        self._leave_out(note)
        raise LeftOut(f"{note}; pass a larger budget")

    def _leave_out(self, note: str) -> None:
        if note not in self.left_out:
            self.left_out.append(note)

    def _tidy_or_plain(self, what: str, work: Callable[[bool], T]) -> T:
        return self._timed(what, partial(work, True), partial(work, False))

    # Derivatives

    @cached_property
    def _equations(self) -> dict[Any, Any]:
        """With every term written out."""
        equations, terms = self.model.equations, self.model.terms

        def work() -> dict[Any, Any]:
            values = written_out(terms)
            return {x: f.xreplace(values) for x, f in equations.items()}

        return self._timed("writing out the terms", work) if terms else dict(equations)

    @cached_property
    def _of_terms(self) -> dict[tuple[Any, bool], dict[Any, Any]]:
        return {}

    @cached_property
    def _present(self) -> dict[Any, Any]:
        return {s: sympy.Rational(self._p[s.name]) for s in self.model.parameters}

    def _slope(self, expression: Any, state: Any, tidy: bool) -> Any:
        """The terms keep their names."""
        if (state, tidy) not in self._of_terms:
            self._of_terms[state, tidy] = forms.slopes_of_terms(self.model, state, tidy)
        return forms.termwise(expression, state, tidy, self._of_terms[state, tidy])

    def _jacobian_of(self, equations: Mapping[Any, Any], tidy: bool) -> Any:
        return sympy.Matrix(
            [[self._slope(f, x, tidy) for x in self.states] for f in equations.values()]
        )

    @cached_property
    def jacobian(self) -> Any:
        return self._tidy_or_plain("the Jacobian", partial(self._jacobian_of, self.model.equations))

    @cached_property
    def _jacobian_written_out(self) -> Any:
        """For use at a point, where it is tidied."""
        return self._timed("the Jacobian", partial(self._jacobian_of, self._equations, False))

    @cached_property
    def _with_totals_named(self) -> Derivation:
        """For print: a long sum of states that the equations divide by is the term N."""
        model = self.model
        bases = (part.base for part in parts_of([*model.equations.values()]) if part.is_Pow)
        sums = [b for b in bases if b.is_Add and len(set(b.args) & set(self.states)) > 3]
        name = next((n for n in ("N", "N_s") if n not in forms.names_in(model)), None)
        if not sums or not name or model.terms:
            return self
        total, symbol = max(sums, key=lambda total: len(total.args)), sympy.Symbol(name)
        equations = {x: f.xreplace({total: symbol}) for x, f in model.equations.items()}
        shorter = Model(equations, model.parameters, terms={symbol: total}, time=model.time)
        return Derivation(shorter, budget=self.budget)

    def jacobian_at(self, point: Any) -> Any:
        """`point` holds a number or an expression for each state, or for some of them by name."""
        if not isinstance(point, Mapping):
            point = list(point)
            if len(point) != len(self.states):
                raise InputError(f"the point needs {len(self.states)} values, found {len(point)}")
            point = dict(zip(self.states, point, strict=True))
        place = {
            self._state(key): expression_in(self.model, value, free=True)
            for key, value in point.items()
        }
        jacobian, at, terms = self.jacobian, partial(forms.at_point, point=place), self.model.terms

        def entries() -> Any:
            """A term keeps its name unless it holds one of these states."""
            moved = moving_causes(terms, place)
            return jacobian.xreplace(written_out({k: v for k, v in terms.items() if k in moved}))

        return self._timed(
            f"the Jacobian at {tuple(place.values())}",
            lambda: entries().applyfunc(at),
            lambda: entries().subs(place),
        )

    def _state(self, key: Any) -> Any:
        return self.states[index_of(key, [x.name for x in self.states], "state")]

    def _form(self, jacobian: Any, degree: int, tidy: bool) -> Any:
        def terms(i: int) -> Iterator[Any]:
            present = [j for j in range(len(self.states)) if jacobian[i, j] != 0]
            slopes: dict[tuple[int, ...], Any] = {(j,): jacobian[i, j] for j in present}
            for size in range(2, degree + 1):
                for key in combinations_with_replacement(present, size):
                    slopes[key] = self._slope(slopes[key[:-1]], self.states[key[-1]], tidy)
            for key in combinations_with_replacement(present, degree):
                ways = math.factorial(degree) // math.prod(
                    math.factorial(key.count(j)) for j in set(key)
                )
                yield sympy.Mul(ways, slopes[key], *(self.direction[j] for j in key))

        return sympy.Matrix([sympy.Add(*terms(i)) for i in range(len(self.states))])

    @cached_property
    def d2(self) -> Any:
        """D2F(v, v), with v the symbols in `direction`."""
        return self._tidy_or_plain("D2F", partial(self._form, self.jacobian, 2))

    @cached_property
    def d3(self) -> Any:
        """D3F(v, v, v)."""
        return self._tidy_or_plain("D3F", partial(self._form, self.jacobian, 3))

    # The characteristic polynomial

    @cached_property
    def entries(self) -> Any:
        """The Jacobian as symbols a_ij, with its zeros."""
        return forms.entry_symbols(self.model).multiply_elementwise(
            self.jacobian.applyfunc(lambda entry: int(entry != 0))
        )

    @cached_property
    def charpoly_in_entries(self) -> Any:
        entries = self.entries
        return self._timed("the characteristic polynomial", lambda: _coefficients(entries))

    @cached_property
    def coefficient_symbols(self) -> Any:
        """1, A1, A2 and so on: names for the coefficients, with the zeros among them."""
        letter = forms.unused_letter(self.model, "ABCQ", r"\d+")
        return sympy.Matrix(
            [
                c if c in (0, 1) else sympy.Symbol(f"{letter}{k}")
                for k, c in enumerate(self.charpoly_in_entries)
            ]
        )

    @cached_property
    def hurwitz_in_coefficients(self) -> Any:
        symbols = list(self.coefficient_symbols)
        return self._timed("the Hurwitz minors", lambda: _minors(symbols))

    @cached_property
    def hurwitz_in_entries(self) -> Any:
        pairs = zip(self.coefficient_symbols, self.charpoly_in_entries, strict=True)
        return self.hurwitz_in_coefficients.xreplace(
            {a: value for a, value in pairs if a.is_Symbol}
        )

    def _written_out(self, in_entries: Any) -> Any:
        pairs = zip(self.entries, self.jacobian, strict=True)
        return in_entries.xreplace({a: value for a, value in pairs if a != 0})

    @cached_property
    def charpoly(self) -> Any:
        """The coefficients of det(lambda I - J), the leading 1 first, in states and parameters."""
        return self._written_out(self.charpoly_in_entries)

    @cached_property
    def hurwitz(self) -> Any:
        """The leading minors of the Hurwitz matrix, in states and parameters."""
        return self._written_out(self.hurwitz_in_entries)


def _coefficients(entries: Any) -> Any:
    return sympy.Matrix(
        [
            sympy.expand(c)
            for c in entries.charpoly(sympy.Dummy(), simplify=lambda e: e).all_coeffs()
        ]
    )


def _minors(coefficients: list[Any]) -> Any:
    n = len(coefficients) - 1
    padded = [0] * n + coefficients + [0] * n
    matrix = sympy.Matrix(n, n, lambda i, j: padded[n + 2 * j - i + 1])
    minors = [sympy.expand(matrix[:k, :k].det(method="berkowitz")) for k in range(1, n)]
    return sympy.Matrix([*minors, coefficients[-1] * (minors[-1] if minors else 1)])
