"""Statements of a long kernel that do the same arithmetic on different operands.

A lattice or a network repeats a few formulas thousands of times. Written out, they take long to
compile and outgrow the processor's instruction cache; as loops they do neither.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from codegen.graph.nodes import COMMUTATIVE, CONDITIONS, Node, walk

# Longer formulas are cut up, since their pieces are likelier to recur than the whole.
_MOST_OPERATIONS = 14


@dataclass(frozen=True, slots=True)
class Statement:
    root: Node
    output: int | None  # which of the kernel's values it is; None for a term that others read
    operands: list[Node]  # inputs, constants and terms, in an order that its form fixes


@dataclass(frozen=True)
class Repeat:
    """Statements of one form. None of them reads another's result."""

    size: int  # of each: its operations, and one more for a value
    statements: list[Statement]


def find_repeats(values: Sequence[Node]) -> list[Repeat]:
    """Every statement of the kernel, grouped. A group reads only the terms of earlier ones."""
    nodes = list(walk(values))
    terms = _terms(nodes, values)
    forms = _Forms(nodes, terms)
    depths: dict[Node, int] = {}
    groups: dict[tuple[object, ...], tuple[int, Repeat]] = {}
    for output, root in [*((None, node) for node in nodes if node in terms), *enumerate(values)]:
        form, operands = forms.of(root, is_term=output is None)
        depth = 1 + max((depths.get(operand, 0) for operand in operands), default=0)
        if output is None:
            depths[root] = depth
        key = (depth, output is None, *form)
        if key not in groups:
            size = sum(isinstance(item, str) for item in form) + (output is not None)
            groups[key] = depth, Repeat(size, [])
        groups[key][1].statements.append(Statement(root, output, operands))
    return [repeat for _, repeat in sorted(groups.values(), key=lambda group: group[0])]


def _terms(nodes: list[Node], values: Sequence[Node]) -> set[Node]:
    """The operations that get a statement of their own: the shared, and pieces of the long."""
    uses = Counter([*values, *(arg for node in nodes for arg in node.args)])
    terms = {node for node in nodes if node.args and uses[node] > 1}
    sizes: dict[Node, int] = {}
    for node in nodes:
        inner = [arg for arg in node.args if arg.args and arg not in terms]
        if sum(sizes[arg] for arg in inner) >= _MOST_OPERATIONS:
            terms.update(arg for arg in inner if 3 * sizes[arg] >= _MOST_OPERATIONS)
        sizes[node] = 1 + sum(sizes[arg] for arg in inner if arg not in terms)
    return terms


class _Forms:
    """A formula's form is what is left without the identity of its operands."""

    def __init__(self, nodes: list[Node], terms: set[Node]) -> None:
        self._terms = terms
        # The graph orders a + b by age, which differs from cell to cell. So order it by outline.
        self._outlines: dict[Node, int] = {}
        numbers: dict[tuple[object, ...], int] = {}
        for node in nodes:
            inner = () if node in terms else map(self._outlines.get, self._arguments(node))
            self._outlines[node] = numbers.setdefault((self._kind(node), *inner), len(numbers))

    def _kind(self, node: Node) -> str:
        if node not in self._terms:
            return node.op
        return "condition" if node.op in CONDITIONS else "term"

    def _arguments(self, node: Node) -> tuple[Node, ...]:
        args = node.args
        swapped = node.op in COMMUTATIVE and self._outlines[args[0]] > self._outlines[args[1]]
        return args[::-1] if swapped else args

    def of(self, root: Node, is_term: bool) -> tuple[list[object], list[Node]]:
        """The form, in prefix notation with the operands numbered, and those operands."""
        form: list[object] = [root.op] if is_term else []
        stack = list(self._arguments(root)[::-1]) if is_term else [root]
        operands: dict[Node, int] = {}
        while stack:
            node = stack.pop()
            if node.args and node not in self._terms:
                form.append(node.op)
                stack += self._arguments(node)[::-1]
            else:
                form.append((self._kind(node), operands.setdefault(node, len(operands))))
        return form, list(operands)
