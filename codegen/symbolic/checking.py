"""`codegen.check`: a formula from paper against the truth, at several points and 250 digits.

The truth comes from differences of the equations themselves. It needs no symbolic work, so it
cannot hang, and it shares no rule with `derive`.
"""

from __future__ import annotations

import random
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy

from codegen.errors import InputError, suggestion
from codegen.symbolic import forms
from codegen.symbolic.budget import within
from codegen.symbolic.claims import expression_in
from codegen.symbolic.derivation import Derivation, LeftOut
from codegen.symbolic.precise import Evaluator, mp, sample_points, to_mp

_KINDS = ("jacobian", "charpoly", "d2", "d3")
_POINTS, _TRIES = 24, 400
_STEP = mp.mpf(10) ** -50  # differences are then good to 100 digits
_AGREEMENT = mp.mpf(10) ** -70
_STENCILS: dict[str, dict[int, float]] = {
    "d2": {-1: 1, 0: -2, 1: 1},
    "d3": {-2: -0.5, -1: 1, 1: -1, 2: 0.5},
}

Index = int | tuple[int, int]


@dataclass(frozen=True, repr=False)
class Mismatch:
    index: Index  # from 0
    claimed: Any
    correct: Any  # the formula; or its value at the point, if deriving it took too long
    point: dict[str, float]
    claimed_value: float
    correct_value: float

    def __repr__(self) -> str:
        place = ", ".join(f"{name} = {value:g}" for name, value in self.point.items())
        return (
            f"entry {self.index} should be {self.correct}, not {self.claimed}; at {place} that is "
            f"{self.correct_value:.16g}, not {self.claimed_value:.16g}"
        )


@dataclass(frozen=True, repr=False)
class Check:
    what: str
    mismatches: tuple[Mismatch, ...]
    points: int  # at which the two were compared

    def __bool__(self) -> bool:
        return not self.mismatches

    def __repr__(self) -> str:
        if self:
            return f"<{self.what}: agrees at {self.points} points>"
        return "\n  ".join([f"{self.what} differs:", *map(repr, self.mismatches)])


def check(model: Any, what: str, claimed: Any) -> Check:
    """Compare a formula derived on paper with the true one. Any equivalent form passes.

    Args:
        what: "jacobian", "charpoly", "d2" or "d3".
        claimed: all entries, or a dict of some by index from 0; sympy expressions or text. `d2` and
            `d3` are in `derive(model).direction`. `charpoly` is its coefficients or a polynomial in
            one further symbol, and may use `derive(model).entries`.
    """
    if what not in _KINDS:
        raise InputError(f"cannot check {what!r}; {suggestion(str(what), _KINDS)}")
    derivation = Derivation(model, budget=5)
    claims = _claims(derivation, what, claimed)
    truth, claim = _Truth(derivation, what), Evaluator([_carried_out(c) for c in claims.values()])
    wrong: dict[Any, tuple[dict[str, float], float, float]] = {}
    chance, compared = random.Random(1), 0
    for point in sample_points(derivation.model, _TRIES):
        if what in _STENCILS:
            point |= {
                v.name: Fraction(chance.randint(100, 999) * chance.choice((1, -1)), 500)
                for v in derivation.direction
            }
        values = {name: to_mp(value) for name, value in point.items()}
        correct, size = truth(values, 0)
        if not all(map(mp.isfinite, correct.values())):
            continue  # outside the equations' domain
        found = dict(zip(claims, claim(values), strict=True))
        blur = _rounding(truth, claim, values, correct, found)
        for index in claims.keys() - wrong.keys():
            allowed = _AGREEMENT * (abs(correct[index]) + size) + blur.get(index, 0)
            if not abs(found[index] - correct[index]) <= allowed:
                wrong[index] = (
                    {n: float(v) for n, v in point.items()},
                    float(found[index]),
                    float(correct[index]),
                )
        if (compared := compared + 1) == _POINTS:
            break
    if compared < 3:
        raise InputError("the equations are undefined at the points tried; give the states bounds")
    mismatches = [
        Mismatch(
            index, claims[index], _formula(derivation, what, index, wrong[index][2]), *wrong[index]
        )
        for index in claims
        if index in wrong
    ]
    return Check(what, tuple(mismatches), compared)


