"""From seeds to branches: each followed once, with its bifurcations, and across them to others."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from codegen.analysis.branches import normal_forms
from codegen.analysis.branches.detection import Track, examine
from codegen.analysis.branches.family import FaceCurve, Family
from codegen.analysis.branches.normal_forms import Bifurcation
from codegen.analysis.branches.seeds import Seeds, add_slices, find_seeds
from codegen.analysis.continuation import following
from codegen.analysis.roots.checking import Checker
from codegen.analysis.roots.guesses.symmetry import symmetries
from codegen.analysis.steady.problem import state_text
from codegen.problem.prepared import Array

_SWITCHING_STEP = 1e-3
_MOST_BRANCHES = 300
_MOST_WARNINGS = 8
_SMALLEST_TYPICAL = 1e-12  # of the size that the equations suggest; a tail falls without end
_WHY = "where the equations are singular, not smooth or too steep"
# In the curves' own scales.
_ROUNDING = 1e-13
_APART = 1e-9  # two values of the parameter, or a state and 0
_SAME_POINT = 1e-7
_AT_AN_END = 1e-6
_ON_A_CHORD = 1e-3  # a point interpolated along one is so near to the curve
_LONGEST_DETOUR = 1.05  # by way of a point on the arc, over the chord
_UNAMBIGUOUS = 10  # times farther, the second nearest equilibrium must be


class Tracer:
    def __init__(self, family: Family) -> None:
        self.tracks: list[Track] = []
        self.points: list[Bifurcation] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._family = family
        self._beyond_crossings: list[Array] = []
        self._troubles: list[tuple[str, Array]] = []

    def measure_by(self, states: Array, unit: float) -> None:
        """Take each state's typical size from some equilibria. `unit` is the parameter's near 0."""
        family = self._family
        self._typical = np.append(_typical_sizes(states, family.problem.sizes), unit)
        self._whole = FaceCurve(family, (), self._typical)
        self._farthest = abs(states).max(axis=0, initial=0)

    def trace_all(self) -> None:
        seeds = find_seeds(self._family)
        self._trace_slices(seeds, list(seeds.slices))
        for z in seeds.folds:
            self.trace(z)
        # Branches are born at bifurcations, so look between any two that no slice separates.
        for _ in range(3):
            while self._beyond_crossings:
                self.trace(self._beyond_crossings.pop())
            gaps = [
                0.53 * a + 0.47 * b
                for a, b in pairwise(sorted(point.value for point in self.points))
                if b - a > _APART * self._whole.scale(np.append(self._typical[:-1], a))[-1]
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
        for track in self.tracks:  # it grows, and so the images' images are tried too
            z = track.curve.whole(track.u[len(track.u) * 3 // 8])
            for mirror in mirrors:
                self.trace(np.append(mirror @ z[:-1], z[-1]))

    def _trace_slices(self, seeds: Seeds, values: list[float]) -> None:
        if not values:
            return
        self.measure_by(seeds.states, seeds.unit)
        waiting = [
            (np.append(state, value), (value, k))
            for value in values
            for k, state in enumerate(seeds.slices[value])
        ]
        # Faces first: a crossing is best conditioned on the branch with more zeros.
        waiting.sort(key=lambda item: np.count_nonzero(item[0][:-1]))
        claimed: set[tuple[float, int]] = set()
        for z, key in waiting:
            if key not in claimed and (track := self.trace(z)):
                claimed |= self._seeds_on(track, seeds)

    def trace(self, z: Array) -> Track | None:
        """Follow the branch through or near `z`, unless it has been followed."""
        curve = FaceCurve(self._family, self._family.invariant_zeros(z[:-1]), self._typical)
        start = following.start_at(curve, z[curve.kept])
        if start is None:
            return None
        if following.is_beyond_limits(curve, start.u, curve.scale(start.u)):
            return None
        if any(self._is_on(track, curve.whole(start.u)) for track in self.tracks):
            return None
        if len(self.tracks) == _MOST_BRANCHES:
            self._warn(f"only the first {_MOST_BRANCHES} branches were followed; narrow the bounds")
            return None
        path = following.follow(curve, start, self._farthest[curve.kept[:-1]])
        track, lost = examine(curve, path)
        self.tracks.append(track)
        is_stuck = (
            np.ptp(track.u[:, -1]) <= _APART * curve.scale(start.u)[-1] and not path.is_closed
        )
        ends = [start.u] if is_stuck else path.dead_ends
        singular = [u for u in track.u[[0, -1]] if self._note_if_undefined(curve.whole(u))]
        ends = [u for u in ends if not any((u == known).all() for known in singular)]
        self._troubles += [("a branch could not be followed beyond", curve.whole(u)) for u in ends]
        self._troubles += [("stability changes abruptly near", z) for z in lost]
        for index, is_pair in track.special.items():
            self._add_point(curve.whole(track.u[index]), is_pair)
        return track

    def report_the_unexplained(self) -> None:
        """At a degenerate point, which is listed, branches are bound to end."""
        listed = [np.append(p.state, p.value) for p in self.points if p.kind == "degenerate"]
        for what, z in self._troubles:
            if not any(
                (abs(z - known) < _SWITCHING_STEP * self._whole.scale(z)).all() for known in listed
            ):
                self._warn(f"{what} {self._place(z)}, {_WHY}")

    def _warn(self, text: str) -> None:
        if len(self.warnings) >= _MOST_WARNINGS:
            text = "there are more such places"
        if text not in self.warnings:
            self.warnings.append(text)

    def _place(self, z: Array) -> str:
        name = self._family.problem.model.system.parameter_names[self._family.row]
        return f"{name} = {z[-1]:.6g}, state {state_text(self._family.problem.reported(z[:-1]))}"

    def _note_if_undefined(self, z: Array) -> bool:
        """As where a branch runs into the 0/0 of a ratio of states."""
        z = np.where(abs(z) < _AT_AN_END * self._whole.scale(z), 0, z)
        family = self._family
        if np.isfinite(family.problem.residual(z[:-1], family.parameters(z[-1]))).all():
            return False
        text = f"a branch ends at {self._place(z)}, where the equations are undefined"
        self.notes += [text] * (text not in self.notes)
        return True

    def _add_point(self, z: Array, is_pair: bool) -> None:
        scale = self._whole.scale(z)
        z = np.where(abs(z) < _ROUNDING * scale, 0, z)
        for known in self.points:
            is_same = (abs(np.append(known.state, known.value) - z) < _SAME_POINT * scale).all()
            if is_same and (known.omega is not None) == is_pair:
                return
        if self._note_if_undefined(z):
            return
        checker = Checker(self._family.problem, self._family.parameters(z[-1]))
        is_root = checker.is_root(z[:-1], _SAME_POINT * scale[:-1], may_underflow=True)
        if not is_root or not np.isfinite(self._family.spectra(z[None])).all():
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

    def _is_on(self, track: Track, z: Array) -> bool:
        curve, scale = track.curve, self._whole.scale(z)
        if (abs(z[list(curve.zeros)]) > _APART * scale[list(curve.zeros)]).any():
            return False
        u, scale = z[curve.kept], scale[curve.kept]
        offsets = (track.u - u) / scale
        distances = np.linalg.norm(offsets, axis=1)
        if distances.min() < _SAME_POINT:
            return True
        lengths = np.linalg.norm(np.diff(offsets, axis=0), axis=1)
        for i in np.flatnonzero(
            distances[:-1] + distances[1:] < _LONGEST_DETOUR * lengths
        ).tolist():
            a, chord = track.u[i], track.u[i + 1] - track.u[i]
            share = (chord / scale) @ ((u - a) / scale) / lengths[i] ** 2
            point = following.between(curve, a, a + chord, share)
            if point is None:  # too near a crossing to correct, where the chord is very short
                return bool(lengths[i] < _SWITCHING_STEP)
            if (abs(point.u - u) / scale).max() < _SAME_POINT + _ON_A_CHORD * lengths[i]:
                return True
        return False

    def _seeds_on(self, track: Track, seeds: Seeds) -> set[tuple[float, int]]:
        """The equilibria of the slices that are plainly this track's, so that most need no test."""
        z, claimed = track.curve.whole(track.u), set()
        for value, states in seeds.slices.items():
            offsets = z[:, -1] - value
            for i in np.flatnonzero(offsets[:-1] * offsets[1:] < 0).tolist() if len(states) else ():
                passing = z[i] + (z[i + 1] - z[i]) * (offsets[i] / (offsets[i] - offsets[i + 1]))
                distances = (abs(states - passing[:-1]) / self._whole.scale(passing)[:-1]).max(
                    axis=1
                )
                nearest, second = [*sorted(distances.tolist()), np.inf][:2]
                if nearest < _ON_A_CHORD and second > _UNAMBIGUOUS * nearest:
                    claimed.add((value, int(distances.argmin())))
        return claimed


def _typical_sizes(states: Array, otherwise: Array) -> Array:
    """A smallish one of each state's sizes, unless it is always 0."""
    sizes = [np.sort(abs(column[column != 0])) for column in states.T]
    typical = [c[len(c) // 5] if len(c) else size for c, size in zip(sizes, otherwise, strict=True)]
    return np.asarray(np.maximum(typical, _SMALLEST_TYPICAL * otherwise))
