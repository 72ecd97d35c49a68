"""The steady-state problem as nodes, from which the interval searches make their programs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from codegen.analysis.intervals.program import Program
from codegen.analysis.roots.proof.consequences import consequences_of
from codegen.analysis.steady.problem import Steady
from codegen.graph.factors import without_factors
from codegen.graph.functions import lower
from codegen.graph.nodes import Node
from codegen.graph.shapes.stable import stable
from codegen.graph.system import System
from codegen.problem.prepared import Array, Prepared

_MOST_FACTORS = 10  # each doubles the number of faces


def steady_equations(model: Prepared, totals: int, pattern: bytes) -> list[Node]:
    """The equations, with one that each total makes redundant replaced by that total. The weights
    and then the values follow the parameters. `pattern` marks the weights that are not 0."""
    system = System.from_json(model.compiled._definition)  # a graph of its own, for thread safety
    equations, states = lower(system.equations), system.inputs("x")
    n, first = len(states), len(system.parameter_names)
    used = np.frombuffer(pattern, bool).reshape(totals, n)
    for k, row in enumerate(used):
        # In echelon form each total has states of its own. Keep equations that can be factored.
        own = np.flatnonzero(row & (used.sum(axis=0) == 1))
        replaced = min(own, key=lambda i: bool(without_factors(equations[i], [int(i)])[1]))
        weighted = [
            system.graph.input("p", first + k * n + j) * states[j]
            for j in np.flatnonzero(row).tolist()
        ]
        equations[replaced] = system.graph.sum(weighted) - system.graph.input(
            "p", first + totals * n + k
        )
    return equations


@dataclass(frozen=True)
class Factored:
    """A square system in its stable form, with the states that divide each equation taken out."""

    rests: list[Node]
    factors: list[frozenset[int]]
    consequences: list[tuple[Node, frozenset[int]]]

    def program(self) -> Program:
        return Program(self.rests, self.factors, self.consequences)


def factored_system(model: Prepared, totals: int, pattern: bytes) -> Factored:
    equations = steady_equations(model, totals, pattern)
    n = len(equations)
    following = consequences_of(equations)
    forms = stable([*equations, *following]).forms
    parts = [without_factors(form, range(n)) for form in forms[:n]]
    taken = sorted(frozenset().union(*(factors for _, factors in parts)))
    if len(taken) > _MOST_FACTORS:
        parts, taken = [(form, frozenset()) for form in forms[:n]], []
    return Factored(
        [rest for rest, _ in parts],
        [factors for _, factors in parts],
        [without_factors(form, taken) for form in forms[n:]],
    )


def with_totals(problem: Steady, p: Array) -> Array:
    return np.concatenate([p, problem.weights.ravel(), problem.values])


def totals_key(problem: Steady) -> tuple[int, bytes]:
    return len(problem.weights), (problem.weights != 0).tobytes()
