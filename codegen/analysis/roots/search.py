"""Every root of a steady-state problem: proved with intervals if possible, else sought."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress

import numpy as np

from codegen.analysis.intervals.program import Face, Found, Program
from codegen.analysis.roots import newton
from codegen.analysis.roots.checking import Checker
from codegen.analysis.roots.guesses import starts
from codegen.analysis.roots.guesses.symmetry import symmetries
from codegen.analysis.roots.proof.corners import Corner, corners_of
from codegen.analysis.roots.proof.steady_graph import factored_system, totals_key, with_totals
from codegen.analysis.steady.problem import Steady, state_text
from codegen.problem.prepared import Array, Prepared

MOST_STATES_PROVED = 20
FULL_EFFORT = 50_000_000  # interval operations: a second or two
_SHARE_OF_A_CORNER = 8
_MOST_CLUSTERS = 100
_MOST_PLACES_NAMED = 3
_MOST_IMAGES = 2000
# Relative to a state.
_SAME_ROOT = 1e-6  # two that were found without proof
_MULTIPLE_ROOT = 1e-7  # how well rounding fixes one
_SIMPLE_ROOT = 1e-12
_AS_GOOD_AS_ZERO = 1e-30  # of its typical size, in a message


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
    complete: bool = False  # set in one place, once every part of the box has its proof
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # notes that must not be overlooked
    work: int = 0

    def note(self, text: str, loudly: bool = False) -> None:
        if text not in self.notes:
            self.notes.append(text)
            self.warnings += [text] * loudly


@lru_cache(maxsize=64)
def programs_of(model: Prepared, totals: int, pattern: bytes) -> tuple[Program, list[Corner]]:
    system = factored_system(model, totals, pattern)
    return system.program(), corners_of(system)


def find_roots(problem: Steady, p: Array, effort: int = FULL_EFFORT) -> Roots:
    with np.errstate(all="ignore"):
        search = _Search(problem, p, effort)
        search.find()
        for root in search.roots.found:
            root.smooth = search.checker.is_smooth(root.state)
    return search.roots


def starting_points(problem: Steady, p: Array, effort: int) -> tuple[Array, Roots, bool]:
    """The isolated roots as (count, n), the search's record, and whether it left nothing open.

    In that case they go unchecked, and the caller is to correct them.
    """
    search, n = _Search(problem, p, effort), len(problem.box)
    if search.by_intervals and all(
        f.finished and not len(f.undecided) for _, f in search.by_intervals
    ):
        rhs, limits, states = problem.model.compiled.rhs, problem.box.tolist(), []
        for box in (box for _, found in search.by_intervals for box in found.proved.tolist()):
            x = _middle(box, limits)
            if x is not None and (all(x) or all(map(math.isfinite, rhs(0.0, x, p).tolist()))):
                states.append(x)
        return np.array(states).reshape(len(states), n), search.roots, True
    search.find()
    isolated = [root.state for root in search.roots.found if root.isolated]
    return np.array(isolated).reshape(len(isolated), n), search.roots, False


def _middle(box: list[list[float]], limits: list[list[float]]) -> list[float] | None:
    """With exact zeros; None outside the limits. In plain floats: at these sizes NumPy's overhead
    would be most of the whole search."""
    state = []
    for (low, high), (least, most) in zip(box, limits, strict=True):
        if high < least or low > most:
            return None
        state.append(min(max(0.0 if low <= 0 <= high else (low + high) / 2, least), most))
    return state


class _Search:
    """Nothing enters `roots` that the checker has not passed."""

    def __init__(self, problem: Steady, p: Array, effort: int) -> None:
        self._problem, self._p, self._effort = problem, p, effort
        self.roots, self._unproved_places = Roots(), 0
        self._checker: Checker | None = None
        self.by_intervals = self._by_intervals() if len(problem.box) <= MOST_STATES_PROVED else []

    @property
    def checker(self) -> Checker:
        self._checker = self._checker or Checker(self._problem, self._p)
        return self._checker

    def find(self) -> None:
        if len(self._problem.box) <= MOST_STATES_PROVED:
            self._prove()
            return
        self.roots.note(
            f"above {MOST_STATES_PROVED} states equilibria are sought from many starts, with no "
            "proof, so some may be missing",
            loudly=True,
        )
        self.add_from_starts()

    def _prove(self) -> None:
        roots, searches = self.roots, self.by_intervals
        finished = all(found.finished for _, found in searches)
        settled = [
            self._add_proved(box, face) for face, found in searches for box in found.proved.tolist()
        ]
        undecided = [
            (cluster, found.finished)
            for _, found in searches
            if len(found.undecided)
            for cluster in _clusters(found.undecided)
        ]
        roots.complete = finished and all(settled) and not undecided

        for cluster, is_alone in undecided[:_MOST_CLUSTERS]:
            self._add_undecided(cluster, is_alone)
        if not finished or len(undecided) > _MOST_CLUSTERS:
            self.add_from_starts()
            if all(root.isolated for root in roots.found):
                roots.note(
                    "the search ran out of budget, so some equilibria may be missing; narrower "
                    "bounds may let it finish",
                    loudly=True,
                )
        if not all(root.isolated for root in roots.found):
            # A root that is alone on its face may still lie on the line.
            roots.found = [r for r in roots.found if not (r.isolated and self._is_on_a_line(r))]

    def _by_intervals(self) -> list[tuple[Face, Found]]:
        problem, roots = self._problem, self.roots
        program, corners = programs_of(problem.model, *totals_key(problem))
        given, box, sizes = with_totals(problem, self._p), problem.box, problem.sizes
        cleared, tips, done = [], [], list[set[int]]()
        for corner in corners:
            is_in_box = (box[corner.states, 0] <= 0).all() and (box[corner.states, 1] >= 0).all()
            if not is_in_box or any(states.issubset(corner.states) for states in done):
                continue
            region, work = corner.cleared(given, box, sizes, self._effort // _SHARE_OF_A_CORNER)
            roots.work += work
            if region is not None:
                done.append(set(corner.states))
                cleared.append(region)
                tips.append(tip := box.copy())
                tip[corner.states] = 0
                self._name_if_undefined(corner.states)
        skipped = np.array(cleared).reshape(-1, *box.shape)
        parts = [(tip, face, skipped[:0]) for tip in tips for face in program.faces(tip)]
        parts += [(box, face, skipped) for face in program.faces(box)]
        machine, searches = program.machine(given), []
        for k, (part, face, skip) in enumerate(parts):
            share = (self._effort - roots.work) // min(len(parts) - k, 3)
            found = program.search(machine, part, face, share, sizes, skip)
            roots.work += found.work
            searches.append((face, found))
        return searches

    def _name_if_undefined(self, states: list[int]) -> None:
        x, names = self._problem.sizes.copy(), self._problem.model.system.state_names
        x[states] = 0
        if not np.isfinite(self.checker.rates(x)).all():
            place = " = ".join([*(names[i] for i in states), "0"])
            self.roots.note(f"{place} is left out: the equations are undefined there")

    def _add_proved(self, box: list[list[float]], face: Face) -> bool:
        """Returns whether the box is settled: its root is listed as proved, or is none of ours."""
        factors = list(compress(box, face.nonzero))
        state = _middle(box, self._problem.box.tolist())
        if state is None or any(low == high == 0 for low, high in factors):
            return True
        is_on_two_faces = any(low <= 0 <= high for low, high in factors)
        x = np.array(state)
        root = Root(x, np.array([high - low for low, high in box]), proved=not is_on_two_faces)
        if not self.checker.is_root(x, root.radius, may_underflow=True):
            return self._leave_out(x)
        if root.proved:
            return _add(self.roots, root)
        if self._add_unproved(root, is_alone=True):
            self.roots.note(_multiple(self._problem.reported(x)))
        return False

    def _leave_out(self, x: Array) -> bool:
        """A state that divides its equation makes it 0 on a face, unless the rest is undefined."""
        text = state_text(self._problem.reported(x))
        if not x.all() and not np.isfinite(self.checker.rates(x)).all():
            if not any(note.endswith("undefined there") for note in self.roots.notes) or x.any():
                self.roots.note(f"{text} is left out: the equations are undefined there")
            return True
        self.roots.note(f"{text} is left out: the compiled equations are not 0 there", loudly=True)
        return False

    def _add_undecided(self, cluster: Array, is_alone: bool) -> None:
        problem, p, (low, high) = self._problem, self._p, cluster.T
        width, sizes = high - low, problem.sizes
        centre = np.where(width > sizes, np.clip(sizes, low, high), (low + high) / 2)
        radius = 3 * width + _MULTIPLE_ROOT * abs(centre)
        for start in (np.where((low <= width) & (high >= -width), 0, centre), centre):
            root = newton.polished(problem, p, start)
            for x in [start] if root is None else [newton.sharpened(problem, p, root), root, start]:
                is_near = (abs(x - centre) <= radius).all() and problem.contains(x)
                if is_near and self.checker.is_root(x, may_underflow=not x.all()):
                    if self._add_unproved(Root(x, radius, proved=False), is_alone):
                        self.roots.note(_multiple(problem.reported(x)))
                    return
        place = problem.reported(np.where(abs(centre) < _AS_GOOD_AS_ZERO * sizes, 0, centre))
        self._unproved_places += 1
        self.roots.note(
            f"nothing could be proved near {state_text(place)}, where the equations jump, are "
            "singular or drown in rounding; no equilibrium was found there"
            if self._unproved_places <= _MOST_PLACES_NAMED
            else "there are more such places"
        )

    def _is_on_a_line(self, root: Root) -> bool:
        return newton.has_neighbours(self._problem, self._p, self.checker, root.state)

    def _add_unproved(self, root: Root, is_alone: bool) -> bool:
        """Returns whether it was added as isolated. Of those that are not, one stands for all.

        `is_alone` says that intervals have excluded everything around it.
        """
        if not self._is_on_a_line(root):
            is_credible = is_alone or newton.is_well_determined(self._problem, self._p, root.state)
            if is_credible:
                _add(self.roots, root)
            return is_credible
        if all(known.isolated for known in self.roots.found):
            radius = _MULTIPLE_ROOT * abs(root.state)
            self.roots.found.append(Root(root.state, radius, proved=False, isolated=False))
            self.roots.note(
                "the equilibria are not isolated: a line or surface of them passes through "
                f"{state_text(self._problem.reported(root.state))}, which is listed for them all",
                loudly=True,
            )
        return False

    def _add_if_new(self, x: Array | None) -> None:
        if x is not None and not self._is_known(x):
            self._add_unproved(Root(x, _SIMPLE_ROOT * abs(x), proved=False), is_alone=False)

    def _is_known(self, x: Array) -> bool:
        known = np.array([(r.state, r.radius) for r in self.roots.found]).reshape(-1, 2, len(x))
        return bool((abs(x - known[:, 0]) <= known[:, 1] + _SAME_ROOT * abs(x)).all(axis=1).any())

    def add_from_starts(self) -> None:
        problem, p, found = self._problem, self._p, self.roots.found
        for x in starts.from_many_starts(problem, p, self.checker, self._effort / FULL_EFFORT):
            self._add_if_new(x)
        mirrors = symmetries(problem, p)
        for root in found:  # it grows, and so the images' images are tried too
            for image in (mirror @ root.state for mirror in mirrors):
                if len(found) < _MOST_IMAGES and root.isolated and not self._is_known(image):
                    self._add_if_new(starts.root_near(problem, p, self.checker, image))


def _multiple(x: Array) -> str:
    return (
        f"{state_text(x)} is a multiple or non-smooth root, as far as rounding can tell; "
        "it is listed once, without proof"
    )


def _add(roots: Roots, root: Root) -> bool:
    """Of two versions of one root, the proved one is kept, or that with more zeros. Returns
    whether it is new, or is exactly one that was known."""
    for known in roots.found:
        is_near = abs(known.total - root.total) <= known.reach + root.reach
        if is_near and (abs(known.state - root.state) <= known.radius + root.radius).all():
            best = max(known, root, key=lambda r: (r.proved, (r.state == 0).sum()))
            known.place(best.state, np.maximum(known.radius, root.radius))
            return bool((known.state == root.state).all())
    roots.found.append(root)
    return True


def _clusters(boxes: Array) -> list[Array]:
    """The hulls of boxes that lie close together."""
    hulls = np.empty((0, *boxes.shape[1:]))
    for box in boxes:
        margin = 2 * np.ptp(box, axis=1) + _SAME_ROOT * abs(box).max(axis=1)
        near = ((hulls[..., 0] <= box[:, 1] + margin) & (hulls[..., 1] >= box[:, 0] - margin)).all(
            axis=1
        )
        joined = np.concatenate([hulls[near], box[None]])
        merged = np.stack([joined[..., 0].min(axis=0), joined[..., 1].max(axis=0)], axis=-1)
        hulls = np.concatenate([hulls[~near], merged[None]])
    return list(hulls)
