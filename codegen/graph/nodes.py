"""Interned expression nodes: within one graph, equal expressions are one object."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import Any

# Bits of `Node.depends`: the kinds of input below a node.
PARAMETER, TIME, STATE, DIRECTION = 1, 2, 4, 8
INPUTS = {"p": PARAMETER, "t": TIME, "x": STATE, "u": DIRECTION, "v": DIRECTION, "w": DIRECTION}

ARITHMETIC = frozenset({"add", "sub", "mul", "div", "neg"})
COMPARISONS = frozenset({"lt", "le", "eq"})
CONDITIONS = COMPARISONS | {"and", "or", "not", "true", "false"}
COMMUTATIVE = frozenset({"add", "mul", "eq", "and", "or"})

_FOLDS: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
}


class Node:
    """An operation on other nodes, a constant (`value`) or an input (`index`)."""

    __slots__ = ("args", "depends", "graph", "index", "op", "serial", "value")

    def __init__(
        self, graph: Graph, op: str, args: tuple[Node, ...], value: float, index: int, serial: int
    ) -> None:
        self.graph, self.op, self.args = graph, op, args
        self.value, self.index, self.serial = value, index, serial
        self.depends: int = INPUTS.get(op, 0)
        for arg in args:
            self.depends |= arg.depends

    def equals(self, number: float) -> bool:
        return self.op == "const" and self.value == number

    def call(self, op: str, *others: Node | float) -> Node:
        return self.graph.apply(op, self, *others)

    def __add__(self, other: Node | float) -> Node:
        return self.graph.apply("add", self, other)

    def __sub__(self, other: Node | float) -> Node:
        return self.graph.apply("sub", self, other)

    def __rsub__(self, other: float) -> Node:
        return self.graph.apply("sub", other, self)

    def __mul__(self, other: Node | float) -> Node:
        return self.graph.apply("mul", self, other)

    def __truediv__(self, other: Node | float) -> Node:
        return self.graph.apply("div", self, other)

    def __rtruediv__(self, other: float) -> Node:
        return self.graph.apply("div", other, self)

    def __pow__(self, other: Node | float) -> Node:
        return self.graph.apply("pow", self, other)

    def __neg__(self) -> Node:
        return self.graph.apply("neg", self)

    def __and__(self, other: Node) -> Node:
        return self.graph.apply("and", self, other)

    def __or__(self, other: Node) -> Node:
        return self.graph.apply("or", self, other)

    def __invert__(self) -> Node:
        return self.graph.apply("not", self)

    __radd__ = __add__
    __rmul__ = __mul__

    def __repr__(self) -> str:
        if self.op == "const":
            return repr(self.value)
        return f"{self.op}[{self.index}]" if self.op in INPUTS else f"<{self.op} {self.serial}>"


class Graph:
    """The table that interns nodes. It simplifies only where no rounding changes."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[object, ...], Node] = {}
        self.zero, self.one, self.nan = self.const(0), self.const(1), self.const(math.nan)
        self.true, self.false = self._intern("true"), self._intern("false")

    def const(self, value: float) -> Node:
        return self._intern("const", value=float(value) + 0.0)  # the sum turns -0.0 into 0.0

    def input(self, kind: str, index: int = 0) -> Node:
        return self._intern(kind, index=index)

    def apply(self, op: str, *operands: Node | float) -> Node:
        args: Any = operands  # this is the hottest function of all, so it avoids generators
        constant = op in _FOLDS
        for arg in operands:
            if not isinstance(arg, Node):
                args = tuple([a if isinstance(a, Node) else self.const(a) for a in operands])
            elif arg.op != "const":
                constant = False
        if constant and not (op == "div" and args[1] is self.zero):
            folded = _FOLDS[op](*(arg.value for arg in args))
            if op in COMPARISONS:
                return self.true if folded else self.false
            return self.const(folded)
        if op in _SIMPLIFIERS and (simpler := _SIMPLIFIERS[op](*args)) is not None:
            return simpler
        if op in COMMUTATIVE and args[0].serial > args[1].serial:
            args = args[::-1]
        return self._intern(op, args)

    def sum(self, terms: Sequence[Node]) -> Node:
        """Long sums are added in pairs: less rounding, and gradients merge in n log n."""
        while len(terms) > 8:
            terms = [sum(terms[i : i + 2], self.zero) for i in range(0, len(terms), 2)]
        return sum(terms, self.zero)

    def _intern(
        self, op: str, args: tuple[Node, ...] = (), value: float = 0.0, index: int = 0
    ) -> Node:
        key = (op, *args) if args else (op, value.hex(), index)
        node = self._nodes.get(key)
        if node is None:
            node = self._nodes[key] = Node(self, op, args, value, index, len(self._nodes))
        return node


