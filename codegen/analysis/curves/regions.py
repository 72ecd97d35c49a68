"""The parts into which the curves cut the rectangle, and the equilibria that are stable in each."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from codegen.analysis.curves.results import Plane
from codegen.analysis.equilibria import equilibria
from codegen.builder.cache import restore
from codegen.errors import AccuracyWarning
from codegen.problem.prepared import Array

_PIXELS = 480
_SAMPLES = 4  # in a large region, since a curve that was missed would divide it
_PIXELS_PER_SAMPLE = 4000
_MOST_REGIONS = 150  # the largest; the rest are slivers between curves that nearly coincide
_WIDE = 100  # the ratio of a range's ends from which it is drawn by ratios

Stable = tuple[tuple[bool, ...], ...]  # for each stable equilibrium, the states that are not 0


@dataclass(frozen=True)
class Regions:
    edges: list[Array]  # of the pixels, in each parameter
    kinds: list[Stable]
    pixels: Array  # (second, first): an index into the kinds


def is_wide(span: tuple[float, float]) -> bool:
    return 0 < _WIDE * span[0] <= span[1]


def regions_of(plane: Plane) -> Regions:
    spans = list(plane.ranges.values())
    grids = [(np.geomspace if is_wide(s) else np.linspace)(*s, 2 * _PIXELS + 1) for s in spans]
    walls = np.zeros((_PIXELS, _PIXELS), bool)
    for curve in plane.curves:
        places = [
            np.interp(v, g, np.arange(len(g)) / 2) for v, g in zip(curve.values, grids, strict=True)
        ]
        way = np.append(0, np.hypot(*np.diff(places)).cumsum())
        dense = [np.interp(np.arange(0, way[-1] + 0.5, 0.5), way, each) for each in places]
        walls[tuple(np.minimum(dense[::-1], _PIXELS - 1).astype(int))] = True
    parts, count = ndimage.label(~walls)
    depths = ndimage.distance_transform_edt(np.pad(~walls, 1))[1:-1, 1:-1]
    kinds: dict[Stable, int] = {}
    pixels = np.full(walls.shape, -1)
    for part in 1 + np.argsort(-np.bincount(parts.ravel())[1:])[: min(count, _MOST_REGIONS)]:
        own = np.argwhere(parts == part)
        samples = _spread(own, depths[parts == part])
        found = [_stable_at(plane, [grids[0][2 * j + 1], grids[1][2 * i + 1]]) for i, j in samples]
        numbers = np.array([kinds.setdefault(kind, len(kinds)) for kind in found])
        pixels[parts == part] = numbers[
            np.linalg.norm(own[:, None] - samples, axis=2).argmin(axis=1)
        ]
    nearest = ndimage.distance_transform_edt(
        pixels < 0, return_distances=False, return_indices=True
    )
    return Regions([grid[::2] for grid in grids], list(kinds), pixels[tuple(nearest)])


def _spread(places: Array, depths: Array) -> Array:
    """The deepest place, and then deep ones that are far from those chosen."""
    chosen, deep = [places[depths.argmax()]], places[depths >= 0.4 * depths.max()]
    for _ in range(min(_SAMPLES - 1, len(places) // _PIXELS_PER_SAMPLE)):
        chosen.append(deep[np.linalg.norm(deep[:, None] - chosen, axis=2).min(axis=1).argmax()])
    return np.array(chosen)


def _stable_at(plane: Plane, values: list[float]) -> Stable:
    asked, model = plane._asked, restore(plane._asked["model"])
    p = dict(zip(model.parameter_names, asked["p"], strict=True))
    p |= dict(zip(plane.ranges, values, strict=True))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the plane's notes have said it
        found = equilibria(model, p, bounds=plane.box, x0=asked["x0"], order=asked["order"])
    return tuple(sorted(tuple((e.state != 0).tolist()) for e in found if e.stable))
