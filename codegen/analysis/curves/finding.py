"""`codegen.bifurcation_curves`."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from codegen.analysis.branches.paths import Path
from codegen.analysis.curves import naming
from codegen.analysis.curves.lattice import Lattice
from codegen.analysis.curves.results import Plane
from codegen.analysis.curves.tracing import MOST_CURVES, Tracer
from codegen.analysis.extension import native
from codegen.analysis.steady.problem import finite_parameters, state_text
from codegen.analysis.steady.region import Span, read_span, region_of
from codegen.errors import AccuracyWarning, InputError, index_of
from codegen.problem.prepared import Array, Prepared, prepare

MOST_STATES = 100
_MOST_WARNINGS = 8
_EXPLAINED = 1e-3  # in the curves' own scales: the distance of a trouble from a listed point


def bifurcation_curves(
    model: Any, ranges: Any, p: Any = None, *, bounds: Any = None, x0: Any = None, order: Any = None
) -> Plane:
    """The curves on which equilibria bifurcate as two parameters vary, and where those meet.

    Args:
        ranges: `(low, high)` for each of two parameters, by name. One may be the Caputo order.

    The other arguments are those of `equilibria`.
    """
    prepared = prepare(model)
    spans, values = _read_ranges(prepared, ranges), finite_parameters(prepared, p)
    if (count := len(prepared.system.state_names)) > MOST_STATES:
        raise InputError(
            f"the model has {count:,} states, and curves are followed for up to {MOST_STATES}; use "
            "bifurcations, with one parameter"
        )
    region = region_of(prepared, values, spans, bounds, x0, order)
    names = [prepared.system.parameter_names[row] for row in spans]
    with np.errstate(all="ignore"):
        lattice = Lattice(region)
        tracer = _traced(lattice)
        named = [naming.named(lattice.sheet, path) for path in tracer.paths if len(path.points) > 1]
        curves = [naming.as_curve(lattice.sheet, curve) for curve in named]
        points = tuple(naming.points_on(lattice.sheet, named))
        listed = [np.append(np.nan_to_num(point.state), point.values) for point in points]
        doubts = lattice.seeds.warnings + _doubts(lattice, tracer, listed)
    for text in doubts:
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    problem = region.problem
    asked = {"model": prepared.compiled._definition, "p": values, "x0": problem.start}
    return Plane(
        dict(zip(names, spans.values(), strict=True)),
        prepared.compiled.state_names,
        tuple(sorted(curves, key=lambda curve: (curve.kind, *curve.values[:, 0].tolist()))),
        points,
        problem.named_box(),
        (*problem.notes, *_continua(tracer), *doubts),
        asked | {"order": None if order is None else region.orders.values},
    )


def _read_ranges(model: Prepared, ranges: Any) -> dict[int, Span]:
    if not hasattr(ranges, "items") or len(ranges) != 2:
        raise InputError(
            "ranges must map two parameters to (low, high), as in {'a': (0, 1), 'b': (0, 2)}; for "
            "one parameter use bifurcations"
        )
    spans = {
        index_of(key, model.system.parameter_names, "parameter"): read_span(
            span, f"the range of {key}"
        )
        for key, span in ranges.items()
    }
    if len(spans) < 2:
        raise InputError("ranges names one parameter twice; give two different ones")
    return spans


def _traced(lattice: Lattice) -> Tracer:
    tracer = Tracer(lattice.sheet)
    for z, is_pair in lattice.bifurcations():
        tracer.take_up(z, is_pair)
        for path in tracer.branch_out():
            lattice.add_curve(path)
    return tracer


def _continua(tracer: Tracer) -> list[str]:
    return [
        f"the equilibria are not isolated at some places, as {tracer.sheet.region.place(z[-2:])}; "
        "no fold curve is listed along a line of them"
        for z in tracer.continua[:1]
    ]


def _doubts(lattice: Lattice, tracer: Tracer, listed: list[Array]) -> list[str]:
    sheet = lattice.sheet
    troubles = [("no curve could be started from the bifurcation at", z) for z in tracer.unstarted]
    troubles += [
        ("a branch of equilibria could not be followed beyond", z) for z in lattice.dead_ends
    ]
    for path in tracer.paths:
        troubles += [
            ("a curve could not be followed beyond", z)
            for z in path.z[path.marks == native.DEAD_END]
        ]
        troubles += [
            ("a point could not be located near", z)
            for z in _lost(sheet.region.orders.are_equal, path)
        ]
    texts = [
        f"{what} {sheet.region.place(z[-2:])}, state "
        f"{state_text(sheet.region.problem.reported(z[:-2]))}, where the equations are singular, "
        "not smooth or too steep"
        for what, z in troubles
        if not any((abs(z - known) < _EXPLAINED * sheet.scale(z)).all() for known in listed)
    ]
    texts = list(dict.fromkeys(texts))
    texts[_MOST_WARNINGS:] = ["there are more such places"] * (len(texts) > _MOST_WARNINGS)
    if tracer.is_full or lattice.is_full:
        texts.append(f"only the first {MOST_CURVES} curves or so were followed; narrow the bounds")
    return texts


def _lost(has_one_order: bool, path: Path) -> Array:
    """A coefficient may have a pole, and under unequal orders the margins jump."""
    is_a_margin = path.marks_of(path.lost) < path.curve.tests - 1
    return path.curve.whole(path.lost[is_a_margin & has_one_order])
