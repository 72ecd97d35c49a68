"""Points from which to start continuing: at least one on every branch, as far as can be had."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from codegen.analysis.branches.family import Family
from codegen.analysis.intervals.program import Program
from codegen.analysis.roots.proof.steady_graph import steady_equations, totals_key, with_totals
from codegen.analysis.roots.search import FULL_EFFORT, programs_of, starting_points
from codegen.analysis.steady.problem import Steady
from codegen.analysis.steady.region import Span
from codegen.errors import InputError
from codegen.graph.derivatives import directional
from codegen.graph.factors import without_factors
from codegen.graph.nodes import Node, rewrite
from codegen.graph.shapes.stable import stable
from codegen.kernels.polynomial import characteristic
from codegen.problem.prepared import Array, Prepared

_SLICES = 21
_FIRST_SLICES = 3
_MOST_FOLDS = 100  # on one face; a singular place gives undecided boxes without end
_NEAR_AN_END = 1e-7  # of the range; at the end itself a rate may be 0
_WIDE = 20  # the ratio of a range's ends from which it is also sliced by ratios
_HIDES_AN_END = 1e-3 / _NEAR_AN_END  # and that from which a slice near the lesser end is not near
_BELOW_THE_UNIT = 1e-5  # there the parameter changes no term by more than a hundredth
_FEWEST_SLICES = 5  # once the searches have used up one full effort
_MOST_STATES_FOR_FOLDS = 5
_FOLD_EFFORT = 2_000_000  # interval operations: some tens of milliseconds


@dataclass
class Seeds:
    slices: dict[float, Array] = field(default_factory=dict)  # (count, n) states by parameter value
    folds: list[Array] = field(default_factory=list)  # each a z
    warnings: list[str] = field(default_factory=list)
    work: int = 0
    are_complete: bool = True  # every slice was searched, and with a proof
    is_covered: bool = False  # a branch that none of these is on runs between two crossings
    unit: float = 0.0  # of the parameter, near 0
    continua: int = 0  # slices whose equilibria are not isolated

    @property
    def states(self) -> Array:
        return np.concatenate(list(self.slices.values()))

    @property
    def is_spent(self) -> bool:
        return self.work > FULL_EFFORT

    def search(self, problem: Steady, p: Array, where: str) -> Array:
        """The isolated equilibria at one place, (count, n)."""
        states, roots, is_complete = starting_points(problem, p, FULL_EFFORT // 4)
        self.are_complete &= is_complete
        self.work += roots.work or FULL_EFFORT // 8
        if not all(root.isolated for root in roots.found):
            self.continua += 1
            if self.continua > 2:  # at an end alone it is harmless, as where a rate is 0
                mends = "; ".join([*problem.notes, "remove any redundant state"])
                raise InputError(
                    f"at {where} {roots.warnings[-1]}. Branches need isolated equilibria: {mends}"
                )
        elif roots.warnings and not self.warnings:
            self.warnings.append(f"branches may be missing: at {where} {roots.warnings[0]}")
        return states


def find_seeds(family: Family) -> Seeds:
    """A branch reaches an end of the range, or leaves the box, or folds back both ways. So we take
    all equilibria near the ends, and seek the folds directly. Many values between are needed only
    if some fold may have escaped, or some branch may cross the box from side to side."""
    seeds, (low, high) = Seeds(), family.span
    # Golden-ratio shares fill the range evenly at any count, and avoid round values.
    inner = (0.0137 + np.arange(1, _SLICES - 1) * 0.618033988749895) % 1
    values = [
        low + share * (high - low) for share in (_NEAR_AN_END, 1 - _NEAR_AN_END, *inner.tolist())
    ]
    add_slices(family, seeds, values[:_FIRST_SLICES])
    if len(family.problem.box) <= _MOST_STATES_FOR_FOLDS:
        seeds.folds, has_all_folds = _folds(family)
        seeds.is_covered = (
            has_all_folds and seeds.are_complete and not _may_cross_a_side(family, values[:2])
        )
    if not seeds.is_covered:
        add_slices(family, seeds, values[_FIRST_SLICES:])
    seeds.unit = family.unit_near_zero(seeds.states)
    counts = (1, 2, _HIDES_AN_END) if seeds.is_covered else (8, _SLICES, _WIDE)
    for values in by_ratios(family.span, seeds.unit, *counts):
        add_slices(family, seeds, values, _FEWEST_SLICES)
    return seeds


def by_ratios(
    span: Span, unit: float, fewest: int, most: int, wide: float = _WIDE
) -> list[list[float]]:
    """Values for each side of 0 that spans many decades, where even ones all lie in the last."""
    (low, high), sides = span, []
    nearest = min(abs(low), abs(high)) if low * high > 0 else _BELOW_THE_UNIT * unit
    for end in span:
        if unit < high - low and abs(end) > wide * nearest:
            count = min(max(math.ceil(math.log10(abs(end) / nearest)), fewest), most)
            sizes = np.geomspace(1.001 * nearest, abs(end), count + 1)[:-1]
            sides.append(np.copysign(sizes, end).tolist())
    return sides


def add_slices(family: Family, seeds: Seeds, values: list[float], owed: int = 0) -> None:
    """So many are `owed`, and spread over the values, however much work has been done."""
    sure = values[:: math.ceil(len(values) / owed)] if owed else []
    for value in values:
        if len(seeds.slices) >= _FEWEST_SLICES and seeds.is_spent and value not in sure:
            seeds.are_complete = False
        else:
            where = family.region.place([value])
            seeds.slices[value] = seeds.search(family.problem, family.parameters(value), where)


def _may_cross_a_side(family: Family, span: list[float]) -> bool:
    """Where a state cannot fall below 0, a branch reaches that side only at another branch."""
    problem = family.problem
    program = programs_of(problem.model, *totals_key(problem))[0]
    ranges = np.repeat(with_totals(problem, family.p)[:, None], 2, axis=1)
    ranges[family.row] = span
    machine, is_inward = program.machine(ranges), family.region.is_inward
    for (i, side), bound in np.ndenumerate(problem.box):
        if (side or not is_inward[i]) and i not in problem.counters:
            box = problem.box.copy()
            box[i] = bound
            for face in program.faces(box):
                found = program.search(machine, box, face, 0, problem.sizes, most_boxes=1)
                if not found.finished or len(found.proved) or len(found.undecided):
                    return True
    return False


def _folds(family: Family) -> tuple[list[Array], bool]:
    """Roots of f = 0 and det J = 0 in the states and the parameter, and whether they are all. They
    lead to a closed branch however small. It gets little time, since slices find the rest."""
    problem = family.problem
    program = _fold_program(problem.model, family.row, *totals_key(problem))
    box, found, are_all = family.limits, [], True
    faces, left = program.faces(box), _FOLD_EFFORT
    units, given = (
        np.append(problem.sizes, max(map(abs, family.span))),
        with_totals(problem, family.p),
    )
    for k, face in enumerate(faces):
        machine = program.machine(np.array([*given.tolist(), *face.free[:-1]], float))
        result = program.search(
            machine, box, face, left // (len(faces) - k), units, None, _MOST_FOLDS
        )
        left -= result.work
        are_all &= result.finished
        found += [*result.proved.mean(axis=2)] if len(result.proved) else []
        if result.finished and len(result.undecided):  # as where branches cross
            found += [*result.undecided.mean(axis=2)]
    return found, are_all


@lru_cache(maxsize=64)
def _fold_program(model: Prepared, row: int, totals: int, pattern: bytes) -> Program:
    """The parameter becomes a last state. After the other parameters come flags, 0 for each state
    that is 0 on the face: its row then drops out of the determinant."""
    equations = steady_equations(model, totals, pattern)
    graph, n = equations[0].graph, len(equations)
    first_flag = len(model.defaults) + totals * (n + 1)

    def as_state(node: Node, *args: Node) -> Node | None:
        return graph.input("x", n) if node is graph.input("p", row) else None

    forms = rewrite(stable(equations).forms, as_state)
    factored = [without_factors(f, [i]) for i, f in enumerate(forms)]
    rests = [rest for rest, _ in factored]
    columns = [directional(rests, {graph.input("x", j): graph.one}) for j in range(n)]
    matrix = [
        {
            j: graph.input("p", first_flag + i).call("eq", 0).call("select", i == j, column[i])
            for j, column in enumerate(columns)
            if i == j or not column[i].equals(0)
        }
        for i in range(n)
    ]
    determinant = characteristic(graph, matrix)[-1]
    return Program([*rests, determinant], [*(factors for _, factors in factored), frozenset()])
