"""Every root of a steady-state problem: proved with intervals if possible, else sought."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from codegen.analysis import newton
from codegen.analysis.program import Face, Machine, Program
from codegen.analysis.steady import Steady, state_text
from codegen.analysis.steady_graph import steady_equations, totals_key, with_totals
from codegen.graph.factors import without_factors
from codegen.solvers.prepared import Array, Prepared

MOST_STATES_PROVED = 20
_MOST_FACTORS = 10  # each doubles the number of faces
FULL_EFFORT = 50_000_000  # interval operations: a second or two
_MOST_CLUSTERS = 100


@dataclass
class Root:
    state: Array
    radius: Array  # within which the true root lies
    proved: bool
    isolated: bool = True
    smooth: bool = True

    def __post_init__(self) -> None:
        self.place(self.state, self.radius)

    def place(self, state: Array, radius: Array) -> None:
        self.state, self.radius = state, radius
        # Plain floats by which most pairs of roots are told apart quickly.
        self.total = sum(state.tolist())
        self.reach = sum(radius.tolist()) + 1e-15 * sum(map(abs, state.tolist()))


@dataclass
class Roots:
    found: list[Root] = field(default_factory=list)
    complete: bool = True
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # notes that must not be overlooked
    work: int = 0

    def doubt(self, note: str, loudly: bool = False) -> None:
        self.complete = False
        if note not in self.notes:
            self.notes.append(note)
            self.warnings += [note] * loudly


@lru_cache(maxsize=64)
def _program(model: Prepared, totals: int, pattern: bytes) -> Program:
    equations = steady_equations(model, totals, pattern)
    factored = [without_factors(equation, range(len(equations))) for equation in equations]
    if len(frozenset().union(*(factors for _, factors in factored))) > _MOST_FACTORS:
        factored = [(equation, frozenset()) for equation in equations]
    return Program([rest for rest, _ in factored], [factors for _, factors in factored])


def find_roots(problem: Steady, p: Array, effort: int = FULL_EFFORT) -> Roots:
    roots = Roots()
    with np.errstate(all="ignore"):
        if len(problem.box) > MOST_STATES_PROVED:
            roots.doubt(
                f"above {MOST_STATES_PROVED} states equilibria are sought from many starts, with "
                "no proof, so some may be missing",
                loudly=True,
            )
            _add_from_starts(problem, p, roots, None, effort)
        else:
            _prove(problem, p, roots, effort)
    return roots


@dataclass(frozen=True)
class _Judge:
    """What intervals can say of a point that was found without them."""

    program: Program
    machine: Machine
    box: Array

    def _around(self, x: Array, radius: Array) -> tuple[Array, Array]:
        box = np.empty_like(self.box)
        np.maximum(x - radius, self.box[:, 0], out=box[:, 0])
        np.minimum(x + radius, self.box[:, 1], out=box[:, 1])
        return self.machine.enclose(box)

    def vanishes(self, x: Array) -> bool:
        ranges, rough = self._around(x, 1e-14 * abs(x))
        return all(
            any(x[j] == 0 for j in factors) or (not rough[i] and ranges[i, 0] <= 0 <= ranges[i, 1])
            for i, factors in enumerate(self.program.factors)
        )

    def is_smooth(self, x: Array) -> bool:
        """An equation with a factor that is 0 is as smooth as its rest is continuous."""
        _, rough = self._around(x, 1e-13 * abs(x) + 1e-200)
        return not any(rough[: len(x)])


def _prove(problem: Steady, p: Array, roots: Roots, effort: int) -> None:
    program = _program(problem.model, *totals_key(problem))
    machine = program.machine(with_totals(problem, p))
    judge = _Judge(program, machine, problem.box)
    faces, finished, undecided = program.faces(problem.box), True, []
    for k, face in enumerate(faces):
        share = (effort - roots.work) // min(len(faces) - k, 3)
        found = program.search(machine, problem.box, face, share)
        roots.work += found.work
        finished &= found.finished
        if len(found.undecided):
            undecided += [(cluster, found.finished) for cluster in _clusters(found.undecided)]
        for box in found.proved.tolist():
            _add_proved(problem, p, roots, box, face)
    for cluster, is_alone in undecided[:_MOST_CLUSTERS]:
        _add_undecided(problem, p, roots, cluster, judge, is_alone)
    if not finished or len(undecided) > _MOST_CLUSTERS:
        _add_from_starts(problem, p, roots, judge, effort)
        if all(root.isolated for root in roots.found):
            roots.doubt(
                "the search ran out of budget, so some equilibria may be missing; narrower bounds "
                "may let it finish",
                loudly=True,
            )
    if not all(root.isolated for root in roots.found):
        # A root that is alone on its face may still lie on the line.
        roots.found = [
            root
            for root in roots.found
            if not root.isolated or not newton.has_neighbours(problem, p, root.state)
        ]
    for root in roots.found:
        root.smooth = judge.is_smooth(root.state)


def _add_proved(
    problem: Steady, p: Array, roots: Roots, box: list[list[float]], face: Face
) -> None:
    """In plain floats: at these sizes NumPy's overhead would be most of the whole search."""
    state, is_on_two_faces = [], False
    for (low, high), (least, most), is_factor in zip(
        box, problem.box.tolist(), face.nonzero, strict=True
    ):
        if high < least or low > most:
            return
        is_on_two_faces |= bool(is_factor) and low <= 0 <= high
        state.append(min(max(0.0 if low <= 0 <= high else (low + high) / 2, least), most))
    x = np.array(state)
    if not math.isfinite(sum(problem.residual(x, p).tolist())):
        roots.notes.append(f"{state_text(x)} is left out: the equations are undefined there")
        return
    root = Root(x, np.array([high - low for low, high in box]), proved=not is_on_two_faces)
    if root.proved:
        _add(roots, root)
    elif _add_unproved(problem, p, roots, root, is_alone=True):
        roots.doubt(_multiple(x))


