"""Ratios of powers: Hill's function, and a term's share in a sum, as x / (K + x) or S / N.

A share's derivatives are written in the other terms, so they do not cancel where it is nearly 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

from codegen.graph.nodes import STATE, Node, walk
from codegen.graph.shapes.products import (
    MOVING,
    SUMS,
    Product,
    constant,
    kinds_that_move,
    terms_of,
)

_MOST_TERMS = 64  # of a denominator; each share lists all the others
# A number that differs from 1 by more goes into the base, so that its term stays in range.
_LARGEST_PLAIN_COEFFICIENT = Decimal("1e30")

Bases = dict[Node, int]  # how often each one's n-th power is a factor


def _terms(denominator: Node) -> list[Product]:
    terms = terms_of(denominator) if denominator.op in SUMS else []
    return list(map(Product.of, terms)) if len(terms) <= _MOST_TERMS else []


# Hill's function


@dataclass(frozen=True)
class _Order:
    """The exponent n: a positive number, or a node."""

    number: Decimal | None
    node: Node

    def take_bases(self, product: Product) -> Bases:
        """Remove the n-th powers from a product."""
        inner = Product(product.graph)
        for factor, power in list(product.powers.items()):
            if self.number is None and factor.op == "pow" and power == int(power):
                sign = {self.node: 1, -self.node: -1}.get(factor.args[1], 0)
                base, count = factor.args[0], sign * int(power)
            else:
                whole = self.number is not None and power % self.number == 0
                base, count = factor, int(power / self.number) if self.number and whole else 0
            if count:
                del product.powers[factor]
                inner.include(base, count)
        bases = {factor: int(k) for factor, k in inner.powers.items() if k == int(k)}
        inner.take(bases)
        return bases if inner.node() is product.graph.one else bases | {inner.node(): 1}


def _orders(terms: list[Product], kinds: int) -> list[_Order]:
    """The candidates, the likeliest first."""
    symbolic, numbers = [], set()
    for factor, power in (item for term in terms for item in term.powers.items()):
        if factor.op == "pow" and factor.args[0].depends & kinds and factor.args[1].depends:
            if not factor.args[1].depends & MOVING:
                n = factor.args[1]
                symbolic.append(_Order(None, n.args[0] if n.op == "neg" else n))
        elif factor.depends & kinds and (power < 0 or (power > 1 and kinds == MOVING)):
            numbers.add(abs(power))
    graph = terms[0].graph
    return symbolic + [_Order(n, constant(graph, n)) for n in sorted(numbers, reverse=True)]


def _difference(a: Bases, b: Bases, times: int = 1) -> Bases:
    found = {base: a.get(base, 0) - times * b.get(base, 0) for base in (*a, *b)}
    return {base: count for base, count in found.items() if count}


def rewrite_hill(product: Product) -> bool:
    """c1 A^n + c2 B^n is divided by the larger of the two powers. Returns whether it found one."""
    found = False
    for denominator, times in product.denominators():
        terms = _terms(denominator)
        kinds = kinds_that_move([denominator])
        for order in _orders(terms, kinds) if terms else ():
            if _rewrite_one_hill(product, denominator, times, order, kinds):
                found = True
                break
    return found


def _rewrite_one_hill(
    product: Product, denominator: Node, times: int, order: _Order, kinds: int
) -> bool:
    graph, rest = product.graph, product.copy()
    del rest.powers[denominator]
    groups: dict[frozenset[tuple[Node, int]], list[Product]] = {}
    for term in _terms(denominator):
        bases = _without_coefficients(order.take_bases(term), term, order, kinds)
        groups.setdefault(frozenset(bases.items()), []).append(term)
    if len(groups) != 2:
        return False
    (first, first_terms), (second, second_terms) = ((dict(k), v) for k, v in groups.items())
    gap = dict(sorted(_difference(first, second).items(), key=lambda item: item[0].serial))
    above = _without_coefficients(order.take_bases(rest), rest, order, kinds)
    left_over = [
        _difference(_difference(above, first, i), second, times - i) for i in range(times + 1)
    ]
    in_first = min(range(times + 1), key=lambda i: _weight(left_over[i], kinds))
    divides = any(count < 0 for count in (*first.values(), *second.values()))
    is_moving = any(base.depends & kinds for base in gap)
    if not is_moving or any(k < 0 and b.depends & kinds for b, k in left_over[in_first].items()):
        return False
    if order.number == 1 and not divides:
        return False

    a, b = (
        Product(graph, powers={f: Decimal(s * k) for f, k in gap.items() if s * k > 0})
        for s in (1, -1)
    )
    size = abs(second_terms[0].coefficient / first_terms[0].coefficient)
    if order.number and not 1 / _LARGEST_PLAIN_COEFFICIENT < size < _LARGEST_PLAIN_COEFFICIENT:
        b.coefficient = Decimal(float(size ** (1 / order.number)))
        for term in second_terms:
            term.coefficient /= b.coefficient**order.number
        rest.coefficient /= b.coefficient ** (order.number * (times - in_first))
    unit = abs(first_terms[0].coefficient)
    for term in (*first_terms, *second_terms):
        term.coefficient /= unit
    rest.coefficient /= unit**times

    high, low = _scaled_powers(a.node(), b.node(), order)
    c_high, c_low = (graph.sum([term.node() for term in t]) for t in (first_terms, second_terms))
    rest.raise_by(high.call("share", c_high, c_low * low), in_first)
    rest.raise_by(low.call("share", c_low, c_high * high), times - in_first)
    for base, count in sorted(left_over[in_first].items(), key=lambda item: item[0].serial):
        rest.include(base**order.node, count)
    product.coefficient, product.powers = rest.coefficient, rest.powers
    return True


def _without_coefficients(bases: Bases, term: Product, order: _Order, kinds: int) -> Bases:
    """At order 1 every factor is a power. Those that do not move go back into the term."""
    if order.number != 1:
        return bases
    for base in [base for base in bases if not base.depends & kinds]:
        term.raise_by(base, bases.pop(base))
    return bases


def _weight(bases: Bases, kinds: int) -> tuple[int, int, int]:
    moving = [count for base, count in bases.items() if base.depends & kinds]
    return sum(k < 0 for k in moving), sum(map(abs, moving)), sum(map(abs, bases.values()))


def _scaled_powers(a: Node, b: Node, order: _Order) -> tuple[Node, Node]:
    """Two numbers in the ratio a^n to b^n, of which the larger is 1."""
    n = order.node
    if order.number == 1:
        return a, b
    if order.number is None:  # a negative n swaps the two
        negative = n.call("lt", 0)
        a, b, n = (negative.call("select", *pair) for pair in ((b, a), (a, b), (-n, n)))
    unit = a.call("held_unit", b)
    return (a / unit) ** n, (b / unit) ** n


# Shares


def rewrite_shares(product: Product) -> tuple[bool, bool]:
    """Returns whether it found one, and whether the value itself gains by it.

    It does where the whole denominator can vanish: x y / (x + y) underflows long before x does.
    """
    found = matters = False
    for denominator, _ in product.denominators():
        terms = _terms(denominator)
        kinds = kinds_that_move([denominator]) if _is_scaled(denominator) else MOVING
        parts = [term.take(f for f in term.powers if f.depends & kinds).powers for term in terms]
        fitting = [
            part
            for part in parts
            if part and all(0 < k <= product.powers.get(f, 0) for f, k in part.items())
        ]
        if not fitting:
            continue
        part = max(fitting, key=lambda powers: sum(powers.values()))
        if not all(parts) and len(part) > 1 and any(p != part and p.keys() & part for p in parts):
            continue  # its factors stand in other terms too, so it would cost and cure nothing
        graph, own = product.graph, Product(product.graph, powers=part)
        weight = graph.sum([t.node() for t, p in zip(terms, parts, strict=True) if p == part])
        others = [t for t, p in zip(terms_of(denominator), parts, strict=True) if p != part]
        product.multiply(own, -1).raise_by(denominator, 1)
        product.raise_by(own.node().call("share", weight, graph.sum(others)), 1)
        found, matters = True, matters or all(parts)
    return found, matters


def with_shares_last(product: Product) -> Node:
    """Outside any other quotient, whose rule would need all their mixed derivatives again."""
    moving = {f: k for f, k in product.powers.items() if f.depends & STATE}
    shares = [f for f, k in moving.items() if f.op == "share" and k > 0]
    if not shares or min(moving.values()) > 0:
        return product.node()
    last, quotient = product.take(shares), product.take(moving.keys() - shares)
    return product.node() * (quotient.node() * last.node())


def _is_scaled(denominator: Node) -> bool:
    return any(node.op == "held_max" for node in walk([denominator]))


def divide_early(product: Product) -> bool:
    """y y / x as y (y / x), which does not underflow while x and y vanish together."""
    found = False
    for denominator, times in product.denominators():
        above = [f for f, k in product.powers.items() if k >= 1 and f.depends & STATE]
        is_small = all(term.depends & STATE for term in terms_of(denominator))
        if not is_small or sum(product.powers[f] for f in above) < 2:
            continue
        states = {node for node in walk([denominator]) if node.op == "x"}
        above.sort(key=lambda factor: states.isdisjoint(walk([factor])))
        for factor in [f for f in above for _ in range(min(int(product.powers[f]), times))][:times]:
            product.raise_by(factor, -1)
            product.raise_by(denominator, 1)
            product.raise_by(factor / denominator, 1)
        found = True
    return found