class _Truth:
    def __init__(self, derivation: Derivation, what: str) -> None:
        self._what, self._f = what, Evaluator(list(derivation.model.equations.values()))
        self._states = [x.name for x in derivation.states]
        self._direction = [v.name for v in derivation.direction]
        self._entries = forms.entry_symbols(derivation.model)
        self.has_rounded_floats = self._f.has_rounded_floats

    def __call__(self, values: dict[str, Any], shake: int) -> tuple[dict[Any, Any], Any]:
        """The true entries, and the size to which their error is relative. The Jacobian's entries
        are added to `values`, for a claim that names them."""

        def moved(shifts: Mapping[str, Any], steps: int) -> Any:
            point = values | {x: values[x] + steps * _STEP * shift for x, shift in shifts.items()}
            return mp.matrix(self._f(point, shake))

        size = mp.norm(moved({}, 0), 1)
        if self._what in _STENCILS:
            along = {x: values[v] for x, v in zip(self._states, self._direction, strict=True)}
            total = sum(
                (weight * moved(along, k) for k, weight in _STENCILS[self._what].items()), 0
            )
            return dict(enumerate(total / _STEP ** int(self._what[1]) + 0 * size)), size
        columns = [(moved({x: 1}, 1) - moved({x: 1}, -1)) / (2 * _STEP) for x in self._states]
        entries = {
            (i, j): value + 0 * size for j, c in enumerate(columns) for i, value in enumerate(c)
        }
        values.update({self._entries[index].name: value for index, value in entries.items()})
        if self._what == "jacobian":
            return entries, size
        # Faddeev and LeVerrier's recurrence: it cancels badly, but there are digits to spare.
        n, matrix = len(columns), mp.matrix([list(column) for column in columns])
        coefficients, power = [mp.one], mp.zeros(n)
        for k in range(1, n + 1):
            power = matrix * (power + coefficients[-1] * mp.eye(n))
            coefficients.append(-mp.fsum(power[i, i] for i in range(n)) / k)
        return dict(enumerate(coefficients)), size + mp.fsum(coefficients, absolute=True)


def _rounding(
    truth: _Truth,
    claim: Evaluator,
    values: dict[str, Any],
    correct: dict[Any, Any],
    found: dict[Any, Any],
) -> dict[Any, Any]:
    """How far the two may differ because a float such as 0.7071067811865476 is rounded."""
    blur = dict.fromkeys(found, mp.zero)
    for shake in (1, 2, 3):
        if truth.has_rounded_floats:
            shaken = truth(dict(values), shake)[0]
            blur = {i: blur[i] + 4 * abs(shaken[i] - correct[i]) for i in blur}
        if claim.has_rounded_floats:
            pairs = zip(found.items(), claim(values, shake), strict=True)
            blur = {i: blur[i] + 4 * abs(other - value) for (i, value), other in pairs}
    return blur


def _carried_out(claim: Any) -> Any:
    """sympy leaves derivatives of Abs and sign standing for symbols that may be complex."""

    def work() -> Any:
        if not claim.has(sympy.Derivative):
            return claim
        return claim.xreplace(
            {s: sympy.Symbol(s.name, real=True) for s in claim.free_symbols}
        ).doit()

    return claim if (done := within(2, work)) is None else done


def _formula(derivation: Derivation, what: str, index: Index, value: float) -> Any:
    try:
        return getattr(derivation, what)[index]
    except LeftOut:
        return sympy.Float(value)


def _claims(derivation: Derivation, what: str, claimed: Any) -> dict[Any, Any]:
    model, n = derivation.model, len(derivation.states)
    extra = derivation.direction if what in _STENCILS else list(forms.entry_symbols(model))
    indices: list[Index] = list(range(n + (what == "charpoly")))
    if what == "jacobian":
        indices, extra = [(i, j) for i in range(n) for j in range(n)], []
    if isinstance(claimed, sympy.Poly):
        claimed = claimed.as_expr()
    if isinstance(claimed, Mapping):
        if not claimed or any(index not in indices for index in claimed):
            raise InputError(
                f"the indices run from {indices[0]} to {indices[-1]}; found {list(claimed)}"
            )
        return {index: expression_in(model, value, extra) for index, value in claimed.items()}
    entries = _flat(claimed)
    if what == "charpoly" and len(entries) == 1:
        entries = _as_coefficients(derivation, entries[0], extra) or entries
    if what == "charpoly" and len(entries) == n:
        entries = [1, *entries]
    if len(entries) != len(indices):
        raise InputError(
            f"{what} has {len(indices)} entries, and {len(entries)} were given; to check some, "
            f"pass a dict such as {{{indices[-1]}: formula}}"
        )
    return {
        index: expression_in(model, e, extra) for index, e in zip(indices, entries, strict=True)
    }


def _flat(claimed: Any) -> list[Any]:
    claimed = claimed.tolist() if hasattr(claimed, "tolist") else claimed
    if isinstance(claimed, list | tuple | sympy.Tuple):
        return [entry for part in claimed for entry in _flat(part)]
    return [claimed]


def _as_coefficients(derivation: Derivation, given: Any, extra: Any) -> list[Any] | None:
    """Of a polynomial in the one symbol that is not the model's; None if there is none."""
    polynomial, n = expression_in(derivation.model, given, extra, free=True), len(derivation.states)
    unknown = polynomial.free_symbols - {*forms.names_in(derivation.model).values(), *extra}
    if not unknown:
        return None
    variable = unknown.pop()
    if (
        unknown
        or not polynomial.is_polynomial(variable)
        or polynomial.diff(variable, n + 1).expand() != 0
    ):
        names = ", ".join(sorted(map(str, [variable, *unknown])))
        raise InputError(f"expected a polynomial of degree {n} in one new symbol; found {names}")
    coefficients = [
        polynomial.diff(variable, k).subs(variable, 0) / sympy.factorial(k)
        for k in range(n, -1, -1)
    ]
    # det(J - lambda I) is as much the characteristic polynomial as det(lambda I - J).
    return [-c for c in coefficients] if n % 2 and coefficients[0].expand() == -1 else coefficients
