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

# Of a range. On an edge itself a rate may be 0, and the others avoid round values.
_LEVELS = np.array([1e-4, 0.1377, 0.2719, 0.4243, 0.5691, 0.7153, 0.8597, 1 - 1e-4])
_MOST_BY_RATIOS = 6
_LONGEST_STEP = 0.05
_SWITCHING_STEP = 1e-3
_ON_A_FACE = 1e-10  # of a state's scale, at a crossing
_FEWEST_SEARCHES = 4  # once they have used up one full effort


@dataclass
class Line:
    axis: int  # of the parameter that varies
    level: float  # of the other
    tracks: Tracks
    # By the index of a line across and by face: the z at which this one's branches pass it.
    passes: dict[tuple[int, Zeros], list[Array]] = field(default_factory=lambda: defaultdict(list))

    def own(self, z: Array) -> Array:
        return np.append(z[:-2], z[self.axis - 2])

    def whole(self, z: Array) -> Array:
        whole = np.empty((*z.shape[:-1], z.shape[-1] + 1))
        whole[..., :-2], whole[..., self.axis - 2], whole[..., -1 - self.axis] = z[..., :-1], z[..., -1], self.level
        return whole


class Lattice:
    def __init__(self, region: Region) -> None:
        self.seeds, self._region = Seeds(), region
        spans, rows = list(region.spans.values()), list(region.spans)
        even = [low + (high - low) * _LEVELS for low, high in spans]
        found = self._searched(even)
        known = np.concatenate([z[:, :-2] for z in found])
        middle = region.p.copy()
        middle[rows] = [levels[len(levels) // 2] for levels in even]
        units = [Family(region, middle, row).unit_near_zero(known) for row in rows]
        wide = [sum(by_ratios(span, unit, 1, _MOST_BY_RATIOS), []) for span, unit in zip(spans, units, strict=True)]
        self._levels = [np.unique([*a, *b]) for a, b in zip(even, wide, strict=True)]
        found += self._searched(self._levels) if any(wide) else []
        self._starts = np.concatenate(found)
        states = self._starts[:, :-2]
        typical = typical_sizes(states, region.problem.sizes)
        scales = [(unit, high - low) for unit, (low, high) in zip(units, spans, strict=True)]
        self.sheet = Sheet(region, typical, abs(states).max(axis=0, initial=0), units_of(typical, *scales))
        self._pace = pace.begin(region.problem.model, "rhs", "jacobian", "parameter_jacobian")
        self._lines = [[self._line(axis, level) for level in self._levels[1 - axis]] for axis in (0, 1)]
        self.dead_ends: list[Array] = []
        self._waiting: list[tuple[Line, Array]] = []
        for z in sorted(self._starts, key=lambda z: -np.count_nonzero(z[:-2])):
            self._waiting.append((self._lines[0][self._levels[1].searchsorted(z[-1])], z))

    def _searched(self, levels: list[Array]) -> list[Array]:
        """At the corners, and once on every line."""
        (last_a, last_b), region = (len(each) - 1 for each in levels), self._region
        count = max(last_a, last_b) + 1
        stride = next(k for k in (3, 5, 7, 11, 13) if (last_b + 1) % k)
        nodes = [(0, 0), (last_a, last_b), (0, last_b), (last_a, 0)]
        nodes += [(k % (last_a + 1), k * stride % (last_b + 1)) for k in range(1, count)]
        names, found = [region.problem.model.system.parameter_names[row] for row in region.spans], []
        for i, j in dict.fromkeys(nodes):
            if len(found) < _FEWEST_SEARCHES or not self.seeds.is_spent:
                p, values = region.p.copy(), [levels[0][i], levels[1][j]]
                p[list(region.spans)] = values
                where = ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, values, strict=True))
                states = self.seeds.search(region.problem, p, where)
                found.append(np.hstack([states, np.tile(values, (len(states), 1))]))
        return found

    def _line(self, axis: int, level: float) -> Line:
        sheet, z = self.sheet, np.full(2, level)
        z[axis] = self._levels[axis][0]
        tracks = Tracks(sheet.family(z, axis), self._pace, _LONGEST_STEP)
        tracks.measure_by(sheet.typical, sheet.farthest, sheet.units[axis - 2, 0])
        return Line(axis, level, tracks)

    def add_folds(self, z: Array) -> None:
        """A closed branch may pass no other line, but a curve of its folds crosses its own."""
        for axis, lines in enumerate(self._lines):
            for k, crossing in _passes(z, -1 - axis, self._levels[1 - axis]):
                self._waiting.append((lines[k], crossing))

    def bifurcations(self) -> Iterator[tuple[Array, bool]]:
        """Those not yet given, each as z and whether a pair crosses there."""
        while self._waiting:
            line, z = self._waiting.pop()
            if (path := line.tracks.trace(line.own(z))) is not None:
                self._hand_over(line, path)
                ends = line.whole(path.z[path.marks == native.DEAD_END])
                self.dead_ends += [z for z in ends if not line.tracks.is_undefined(line.own(z))]
                yield from self._on(line, path)

    def _hand_over(self, line: Line, path: Path) -> None:
        zeros, others = path.curve.face.zeros, self._lines[1 - line.axis]
        own = int(self._levels[1 - line.axis].searchsorted(line.level))
        passed = set()
        for k, z in _passes(line.whole(path.z), line.axis - 2, self._levels[line.axis]):
            line.passes[k, zeros].append(z)
            passed.add(k)
        for k in passed:
            if len(line.passes[k, zeros]) > len(others[k].passes[own, zeros]):
                self._waiting[:0] = [(others[k], z) for z in line.passes[k, zeros]]

    def _on(self, line: Line, path: Path) -> Iterator[tuple[Array, bool]]:
        for index, is_pair in special_points(path).items():
            z = line.whole(path.z[index])
            is_crossing = path.marks[index] == native.CROSSING
            if is_crossing:
                z[:-2][abs(z[:-2]) < _ON_A_FACE * self.sheet.scale(z)[:-2]] = 0
            if not is_pair and (is_crossing or path.curve.face.zeros):
                site = self.sheet.site(z)
                if np.isfinite(site.matrix).all():
                    block = min(site.modes(), key=lambda mode: abs(mode.value)).block
                    beside = site.steps_aside(block, _SWITCHING_STEP) if is_crossing or block in site.face.blocks else []
                    self._waiting[:0] = [(line, z) for z in beside if self._region.problem.contains(z[:-2])]
            yield z, is_pair

    @property
    def is_full(self) -> bool:
        return any(line.tracks.is_full for lines in self._lines for line in lines)


def _passes(z: Array, column: int, levels: Array) -> Iterator[tuple[int, Array]]:
    """Where a path's chords cross the levels, each with the level's index."""
    sides = z[:, column, None] > levels
    rows, which = np.nonzero(sides[1:] != sides[:-1])
    shares = (levels[which] - z[rows, column]) / (z[rows + 1, column] - z[rows, column])
    found = z[rows] + shares[:, None] * (z[rows + 1] - z[rows])
    return zip(which.tolist(), found, strict=True)
