"""A square system of equations from the graph, as the interval code takes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress, product

import numpy as np

from codegen.errors import built_extension
from codegen.graph.derivatives import gradients
from codegen.graph.nodes import STATE, Node, walk
from codegen.solvers.prepared import Array

with built_extension():
    from codegen.analysis._intervals import Machine as Machine
    from codegen.analysis._intervals import operation_code


@dataclass(frozen=True)
class Found:
    """Boxes are (count, n, 2)."""

    proved: Array  # each holds exactly one root
    undecided: Array
    finished: bool  # no root lies outside these
    work: int  # operations spent, roughly


@dataclass(frozen=True)
class Face:
    free: Array  # (n, 1): the states that are not held at 0
    active: bytes  # the equations that no zero factor satisfies
    nonzero: bytes  # the factors that are not 0 here


class Program:
    """Equations in the graph's states. `factors[i]` are states taken out of equation i: where one
    of them is 0 the equation holds, and elsewhere what is left of it must."""

    def __init__(self, equations: Sequence[Node], factors: Sequence[frozenset[int]]) -> None:
        graph, n = equations[0].graph, len(equations)
        rows = gradients(equations, [graph.input("x", i) for i in range(n)])
        slopes = [row.get(j, graph.zero) for row in rows for j in range(n)]
        of_equations = set(walk(equations))

        def run_of(node: Node) -> int:
            if node.depends & STATE:
                return 2 if node in of_equations else 3
            return 1 if node.args else 0

        nodes = sorted(walk([*equations, *slopes]), key=run_of)
        place = {node: k for k, node in enumerate(nodes)}
        codes = {op: operation_code(op) for op in {node.op for node in nodes}}

        def operation(node: Node) -> list[int]:
            arguments = [place[arg] for arg in node.args] or [node.index]
            return [codes[node.op], *(arguments + arguments[:1] * 2)[:3]]

        self.size, self.factors = n, factors
        self._factored = sorted(frozenset().union(*factors))
        self._faces = cache(self._list_faces)
        self.operations = np.array([operation(node) for node in nodes], np.int32)
        self.outputs = np.array([place[node] for node in (*equations, *slopes)], np.int32)
        runs = np.bincount([run_of(node) for node in nodes], minlength=3).cumsum()
        self.given, self.steady, self.equations = map(int, runs[:3])
        given = nodes[: self.given]
        self._constants = np.array([1.0 if node.op == "true" else node.value for node in given])
        self._parameter_places = [k for k, node in enumerate(given) if node.op == "p"]
        self._parameters = [node.index for node in given if node.op == "p"]

    def machine(self, p: Array) -> Machine:
        values = self._constants.copy()
        values[self._parameter_places] = p[self._parameters]
        # A number like 0.1 stands for the decimal, which lies between its two neighbours.
        with np.errstate(all="ignore"):
            is_rounded = (values * 2.0**20 % 1 > 0) | (abs(values) > 2.0**53) & np.isfinite(values)
        neighbours = np.nextafter(values[:, None], [-np.inf, np.inf])
        return Machine(self, np.where(is_rounded[:, None], neighbours, values[:, None]))

    def faces(self, box: Array) -> list[Face]:
        """Each choice of factors that are 0, the smallest faces first."""
        return self._faces(tuple(i for i in self._factored if box[i, 0] <= 0 <= box[i, 1]))

    def _list_faces(self, possible: tuple[int, ...]) -> list[Face]:
        faces = []
        for choice in product((True, False), repeat=len(possible)):
            zeros = set(compress(possible, choice))
            active = bytes(factors.isdisjoint(zeros) for factors in self.factors)
            nonzero = bytes(i in self._factored and i not in zeros for i in range(self.size))
            faces.append(
                Face(np.array([[i not in zeros] for i in range(self.size)]), active, nonzero)
            )
        return faces

    def search(self, machine: Machine, box: Array, face: Face, work: int) -> Found:
        """The roots on one face, within about `work` operations."""
        cost = len(self.operations) + 2 * self.equations + self.size**3
        budget = max(work // cost, 20)
        proved, undecided, finished, left = machine.search(
            box * face.free + 0.0, face.active, face.nonzero, budget
        )
        return Found(proved, undecided, finished, (budget - left) * cost)
