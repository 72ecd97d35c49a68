"""`codegen.bifurcations`."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from codegen.analysis.branches.family import Family
from codegen.analysis.branches.normal_forms import Bifurcation
from codegen.analysis.branches.paths import Path
from codegen.analysis.branches.tracing import Tracer
from codegen.analysis.extension import native
from codegen.analysis.roots import newton
from codegen.analysis.roots.checking import Checker
from codegen.analysis.steady.problem import Steady, finite_parameters
from codegen.analysis.steady.region import read_span, region_of
from codegen.errors import AccuracyWarning, InputError, index_of
from codegen.problem import inputs
from codegen.problem.prepared import Array, prepare
from codegen.shown import ShownAsTable

# Of a state's typical size.
_SMALL = 1e-2
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """k equilibria in their order along a curve, with its bifurcations among them."""

    values: Array  # (k,), of the parameter
    states: Array  # (n, k)
    stable: Array  # (k,); False at a bifurcation

    def __repr__(self) -> str:
        return (
            f"<branch of {len(self.values)} points from {self.values.min():.6g} to "
            f"{self.values.max():.6g}, {self.stable.sum()} stable>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(ShownAsTable):
    parameter: str
    range: tuple[float, float]
    state_names: tuple[str, ...]
    branches: tuple[Branch, ...]
    points: tuple[Bifurcation, ...]  # sorted by value
    box: dict[str, tuple[float, float]]
    notes: tuple[str, ...]

    @property
    def verdict(self) -> str:
        branches = "1 branch" if len(self.branches) == 1 else f"{len(self.branches)} branches"
        points = "1 bifurcation" if len(self.points) == 1 else f"{len(self.points)} bifurcations"
        low, high = self.range
        return f"{branches} and {points} for {self.parameter} from {low:g} to {high:g}"

    def __repr__(self) -> str:
        return "\n  ".join(
            [self.verdict, *map(repr, self.points), *(f"note: {n}" for n in self.notes)]
        )


def bifurcations(
    model: Any,
    parameter: Any,
    span: Any,
    p: Any = None,
    *,
    start: Any = None,
    bounds: Any = None,
    x0: Any = None,
    order: Any = None,
) -> Diagram:
    """The branches of equilibria and their local bifurcations as one parameter varies.

    Args:
        parameter: its name. It may be the Caputo order.
        span: `(low, high)`.
        start: a state near an equilibrium at `p`. Only the branch through it is followed.

    The other arguments are those of `equilibria`.
    """
    prepared = prepare(model)
    row = index_of(parameter, prepared.system.parameter_names, "parameter")
    span, values = read_span(span), finite_parameters(prepared, p)
    if start is not None:
        start = inputs.unbatched(inputs.state_rows(prepared, start, values), "start")
        x0 = np.nan_to_num(start) if x0 is None and prepared.system.initial is None else x0
    family = Family(region_of(prepared, values, {row: span}, bounds, x0, order), values, row)
    problem = family.problem

    with np.errstate(all="ignore"):
        tracer = Tracer(family)
        if start is None:
            tracer.trace_all()
        else:
            _trace_from(tracer, family, start)
        tracer.report_the_unexplained()
        branches = tuple(_branch(problem, path) for path in tracer.tracks.paths)
    for note in tracer.warnings:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return Diagram(
        prepared.system.parameter_names[row],
        span,
        prepared.compiled.state_names,
        branches,
        tuple(
            replace(point, state=problem.reported(point.state))
            for point in sorted(tracer.points, key=lambda point: point.value)
        ),
        problem.named_box(),
        (*problem.notes, *tracer.notes, *tracer.warnings),
    )


def _trace_from(tracer: Tracer, family: Family, start: Array) -> None:
    value, (low, high) = family.p[family.row], family.span
    name = family.problem.model.system.parameter_names[family.row]
    if not low <= value <= high:
        raise InputError(
            f"start belongs to {name} = {value:g}, outside the range; set {name} in p to a value "
            f"from {low:g} to {high:g}"
        )
    state = _equilibrium_near(family.problem, family.p, start)
    if state is not None:
        # One state says little about sizes: 1e-9 may be where a state happens to cross 0.
        sizes = np.maximum(abs(state), _SMALL * family.problem.sizes)
        tracer.measure_by(sizes[None], family.unit_near_zero(state))
        if tracer.trace(np.append(state, value)):
            return
    raise InputError(
        f"no single branch inside the bounds was found near start at {name} = {value:g}; take a "
        "state from equilibria, away from any bifurcation, or leave start out"
    )


def _equilibrium_near(problem: Steady, p: Array, start: Array) -> Array | None:
    checker, sizes = Checker(problem, p), problem.sizes
    start = start.copy()
    start[problem.counters] = np.clip(0, *problem.box[problem.counters].T)
    for guess in (start, np.where(start == 0, _SMALL * sizes, start)):
        found = newton.polished(problem, p, guess)
        if found is None:
            continue
        for x in (np.where(abs(found) < _NEGLIGIBLE * sizes, 0, found), found):
            if problem.contains(x) and checker.is_root(x):
                return x
    return None


def _branch(problem: Steady, path: Path) -> Branch:
    is_plain = (path.marks < 0) & (path.marks != native.CROSSING)
    stable = (path.tests < -path.floors).all(axis=1) & is_plain
    states = np.minimum(np.maximum(path.z.T[:-1], problem.box[:, :1]), problem.box[:, 1:])
    return Branch(path.z[:, -1].copy(), problem.reported(states), stable)
