"""Polynomial equations brought down to one, in one unknown, where no unknown is 0."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

import sympy
from sympy.polys.rings import sring

from codegen.symbolic.algebra import NoClosedForm

# A coefficient of more terms gets a name. Once a sum has been divided by, a name could hide that
# it cancels again, so longer ones are borne.
_LONG_AT_FIRST, _LONG_LATER = 4, 40
_HIGHEST_DEGREE = 40
_MOST_ROUNDS = 60


@dataclass
class Elimination:
    unknown: Any = None
    coefficients: list[Any] = field(default_factory=list)  # the highest power's first
    solved: list[tuple[Any, Any]] = field(default_factory=list)  # each in those after it
    names: dict[Any, Any] = field(default_factory=dict)  # each in those before it


def eliminate(
    equations: Sequence[Any], unknowns: Sequence[Any], last: Any, names: Iterator[Any]
) -> Elimination | None:
    """None if there is no solution. `last` is the unknown to keep, or None for the simplest. Once
    it is given, each other unknown is solved for in its own equation, which has its place."""
    found, left, is_early = Elimination(), list(unknowns), True
    tops, bottoms = zip(*(sympy.fraction(sympy.together(f)) for f in equations), strict=True)
    equations = [
        sympy.Mul(
            *(f for f in sympy.Mul.make_args(sympy.factor_terms(top)) if f.has(*left) or f == 0)
        )
        for top in tops
    ]
    divisors = [
        factor.as_base_exp()[0]
        for each in bottoms
        for factor in sympy.Mul.make_args(each)
        if factor.has(*left)
    ]
    for _ in range(_MOST_ROUNDS):
        ring, elements = sring([*equations, *divisors, *left], field=True)
        if any(symbol.has(*left) and symbol not in left for symbol in ring.symbols):
            raise NoClosedForm("the equations are not rational")
        places = [ring.symbols.index(unknown) for unknown in left]
        known = [_stripped(d, []) for d in elements[len(equations) : -len(left)]]
        known = [d for d in known if _degree(d, places) > 0]
        polynomials = [_stripped(q, known) for q in elements[: len(equations)]]
        if any(q and not _degree(q, places) for q in polynomials):
            return None
        if not all(polynomials):
            raise NoClosedForm("they form a curve")
        if max(_degree(q, places) for q in polynomials) > _HIGHEST_DEGREE:
            raise NoClosedForm(f"the polynomial's degree is above {_HIGHEST_DEGREE}")
        if len(left) == 1:
            found.unknown = left[0]
            degree = polynomials[0].degree(places[0])
            parts = (polynomials[0].coeff_wrt(places[0], k) for k in range(degree, -1, -1))
            found.coefficients = [part.as_expr() for part in parts]
            return found
        longest = _LONG_AT_FIRST if is_early else _LONG_LATER
        equations = [_with_names(q, places, longest, found.names, names) for q in polynomials]
        if any(new is not None for new in equations):
            equations = [
                q.as_expr() if new is None else new
                for q, new in zip(polynomials, equations, strict=True)
            ]
            continue
        free = [place for place, unknown in zip(places, left, strict=True) if unknown != last]
        linear = [(q, place) for q in polynomials for place in free if q.degree(place) == 1]
        if last is not None:
            linear = [
                (q, place) for q, place in linear if q is polynomials[places.index(place)]
            ] or linear
        if not linear:
            divisors.append(_lower_a_degree(polynomials, free).as_expr())
            equations, is_early = [q.as_expr() for q in polynomials], False
            continue
        chosen, place = min(linear, key=lambda pair: _growth(pair[0], pair[1], polynomials, places))
        bottom, top = chosen.coeff_wrt(place, 1), -chosen.coeff_wrt(place, 0)
        if not top:
            return None
        polynomials.remove(chosen)
        is_early &= len(_by_powers(bottom, places)) == 1 and (
            last is None or not _degree(bottom, places)
        )
        equations = [_substituted(q, place, top, bottom).as_expr() for q in polynomials]
        known = [_substituted(d, place, top, bottom) for d in known if len(d) <= _LONG_LATER]
        divisors = [d.as_expr() for d in (top, bottom, *known) if d]
        left.remove(ring.symbols[place])
        found.solved.append((ring.symbols[place], top.as_expr() / bottom.as_expr()))
    raise NoClosedForm("no unknown could be eliminated")


def _degree(polynomial: Any, places: Sequence[int]) -> int:
    return int(max((sum(powers[k] for k in places) for powers in polynomial), default=0))


def _stripped(polynomial: Any, divisors: Sequence[Any]) -> Any:
    """Without the factors that cannot be 0."""
    if not polynomial:
        return polynomial
    least = tuple(map(min, zip(*polynomial, strict=True)))
    polynomial = polynomial.quo_term((least, polynomial.content()))
    for divisor in divisors:
        while len(polynomial) >= len(divisor) and (quotient := _quotient(polynomial, divisor)):
            polynomial = quotient
    return polynomial


def _quotient(polynomial: Any, divisor: Any) -> Any:
    """None at the first term that does not divide; sympy's division would go on to the end."""
    ring, quotient = polynomial.ring, polynomial.ring.zero
    while polynomial:
        if (powers := ring.monomial_div(polynomial.LM, divisor.LM)) is None:
            return None
        term = ring.term_new(powers, polynomial.LC / divisor.LC)
        quotient, polynomial = quotient + term, polynomial - term * divisor
    return quotient


