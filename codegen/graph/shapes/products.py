"""Sums and products taken apart as they were written, and put together again."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

from codegen.graph.nodes import STATE, TIME, Graph, Node
from codegen.graph.polynomials import decimal

SUMS = frozenset({"add", "sub"})
MOVING = STATE | TIME
_MOST_PARTS = 2000  # shared subexpressions can unfold to any length


class OutOfRange(Exception):
    """A coefficient that no double holds. The expression is then left as it was written."""


def is_product(node: Node) -> bool:
    return node.op in ("mul", "div", "neg") or (node.op == "pow" and node.args[1].op == "const")


def terms_of(node: Node) -> list[Node]:
    """The signed terms of a sum."""
    terms, stack = list[Node](), [(node, False)]
    while stack:
        part, is_negated = stack.pop()
        if part.op == "neg":
            stack.append((part.args[0], not is_negated))
        elif part.op in SUMS and len(terms) + len(stack) < _MOST_PARTS:
            stack += [(part.args[1], is_negated != (part.op == "sub")), (part.args[0], is_negated)]
        else:
            terms.append(-part if is_negated else part)
    return terms


def kinds_that_move(nodes: Iterable[Node]) -> int:
    """States and time, if the nodes have any. Else parameters, which have derivatives too."""
    return MOVING if any(node.depends & MOVING for node in nodes) else ~0


def constant(graph: Graph, number: Decimal) -> Node:
    if number and not sys.float_info.min <= abs(float(number)) < math.inf:
        raise OutOfRange
    return graph.const(float(number))


@dataclass
class Product:
    graph: Graph
    coefficient: Decimal = Decimal(1)
    powers: dict[Node, Decimal] = field(default_factory=dict)

    @classmethod
    def of(cls, node: Node) -> Product:
        return cls(node.graph).include(node)

    def copy(self) -> Product:
        return Product(self.graph, self.coefficient, dict(self.powers))

    def include(self, node: Node, power: Decimal | int = 1) -> Product:
        """Multiply by a power of `node`. Only a whole power is handed on to its factors."""
        stack, visited = [(node, Decimal(power))], 0
        while stack:
            part, k = stack.pop()
            visited += 1
            is_whole, args = k == int(k) and visited < _MOST_PARTS, part.args
            if (
                part.op == "const"
                and 0 < abs(part.value) < math.inf
                and (is_whole or part.value > 0)
            ):
                self.coefficient *= decimal(part.value) ** k
            elif part.op == "neg" and is_whole:
                self.coefficient *= (-1) ** abs(int(k))
                stack.append((args[0], k))
            elif part.op in ("mul", "div") and (is_whole or "const" in (args[0].op, args[1].op)):
                stack += [(args[1], k if part.op == "mul" else -k), (args[0], k)]
            elif (
                is_product(part) and part.op == "pow" and is_whole and math.isfinite(args[1].value)
            ):
                stack.append((args[0], k * decimal(args[1].value)))
            else:
                self.raise_by(part, k)
        return self

    def raise_by(self, factor: Node, power: Decimal | int) -> None:
        self.powers[factor] = self.powers.get(factor, Decimal(0)) + power
        if not self.powers[factor]:
            del self.powers[factor]

    def multiply(self, other: Product, power: Decimal | int = 1) -> Product:
        self.coefficient *= other.coefficient**power
        for factor, k in other.powers.items():
            self.raise_by(factor, k * power)
        return self

    def take(self, factors: Iterable[Node]) -> Product:
        """Move some factors to a product of their own."""
        return Product(self.graph, powers={f: self.powers.pop(f) for f in list(factors)})

    def denominators(self) -> list[tuple[Node, int]]:
        """The factors with a whole negative power, and how often each divides."""
        return [(f, -int(k)) for f, k in self.powers.items() if k < 0 and k == int(k)]

    def node(self) -> Node:
        """What depends on no state comes first, so that a batch computes it once."""
        one = self.graph.one
        sides = {(False, True): constant(self.graph, self.coefficient)}
        for factor, k in sorted(self.powers.items(), key=lambda f: (f[0].depends, f[0].serial)):
            side = bool(factor.depends & STATE), k > 0
            sides[side] = sides.get(side, one) * factor ** float(abs(k))
        steady = sides[False, True] / sides.get((False, False), one)
        top, bottom = sides.get((True, True), one), sides.get((True, False), one)
        return steady / bottom if top is one else steady * (top / bottom)
