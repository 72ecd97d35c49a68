"""What a model holds beside its equations: terms, initial values that follow `p`, and jumps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codegen.builder.hosting.extension import host
from codegen.builder.hosting.formulas import Formulas, evaluate, evaluate_steady
from codegen.errors import index_of
from codegen.graph.derivatives import directional
from codegen.graph.functions import lower
from codegen.graph.nodes import Node, copied, walk
from codegen.graph.shapes.stable import stable
from codegen.graph.system import JumpRule, System


@dataclass(frozen=True)
class ReadyJump:
    """The parts of a `cg_jump`."""

    rule: JumpRule
    values: host.Interpreted
    slopes: host.Interpreted
    timing: host.Interpreted
    schedule: host.Interpreted
    states: NDArray[Any]
    touches: NDArray[Any]
    trigger: int


class Extras:
    """Each part is made when it is first needed, in a graph of its own."""

    def __init__(self, system: System) -> None:
        self.system, self._formulas = system, Formulas(system)
        self._term_places = {name: k for k, name in enumerate(system.term_names)}
        self._names = [*system.state_names, *system.term_names, *system.parameter_names]
        self._places = {name: k for k, name in enumerate(self._names)}
        self._terms: dict[tuple[str, ...], host.Interpreted] = {}
        self._starts: host.Interpreted | None = None
        self._jumps: dict[bool, list[ReadyJump]] = {}

    def initial(self, p: NDArray[Any]) -> NDArray[Any]:
        self._starts = self._starts or self._literal(self.system.starts)
        return evaluate_steady(self._starts, p)

    def terms(self, names: tuple[str, ...]) -> host.Interpreted:
        if names not in self._terms:
            nodes = copied([self.system.terms[self._term_places[name]] for name in names])
            self._terms[names] = self._formulas.kernel(stable(nodes).values)
        return self._terms[names]

    def row(self, name: str, t: NDArray[Any], y: NDArray[Any], p: NDArray[Any]) -> NDArray[Any]:
        """Of a state, a term or a parameter, shaped like `y[0]`."""
        known, parameters = self._names, len(self.system.parameter_names)
        place = self._places.get(name) or index_of(name, known, "state, term or parameter")
        if place < len(y):
            return np.asarray(y[place])
        if place < len(known) - parameters:
            return np.asarray(evaluate(self.terms((known[place],)), t, y, p)[0])
        row = np.empty(y.shape[1:])
        row[...] = p[place - len(known), ..., None]
        return row

    def jumps(self, with_slopes: bool) -> list[ReadyJump]:
        if with_slopes not in self._jumps:
            ready, triggers = [], 0
            for rule in self.system.jumps:
                ready.append(self._ready(rule, triggers if rule.when else -1, with_slopes))
                triggers += len(rule.when)
            self._jumps[with_slopes] = ready
        return self._jumps[with_slopes]

    def _literal(self, values: Sequence[Node]) -> host.Interpreted:
        return self._formulas.kernel(lower(copied(values)))

    def _ready(self, rule: JumpRule, trigger: int, with_slopes: bool) -> ReadyJump:
        n, zero = len(self.system.state_names), [self.system.graph.zero]
        read = [*rule.when, *rule.priority, *([] if rule.values_at_trigger else rule.values)]
        touches = np.zeros(n, bool)
        touches[[*rule.states, *(node.index for node in walk(read) if node.op == "x")]] = True
        return ReadyJump(
            rule,
            self._literal(rule.values),
            self._formulas.kernel(_slopes(rule.values, n) if with_slopes else []),
            self._literal([*(rule.delay or zero), *(rule.priority or zero)]),
            self._literal([*(rule.every or zero), *rule.at]),
            np.array(rule.states, np.intp),
            touches,
            trigger,
        )


def _slopes(values: Sequence[Node], states: int) -> list[Node]:
    """As the states move by u, and time by v[0]."""
    if not (own := lower(copied(values))):
        return []
    graph = own[0].graph
    motion = {graph.input("x", i): graph.input("u", i) for i in range(states)}
    return directional(own, motion | {graph.input("t"): graph.input("v", 0)})


@lru_cache(maxsize=64)
def extras_of(definition: str) -> Extras:
    return Extras(System.from_json(definition))
