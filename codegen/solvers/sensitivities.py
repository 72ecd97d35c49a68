"""The slopes of a solution by parameters."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from codegen.builder.hosting.formulas import evaluate
from codegen.errors import AccuracyWarning, InputError, SolveError
from codegen.kernels.variational import has_moving_jump, slope_name
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared
from codegen.problem.varied import varied
from codegen.solvers.jobs import DEFAULT_ATOL, Default

# Relative. A difference of order 4 then errs about as much by the step as by the runs' tolerance.
_STEP, _RTOL_OF_DIFFERENCES = 2e-4, 1e-12
_UNRESOLVED = 1e-2  # of a slope: the most by which a difference of order 2 may miss it
_UNSEEN = 1e3 * _RTOL_OF_DIFFERENCES  # of a value, the noise of a difference

Solve = Callable[..., Any]


def with_slopes(
    solve: Solve,
    model: Prepared,
    names: tuple[str, ...],
    rows: tuple[str, ...],
    problem: tuple[Array, Any, Array],
    **options: Any,
) -> tuple[Any, Array]:
    """The run of (times, x0, p), whose first states are the model's. And for the states and terms
    in `rows` an array (rows, 1 + names, *batch, times): their values, and then their slopes."""
    times, x0, p = problem
    order = options.get("order")
    by_differences: tuple[str, ...] = ()
    if model.may_have_memory(order):
        has_memory = bool((inputs.order_rows(model, order, p) != 1).any())
        by_differences = _without_equations(model, names, order is None, has_memory)
    own = tuple(n for n in names if n not in by_differences) if by_differences else names
    carrying = varied(model, own)
    start = carrying.start(x0, p)
    run = solve(carrying.model, times, start, p, **_widened(model, own, p, len(start), options))
    found = _rows(carrying.model, run, p, _names(rows, own))
    found = found.reshape(len(rows), 1 + len(own), *found.shape[1:])
    for name in by_differences:
        slopes = _difference(solve, model, name, rows, problem, options)
        found = np.insert(found, 1 + names.index(name), slopes, axis=1)
    return run, found


@lru_cache(maxsize=64)
def _without_equations(
    model: Prepared, names: tuple[str, ...], has_own_orders: bool, has_memory: bool
) -> tuple[str, ...]:
    """A slope by an order has a logarithmic kernel, and one across a jump in the rates an impulse.
    Neither is a Caputo equation."""
    orders = _order_names(model) if has_own_orders else set()
    return tuple(
        name
        for name in names
        if name in orders or (has_memory and has_moving_jump(model.system, name))
    )


def _order_names(model: Prepared) -> set[str]:
    return {model.system.parameter_names[o.index] for o in model.system.orders if o.op == "p"}


@lru_cache(maxsize=64)
def _names(rows: tuple[str, ...], names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(each for row in rows for each in (row, *(slope_name(row, by) for by in names)))


@lru_cache(maxsize=64)
def _places(model: Prepared, names: tuple[str, ...]) -> tuple[Array, tuple[str, ...]]:
    """Among the states followed by the terms that are returned."""
    states = {name: k for k, name in enumerate(model.system.state_names)}
    terms = tuple(name for name in names if name not in states)
    places = states | {name: len(states) + k for k, name in enumerate(terms)}
    return np.array([places[name] for name in names], np.intp), terms


def _rows(model: Prepared, run: Any, p: Array, names: tuple[str, ...]) -> Array:
    (places, terms), table = _places(model, names), run.y
    if terms:
        table = np.concatenate([table, evaluate(model.extras.terms(terms), run.t, table, p)])
    return np.asarray(table.take(places, axis=0))


def _widened(
    model: Prepared, names: Sequence[str], p: Array, size: int, options: dict[str, Any]
) -> dict[str, Any]:
    """What is given by state, for the slopes too. Their tolerance is in their own units."""
    atol = options.get("atol", DEFAULT_ATOL)
    if options.get("order") is options.get("dx0") is None and isinstance(atol, Default):
        return options
    system, wide = model.system, dict(options)
    states, n = system.state_names, len(system.state_names)
    if (order := options.get("order")) is not None:
        orders = inputs.order_rows(model, order, p)
        wide["order"] = orders[np.arange(size) % n]
    if (dx0 := options.get("dx0")) is not None:
        slopes = inputs.unbatched(inputs.rows(dx0, "dx0", states, "state", 0.0), "dx0")
        wide["dx0"] = np.pad(slopes, (0, size - n))
    if not isinstance(atol, Default):
        if inputs.is_by_name(atol) or np.ndim(atol):
            atol = inputs.unbatched(inputs.rows(atol, "atol", states, "state", None), "atol")
        sizes = dict(
            zip(system.parameter_names, abs(p).max(axis=tuple(range(1, p.ndim))), strict=True)
        )
        units = np.repeat([1.0, *(sizes.get(name) or 1.0 for name in names)], n)
        wide["atol"] = np.resize(np.resize(inputs.numbers(atol, "atol"), len(units)) / units, size)
    return wide


def _weights(offsets: Array) -> Array:
    """Of the values at (..., k) offsets, for the slope at 0."""
    powers = np.arange(offsets.shape[-1])
    return np.asarray(np.linalg.inv(offsets[..., None, :] ** powers[:, None])[..., 1])


def _difference(
    solve: Solve,
    model: Prepared,
    name: str,
    rows: tuple[str, ...],
    problem: tuple[Array, Any, Array],
    options: dict[str, Any],
) -> Array:
    times, x0, p = problem
    system, is_order = model.system, name in _order_names(model)
    is_on_a_grid = options.get("step") or options.get("method") in ("pece", "trapezoid")
    if is_on_a_grid and has_moving_jump(system, name):
        raise InputError(
            f"a switch moves with {name!r}, which an even grid does not see; use 'collocation'"
        )
    start = inputs.state_rows(model, x0, p)
    batch = inputs.common_shape([start.shape[1:], p.shape[1:]])

    def five_of(array: Array) -> Array:
        spread = np.broadcast_to(np.moveaxis(array, 0, -1), (5, *batch, len(array)))
        return np.moveaxis(spread, (-1, 0), (0, -1)).copy()

    moved_p, moved_start = five_of(p), five_of(start)
    is_state = name not in system.parameter_names
    moved = (
        moved_start[system.state_names.index(name)]
        if is_state
        else moved_p[system.parameter_names.index(name)]
    )
    step = _STEP * np.where(moved == 0, 1, abs(moved))
    offsets = np.broadcast_to([0.0, 1, -1, 2, -2], moved.shape)
    if is_order:  # orders up to 1 and above it are different problems
        top = np.where(moved > 1, 2, 1)
        offsets = np.where(moved + 2 * step >= top, -np.arange(5), offsets)
        offsets = np.where(moved - 2 * step <= top - 1, np.arange(5), offsets)
    moved += step * offsets
    if not is_state and inputs.follows_p(model, x0):
        given = None if x0 is None else {key: np.expand_dims(v, -1) for key, v in x0.items()}
        moved_start = inputs.state_rows(model, given, moved_p)
    tight = {} if is_on_a_grid else {"rtol": _RTOL_OF_DIFFERENCES}
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # judged below
        runs = solve(model, times, moved_start, moved_p, **options | tight)
    if not batch and not runs.success.all():
        raise SolveError(f"a run at a neighbouring {name!r} failed, so there is no slope by it")
    values = _rows(model, runs, moved_p, rows)
    changes = values - values[..., :1, :]
    fine, rough = (
        (_weights(offsets[..., :k])[..., None] * changes[..., :k, :]).sum(axis=-2) for k in (5, 3)
    )
    allowed = _UNRESOLVED * abs(fine).max(axis=-1) + _UNSEEN * abs(values).max(axis=(-1, -2))
    if (abs(fine - rough).max(axis=-1) > allowed).any():
        warnings.warn(
            f"the slope by {name!r} is not resolved: an output lies at a switch, or the solution "
            "is too sensitive; use other times, or a shorter run",
            AccuracyWarning,
            stacklevel=4,
        )
    return np.asarray(fine / step[..., :1])
