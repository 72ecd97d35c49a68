"""From seeds to branches: each followed once, with its bifurcations, and across them to others."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from codegen.analysis import pace
from codegen.analysis.branches import normal_forms
from codegen.analysis.branches.family import Family
from codegen.analysis.branches.normal_forms import Bifurcation
from codegen.analysis.branches.paths import Path
from codegen.analysis.branches.seeds import Seeds, add_slices, find_seeds
from codegen.analysis.branches.tracks import MOST_BRANCHES, Tracks, special_points, typical_sizes
from codegen.analysis.extension import native
from codegen.analysis.roots.checking import Checker
from codegen.analysis.roots.guesses.symmetry import symmetries
from codegen.analysis.steady.problem import state_text
from codegen.problem.prepared import Array

_SWITCHING_STEP = 1e-3
_MOST_WARNINGS = 8
_WHY = "where the equations are singular, not smooth or too steep"
# In the curves' own scales.
_ROUNDING = 1e-13
_APART = 1e-9  # two values of the parameter
_SAME_POINT = 1e-7


class Tracer:
    def __init__(self, family: Family) -> None:
        members = "rhs", "jacobian", "parameter_jacobian"
        self.tracks = Tracks(family, pace.begin(family.problem.model, *members))
        self.points: list[Bifurcation] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.unit = 0.0  # of the parameter, near 0
        self._family = family
        self._beyond_crossings: list[Array] = []
        self._troubles: list[tuple[str, Array]] = []

    def measure_by(self, states: Array, unit: float) -> None:
        """Take each state's typical size from some equilibria."""
        typical, self.unit = typical_sizes(states, self._family.problem.sizes), unit
        self.tracks.measure_by(typical, abs(states).max(axis=0, initial=0), unit)

    def trace_all(self) -> None:
        seeds = find_seeds(self._family)
        self._trace_slices(seeds, list(seeds.slices))
        for z in seeds.folds:
            self.trace(z)
        # Branches are born at bifurcations, so look between any two that no slice separates.
        for _ in range(3):
            while self._beyond_crossings:
                self.trace(self._beyond_crossings.pop())
            passed = ("hopf", "saddle-node") if seeds.is_covered else ()
            gaps = [
                0.53 * a + 0.47 * b
                for a, b in pairwise(
                    sorted(point.value for point in self.points if point.kind not in passed)
                )
                if b - a > _APART * self.tracks.scale(np.append(self.tracks.typical, a))[-1]
                and not any(a < v < b for v in seeds.slices)
            ]
            add_slices(self._family, seeds, gaps)
            self._trace_slices(seeds, [value for value in gaps if value in seeds.slices])
        if not seeds.are_complete:
            self._trace_images()
        self.warnings[:0] = seeds.warnings

    def _trace_images(self) -> None:
        """Of branches that symmetry maps onto each other, a search without proof may miss some."""
        family = self._family
        p = family.parameters(np.interp(0.618, [0, 1], family.span))
        mirrors = symmetries(family.problem, p)
        for path in self.tracks.paths:  # it grows, and so the images' images are tried too
            z = path.z[len(path.z) * 3 // 8]
            for mirror in mirrors:
                self.trace(np.append(mirror @ z[:-1], z[-1]))

    def _trace_slices(self, seeds: Seeds, values: list[float]) -> None:
        if not values:
            return
        self.measure_by(seeds.states, seeds.unit)
        waiting = [[*x, value] for value in values for x in seeds.slices[value].tolist()]
        # Faces first: a crossing is best conditioned on the branch with more zeros.
        for z in sorted(waiting, key=lambda z: -z[:-1].count(0)):
            self.trace(np.array(z))

    def trace(self, z: Array) -> Path | None:
        """Follow the branch through or near `z`, unless it has been followed."""
        if (path := self.tracks.trace(z)) is None:
            if self.tracks.is_full:
                self._warn(
                    f"only the first {MOST_BRANCHES} branches were followed; narrow the bounds"
                )
            return None
        values = path.z[:, -1].tolist()
        is_stuck = max(values) - min(values) <= _APART * self.tracks.scale(z)[-1]
        ends = [z] if is_stuck and not path.is_closed else path.z[path.marks == native.DEAD_END]
        singular = [end for end in (path.z[0], path.z[-1]) if self._note_if_undefined(end)]
        ends = [end for end in ends if not any((end == known).all() for known in singular)]
        self._troubles += [("a branch could not be followed beyond", end) for end in ends]
        self._troubles += [
            ("stability changes abruptly near", path.curve.whole(point)) for point in path.lost
        ]
        for index, is_pair in special_points(path).items():
            self._add_point(path.z[index], is_pair)
        return path

    def report_the_unexplained(self) -> None:
        """At a degenerate point, which is listed, branches are bound to end."""
        listed = [np.append(p.state, p.value) for p in self.points if p.kind == "degenerate"]
        for what, z in self._troubles:
            if not any(
                (abs(z - known) < _SWITCHING_STEP * self.tracks.scale(z)).all() for known in listed
            ):
                self._warn(f"{what} {self._place(z)}, {_WHY}")

    def _warn(self, text: str) -> None:
        if len(self.warnings) >= _MOST_WARNINGS:
            text = "there are more such places"
        if text not in self.warnings:
            self.warnings.append(text)

    def _place(self, z: Array) -> str:
        state = state_text(self._family.problem.reported(z[:-1]))
        return f"{self._family.region.place(z[-1:])}, state {state}"

    def _note_if_undefined(self, z: Array) -> bool:
        if not self.tracks.is_undefined(z):
            return False
        z = self.tracks.rounded(z)
        text = f"a branch ends at {self._place(z)}, where the equations are undefined"
        self.notes += [text] * (text not in self.notes)
        return True

    def _add_point(self, z: Array, is_pair: bool) -> None:
        scale = self.tracks.scale(z)
        z = np.where(abs(z) < _ROUNDING * scale, 0, z)
        value, near = z.item(-1), _SAME_POINT * scale
        for known in self.points:
            is_alike = (known.omega is not None) == is_pair and abs(known.value - value) < near[-1]
            if is_alike and (abs(known.state - z[:-1]) < near[:-1]).all():
                return
        if self._note_if_undefined(z):
            return
        problem, p = self._family.problem, self._family.parameters(z[-1])
        is_root = Checker(problem, p).is_root(z[:-1], near[:-1], may_underflow=True)
        if not is_root or not np.isfinite(problem.model.compiled.jacobian(0.0, z[:-1], p)).all():
            self._troubles.append(("stability changes abruptly near", z))
            return
        if is_pair:
            self.points.append(normal_forms.at_hopf(self._family, z, scale))
            return
        point, directions = normal_forms.at_zero_eigenvalue(self._family, z, scale)
        self.points.append(point)
        for direction in directions:
            shift = direction / scale / np.linalg.norm(direction / scale)
            shift = _SWITCHING_STEP * np.where(abs(shift) > _SAME_POINT, shift, 0) * scale
            self._beyond_crossings += [z + shift, z - shift]
