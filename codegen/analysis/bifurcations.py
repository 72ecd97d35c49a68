"""`codegen.bifurcations`."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from codegen.analysis.branches.detection import Track
from codegen.analysis.branches.family import Family
from codegen.analysis.branches.normal_forms import Bifurcation
from codegen.analysis.branches.tracing import Tracer
from codegen.analysis.roots import newton
from codegen.analysis.roots.checking import Checker
from codegen.analysis.steady.problem import Steady, finite_parameters, steady_problem
from codegen.errors import AccuracyWarning, InputError, index_of
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared, prepare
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
    ends = inputs.numbers(span, "the range")
    if ends.shape != (2,) or not np.isfinite(ends).all() or not ends[0] < ends[1]:
        raise InputError(f"the range must be (low, high), finite and rising; found {span!r}")
    low, high = ends.tolist()
    values = finite_parameters(prepared, p)
    samples = np.tile(values[:, None], 5)
    samples[row] = low + (high - low) * np.array([0, 0.137, 0.618, 0.931, 1])
    orders = _orders(prepared, order, samples)
    if start is not None:
        start = inputs.unbatched(inputs.state_rows(prepared, start), "start")
        x0 = np.nan_to_num(start) if x0 is None and prepared.system.initial is None else x0
    problem = steady_problem(prepared, list(samples.T[1:-1]), orders[:, 1], bounds, x0, row)
    fixed = np.where((orders == orders[:, :1]).all(axis=1), orders[:, 0], np.nan)
    family = Family(problem, values, row, (low, high), fixed)

    with np.errstate(all="ignore"):
        tracer = Tracer(family)
        if start is None:
            tracer.trace_all()
        else:
            _trace_from(tracer, family, start)
        tracer.report_the_unexplained()
        branches = tuple(_branch(family, track) for track in tracer.tracks)
    for note in tracer.warnings:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return Diagram(
        prepared.system.parameter_names[row],
        (low, high),
        prepared.compiled.state_names,
        branches,
        tuple(
            replace(point, state=problem.reported(point.state))
            for point in sorted(tracer.points, key=lambda point: point.value)
        ),
        problem.named_box(),
        (*problem.notes, *tracer.notes, *tracer.warnings),
    )


def _orders(model: Prepared, order: Any, samples: Array) -> Array:
    orders = inputs.order_rows(model, order, samples)
    return np.broadcast_to(orders.reshape(len(orders), -1), (len(orders), samples.shape[1]))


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


def _branch(family: Family, track: Track) -> Branch:
    z = track.curve.whole(track.u)
    margins, floor = family.margins(z)
    stable: Array = np.asarray((margins < -floor).all(axis=1))
    stable[list(track.special)] = False
    states = np.clip(z[:, :-1], *family.problem.box.T).T
    return Branch(z[:, -1].copy(), family.problem.reported(states), stable)
