"""States that divide an equation, as a population divides its own rate."""

from __future__ import annotations

from collections.abc import Sequence

from codegen.graph.nodes import Node, walk


def without_factors(equation: Node, candidates: Sequence[int]) -> tuple[Node, frozenset[int]]:
    """What is left of an equation once the states that divide it are taken out, and which did.

    Where two faces meet, as at an invasion threshold, the whole equation has a double root. Its
    two parts each have a simple one.
    """
    taken = set()
    for index in candidates:
        while not equation.equals(0) and (rest := _divided(equation, index)) is not None:
            equation = rest
            taken.add(index)
    return equation, frozenset(taken)


def _divided(root: Node, index: int) -> Node | None:
    graph = root.graph
    quotients: dict[Node, Node] = {graph.input("x", index): graph.one, graph.zero: graph.zero}
    for node in walk([root]):
        args = node.args
        parts = [quotients.get(arg) for arg in args]
        if node.op in ("add", "sub", "neg") and all(parts):
            quotients[node] = graph.apply(node.op, *(quotients[arg] for arg in args))
        elif node.op in ("mul", "div") and parts[0]:
            quotients[node] = parts[0].call(node.op, args[1])
        elif node.op == "share" and parts[0]:
            quotients[node] = parts[0] / (args[1] * args[0] + args[2])
        elif node.op == "mul" and parts[1]:
            quotients[node] = args[0] * parts[1]
        elif node.op == "pow" and parts[0] and args[1].op == "const" and args[1].value >= 1:
            quotients[node] = parts[0] * args[0] ** (args[1] - 1)
        elif node.op == "select" and parts[1] and parts[2]:
            quotients[node] = args[0].call("select", parts[1], parts[2])
    return quotients.get(root)
