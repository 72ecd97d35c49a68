"""Sparse forward differentiation of lowered expressions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from codegen.graph.functions import HELD, PRIMITIVES
from codegen.graph.nodes import CONDITIONS, Node, walk

Gradient = dict[int, Node]  # the derivatives that are not zero, by variable


def gradients(roots: Sequence[Node], variables: Sequence[Node]) -> list[Gradient]:
    """The partial derivatives of each root. They must not be differentiated again."""
    seeds = {variable: {k: variable.graph.one} for k, variable in enumerate(variables)}
    return _Forward(seeds, final=True).run(roots)


def directional(roots: Sequence[Node], direction: Mapping[Node, Node]) -> list[Node]:
    """The derivative of each root along `direction`, which gives each variable's rate."""
    seeds = {variable: {0: rate} for variable, rate in direction.items()}
    tangents = _Forward(seeds, final=False).run(roots)
    return [tangent.get(0, root.graph.zero) for root, tangent in zip(roots, tangents, strict=True)]


class _Forward:
    """One pass from the inputs to the roots, for all variables at once."""

    def __init__(self, seeds: Mapping[Node, Gradient], final: bool) -> None:
        self._tangents: dict[Node, Gradient] = dict(seeds)
        self._moving: dict[int, dict[Node, Node]] = {}
        self._final = final

    def run(self, roots: Sequence[Node]) -> list[Gradient]:
        for node in walk(roots, self._tangents):
            self._tangents[node] = gradient = {}
            if node.op in CONDITIONS or not node.args:
                continue
            of_args = [self._tangents[arg] for arg in node.args]
            for k in sorted(set().union(*of_args)):
                tangent = self._tangent(node, k, [of.get(k, node.graph.zero) for of in of_args])
                if not tangent.equals(0):
                    gradient[k] = tangent
        return [self._tangents[root] for root in roots]

    def _tangent(self, node: Node, k: int, d: list[Node]) -> Node:
        args = node.args
        match node.op:
            case "add" | "sub" | "neg":
                return node.graph.apply(node.op, *d)
            case "mul":
                return d[0] * args[1] + args[0] * d[1]
            case "scale":  # a product that is 0 when its first factor is, even against infinity
                return d[0].call("scale", args[1]) + args[0].call("scale", d[1])
            case "div":
                return (d[0] - node * d[1]) / args[1]
            case "select":  # where no branch applies, the derivative is NaN too
                yes, no = (args[i] if args[i] is node.graph.nan else d[i] for i in (1, 2))
                return args[0].call("select", yes, no)
        return self._chain_rule(node, k, d)

    def _chain_rule(self, node: Node, k: int, d: list[Node]) -> Node:
        function, total = PRIMITIVES[node.op], node.graph.zero
        if function.partials is None:
            return total
        steep = function.steep and not _is_polynomial_power(node)
        for arg, partial, rate in zip(
            node.args, function.partials(node, *node.args), d, strict=True
        ):
            term = partial * rate
            if steep and not term.equals(0):
                term = self._moves(arg, k).call("select", term, 0)
            total += term
        return total

    def _moves(self, root: Node, k: int) -> Node:
        """The condition under which `root` changes with variable k at all.

        sqrt(Max(0, x)) is flat for x < 0, yet the chain rule gives infinity times 0 there.
        Testing the inner derivative for 0 would not do: it is also 0 in (x**3)**(1/3) at 0.
        """
        graph, moving = root.graph, self._moving.setdefault(k, {})
        for node in walk([root], moving):
            flat = node.op in CONDITIONS or node.op in ("floor", "locate") or node.op in HELD
            inner = [moving[arg] for arg in node.args]
            if node is graph.nan or (not node.args and k in self._tangents[node]):
                moves = graph.true
            elif flat or all(condition is graph.false for condition in inner):
                moves = graph.false
            elif node.op == "select":
                moves = (node.args[0] & inner[1]) | (~node.args[0] & inner[2])
            elif self._final and (factor := self._fixed_factor(node, inner)) is not None:
                # True of this variable alone, so a further derivative could not rely on it.
                moves = (inner[0] | inner[1]) & ~factor.call("eq", 0)
            else:
                moves = graph.false
                for condition in inner:
                    moves |= condition
            moving[node] = moves
        return moving[root]

    @staticmethod
    def _fixed_factor(node: Node, inner: list[Node]) -> Node | None:
        """The factor or numerator that does not move: where it is 0, so is the whole."""
        for i in {"mul": (0, 1), "div": (0,)}.get(node.op, ()):
            if inner[i] is node.graph.false:
                return node.args[i]
        return None


def _is_polynomial_power(node: Node) -> bool:
    exponent = node.args[-1]
    return node.op == "pow" and exponent.op == "const" and exponent.value.is_integer()
