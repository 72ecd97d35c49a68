"""`codegen.cycles`."""

from __future__ import annotations

import warnings
from functools import cache, partial
from numbers import Integral
from typing import Any

import numpy as np

from codegen.analysis.branches import tracing
from codegen.analysis.branches.family import Family
from codegen.analysis.branches.normal_forms import Bifurcation
from codegen.analysis.branches.seeds import Seeds
from codegen.analysis.cycles import forcing, multipliers, settling
from codegen.analysis.cycles.collecting import collected
from codegen.analysis.cycles.results import Cycles, End
from codegen.analysis.cycles.setting import Setting
from codegen.analysis.cycles.tracing import Tracer
from codegen.analysis.steady.problem import finite_parameters
from codegen.analysis.steady.region import Span, read_span, region_of
from codegen.errors import AccuracyWarning, InputError, index_of
from codegen.graph.functions import STEPS, lower
from codegen.graph.nodes import STATE, TIME, walk
from codegen.graph.system import System
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared, prepare

MOST_STATES = 60  # the work on each interval grows with their cube
_MOST_DOUBLINGS = 10


def cycles(
    model: Any,
    parameter: Any,
    span: Any,
    p: Any = None,
    *,
    start: Any = None,
    period: Any = None,
    doublings: int = 3,
    bounds: Any = None,
    x0: Any = None,
    order: Any = None,
) -> Cycles:
    """The families of periodic orbits and their bifurcations as one parameter varies.

    Args:
        parameter: its name.
        span: `(low, high)`.
        start: a state that settles on a cycle at `p`. Its family is followed, in place of those
            born at Hopf points.
        period: of the forcing, as a number or a parameter's name. By default it is read from the
            equations' sines and cosines.
        doublings: through how many period doublings in a row to follow.

    The other arguments are those of `equilibria`.
    """
    prepared = prepare(model)
    row = index_of(parameter, prepared.system.parameter_names, "parameter")
    span, values = read_span(span), finite_parameters(prepared, p)
    if not isinstance(doublings, Integral) or not 0 <= doublings <= _MOST_DOUBLINGS:
        raise InputError(
            f"doublings must be a whole number from 0 to {_MOST_DOUBLINGS}, found {doublings!r}"
        )
    if reason := obstacle(prepared, values, row, span, order):
        raise InputError(reason)
    if start is not None:
        start = _read_start(prepared, start, values, row, span)
        x0 = start if x0 is None else x0
    with np.errstate(all="ignore"):
        setting = _setting(prepared, values, row, span, period, bounds, x0)
        steady = cache(partial(_steady_tracer, setting))
        tracer = Tracer(setting, doublings, lambda: steady().points)
        doubts: list[str] = []
        if start is not None:
            tracer.through(lambda each: settling.settled(each, start, values[row]))
        elif setting.forcing.factor:
            doubts = _trace_responses(tracer, setting)
        else:
            doubts = _trace_from_hopf_points(tracer, setting, steady())
        tracer.branch_out()
        found, doubts = collected(setting, tracer.trails, tracer.notes, doubts + tracer.warnings)
    for text in doubts:
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    return found


def obstacle(model: Prepared, p: Array, row: int, span: Span, order: Any) -> str | None:
    """Why this model's cycles cannot be followed."""
    inputs.require_no_jumps(model, "equilibria, bifurcations and cycles do")
    ends = np.tile(p[:, None], 2)
    ends[row] = span
    if (inputs.order_rows(model, order, ends) != 1).any():
        return (
            "a Caputo model has no periodic orbits, since it remembers its start; use sweep for "
            "the range of its oscillations, or set its order to 1"
        )
    if name := _switching(model):
        return (
            f"the equation for {name!r} is not smooth, and collocation needs smooth equations; use "
            "sweep for the range of its oscillations, or round the switch off, as with tanh"
        )
    if (count := len(model.system.state_names)) > MOST_STATES:
        return (
            f"the model has {count:,} states, and cycles are followed for up to {MOST_STATES}; use "
            "sweep for the range of its oscillations"
        )
    return None