def walk(roots: Iterable[Node], known: Container[Node] = ()) -> Iterator[Node]:
    """Each node below `roots` once, arguments first, without entering those in `known`."""
    seen: set[Node] = set()
    stack: list[tuple[Node | None, Iterator[Node]]] = [(None, iter(roots))]
    while stack:
        for node in stack[-1][1]:
            if node in seen or node in known:
                continue
            seen.add(node)
            if node.args:
                stack.append((node, iter(node.args)))
                break
            yield node
        else:
            if (finished := stack.pop()[0]) is not None:
                yield finished


def rewrite(roots: Sequence[Node], rule: Callable[..., Node | None]) -> list[Node]:
    """Rebuild from the leaves up. `rule(node, *new_args)` gives a replacement, or None."""
    new: dict[Node, Node] = {}
    for node in walk(roots):
        args = tuple(map(new.__getitem__, node.args))
        replacement = rule(node, *args)
        if replacement is None:
            replacement = node if args == node.args else node.graph.apply(node.op, *args)
        new[node] = replacement
    return [new[root] for root in roots]


def copied(roots: Sequence[Node]) -> list[Node]:
    """The same expressions in a graph of their own. Operands are ordered by age, so what is derived
    in a shared graph would depend, in its rounding, on what was derived there before."""
    graph, new = Graph(), dict[Node, Node]()
    for node in sorted(walk(roots), key=operator.attrgetter("serial")):
        args = tuple(map(new.__getitem__, node.args))
        new[node] = graph._intern(node.op, args, node.value, node.index)
    return [new[root] for root in roots]


# Signs move outwards, so that a*b and -a*b share their product.


def _add(a: Node, b: Node) -> Node | None:
    for term, other in ((a, b), (b, a)):
        if term.equals(0):
            return other
        if term.op == "neg":
            return other - term.args[0]
    return None


def _sub(a: Node, b: Node) -> Node | None:
    if b.equals(0):
        return a
    if a.equals(0):
        return -b
    if b.op == "neg":
        return a + b.args[0]
    return -(a.args[0] + b) if a.op == "neg" else None


def _is_negated(node: Node) -> bool:
    return node.op == "neg" or (node.op == "const" and node.value < 0)


def _mul(a: Node, b: Node) -> Node | None:
    for factor, other in ((a, b), (b, a)):
        if factor.op != "const" and factor.op != "neg":
            continue
        if factor.equals(0):
            return factor
        if factor.equals(1):
            return other
        if _is_negated(factor):
            return -(-factor * other)
    return None


def _div(a: Node, b: Node) -> Node | None:
    if a.equals(0) or b.equals(1):
        return a
    if _is_negated(a):
        return -(-a / b)
    return -(a / -b) if _is_negated(b) else None


def _pow(base: Node, exponent: Node) -> Node | None:
    if exponent.equals(0):
        return base.graph.one
    if base.op == "abs" and exponent.op == "const" and exponent.value % 2 == 0:
        return base.args[0] ** exponent  # smooth at 0, which the rule for abs cannot know
    return base if exponent.equals(1) else None


def _scale(factor: Node, other: Node) -> Node | None:
    return factor * other if factor.op == "const" or other.equals(0) or other.equals(1) else None


def _select(condition: Node, yes: Node, no: Node) -> Node | None:
    if condition.op == "true" or yes is no:
        return yes
    return no if condition.op == "false" else None


def _connective(neutral: str, absorbing: str) -> Callable[[Node, Node], Node | None]:
    def simplify(a: Node, b: Node) -> Node | None:
        if a is b or b.op == neutral or a.op == absorbing:
            return a
        return b if a.op == neutral or b.op == absorbing else None

    return simplify


def _not(a: Node) -> Node | None:
    if a.op == "not":
        return a.args[0]
    return {"true": a.graph.false, "false": a.graph.true}.get(a.op)


_SIMPLIFIERS: dict[str, Callable[..., Node | None]] = {
    "add": _add,
    "sub": _sub,
    "mul": _mul,
    "div": _div,
    "neg": lambda a: a.args[0] if a.op == "neg" else None,
    "pow": _pow,
    "scale": _scale,
    "select": _select,
    "and": _connective("true", "false"),
    "or": _connective("false", "true"),
    "not": _not,
}
