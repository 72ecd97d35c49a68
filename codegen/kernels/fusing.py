"""Where a product and a sum become one operation with one rounding.

It is decided here and not by the compiler, so that the interpreter gives the same bits.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Mapping, Sequence

from codegen.graph.nodes import ARITHMETIC, Node, walk

_SUMS = ("add", "sub")
_WAIT_FOR_A_DIVISION, _WAIT_FOR_A_FUNCTION = 4, 10  # in multiplications


def fused(
    roots: Sequence[Node], given: Container[Node] = (), spreads: Container[Node] = ()
) -> list[Node]:
    """Fuse each product that only sums read. Of two, the sum takes the one that is ready later.

    Of the products in `spreads`, (1 + s)*q also becomes s*q + q.
    """
    nodes = list(walk(roots, given))
    needed = {*roots, *(arg for node in nodes if node.op not in _SUMS for arg in node.args)}
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    new: dict[Node, Node] = {}
    ready: dict[Node, int] = {}
    for node in nodes:
        ready[node] = _wait(node) + max((ready.get(arg, 0) for arg in node.args), default=0)
        args = [new.get(arg, arg) for arg in node.args]
        if (
            node.op == "mul"
            and node in spreads
            and (spread := _times_one_plus(node, args, uses, new))
        ):
            new[node] = spread
            continue
        products = [
            k
            for k, arg in enumerate(node.args if node.op in _SUMS else ())
            if arg.op == args[k].op == "mul" and arg in new and arg not in needed
        ]
        if not products or args[0] is args[1]:
            new[node] = node.graph.apply(node.op, *args) if tuple(args) != node.args else node
            continue
        _, k = max((ready[node.args[k]], k) for k in products)
        (left, right), rest = args[k].args, args[1 - k]
        if node.op == "sub":
            left, rest = (-left, rest) if k else (left, -rest)
        new[node] = left.call("fma", right, rest)
    return [new.get(root, root) for root in roots]


def _times_one_plus(
    product: Node, args: list[Node], uses: Mapping[Node, int], own: Container[Node]
) -> Node | None:
    for old, total, other in zip(product.args, args, args[::-1], strict=True):
        if total.op in _SUMS and total.args[0].equals(1) and uses[old] == 1 and old in own:
            term = total.args[1] if total.op == "add" else -total.args[1]
            return term.call("fma", other, other)
    return None


def _wait(node: Node) -> int:
    if not node.args or node.op == "neg":
        return 0
    if node.op == "div":
        return _WAIT_FOR_A_DIVISION
    return 1 if node.op in ARITHMETIC else _WAIT_FOR_A_FUNCTION