@cache
def _switching(model: Prepared) -> str | None:
    system = System.from_json(model.compiled._definition)
    for name, equation in zip(system.state_names, lower(system.equations), strict=True):
        if any(node.op in STEPS and node.depends & (STATE | TIME) for node in walk([equation])):
            return name
    return None


def _read_start(model: Prepared, start: Any, p: Array, row: int, span: Span) -> Array:
    state, name = (
        inputs.unbatched(inputs.state_rows(model, start, p), "start"),
        model.system.parameter_names[row],
    )
    if not np.isfinite(state).all():
        raise InputError(f"start must be finite, found {state}")
    if not span[0] <= p[row] <= span[1]:
        raise InputError(
            f"start belongs to {name} = {p[row]:g}, outside the range; set {name} in p to a value "
            f"from {span[0]:g} to {span[1]:g}"
        )
    return state


def _setting(
    model: Prepared, p: Array, row: int, span: Span, period: Any, bounds: Any, x0: Any
) -> Setting:
    forced = forcing.read_forcing(model, period, p, row, span)
    if forced.factor:
        spans = {row: span, len(p): (0.0, max(map(forced.period, span)))}
        region = region_of(forcing.frozen(model), np.append(p, 0.0), spans, bounds, x0, 1.0)
        forcing.require_period(model, forced, p, row, span, region.problem.sizes)
    else:
        region = region_of(model, p, {row: span}, bounds, x0, 1.0)
    unit = Family(region, region.p, row).unit_near_zero(region.problem.sizes[None])
    return Setting(model, region, p, row, unit, forced)


def _steady_tracer(setting: Setting) -> tracing.Tracer:
    tracer = tracing.Tracer(Family(setting.region, setting.p, setting.row))
    tracer.trace_all()
    tracer.report_the_unexplained()
    return tracer


def _trace_from_hopf_points(tracer: Tracer, setting: Setting, steady: tracing.Tracer) -> list[str]:
    points = sorted(steady.points, key=lambda point: point.value)
    for point in points:
        if point.kind == "hopf":
            tracer.from_hopf(point)
    if not any(point.kind == "hopf" for point in points):
        tracer.notes.append(
            "no Hopf point lies in the range; for cycles that meet none, pass start"
        )
    return steady.warnings + [
        f"several pairs of eigenvalues cross at {setting.name} = {point.value:.10g}, and no family "
        "was started there; pass start"
        for point in points
        if _is_multiple_hopf(point)
    ]


def _is_multiple_hopf(point: Bifurcation) -> bool:
    return (
        point.kind == "degenerate"
        and point.sotomayor is None
        and bool((abs(point.eigenvalues.real) < 1e-6 * point.eigenvalues.imag).any())
    )


def _trace_responses(tracer: Tracer, setting: Setting) -> list[str]:
    """From the equilibria where the forcing vanishes; or else from those with time frozen, at both
    ends and at `p`. A run is tried only if none of their responses is stable."""
    (low, high), problem = setting.span, setting.region.problem
    own = min(max(setting.p.item(setting.row), low), high)
    unforced = [
        value
        for value in (low, high, *([0.0] * (low < 0 < high)))
        if not forcing.variation(
            setting.model, setting.forcing, setting.parameters(value), value, problem.sizes
        )[0].any()
    ]
    seeds, inner = Seeds(), np.interp([0.0137, 0.9863], [0, 1], setting.span).tolist()
    for value in unforced[:1] or dict.fromkeys([own, *inner]):
        where = f"{setting.name} = {value:.6g}"
        states = seeds.search(problem, np.append(setting.parameters(value), 0.0), where)
        for x in sorted(states, key=np.count_nonzero):
            make = partial(settling.response, x=x, value=value, is_unforced=bool(unforced))
            tracer.through(make, End("equilibrium", value) if unforced else None)
    is_stable = (
        all(z.real < 0 for group in multipliers.groups_of(trail.chart, orbit) for z in group)
        for trail in tracer.trails
        for orbit, _, _ in trail.rows
    )
    if not any(is_stable) and problem.start is not None:
        try:
            tracer.through(partial(settling.settled, x=problem.start, value=own))
        except InputError as error:
            return [*seeds.warnings, str(error).replace("from start", "from the initial state")]
    return seeds.warnings
