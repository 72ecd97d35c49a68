"""Branches along lines across the rectangle, whose bifurcations are where the curves are taken up.

Equilibria are searched for at a few of the lines' crossings. Each line hands those that it passes
to the lines across it, so all that is connected on the sheet is reached.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from codegen.analysis import pace
from codegen.analysis.branches.family import Family
from codegen.analysis.branches.paths import Path, units_of
from codegen.analysis.branches.seeds import Seeds, by_ratios
from codegen.analysis.branches.tracks import Tracks, special_points, typical_sizes
from codegen.analysis.curves.sites import Sheet
from codegen.analysis.extension import native
from codegen.analysis.steady.region import Region, Zeros
from codegen.problem.prepared import Array

# Of each range. On an edge itself a rate may be 0. The others avoid round values and each other,
# since equal parameters often make a model degenerate.
_LEVELS = np.array(
    [
        [1e-4, 0.1577, 0.3319, 0.4943, 0.6691, 0.8353, 1 - 1.7e-4],
        [2.3e-4, 0.1709, 0.3421, 0.5113, 0.6613, 0.8267, 1 - 0.6e-4],
    ]
)
_APART = 1.0, 1.013  # the same for levels that go by ratios
_MOST_BY_RATIOS = 6
_LONGEST_STEP = 0.05
_SWITCHING_STEP = 1e-3
_ON_A_FACE = 1e-10  # of a state's scale, at a crossing
_ON_A_CHORD = 5e-4  # the same, of a point that was interpolated
_MOST_PROBES = 24
_SAME_PROBE = 1e-3  # of the parameter's scale
_FEWEST_SEARCHES = 4  # once they have used up one full effort


@dataclass
class Line:
    axis: int  # of the parameter that varies
    index: int | None  # among the levels of the other; None for a probe
    level: float
    tracks: Tracks
    # By the index of a line across and by face: where this one's branches pass it.
    passes: dict[tuple[int | None, Zeros], list[Array]] = field(
        default_factory=lambda: defaultdict(list)
    )
    crossings: list[Array] = field(default_factory=list)  # where two of its branches meet
    expected: list[tuple[Array, bool]] = field(default_factory=list)  # bifurcations on known curves

    def trace(self, z: Array) -> Path | None:
        own = z[:-1].copy()
        own[-1] = z[self.axis - 2]
        return self.tracks.trace(own)

    def whole(self, z: Array) -> Array:
        whole = np.empty((len(z), z.shape[1] + 1))
        whole[:, :-2] = z[:, :-1]
        whole[:, self.axis - 2], whole[:, -1 - self.axis] = z[:, -1], self.level
        return whole


class Lattice:
    def __init__(self, region: Region) -> None:
        self.seeds, self._region = Seeds(), region
        spans, rows = list(region.spans.values()), list(region.spans)
        even = [low + (high - low) * own for (low, high), own in zip(spans, _LEVELS, strict=True)]
        found = self._searched(even)
        known = np.concatenate([z[:, :-2] for z in found])
        middle = region.p.copy()
        middle[rows] = [levels[len(levels) // 2] for levels in even]
        units = [Family(region, middle, row).unit_near_zero(known) for row in rows]
        wide = [
            [k * value for side in by_ratios(span, unit, 1, _MOST_BY_RATIOS) for value in side]
            for span, unit, k in zip(spans, units, _APART, strict=True)
        ]
        self._levels = [np.unique([*a, *b]) for a, b in zip(even, wide, strict=True)]
        found += self._searched(self._levels) if any(wide) else []
        starts = np.concatenate(found)
        states = starts[:, :-2]
        typical = typical_sizes(states, region.problem.sizes)
        scales = [(unit, high - low) for unit, (low, high) in zip(units, spans, strict=True)]
        self.sheet = Sheet(
            region, typical, abs(states).max(axis=0, initial=0), units_of(typical, *scales)
        )
        self._pace = pace.begin(region.problem.model, "rhs", "jacobian", "parameter_jacobian")
        self._lines = [
            [self._line(axis, *each) for each in enumerate(self._levels[1 - axis].tolist())]
            for axis in (0, 1)
        ]
        self.dead_ends: list[Array] = []
        # In falling precedence: states, lines that may lack a branch, and where branches may leave.
        self._waiting = [
            (self._lines[0][self._levels[1].searchsorted(z[-1])], z)
            for z in sorted(starts, key=lambda z: -np.count_nonzero(z[:-2]))
        ]
        self._owed: list[tuple[Line, int, Zeros]] = []
        self._forks: list[tuple[Line, Array, bool]] = []
        self._dips: list[tuple[Line, Array]] = []
        self._probes: list[Line] = []

    def _searched(self, levels: list[Array]) -> list[Array]:
        """At the corners, in the middle and once on every line; everywhere while none is found."""
        (last_a, last_b), region = (len(each) - 1 for each in levels), self._region
        count = max(last_a, last_b) + 1
        stride = next(k for k in (3, 5, 7, 11) if (last_b + 1) % k)
        nodes = [(0, 0), (last_a, last_b), (0, last_b), (last_a, 0), (last_a // 2, last_b // 2)]
        nodes += [(k % (last_a + 1), k * stride % (last_b + 1)) for k in range(1, count)]
        found: list[Array] = []
        nodes = list(dict.fromkeys(nodes))
        for i, j in dict.fromkeys([*nodes, *np.ndindex(last_a + 1, last_b + 1)]):
            if len(found) == len(nodes) and any(map(len, found)):
                break
            if len(found) < _FEWEST_SEARCHES or not self.seeds.is_spent:
                p, values = region.p.copy(), [levels[0][i], levels[1][j]]
                p[list(region.spans)] = values
                states = self.seeds.search(region.problem, p, region.place(values))
                found.append(np.hstack([states, np.tile(values, (len(states), 1))]))
        return found

    def _line(self, axis: int, index: int | None, level: float) -> Line:
        sheet, z = self.sheet, np.full(2, level)
        z[axis] = self._levels[axis][0]
        tracks = Tracks(sheet.family(z, axis), self._pace, _LONGEST_STEP)
        tracks.measure_by(sheet.typical, sheet.farthest, sheet.units[axis - 2, 0], sheet.face)
        return Line(axis, index, level, tracks)

    def add_curve(self, path: Path) -> None:
        """A closed branch may pass no other line, but a curve of its folds crosses its own."""
        condition = path.curve.condition
        for axis, lines in enumerate(self._lines):
            for k, z in native.passes(path.z, -1 - axis, self._levels[1 - axis]):
                lines[k].expected.append((z, condition == native.HOPF))
                self._waiting += [(lines[k], z)] * (condition == native.FOLD)

    def bifurcations(self) -> Iterator[tuple[Array, bool]]:
        """Those not yet given or known, each as z and whether a pair crosses there."""
        while self._waiting or self._owed or self._forks or self._dips:
            if self._waiting:
                line, z = self._waiting.pop()
                if (path := line.trace(z)) is not None:
                    yield from self._on(line, path)
            elif self._owed:
                line, k, zeros = self._owed.pop()
                other, passes = self._lines[1 - line.axis][k], line.passes[k, zeros]
                if len(passes) > len(other.passes[line.index, zeros]):
                    self._waiting += [(other, z) for z in passes]
            elif self._forks:
                self._switch(*self._forks.pop())
            else:
                self._probe(*self._dips.pop())

    def _on(self, line: Line, path: Path) -> Iterator[tuple[Array, bool]]:
        zeros, whole = path.curve.face.zeros, line.whole(path.z)
        for k, z in native.passes(whole, line.axis - 2, self._levels[line.axis]):
            line.passes[k, zeros].append(z)
            self._owed += [(line, k, zeros)] * (line.index is not None)
        dips = native.dips(whole, line.axis - 2, self._levels[line.axis], path.tests, path.floors)
        self._dips += [(line, z) for z in dips]
        for k in (0, -1):
            if path.marks[k] == native.DEAD_END and not line.tracks.is_undefined(path.z[k]):
                self.dead_ends.append(whole[k])
        for index, is_pair in special_points(path).items():
            z, scale = whole[index], self.sheet.scale(whole[index])
            if is_crossing := path.marks[index] == native.CROSSING:
                z[:-2][abs(z[:-2]) < _ON_A_FACE * scale[:-2]] = 0
                line.crossings.append(z)
            is_on_a_face = np.count_nonzero(z[:-2]) < len(z) - 2 - len(zeros)
            if not is_pair and not is_on_a_face and (zeros or is_crossing):
                self._forks.append((line, z, is_crossing))
            for k, (known, of_a_pair) in enumerate(line.expected):
                if of_a_pair == is_pair and abs((known - z) / scale).max() < _ON_A_CHORD:
                    if not is_on_a_face:  # or else the face's own branch has it too
                        del line.expected[k]
                    break
            else:
                yield z, is_pair

    def _switch(self, line: Line, z: Array, is_crossing: bool) -> None:
        """To a branch that leaves at `z`, unless one has been seen to arrive there."""
        scale = self.sheet.scale(z)
        if (
            sum(abs((known - z) / scale).max() < _ON_A_CHORD for known in line.crossings)
            > is_crossing
        ):
            return
        site = self.sheet.site(z)
        if np.isfinite(site.matrix).all():
            block = min(site.modes(), key=lambda mode: abs(mode.value)).block
            if is_crossing or block in site.face.blocks:
                beside = site.steps_aside(block, _SWITCHING_STEP)
                self._waiting += [
                    (line, z) for z in beside if self._region.problem.contains(z[:-2])
                ]

    def _probe(self, line: Line, z: Array) -> None:
        """One more line, across another where a small closed curve may lie beside it."""
        level, axis = z.item(line.axis - 2), 1 - line.axis
        near = _SAME_PROBE * self.sheet.scale(z)[line.axis - 2]
        known = [p for p in self._probes if p.axis == axis and abs(p.level - level) < near]
        if not known and len(self._probes) < _MOST_PROBES:
            known.append(self._line(axis, None, level))
            self._probes += known
        self._waiting += [(probe, z) for probe in known[:1]]

    @property
    def is_full(self) -> bool:
        return any(line.tracks.is_full for lines in self._lines for line in lines)
