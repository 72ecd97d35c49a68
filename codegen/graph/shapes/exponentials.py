"""Quotients and logarithms of sums of exponentials: logistic, softplus and u / (exp(u) - 1).

With s the logistic function, e^u + e^v is e^v / s(v - u), and e^u - e^v is that times
tanh((u - v) / 2). A product is rewritten in these bounded factors, which then absorb what is left
of its exponentials. Any other sum is divided by its largest exponential.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import reduce

from codegen.graph.nodes import Graph, Node
from codegen.graph.polynomials import (
    ONE,
    ROUNDING,
    Expander,
    Polynomial,
    add_into,
    depends,
    node_of,
    ratio,
)
from codegen.graph.shapes.products import SUMS, Product, constant, kinds_that_move, terms_of

_HALF = Decimal("0.5")
_LARGEST_PLAIN_EXPONENT = 600  # of a number that is left over: e^600 is still a double


@dataclass(frozen=True)
class _Exponent:
    """As it is computed, and multiplied out for comparing."""

    node: Node
    polynomial: Polynomial = field(default_factory=dict)

    def plus(self, other: _Exponent, factor: Decimal | int = 1) -> _Exponent:
        polynomial = add_into(dict(self.polynomial), other.polynomial, factor)
        if multiple := ratio(polynomial, other.polynomial):  # as u - (-u)
            return _Exponent(float(multiple) * other.node, polynomial)
        if len(polynomial) < max(len(self.polynomial), len(other.polynomial)):  # terms cancel
            return _Exponent(node_of(self.node.graph, polynomial), polynomial)
        return _Exponent(self.node + float(factor) * other.node, polynomial)

    def moving(self, kinds: int) -> Polynomial:
        return {m: c for m, c in self.polynomial.items() if depends(m) & kinds}


@dataclass(frozen=True)
class _Pair:
    """rest * e^low * (e^gap + sign)."""

    rest: Product
    low: _Exponent
    gap: _Exponent
    sign: int


@dataclass
class _Sigmoid:
    """In a product: s(-gap)^falling * tanh(gap / 2)^odd."""

    gap: _Exponent
    falling: int = 0
    odd: int = 0


def _tidy(graph: Graph, exponent: _Exponent) -> Node:
    """A line in one variable as slope * (x - root), which is exact near the root."""
    line = exponent.polynomial
    if len(line) != 2 or ONE not in line:
        return exponent.node
    ((monomial, slope),) = ((m, c) for m, c in line.items() if m)
    variable = node_of(graph, {monomial: Decimal(1)})
    return constant(graph, slope) * (variable + constant(graph, line[ONE] / slope))


def _is_exponential(factor: Node) -> bool:
    if factor.op == "pow":  # 10**(pH - pK), but not x**n
        base, power = factor.args
        return not base.depends & kinds_that_move([power]) and bool(power.depends)
    return factor.op == "exp"


class Exponentials:
    def __init__(self, graph: Graph, expand: Expander) -> None:
        self._graph, self._expand, self._nothing = graph, expand, _Exponent(graph.zero)

    def _exponent(self, node: Node) -> _Exponent:
        return _Exponent(node, self._expand(node))

    def _number(self, value: Decimal) -> _Exponent:
        return _Exponent(constant(self._graph, value), {ONE: value} if value else {})

    def _take_exponent(self, product: Product, kinds: int = ~0) -> _Exponent:
        total = self._nothing
        found = product.take(f for f in product.powers if f.depends & kinds and _is_exponential(f))
        for factor, power in found.powers.items():
            args = factor.args
            argument = args[0] if factor.op == "exp" else args[0].call("log") * args[1]
            total = total.plus(self._exponent(argument), power)
        return total

    def _terms(self, node: Node) -> list[Product]:
        """Of a sum that holds an exponential; else none."""
        graph = self._graph
        if node.op == "expm1":
            terms = [node.args[0].call("exp"), graph.const(-1)]
        elif node.op in ("cosh", "sinh"):
            rising, falling = (0.5 * u.call("exp") for u in (node.args[0], -node.args[0]))
            terms = [rising, falling if node.op == "cosh" else -falling]
        else:
            terms = terms_of(node) if node.op in SUMS else []
        products = list(map(Product.of, terms))
        has_one = any(f.depends and _is_exponential(f) for p in products for f in p.powers)
        return products if has_one else []

    def _pair(self, node: Node) -> _Pair | None:
        """Two terms that differ only in a number and an exponential."""
        if len(terms := self._terms(node)) != 2:
            return None
        sides = [(term, self._take_exponent(term)) for term in terms]
        (first, high), (second, low) = sorted(sides, key=lambda side: not side[1].polynomial)
        if first.powers != second.powers:
            return None
        factor = first.coefficient / second.coefficient
        gap = high.plus(low, -1).plus(self._number(abs(factor).ln()))
        if not gap.moving(~0):
            return None
        sign = 1 if factor > 0 else -1
        second.coefficient *= sign
        return _Pair(second, low, gap, sign)

    # Products

    def quotient(self, product: Product, finish: Callable[[Product], Node]) -> Node | None:
        """None if the product has none of these shapes. `finish` makes a node of what is left."""
        below = [f for f, _ in product.denominators() if f.op == "tanh" or self._terms(f)]
        above = [f for f, k in product.powers.items() if k > 0 and k == int(k) and self._terms(f)]
        if not below and not (above and product.denominators()):
            return None
        product, sigmoids = product.copy(), list[_Sigmoid]()
        kinds = kinds_that_move(below or above)
        total = self._take_exponent(product, kinds)
        unpaired = []
        for factor in (*below, *above):
            power = int(product.powers[factor])
            if factor.op == "tanh":
                gap = self._nothing.plus(self._exponent(factor.args[0]), 2)
                sigmoid, sign = self._sigmoid(sigmoids, gap)
                sigmoid.odd += power
                product.coefficient *= sign ** abs(power)
            elif (pair := self._pair(factor)) and (power < 0 or self._joins(pair, sigmoids, below)):
                total = total.plus(self._add_pair(product, sigmoids, pair, power), power)
            else:
                unpaired.append(factor)
                continue
            del product.powers[factor]
        rates = [self._take_rates(product, sigmoid) for sigmoid in sigmoids]
        if not any(rates) and all(factor.op == "tanh" for factor in below):
            return None
        for factor in unpaired:
            if product.powers.get(factor, 0) < 0:  # a rate may have taken it
                power = int(product.powers.pop(factor))
                largest, rest = self._over_largest(factor)
                product.raise_by(rest, power)
                total = total.plus(largest, power)
        # A sum above is multiplied out, so that each of its exponentials can be absorbed.
        spread = next((f for f in unpaired if product.powers.get(f) == 1), None)
        if spread is None:
            return finish(self._absorbed(product, sigmoids, rates, total, kinds))
        del product.powers[spread]
        parts = []
        for term in self._terms(spread):
            exponent = total.plus(self._take_exponent(term, kinds))
            whole = term.multiply(product)
            parts.append(finish(self._absorbed(whole, sigmoids, rates, exponent, kinds)))
        return self._graph.sum(parts)

    def _joins(self, pair: _Pair, sigmoids: list[_Sigmoid], below: list[Node]) -> bool:
        if not below:  # as in (1 - exp(-u)) / u
            return pair.sign < 0
        return any(_sign_between(pair.gap, known.gap) for known in sigmoids)

    @staticmethod
    def _sigmoid(sigmoids: list[_Sigmoid], gap: _Exponent) -> tuple[_Sigmoid, int]:
        """The one whose gap is this or its negative, and which of the two."""
        for known in sigmoids:
            if sign := _sign_between(gap, known.gap):
                return known, sign
        sigmoids.append(_Sigmoid(gap))
        return sigmoids[-1], 1

    def _add_pair(
        self, product: Product, sigmoids: list[_Sigmoid], pair: _Pair, power: int
    ) -> _Exponent:
        """Returns the exponent that the pair leaves over."""
        sigmoid, sign = self._sigmoid(sigmoids, pair.gap)
        product.multiply(pair.rest, power)
        sigmoid.falling -= power
        if pair.sign < 0:
            sigmoid.odd += power
            product.coefficient *= sign ** abs(power)
        return pair.low if sign > 0 else pair.low.plus(pair.gap)

    def _take_rates(self, product: Product, sigmoid: _Sigmoid) -> int:
        """Pair each tanh(gap / 2) with a factor that vanishes with it, on the other side of the
        bar. Returns the power of gap / tanh(gap / 2) that this makes."""
        side = -1 if sigmoid.odd > 0 else 1
        for factor, power in list(product.powers.items()):
            count = min(int(side * power), abs(sigmoid.odd))
            if count > 0 and factor.depends and (slope := self._slope(sigmoid, factor)):
                product.raise_by(factor, -side * count)
                product.multiply(slope, -side * count)
                sigmoid.odd += side * count
                return side * count
        return 0

    def _slope(self, sigmoid: _Sigmoid, factor: Node) -> Product | None:
        """gap / factor, if that is a product."""
        gap, line = sigmoid.gap.polynomial, self._expand(factor)
        lead = next((m for m in line if m), ONE)
        if lead and gap.keys() - {ONE} == line.keys() - {ONE} and ONE in gap:
            # sympy turns exp(4.0 + u) into a rounded number times exp(u).
            slope = gap[lead] / line[lead]
            meant = slope * line.get(ONE, 0)
            near = abs(gap[ONE] - meant) <= ROUNDING * (1 + abs(meant))
            if near and ratio(gap | {ONE: meant}, line):
                exact = self._nothing.plus(self._exponent(factor), slope)
                sigmoid.gap = exact
                return Product(self._graph, slope)
        if number := ratio(gap, line):
            return Product(self._graph, number)
        whole = Product.of(sigmoid.gap.node)
        for part, power in whole.powers.items():
            number = ratio(self._expand(part), line) if power == 1 else None
            if number and factor.depends & kinds_that_move([sigmoid.gap.node]):
                whole.raise_by(part, -1)
                whole.coefficient *= number
                return whole
        return None

    def _absorbed(
        self,
        product: Product,
        sigmoids: list[_Sigmoid],
        rates: list[int],
        total: _Exponent,
        kinds: int,
    ) -> Product:
        """The product times the sigmoids and e^total. Note that e^gap s(-gap) is s(gap)."""
        shares = self._shares(total, sigmoids, kinds)
        for k, (sigmoid, rate) in enumerate(zip(sigmoids, rates, strict=True)):
            gap = _tidy(self._graph, sigmoid.gap)
            product.raise_by((0.5 * gap).call("tanh"), sigmoid.odd)
            if shares is None:  # nothing to absorb it, so all go into one exponent
                softplus = self._exponent(self._graph.apply("logaddexp", 0, gap))
                total = total.plus(softplus, -sigmoid.falling)
                _include_sigmoid(product, gap, Decimal(0), Decimal(0), rate)
            else:
                rising = shares[k]
                total = total.plus(sigmoid.gap, -rising)
                _include_sigmoid(product, gap, rising, sigmoid.falling - rising, rate)
        number = total.polynomial.get(ONE, Decimal(0))
        if not total.moving(kinds) and abs(number) < _LARGEST_PLAIN_EXPONENT:
            product.coefficient *= number.exp()
            total = _Exponent(node_of(self._graph, total.moving(~0)), total.moving(~0))
        if total.polynomial:
            product.raise_by(total.node.call("exp"), 1)
        return product

    @staticmethod
    def _shares(total: _Exponent, sigmoids: list[_Sigmoid], kinds: int) -> list[Decimal] | None:
        """How often each gap goes into the exponent, in halves, if that uses it up."""
        left, shares = total.moving(kinds), []
        for sigmoid in sigmoids:
            gap = sigmoid.gap.moving(kinds)
            share = ratio({m: left[m] for m in gap if m in left}, gap) or Decimal(0)
            halves = Decimal(round(2 * share)) / 2
            fits = min(0, sigmoid.falling) <= halves <= max(0, sigmoid.falling)
            shares.append(halves if fits and abs(share - halves) <= ROUNDING else Decimal(0))
            add_into(left, gap, -share if shares[-1] else 0)
        return None if left else shares

    def _over_largest(self, node: Node) -> tuple[_Exponent, Node]:
        """(m, the sum over e^m). Any number m would do, so it is held in derivatives."""
        terms = self._terms(node)
        kinds = kinds_that_move(f for term in terms for f in term.powers if _is_exponential(f))
        exponents = [self._take_exponent(term, kinds) for term in terms]
        nodes = dict.fromkeys(exponent.node for exponent in exponents)
        largest = self._exponent(reduce(lambda a, b: a.call("held_max", b), nodes))
        for term, exponent in zip(terms, exponents, strict=True):
            if (shifted := exponent.plus(largest, -1)).polynomial:
                term.raise_by(shifted.node.call("exp"), 1)
        return largest, self._graph.sum([term.node() for term in terms])

    # Logarithms

    def logarithm(self, argument: Node) -> Node | None:
        graph, terms = self._graph, self._terms(argument) if argument.op in SUMS else []
        if not terms:
            return None
        if (pair := self._pair(argument)) and pair.sign < 0:
            return self._log_of_difference(pair)
        kinds = kinds_that_move([argument])
        if len(terms) > 2:
            largest, rest = self._over_largest(argument)
            return largest.node + rest.call("log")
        logarithms, positive = [], graph.true
        for term in terms:
            exponent = self._take_exponent(term)
            if term.coefficient < 0 or any(factor.depends & kinds for factor in term.powers):
                return None
            exponent = exponent.plus(self._number(term.coefficient.ln()))
            rest = Product(graph, powers=term.powers).node()
            positive &= graph.zero.call("lt", rest)
            logarithms.append(_tidy(graph, exponent) + (rest.call("log") if term.powers else 0))
        return positive.call("select", graph.apply("logaddexp", *logarithms), argument.call("log"))

    def _log_of_difference(self, pair: _Pair) -> Node | None:
        """The inverse of softplus: log(e^u - 1) is u + log(1 - e^-u)."""
        if pair.rest.powers or pair.rest.coefficient < 0:
            return None
        gap = _tidy(self._graph, pair.gap)
        high = pair.low.plus(pair.gap).plus(self._number(pair.rest.coefficient.ln()))
        return high.node + (-(-gap).call("expm1")).call("log")


def _sign_between(a: _Exponent, b: _Exponent) -> int:
    factor = ratio(a.polynomial, b.polynomial)
    return round(factor) if factor and abs(abs(factor) - 1) <= ROUNDING else 0


def _include_sigmoid(
    product: Product, gap: Node, rising: Decimal, falling: Decimal, rate: int
) -> None:
    """s(gap)^rising * s(-gap)^falling * (gap / tanh(gap / 2))^rate."""
    up, down = (-gap).call("bernoulli"), gap.call("bernoulli")  # the last factor times each s
    side = 1 if rate > 0 else -1
    for _ in range(abs(rate)):
        if side * rising >= 1:
            factor, rising = up, rising - side
        elif side * falling >= 1:
            factor, falling = down, falling - side
        elif side * rising == side * falling == _HALF:  # u / sinh(u)
            # With half the gap, gap / (e^(gap/2) - e^(-gap/2)) is 2 B(gap/2) s(gap/2).
            half = 0.5 * gap
            factor = 2 * half.call("bernoulli") * half.call("logistic")
            rising = falling = Decimal(0)
        else:
            factor = up + down
        product.include(factor, side)
    both = min(rising, falling, key=abs) if rising * falling > 0 else Decimal(0)
    product.include(0.5 * (0.5 * gap).call("sech"), 2 * both)
    product.raise_by(gap.call("logistic"), rising - both)
    product.raise_by((-gap).call("logistic"), falling - both)
