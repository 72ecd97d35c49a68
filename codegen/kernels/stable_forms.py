"""The shapes' own functions in arithmetic, exp and expm1, so that batches run them in lanes.

Each picks between formulas that are the same function, so the choice is no switch.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial
from math import factorial, perm

from codegen.graph.nodes import Node

# Below this B's derivatives come from its series, since their closed forms cancel. There each term
# is a tenth of the last, and beyond it the third derivative loses a digit at most.
_SERIES_BELOW = 2.0
_SERIES_TERMS = 21
_ONE_BELOW = 1e-17  # there B rounds to 1, and further down 1 / expm1 overflows
# Below this a Taylor step uses a rational B, since dividing two series that both start near 0
# amplifies their rounding at every order. It is Lambert's continued fraction for (u/2) coth(u/2),
# cut at 17, as polynomials in u^2, and is exact to rounding up to 2.
_RATIONAL_BELOW = 0.5
_RATIONAL = (
    (1, 2 / 17, 7 / 4080, 1 / 159120, 1 / 196035840),
    (1, 7 / 204, 1 / 4080, 1 / 2227680, 1 / 8821612800),
)


def _magnitude(u: Node) -> Node:
    u = u.args[0] if u.op == "neg" else u  # so that f(u) and f(-u) share their exponential
    return u.call("lt", 0).call("select", -u, u)


def _logistic(u: Node) -> Node:
    tail = (-_magnitude(u)).call("exp")
    return u.call("lt", 0).call("select", tail, 1) / (1 + tail)


def _bell(u: Node) -> Node:
    return _logistic(u) * _logistic(-u)


def _logaddexp(u: Node, v: Node) -> Node:
    larger = u.call("lt", v).call("select", v, u)
    return larger + (-_magnitude(u - v)).call("exp").call("log1p")


def _horner(coefficients: Sequence[float], x: Node) -> Node:
    value = x.graph.const(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = value * x + coefficient
    return value


@cache
def _bernoulli_series() -> list[Fraction]:
    """The Taylor coefficients of B, from B(u) (exp(u) - 1) / u = 1."""
    series = [Fraction(1)]
    for k in range(1, 2 * _SERIES_TERMS + 1):
        series.append(-sum((c / factorial(k - j + 1) for j, c in enumerate(series)), Fraction()))
    return series


def _bernoulli(order: int, u: Node) -> Node:
    """A derivative of B(u) = u / (exp(u) - 1). B(u) + u / 2 is even."""
    a, is_negative = _magnitude(u), u.call("lt", 0)
    g = 1 / a.call("expm1")
    fall = g * (1 + g)  # -dg/da
    if order == 0:
        of_magnitude = a.call("lt", _ONE_BELOW).call("select", 1, a / a.call("expm1"))
        return of_magnitude - is_negative.call("select", u, 0)
    far = (
        g - a * fall,
        a * fall * (1 + 2 * g) - 2 * fall,
        3 * fall * (1 + 2 * g) - a * fall * (1 + 6 * fall),
    )[order - 1]
    far = is_negative.call("select", (-1 - far, far, -far)[order - 1], far)
    even = range(order + order % 2, 2 * _SERIES_TERMS + 1, 2)
    series = _horner([float(_bernoulli_series()[k] * perm(k, order)) for k in even], a * a)
    near = (u * series - 0.5, series, u * series)[order - 1]
    return a.call("lt", _SERIES_BELOW).call("select", near, far)


def bernoulli_for_series(u: Node) -> Node:
    a = _magnitude(u)
    tail = (-a).call("exp")
    far = a * tail / (1 - tail) - u.call("lt", 0).call("select", u, 0)
    powers = [u.graph.one, u * u]
    while len(powers) < len(_RATIONAL[0]):
        powers.append(powers[-1] * powers[1])
    top, bottom = (
        u.graph.sum([c * w for c, w in zip(row, powers, strict=False)]) for row in _RATIONAL
    )
    return a.call("lt", _RATIONAL_BELOW).call("select", top / bottom - 0.5 * u, far)


STABLE_FORMS: dict[str, Callable[..., Node]] = {
    "logistic": _logistic,
    "bell": _bell,
    "logaddexp": _logaddexp,
    "share": lambda part, weight, others: part / (weight * part + others),
    "bernoulli": partial(_bernoulli, 0),
    **{f"bernoulli{order}": partial(_bernoulli, order) for order in (1, 2, 3)},
    "held_max": lambda a, b: a.call("lt", b).call("select", b, a),
    "held_unit": lambda a, b: _magnitude(a).call("lt", _magnitude(b)).call("select", b, a),
}
