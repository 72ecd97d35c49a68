"""Rewrites that make a kernel faster. They follow differentiation, which needs the plain forms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from codegen.graph.nodes import ARITHMETIC, CONDITIONS, DIRECTION, STATE, Node, rewrite, walk

_LARGEST_UNROLLED_POWER = 32


def tune(roots: Sequence[Node]) -> list[Node]:
    return _share_reciprocals(rewrite(roots, _unroll_power))


def varies(node: Node) -> bool:
    """Whether the node differs between points that share their time and parameters."""
    return bool(node.depends & (STATE | DIRECTION))


def hoistable(roots: Sequence[Node]) -> list[Node]:
    """The largest subexpressions in time and parameters alone."""
    used = list(roots)
    for node in walk(roots):
        if varies(node) or node.op in CONDITIONS:  # a mask is not stored, so it is not hoisted
            used.extend(node.args)
    steady = (node for node in used if not varies(node) and node.op not in CONDITIONS)
    return list(dict.fromkeys(node for node in steady if node.op != "const"))


def integer_power(base: Node, exponent: int) -> Node:
    result = base.graph.one
    for bit in f"{exponent:b}":
        result *= result
        if bit == "1":
            result *= base
    return result


def _unroll_power(node: Node, *args: Node) -> Node | None:
    if node.op != "pow" or args[1].op != "const":
        return None
    base, exponent = args[0], args[1].value
    if not (2 * exponent).is_integer() or abs(exponent) > _LARGEST_UNROLLED_POWER:
        return None
    result = integer_power(base, int(abs(exponent)))
    if not exponent.is_integer():
        result *= base.call("sqrt")
    return result if exponent > 0 else 1 / result


def _share_reciprocals(roots: Sequence[Node]) -> list[Node]:
    """Divide once by a denominator that is used often or can be hoisted, then multiply.

    A division below a function or a comparison stays: a last-place change in 1 - x/K is harmless
    in a sum, but can turn sqrt(1 - x/K) into NaN.
    """
    nodes = list(walk(roots))
    plain = ARITHMETIC | {"select", "scale"}
    literal = set(walk(arg for node in nodes if node.op not in plain for arg in node.args))
    quotients = {node for node in nodes if node.op == "div" and varies(node)} - literal
    uses = Counter(node.args[1] for node in quotients)

    def multiply(node: Node, *args: Node) -> Node | None:
        if node in quotients and (uses[node.args[1]] > 1 or not varies(args[1])):
            return args[0] * (1 / args[1])
        return None

    return rewrite(roots, multiply)
