"""Expressions and systems of equations from the graph, as the interval code takes them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from codegen.errors import built_extension
from codegen.graph.derivatives import gradients
from codegen.graph.nodes import STATE, Node, walk
from codegen.problem.prepared import Array

with built_extension():
    from codegen.analysis.intervals._intervals import Machine as Machine
    from codegen.analysis.intervals._intervals import operation_code

_FEWEST_BOXES = 20
_MOST_BOXES = 2000  # that are kept, of roots or undecided


class Found(NamedTuple):
    """Boxes are (count, n, 2)."""

    proved: Array  # each holds exactly one root
    undecided: Array
    finished: bool  # no root lies outside these
    work: int  # operations spent, roughly


@dataclass(frozen=True)
class Face:
    free: bytes  # the states that are not held at 0
    active: bytes  # the equations that no zero factor satisfies
    nonzero: bytes  # the factors that are not 0 here


class Tape:
    """Expressions in `size` states and the parameters, to be enclosed over boxes."""

    has_jacobian = False

    def __init__(self, outputs: Sequence[Node], size: int, slopes: Sequence[Node] = ()) -> None:
        of_outputs = set(walk(outputs))

        def run_of(node: Node) -> int:
            if node.depends & STATE:
                return 2 if node in of_outputs else 3
            return 1 if node.args else 0

        nodes = sorted(walk([*outputs, *slopes]), key=run_of)
        place = {node: k for k, node in enumerate(nodes)}
        codes = {op: operation_code(op) for op in {node.op for node in nodes}}

        def operation(node: Node) -> list[int]:
            arguments = [place[arg] for arg in node.args] or [node.index]
            return [codes[node.op], *(arguments + arguments[:1] * 2)[:3]]

        self.size = size
        self.operations = np.array([operation(node) for node in nodes], np.int32)
        self.outputs = np.array([place[node] for node in (*outputs, *slopes)], np.int32)
        runs = np.bincount([run_of(node) for node in nodes], minlength=3).cumsum()
        self.given, self.steady, self.equations = map(int, runs[:3])
        given = nodes[: self.given]
        self.constants = np.array(
            [1.0 if node.op == "true" else node.value for node in given], float
        )
        self.rows = np.array([node.index if node.op == "p" else -1 for node in given], np.int32)

    def machine(self, p: Array) -> Machine:
        """`p` holds a value for each parameter, or a range."""
        return Machine(self, p)

    def steady_values(self, p: Array) -> list[float]:
        """Of outputs that hold no state."""
        ranges = self.machine(p).enclose(np.zeros((self.size, 2)))[0].tolist()
        return [0.0 if low <= 0 <= high else 0.5 * low + 0.5 * high for low, high in ranges]


class Program(Tape):
    """A square system. `factors[i]` are states taken out of equation i: where one of them is 0 the
    equation holds, and elsewhere what is left of it must. `consequences` are 0 at every root."""

    has_jacobian = True

    def __init__(
        self,
        equations: Sequence[Node],
        factors: Sequence[frozenset[int]],
        consequences: Sequence[tuple[Node, frozenset[int]]] = (),
    ) -> None:
        graph, n = equations[0].graph, len(equations)
        rows = gradients(equations, [graph.input("x", i) for i in range(n)])
        slopes = [row.get(j, graph.zero) for row in rows for j in range(n)]
        super().__init__([*equations, *(rest for rest, _ in consequences)], n, slopes)
        self._factors = [*factors, *(taken for _, taken in consequences)]
        self._factored = sorted(frozenset().union(*self._factors))
        self._faces = cache(self._list_faces)

    def faces(self, box: Array) -> list[Face]:
        """Each choice of factors that are 0, the smallest faces first."""
        return self._faces(tuple(i for i in self._factored if box[i, 0] <= 0 <= box[i, 1]))

    def _list_faces(self, possible: tuple[int, ...]) -> list[Face]:
        faces = []
        for choice in product((True, False), repeat=len(possible)):
            zeros = set(compress(possible, choice))
            active = bytes(factors.isdisjoint(zeros) for factors in self._factors)
            nonzero = bytes(i in self._factored and i not in zeros for i in range(self.size))
            faces.append(Face(bytes(i not in zeros for i in range(self.size)), active, nonzero))
        return faces

    def search(
        self,
        machine: Machine,
        box: Array,
        face: Face,
        work: int,
        units: Array | None = None,
        cleared: Array | None = None,
        most_boxes: int = _MOST_BOXES,
    ) -> Found:
        """The roots on one face and outside the `cleared` boxes, within about `work` operations.

        `units` holds each state's typical size, or 0 for one that the box fixes.
        """
        cost = len(self.operations) + 2 * self.equations + self.size**3
        budget = max(work // cost, _FEWEST_BOXES)
        proved, undecided, finished, left = machine.search(
            box,
            face,
            np.ones(self.size) if units is None else units,
            () if cleared is None else cleared,
            budget,
            most_boxes,
        )
        return Found(proved, undecided, finished, (budget - left) * cost)
