"""Corners of the box where a denominator vanishes with several states, as N does in S I / N.

No box that reaches such a corner can be excluded, however small: the ratios in it take every value.
So there the states are written as a distance r times a direction, and r is cancelled from the
equations. They are then regular at r = 0, and the whole corner is excluded at once.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from codegen.analysis.intervals.program import Face, Program
from codegen.analysis.roots.proof.steady_graph import Factored
from codegen.graph.functions import HELD
from codegen.graph.nodes import STATE, Node, walk
from codegen.graph.signs import POSITIVE, ZERO, Signs
from codegen.problem.prepared import Array

# Of each state's typical size. A wide corner spares the main search; a narrow one holds no root.
_WIDTHS = (1e-2, 1e-6, 1e-20)
_MOST_CORNERS = 6


@dataclass(frozen=True)
class Corner:
    states: list[int]
    program: Program  # in the directions and the other states, and then r

    def cleared(self, p: Array, box: Array, sizes: Array, work: int) -> tuple[Array | None, int]:
        """A box with no root but where all these states are 0, if one is found; and the work."""
        machine, spent = self.program.machine(p), 0
        for width in _WIDTHS:
            corner = box.copy()
            reach = width * sizes[self.states, None]
            corner[self.states] = box[self.states].clip(-reach, reach)
            for side, face, units in self._sides(corner, sizes):
                found = self.program.search(machine, side, face, (work - spent) // 3, units)
                spent += found.work
                if len(found.proved) or len(found.undecided) or not found.finished:
                    break
            else:
                return corner, spent
        return None, spent

    def _sides(self, corner: Array, sizes: Array) -> Iterator[tuple[Array, Face, Array]]:
        """Every point of the corner is r <= 1 times one on its far sides."""
        for i in self.states:
            for end in corner[i][corner[i] != 0]:
                side, units = np.vstack([corner, [0, 1]]), np.append(sizes, 1.0)
                units[self.states] = abs(corner[self.states]).max(axis=1)
                side[i], units[i] = end, 0
                yield from ((side, face, units) for face in self.program.faces(side))


def corners_of(system: Factored) -> list[Corner]:
    found: dict[frozenset[int], None] = {}
    for node in walk(system.rests):
        if node.op == "share":
            above, below = node.args[0], node.args[1] * node.args[0] + node.args[2]
        elif node.op == "div" and node.args[1].op not in HELD:
            above, below = node.args
        else:
            continue
        states = _vanishing_with(below)
        if len(states) == 1:  # y / x
            states |= _vanishing_with(above)
        if len(states) > 1:
            found[states] = found[_with_followers(system, states)] = None
    return [_blown_up(system, sorted(states)) for states in list(found)[:_MOST_CORNERS]]


def _with_followers(system: Factored, states: frozenset[int]) -> frozenset[int]:
    """With the states that only these feed, as free virus vanishes with the cells."""

    def follows(j: int) -> bool:
        signs = Signs(lambda i: ZERO if i == j or i in states else POSITIVE)
        return not system.factors[j] and signs(system.rests[j]) == ZERO

    while more := {j for j in range(len(system.rests)) if j not in states and follows(j)}:
        states |= more
    return states


def _vanishing_with(node: Node) -> frozenset[int]:
    """States whose zeros make it 0, none of them needlessly."""

    def vanishes(zeros: set[int]) -> bool:
        return Signs(lambda i: ZERO if i in zeros else POSITIVE)(node) == ZERO

    states = {part.index for part in walk([node]) if part.op == "x"}
    if not vanishes(states):
        return frozenset()
    for i in sorted(states):
        states -= {i} if vanishes(states - {i}) else set()
    return frozenset(states)


def _blown_up(system: Factored, states: list[int]) -> Corner:
    n, graph = len(system.rests), system.rests[0].graph
    rests = _without_distance(
        [*system.rests, *(rest for rest, _ in system.consequences)], states, n
    )
    consequences = [
        (rest, taken) for rest, (_, taken) in zip(rests[n:], system.consequences, strict=True)
    ]
    return Corner(
        states, Program([*rests[:n], graph.zero], [*system.factors, frozenset()], consequences)
    )


def _without_distance(roots: Sequence[Node], states: list[int], n: int) -> list[Node]:
    """Each is a power of r times what is returned."""
    graph = roots[0].graph
    r = graph.input("x", n)
    known: dict[Node, tuple[Fraction, Node]] = {}

    def at_degree(part: tuple[Fraction, Node], degree: Fraction) -> Node:
        excess = part[0] - degree
        return part[1] * r ** float(excess) if excess >= 0 else part[1] / r ** float(-excess)

    def lowest(*parts: tuple[Fraction, Node]) -> Fraction:
        return min((degree for degree, rest in parts if not rest.equals(0)), default=Fraction())

    for node in walk(roots):
        parts, op, degree = [known[arg] for arg in node.args], node.op, Fraction()
        rests = [rest for _, rest in parts]
        if not node.depends & STATE or op == "x":
            known[node] = Fraction(op == "x" and node.index in states), node
            continue
        if op in ("add", "sub", "neg", "held_unit"):
            degree = lowest(*parts)
            rests = [at_degree(part, degree) for part in parts]
        elif op == "select":
            degree = lowest(*parts[1:])
            rests[1:] = [at_degree(part, degree) for part in parts[1:]]
        elif op in ("lt", "le", "eq"):
            rests = [at_degree(part, lowest(*parts)) for part in parts]
        elif op in ("mul", "div"):
            degree = parts[0][0] + parts[1][0] * (1 if op == "mul" else -1)
        elif op == "pow" and node.args[1].op == "const" and np.isfinite(node.args[1].value):
            degree = parts[0][0] * Fraction(node.args[1].value)
        elif op == "share":
            (top, _), (weight, _), others = parts
            common = min(top + weight, lowest(others))
            degree = top - common
            rests[1:] = at_degree(parts[1], common - top), at_degree(others, common)
        else:
            rests = [at_degree(part, degree) for part in parts]
        known[node] = degree, graph.apply(op, *rests)
    return [known[root][1] for root in roots]
