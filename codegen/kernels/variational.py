"""A model with its own sensitivities as further states.

They are laid out as solvers/native/step/sensitivities.h has it. Each term is followed by its slopes
in the same way.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from codegen.graph.derivatives import directional
from codegen.graph.functions import lower
from codegen.graph.nodes import STATE, TIME, Node, rewrite, walk
from codegen.graph.shapes.stable import stable
from codegen.graph.system import JumpRule, System
from codegen.kernels.stable_forms import STABLE_FORMS

_DISCONTINUOUS = frozenset(
    {"lt", "le", "eq", "heaviside", "sign", "floor", "ceiling", "frac", "mod"}
)


def slope_name(name: str, by: str) -> str:
    return f"d({name})/d({by})"


class Variation:
    """`names` are parameters, or states for their initial values."""

    def __init__(self, system: System, names: Sequence[str], has_shifts: bool) -> None:
        self._system, self.names, self._has_shifts = system, names, has_shifts

    def slopes(self, roots: Sequence[Node], at_a_jump: bool = False) -> list[list[Node]]:
        """By each name in turn. The roots hold no composite, and may be of another graph."""
        n, found = len(self._system.state_names), []
        for j, name in enumerate(self.names if roots else ()):
            graph = roots[0].graph
            motion = {graph.input("x", i): graph.input("x", (1 + j) * n + i) for i in range(n)}
            if name in self._system.parameter_names:
                motion[graph.input("p", self._system.parameter_names.index(name))] = graph.one
            if at_a_jump:
                motion[graph.input("t")] = graph.input("x", (1 + len(self.names)) * n + j)
            found.append(rewrite(directional(roots, motion), _as_in_equations))
        return found

    def by_root(self, roots: Sequence[Node], at_a_jump: bool = False) -> list[Node]:
        return [node for each in zip(*self.slopes(roots, at_a_jump), strict=True) for node in each]

    def _with_slopes(
        self, roots: list[Node], forms: list[Node], at_a_jump: bool = False
    ) -> list[Node]:
        return roots + [node for each in self.slopes(forms, at_a_jump) for node in each]

    def _named(self, names: list[str]) -> list[str]:
        return names + [slope_name(name, by) for by in self.names for name in names]

    def _jump(self, rule: JumpRule) -> JumpRule:
        n, copies = len(self._system.state_names), range(1 + len(self.names))
        return replace(
            rule,
            states=[copy * n + i for copy in copies for i in rule.states],
            values=self._with_slopes(rule.values, lower(rule.values), True),
        )

    def system(self) -> System:
        system = self._system
        shifts = [slope_name("the last switch's time", by) for by in self.names if self._has_shifts]
        states = self._named(system.state_names) + shifts
        equations = self._with_slopes(system.equations, stable(system.equations).forms)
        return replace(
            system,
            state_names=states,
            equations=equations + [system.graph.zero] * len(shifts),
            orders=system.orders * (1 + len(self.names)) + [system.orders[0]] * len(shifts),
            bounds=system.bounds + [[-math.inf, math.inf]] * (len(states) - len(system.bounds)),
            term_names=self._named(system.term_names),
            terms=self._with_slopes(system.terms, stable(system.terms).forms),
            jumps=[self._jump(rule) for rule in system.jumps],
            initial=None,
            starts=[],
        )


def _as_in_equations(node: Node, *args: Node) -> Node | None:
    """Without what only derivatives hold, and Taylor's method has no recurrence for."""
    if node.op == "scale":
        return args[0].call("eq", 0).call("select", 0, args[0] * args[1])
    return STABLE_FORMS[node.op](*args) if node.op == "bernoulli1" else None


def has_moving_jump(system: System, name: str) -> bool:
    """Whether the rates may jump at a time that depends on that parameter or initial value."""
    own = [
        x
        for x, known in zip(system.inputs("p"), system.parameter_names, strict=True)
        if known == name
    ]
    return any(
        node.depends & STATE or (node.depends & TIME and not set(own).isdisjoint(walk([node])))
        for node in walk(system.equations)
        if node.op in _DISCONTINUOUS or (node.op == "table" and node.args[2].equals(0))
    )
