"""The equations in the form that kernels and intervals evaluate."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from codegen.graph.functions import STEPS, lower
from codegen.graph.nodes import Node, rewrite, walk
from codegen.graph.polynomials import Expander, many_digits
from codegen.graph.shapes import ratios
from codegen.graph.shapes.complements import JOINABLE, joined_terms
from codegen.graph.shapes.exponentials import Exponentials
from codegen.graph.shapes.products import SUMS, OutOfRange, Product, is_product, terms_of

_SUSPECT = JOINABLE | {"div", "pow", "log", "log1p"}  # without one of these there is no shape


@dataclass(frozen=True)
class Stable:
    forms: list[Node]  # to differentiate and to enclose
    values: list[Node]  # the same, but as written where only the derivatives would gain


def stable(roots: Sequence[Node]) -> Stable:
    """With composites written out, and every shape in its stable form."""
    roots = lower(roots)
    nodes = list(walk(roots))
    if not any(node.op in _SUSPECT for node in nodes):
        return Stable(roots, roots)
    rewriter = _Rewriter(nodes, roots)
    with many_digits():
        forms = rewrite(roots, rewriter)
    return Stable(forms, _restored(forms, rewriter.as_written))


def _restored(roots: list[Node], as_written: dict[Node, Node]) -> list[Node]:
    """What was written may hold further forms, so they are looked up on the way down."""
    done: dict[Node, Node] = {}
    stack = list(roots) if as_written else []
    while stack:
        node = as_written.get(stack[-1], stack[-1])
        if waiting := [arg for arg in node.args if arg not in done]:
            stack += waiting
            continue
        args = tuple(done[arg] for arg in node.args)
        done[stack.pop()] = node if args == node.args else node.graph.apply(node.op, *args)
    return [done.get(root, root) for root in roots]


class _Rewriter:
    def __init__(self, nodes: list[Node], roots: Sequence[Node]) -> None:
        # A product or a sum is taken whole, where something else reads it.
        self._whole, self._suspect = set(roots), set[Node]()
        for node in nodes:
            if node.op in _SUSPECT or not self._suspect.isdisjoint(node.args):
                self._suspect.add(node)
            self._whole.update(
                arg
                for arg in node.args
                if not (is_product(node) and is_product(arg))
                and not (node.op in SUMS and arg.op in SUMS)
            )
        self._expand = Expander()
        self._exponentials = Exponentials(roots[0].graph, self._expand)
        self.as_written: dict[Node, Node] = {}

    def __call__(self, old: Node, *args: Node) -> Node | None:
        if old not in self._whole or old not in self._suspect or not old.depends:
            return None
        if old.op in STEPS:
            return old.graph.apply(old.op, *_restored(list(args), self.as_written))
        node = old.graph.apply(old.op, *args)
        with suppress(OutOfRange):
            if is_product(node):
                return self._product(node)
            if node.op in SUMS:
                return joined_terms(node, self._expand)
            if node.op in ("log", "log1p"):
                return self._logarithm(args[0] if node.op == "log" else 1 + args[0])
        return None

    def _product(self, node: Node) -> Node | None:
        product = Product.of(node)
        if not product.denominators():
            return None
        if (found := self._exponentials.quotient(product, self._finished)) is not None:
            return found
        is_hill = ratios.rewrite_hill(product)
        has_share, gains = ratios.rewrite_shares(product)
        gains |= ratios.divide_early(product) or is_hill
        if not gains and not has_share:
            return None
        form = product.node() if gains else ratios.with_shares_last(product)
        if not gains and node not in self.as_written:
            is_negated = form.op == "neg"  # the graph moves signs outwards
            self.as_written[-form if is_negated else form] = -node if is_negated else node
        return form

    @staticmethod
    def _finished(product: Product) -> Node:
        ratios.rewrite_hill(product)
        ratios.rewrite_shares(product)
        return product.node()

    def _logarithm(self, argument: Node) -> Node | None:
        if (found := self._exponentials.logarithm(argument)) is not None:
            return found
        terms = terms_of(argument)
        if argument.graph.one not in terms or len(terms) == 1:
            return None
        terms.remove(argument.graph.one)
        return argument.graph.sum(terms).call("log1p")
