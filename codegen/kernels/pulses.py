"""Whether a model may be flat until a pulse that neither a sensor nor a guard is sure to find."""

from __future__ import annotations

from codegen.graph.functions import PRIMITIVES, lower
from codegen.graph.nodes import CONDITIONS, STATE, Node, copied, walk
from codegen.graph.system import System
from codegen.kernels.hazards import MOVING, SHARPEST_PLAIN_POWER, is_linear

_OF_A_POWER_LAW = frozenset({"div", "pow", "sqrt", "log"})
_STEPPED = frozenset({"floor", "mod", "locate", "lookup"})
_FLATTEST_PLAIN_ROOT = 0.5  # a lower power shrinks a dip past the margin that guards allow


def may_hide_a_pulse(system: System) -> bool:
    conditions = [condition for jump in system.jumps for condition in jump.when]
    roots, shapes = lower(copied([*system.equations, *system.events, *conditions])), _Shapes()
    if any(shapes.may_hide(node) for node in walk(roots) if node.depends & MOVING):
        return True
    return not shapes.exponentials.isdisjoint(roots) or bool(system.events and shapes.curved)


class _Shapes:
    """What the nodes are like between switches. It is to be shown them from the leaves up."""

    def __init__(self) -> None:
        self.timed: set[Node] = set()
        self.straight: set[Node] = set()  # in time, with no state
        self.curved: set[Node] = set()  # a guard's samples may miss a brief crossing of these
        self.rooted: set[Node] = set()
        self.exponentials: set[Node] = set()  # of what is straight

    def may_hide(self, node: Node) -> bool:
        parts = node.args[node.op == "select" :]
        moving = [part for part in parts if part.depends & MOVING]
        self._inherit(node, moving)
        # A sensor watches where the exponent is near 0. Only beside a 1 is that sure to be where
        # the action is: a large factor moves it into the tail.
        if not self.exponentials.isdisjoint(moving):
            return not (node.op in ("add", "sub") and any(part.equals(1) for part in parts))
        if node.op in CONDITIONS or node.op in _STEPPED:
            return node in self.curved
        if node.op in _OF_A_POWER_LAW:
            return self._power_law_may_hide(node)
        if node.op in ("exp", "expm1", "tanh") and parts[0] in self.straight:
            self.curved.add(node)
            self.exponentials.update([node] * (node.op == "exp"))
            return False
        return node.op in PRIMITIVES

    def _inherit(self, node: Node, moving: list[Node]) -> None:
        for kind in (self.timed, self.curved, self.rooted):
            if not kind.isdisjoint(moving):
                kind.add(node)
        if node.op == "t":
            self.timed.add(node)
        if (node.op in ("t", "select") or is_linear(node)) and self.straight.issuperset(moving):
            self.straight.add(node)

    def _power_law_may_hide(self, node: Node) -> bool:
        """Of the states it has no flat tails. Of time it may dip, unless it divides by a line."""
        if node.op == "pow" and any(map(node.args[1].equals, range(SHARPEST_PLAIN_POWER + 1))):
            return False  # a polynomial
        inner = [arg for arg in node.args[node.op == "div" :] if arg.depends & MOVING]
        is_over_a_line = node.op == "div" and node.args[1] in self.straight
        if not is_over_a_line and not self.timed.isdisjoint(inner):
            return True
        if _is_plain_root(node) and node not in self.rooted:
            self.rooted.add(node)
        elif inner:
            self.curved.add(node)
        return node.op == "pow" and bool(node.args[1].depends & STATE)


def _is_plain_root(node: Node) -> bool:
    if node.op == "pow" and node.args[1].op == "const":
        return _FLATTEST_PLAIN_ROOT <= node.args[1].value <= SHARPEST_PLAIN_POWER
    return node.op == "sqrt"
