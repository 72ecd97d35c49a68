"""Expressions multiplied out, so that two ways of writing one can be told to be equal.

Coefficients are decimals of many digits and any size: 0.1 is a tenth, and 1e-360 is not 0.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from typing import TypeAlias

from codegen.graph.nodes import Graph, Node, walk

# Whole powers of atoms. An atom is an input, a function, a condition (1 where it holds), or a sum
# that is a denominator or is too long to multiply out.
Monomial: TypeAlias = frozenset[tuple[Node, int]]
Polynomial: TypeAlias = dict[Monomial, Decimal]

ONE: Monomial = frozenset()
ROUNDING = Decimal(2) ** -50  # a few units in the last place of a double
_DIGITS = Context(prec=80, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])
_VANISHED = Decimal("1e-70")  # of its terms: what is left of a sum that cancels in those digits
_MOST_PRODUCTS = 2000  # in multiplying two sums out
_HIGHEST_POWER = 64


def many_digits() -> AbstractContextManager[Context]:
    """Around all arithmetic on coefficients: the thread's own context belongs to the user."""
    return localcontext(_DIGITS)


def decimal(value: float) -> Decimal:
    """The shortest decimal that rounds to a float."""
    return Decimal(repr(value))


def add_into(total: Polynomial, part: Polynomial, factor: Decimal | int = 1) -> Polynomial:
    for monomial, coefficient in part.items():
        term = coefficient * factor
        value = total.get(monomial, 0) + term
        if abs(value) > _VANISHED * abs(term):
            total[monomial] = value
        else:
            total.pop(monomial, None)
    return total


def joined(a: Iterable[tuple[Node, int]], b: Iterable[tuple[Node, int]]) -> Monomial:
    powers = dict(a)
    for atom, power in b:
        powers[atom] = powers.get(atom, 0) + power
    return frozenset(item for item in powers.items() if item[1])


def times(a: Polynomial, b: Polynomial) -> Polynomial:
    product: Polynomial = {}
    for monomial, coefficient in a.items():
        add_into(product, {joined(monomial, other): c for other, c in b.items()}, coefficient)
    return product


def depends(monomial: Monomial) -> int:
    found = 0
    for atom, _ in monomial:
        found |= atom.depends
    return found


def in_order(monomial: Monomial) -> list[tuple[int, int]]:
    """A key that sorts alike in every process, which the order of a set does not."""
    return sorted((atom.serial, power) for atom, power in monomial)


def ratio(a: Polynomial, b: Polynomial) -> Decimal | None:
    """The number a / b, if that is one up to the rounding of their constants."""
    if not a or a.keys() != b.keys():
        return None
    lead = max(a, key=in_order)
    found = a[lead] / b[lead]
    return found if all(abs(a[m] - found * b[m]) <= ROUNDING * abs(a[m]) for m in a) else None


def node_of(graph: Graph, polynomial: Polynomial) -> Node:
    terms = []
    for monomial in sorted(polynomial, key=in_order):
        term = graph.const(float(polynomial[monomial]))
        for atom, power in sorted(monomial, key=lambda item: item[0].serial):
            term = term * atom**power if power > 0 else term / atom**-power
        terms.append(term)
    return graph.sum(terms)


class Expander:
    """Call it within `many_digits`. What it returns must not be changed."""

    def __init__(self, splits_branches: bool = False) -> None:
        self._known: dict[Node, Polynomial] = {}
        self._sums: dict[frozenset[Monomial], list[Node]] = {}
        self._splits_branches = splits_branches
        self.sums: dict[Node, Polynomial] = {}  # the atoms that are sums

    def __call__(self, root: Node) -> Polynomial:
        for node in walk([root], self._known):
            self._known[node] = self._expanded(node)
        return self._known[root]

    def _expanded(self, node: Node) -> Polynomial:
        args = node.args
        parts = [self._known[arg] for arg in args]
        match node.op:
            case "const" if node.value - node.value == 0:
                return {ONE: decimal(node.value)} if node.value else {}
            case "add" | "sub":
                return add_into(dict(parts[0]), parts[1], 1 if node.op == "add" else -1)
            case "neg":
                return add_into({}, parts[0], -1)
            case "mul" if len(parts[0]) * len(parts[1]) > _MOST_PRODUCTS:
                return times(self._whole(args[0], 1), self._whole(args[1], 1))
            case "mul":
                return times(*parts)
            case "div" if parts[1]:
                return times(parts[0], self._whole(args[1], -1))
            case "pow" if args[1].op == "const" and args[1].value.is_integer() and parts[0]:
                return self._power(args[0], int(args[1].value))
            case "select" if self._splits_branches:
                change = add_into(dict(parts[1]), parts[2], -1)
                return add_into(times(parts[0], change), parts[2])
            case "not":
                return add_into({ONE: Decimal(1)}, parts[0], -1)
        return {frozenset({(node, 1)}): Decimal(1)}

    def _power(self, base: Node, power: int) -> Polynomial:
        part = self._known[base]
        if len(part) == 1 or not 0 < power < _HIGHEST_POWER or len(part) ** power > _MOST_PRODUCTS:
            return self._whole(base, power)
        result = part
        for _ in range(power - 1):
            result = times(result, part)
        return result

    def _whole(self, node: Node, power: int) -> Polynomial:
        """A power that is not multiplied out. Multiples of one sum share an atom."""
        if node.op == "mul" and all(self._known[arg] for arg in node.args):
            return times(*(self._whole(arg, power) for arg in node.args))
        part = self._known[node]
        if len(part) == 1:
            ((monomial, coefficient),) = part.items()
            return {frozenset((atom, k * power) for atom, k in monomial): coefficient**power}
        alike = self._sums.setdefault(frozenset(part), [])
        for atom in alike:
            factor = ratio(part, self.sums[atom])
            if factor and not add_into(dict(part), self.sums[atom], -factor):
                return {frozenset({(atom, power)}): factor**power}
        alike.append(node)
        self.sums[node] = part
        return {frozenset({(node, power)}): Decimal(1)}