def _by_powers(polynomial: Any, places: Sequence[int]) -> dict[tuple[int, ...], Any]:
    found: dict[tuple[int, ...], Any] = {}
    for powers, number in polynomial.items():
        rest = tuple(0 if k in places else power for k, power in enumerate(powers))
        found.setdefault(tuple(powers[k] for k in places), {})[rest] = number
    return {powers: polynomial.ring.from_dict(terms) for powers, terms in found.items()}


def _with_names(
    polynomial: Any,
    places: Sequence[int],
    longest: int,
    named: dict[Any, Any],
    names: Iterator[Any],
) -> Any:
    """As an expression; None if no coefficient is long."""
    parts, symbols = _by_powers(polynomial, places), polynomial.ring.symbols
    if max(map(len, parts.values())) <= longest:
        return None
    terms = []
    for powers, part in parts.items():
        value = part.as_expr()
        if len(part) > min(longest, _LONG_AT_FIRST):
            name = next(names)
            named[name], value = value, name
        terms.append(
            value * sympy.Mul(*(symbols[k] ** n for k, n in zip(places, powers, strict=True)))
        )
    return sympy.Add(*terms)


def _growth(chosen: Any, place: int, polynomials: Sequence[Any], places: Sequence[int]) -> Any:
    """How much solving for that unknown raises the degrees; then how long the solution is."""
    bottom, top = (_degree(chosen.coeff_wrt(place, k), places) for k in (1, 0))
    uses = max((q.degree(place) for q in polynomials if q is not chosen), default=0)
    return (
        uses * max(top - 1, 0) + uses * bottom,
        bottom,
        len(_by_powers(chosen, places)),
        len(chosen),
    )


def _substituted(polynomial: Any, place: int, top: Any, bottom: Any) -> Any:
    degree, total = polynomial.degree(place), polynomial.ring.zero
    for k in range(degree, -1, -1):
        total = total * top + polynomial.coeff_wrt(place, k) * bottom ** (degree - k)
    return total


def _lower_a_degree(polynomials: list[Any], places: Sequence[int]) -> Any:
    """One step of Euclid's algorithm. Returns what it multiplied by."""
    pairs = [
        (polynomials[j].degree(place), polynomials[i].degree(place), i, j, place)
        for i, j in permutations(range(len(polynomials)), 2)
        for place in places
        if 0 < polynomials[j].degree(place) <= polynomials[i].degree(place)
    ]
    if not pairs:
        raise NoClosedForm("it needs the roots of two polynomials")
    low, high, i, j, place = min(pairs)
    lead, power = (
        polynomials[j].coeff_wrt(place, low),
        polynomials[j].ring.gens[place] ** (high - low),
    )
    polynomials[i] = (
        lead * polynomials[i] - polynomials[i].coeff_wrt(place, high) * power * polynomials[j]
    )
    return lead