def _multiple(x: Array) -> str:
    return (
        f"{state_text(x)} is a multiple or non-smooth root, as far as rounding can tell; "
        "it is listed once, without proof"
    )


def _add(roots: Roots, root: Root) -> None:
    """Of two versions of one root, the proved one is kept, or that with more zeros."""
    for known in roots.found:
        is_near = abs(known.total - root.total) <= known.reach + root.reach
        if is_near and (abs(known.state - root.state) <= known.radius + root.radius).all():
            best = max(known, root, key=lambda r: (r.proved, (r.state == 0).sum()))
            known.place(best.state, np.maximum(known.radius, root.radius))
            return
    roots.found.append(root)


def _clusters(boxes: Array) -> list[Array]:
    """The hulls of boxes that lie close together."""
    hulls = np.empty((0, *boxes.shape[1:]))
    for box in boxes:
        margin = 2 * np.ptp(box, axis=1) + 1e-6 * abs(box).max(axis=1)
        near = ((hulls[..., 0] <= box[:, 1] + margin) & (hulls[..., 1] >= box[:, 0] - margin)).all(
            axis=1
        )
        joined = np.concatenate([hulls[near], box[None]])
        merged = np.stack([joined[..., 0].min(axis=0), joined[..., 1].max(axis=0)], axis=-1)
        hulls = np.concatenate([hulls[~near], merged[None]])
    return list(hulls)


def _add_undecided(
    problem: Steady, p: Array, roots: Roots, cluster: Array, judge: _Judge, is_alone: bool
) -> None:
    low, high = cluster.T
    width = high - low
    centre = np.where(width > 1, np.clip(1, low, high), (low + high) / 2)
    radius = 3 * width + 1e-7 * abs(centre)
    for start in (np.where((low <= width) & (high >= -width), 0, centre), centre):
        x = newton.polished(problem, p, start)
        candidates = [start] if x is None else [newton.sharpened(problem, p, x), x, start]
        for x in candidates:
            is_near = (abs(x - centre) <= radius).all() and problem.contains(x)
            is_defined = np.isfinite(problem.residual(x, p)).all()
            if is_near and is_defined and (judge.vanishes(x) or newton.is_root(problem, p, x)):
                if _add_unproved(problem, p, roots, Root(x, radius, proved=False), is_alone):
                    roots.doubt(_multiple(x))
                return
    roots.doubt(
        f"nothing could be proved near {state_text(np.where(abs(centre) < 1e-30, 0, centre))}"
        ", where the equations jump or are singular; no equilibrium was found there"
    )


def _add_unproved(problem: Steady, p: Array, roots: Roots, root: Root, is_alone: bool) -> bool:
    """Returns whether it was added as isolated. Of those that are not, one stands for all.

    `is_alone` says that intervals have excluded everything around it.
    """
    if not newton.has_neighbours(problem, p, root.state):
        is_credible = is_alone or newton.is_well_determined(problem, p, root.state)
        if is_credible:
            _add(roots, root)
        return is_credible
    if all(known.isolated for known in roots.found):
        roots.found.append(Root(root.state, 1e-7 * abs(root.state), proved=False, isolated=False))
        roots.doubt(
            "the equilibria are not isolated: a line or surface of them passes through "
            f"{state_text(root.state)}, which is listed for them all",
            loudly=True,
        )
    return False


def _add_from_starts(
    problem: Steady, p: Array, roots: Roots, judge: _Judge | None, effort: int
) -> None:
    for x in newton.from_many_starts(problem, p, effort / FULL_EFFORT):
        known = np.array([(root.state, root.radius) for root in roots.found]).reshape(-1, 2, len(x))
        is_new = not (abs(x - known[:, 0]) <= known[:, 1] + 1e-6 * abs(x)).all(axis=1).any()
        if is_new and (judge is None or judge.vanishes(x)):
            _add_unproved(problem, p, roots, Root(x, 1e-12 * abs(x), proved=False), is_alone=False)
