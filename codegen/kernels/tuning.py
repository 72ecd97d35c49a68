"""Rewrites that make a kernel faster. They follow differentiation, which needs the plain forms.

They move results by a rounding error. That is harmless in a sum, but could turn sqrt(1 - x/K) into
NaN at x = K or tip a comparison, so arithmetic below a function or a comparison stays literal.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from codegen.graph.functions import PRIMITIVES, STEPS
from codegen.graph.nodes import ARITHMETIC, CONDITIONS, DIRECTION, STATE, Node, rewrite, walk
from codegen.kernels.stable_forms import STABLE_FORMS

_LARGEST_UNROLLED_POWER = 32
_PLAIN = ARITHMETIC | {"select", "scale"}
_OPERATIONS_PER_DIVISION = 32  # what the other units finish while the divider does one vector


def tune(roots: Sequence[Node]) -> list[Node]:
    return _forbid_fusing(_share_reciprocals(rewrite(roots, _write_out)))


def varies(node: Node) -> bool:
    """Whether the node differs between points that share their time and parameters."""
    return bool(node.depends & (STATE | DIRECTION))


def hoistable(roots: Sequence[Node], changing: int = STATE | DIRECTION) -> list[Node]:
    """The largest subexpressions without an input of the `changing` kinds.

    A mask cannot be stored, so of a condition only the numbers in it are taken.
    """
    found: dict[Node, None] = {}
    seen: set[Node] = set()
    stack = list(reversed(roots))
    while stack:
        node = stack.pop()
        if node in seen or node.op == "const":
            continue
        seen.add(node)
        if node.depends & changing or node.op in CONDITIONS:
            stack.extend(reversed(node.args))
        else:
            found[node] = None
    return list(found)


def integer_power(base: Node, exponent: int) -> Node:
    result = base.graph.one
    for bit in f"{exponent:b}":
        result *= result
        if bit == "1":
            result *= base
    return result


def _write_out(node: Node, *args: Node) -> Node | None:
    if node.op in STABLE_FORMS:
        form = STABLE_FORMS[node.op](*args)
        return form.call("rounded") if node.op == "logistic" else form  # literal, so never above 1
    if node.op != "pow" or args[1].op != "const":
        return None
    base, exponent = args[0], args[1].value
    if not (2 * exponent).is_integer() or abs(exponent) > _LARGEST_UNROLLED_POWER:
        return None
    result = integer_power(base, int(abs(exponent)))
    if not exponent.is_integer():
        result *= base.call("sqrt")
    return result if exponent > 0 else 1 / result


def literal_nodes(roots: Sequence[Node]) -> set[Node]:
    return set(walk(arg for node in walk(roots) if node.op not in _PLAIN for arg in node.args))


def _free_quotients(roots: Sequence[Node]) -> list[Node]:
    literal = literal_nodes(roots)
    return [
        node for node in walk(roots) if node.op == "div" and varies(node) and node not in literal
    ]


def _share_reciprocals(roots: Sequence[Node]) -> list[Node]:
    """Divide once by a denominator that is used often or can be hoisted, then multiply."""
    quotients = set(_free_quotients(roots))
    uses = Counter(node.args[1] for node in quotients)

    def multiply(node: Node, *args: Node) -> Node | None:
        if node in quotients and (uses[node.args[1]] > 1 or not varies(args[1])):
            return args[0] * (1 / args[1])
        return None

    return rewrite(roots, multiply) if quotients else list(roots)


def _forbid_fusing(roots: Sequence[Node]) -> list[Node]:
    """Keep the compiler from fusing a literal product into a sum: x*x - y*y must be 0 at x = y."""
    literal = literal_nodes(roots)

    def rounded(node: Node, *args: Node) -> Node | None:
        if node not in literal or node.op not in ("add", "sub"):
            return None
        return node.graph.apply(node.op, *(a.call("rounded") if a.op == "mul" else a for a in args))

    return rewrite(roots, rounded) if literal else list(roots)


def alike_below_steps(roots: Sequence[Node]) -> list[Node]:
    """The C library's SIMD functions round differently from those for one number. Below a step
    that could pick another branch in a batch, so there each lane calls the plain function."""
    below = set(walk(arg for node in walk(roots) if node.op in STEPS for arg in node.args))

    def by_lane(node: Node, *args: Node) -> Node | None:
        if node in below and node.op in PRIMITIVES and PRIMITIVES[node.op].vector:
            return node.graph.apply(f"{node.op}_by_lane", *args)
        return None

    return rewrite(roots, by_lane) if below else list(roots)


def gather_directions(roots: Sequence[Node]) -> list[Node]:
    """Multiply a product's directions together first, since they need not wait for a division.
    Its other factors keep their order, which may guard against overflow."""
    uses = Counter([*roots, *(arg for node in walk(roots) for arg in set(node.args))])
    literal, parts = literal_nodes(roots), dict[Node, tuple[Node, Node]]()

    def split(old: Node, new: Node) -> tuple[Node, Node]:
        if not old.depends & STATE and old.depends & DIRECTION:
            return old.graph.one, new
        return parts[old] if old in parts and uses[old] == 1 else (new, old.graph.one)

    def gathered(node: Node, *args: Node) -> Node | None:
        is_doubling = node.op == "add" and node.args[0] is node.args[1]
        is_mixed = node.depends & STATE and node.depends & DIRECTION
        if not is_mixed or node in literal or not (is_doubling or node.op == "mul"):
            return None
        (a, u), (b, v) = map(split, node.args, args)
        parts[node] = (a, 2 * u) if is_doubling else (a * b, u * v)
        return parts[node][0] * parts[node][1]

    return rewrite(roots, gathered)


def merge_divisions(roots: Sequence[Node]) -> list[Node]:
    """Where the divider sets the pace, take up to four reciprocals from that of their product.

    The product may overflow or hold a zero, so `mend` divides after all in such lanes.
    """
    quotients = _free_quotients(roots)
    operations = sum(map(varies, walk(roots)))
    if operations > _OPERATIONS_PER_DIVISION * len(quotients):
        return list(roots)
    # A pair saves only one division, which pays for the test only in the shortest kernels.
    fewest = 2 if operations <= _OPERATIONS_PER_DIVISION else 3
    nested: dict[Node, bool] = {}
    for node in walk(roots):
        nested[node] = (node.op == "div" and varies(node)) or any(nested[a] for a in node.args)
    denominators = list(dict.fromkeys(q.args[1] for q in quotients if not nested[q.args[1]]))
    reciprocals: dict[Node, Node] = {}
    for start in range(0, len(denominators) - fewest + 1, 4):
        group = denominators[start : start + 4]
        # Where there is other work for two divisions' time, a third would only wait for the pair.
        reciprocals |= _reciprocals_together(
            group[:2] if len(denominators) == fewest == 3 else group
        )
    merged = {node for node in quotients if node.args[1] in reciprocals}
    return rewrite(
        roots, lambda node, *args: args[0] * reciprocals[node.args[1]] if node in merged else None
    )


def _reciprocals_together(group: list[Node]) -> dict[Node, Node]:
    graph = group[0].graph
    a, b, c, d = (*group, graph.one, graph.one)[:4]
    left, right = a * b, c * d
    over_left, over_right = right * (1 / (left * right)), left * (1 / (left * right))
    found = (b * over_left, a * over_left, d * over_right, c * over_right)
    return {
        of: left.call("mend", right, value, of) for of, value in zip(group, found, strict=False)
    }
