"""Finding a model's switches, each once however often and whichever way round it is written."""

from __future__ import annotations

from collections import Counter

from codegen.graph.nodes import COMPARISONS, STATE, TIME, Node

_MOST_TERMS = 64  # of a guard that is recognised in another order


class Switches:
    """`hold` is the rule that replaces each by its mode."""

    def __init__(self, parameters: int) -> None:
        self.guards: list[Node] = []
        self.surfaces: list[Node] = []  # the guards with no mode held
        self.is_floor: list[bool] = []
        self.corners: list[int] = []  # the offset of a table, whose times it counts; or 0
        self._parameters = parameters
        self._modes: dict[object, Node] = {}

    def hold(self, node: Node, *args: Node) -> Node | None:
        if not node.depends & (STATE | TIME):
            return None
        if node.op == "floor":
            return self._mode(args[0], args[0], node.args[0], True)
        if node.op == "locate":
            return self._mode(("locate", *args), args[1], node.args[1], True, int(args[0].value))
        if node.op == "mod":
            share = args[0] / args[1]
            return args[0] - args[1] * self._mode(share, share, node.args[0] / node.args[1], True)
        if node.op not in COMPARISONS:
            return None
        a, b = args
        if (opposite := self._modes.get(_terms(b, a))) is not None:
            return node.graph.zero.call(node.op, opposite)
        return self._mode(_terms(a, b), a - b, node.args[0] - node.args[1], False).call(node.op, 0)

    def hold_known(self, node: Node, *args: Node) -> Node | None:
        """As `hold`, but a switch that has no mode yet stays as it is."""
        known = len(self.guards)
        held = self.hold(node, *args)
        if len(self.guards) == known:
            return held
        for record in (self.guards, self.surfaces, self.is_floor, self.corners):
            record.pop()
        self._modes.popitem()
        return None

    def _mode(
        self, key: object, guard: Node, surface: Node, is_floor: bool, corners: int = 0
    ) -> Node:
        if key not in self._modes:
            self._modes[key] = guard.graph.input("p", self._parameters + len(self.guards))
            self.guards.append(guard)
            self.surfaces.append(surface)
            self.is_floor.append(is_floor)
            self.corners.append(corners)
        return self._modes[key]


def _terms(a: Node, b: Node) -> object:
    """The same for every order of the terms of a - b."""
    terms, constant, waiting = Counter[Node](), 0.0, [(a, 1), (b, -1)]
    for _ in range(2 * _MOST_TERMS):
        if not waiting:
            return constant, frozenset(item for item in terms.items() if item[1])
        node, sign = waiting.pop()
        if node.op in ("add", "sub", "neg"):
            signs = {"add": (sign, sign), "sub": (sign, -sign), "neg": (-sign,)}[node.op]
            waiting += zip(node.args, signs, strict=True)
        elif node.op == "const":
            constant += sign * node.value
        else:
            terms[node] += sign
    return a, b
