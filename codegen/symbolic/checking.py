"""`codegen.check`: a formula from paper against the truth, at several points and 250 digits."""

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
from codegen.symbolic.truth import STENCILS, Truth

_KINDS = ("jacobian", "charpoly", "d2", "d3")
_POINTS, _TRIES = 24, 400
_AGREEMENT = mp.mpf(10) ** -70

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
    truth, claim = Truth(derivation, what), Evaluator([_carried_out(c) for c in claims.values()])
    wrong: dict[Any, tuple[dict[str, float], float, float]] = {}
    chance, compared = random.Random(1), 0
    for point in sample_points(derivation.model, _TRIES):
        if what in STENCILS:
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


def _rounding(
    truth: Truth,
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
    extra = derivation.direction if what in STENCILS else list(forms.entry_symbols(model))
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
