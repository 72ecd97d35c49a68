"""The phase plane of a model with two states."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.lines import Line2D

from codegen.analysis.equilibria import Equilibria, equilibria
from codegen.errors import AccuracyWarning, InputError, index_of
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared, prepare
from codegen.report.notation import label
from codegen.report.plot import style
from codegen.solvers.solving import solve

_POINTS, _ARROWS = 301, 19  # along each axis
_WAYS = np.array([[0, 0], [2, 0], [0, 2], [-2, 0], [0, -2]])[..., None]  # in cells
_OFF_A_SADDLE = 1e-5  # of the frame
_TIMES = 40  # of the slowest rate at any equilibrium, for which a separatrix is followed
_SEPARATRICES = {"stable manifold": (-1, style.BLACK), "unstable manifold": (1, style.PINK)}


def phase_plane(model: Any, ranges: Any = None, p: Any = None, *, ax: Any = None) -> Any:
    """Nullclines, the direction of the flow, equilibria and the saddles' separatrices.

    `ranges` maps states to `(low, high)`; by default the frame holds the equilibria. With memory
    there are no separatrices, since orbits may cross.
    """
    prepared = prepare(model)
    names = prepared.system.state_names
    if len(names) != 2:
        raise InputError(f"a phase plane needs two states, not {len(names)}; use phase_portrait")
    values = inputs.unbatched(inputs.parameter_rows(prepared, p), "p")
    found = equilibria(prepared.compiled, values)
    frame, ax = _frame(prepared, found, values, ranges or {}), style.axes(ax)
    handles = [_draw_nullcline(ax, prepared, values, frame, row) for row in range(2)]
    _draw_arrows(ax, prepared, values, frame)
    if (inputs.order_rows(prepared, None, values) == 1).all():
        for text, (direction, colour) in _SEPARATRICES.items():
            orbits = _separatrices(prepared, values, found, frame, direction)
            handles += [ax.plot(*o, color=colour, linewidth=1.2, label=text)[0] for o in orbits][:1]
    drawn = len(ax.lines)
    style.mark_equilibria(ax, found, [0, 1])
    limits = frame + np.outer(np.ptp(frame, axis=1), [-0.02, 0])
    ax.set(xlabel=label(names[0]), ylabel=label(names[1]), xlim=limits[0], ylim=limits[1])
    style.legend(ax, handles + list(ax.lines[drawn:]))
    return ax


def _frame(model: Prepared, found: Equilibria, p: Array, ranges: Any) -> Array:
    """(state, side)."""
    marks = [e.state for e in found]
    if model.system.initial is not None:
        marks.append(inputs.state_rows(model, None, p))
    low, high = (f(marks or [np.zeros(2)], axis=0) for f in (np.nanmin, np.nanmax))
    low, bounds = np.where(model.declared, 0, low), np.array(model.system.bounds)
    width = np.where(high > low, high - low, np.where(high, abs(high), 1))
    reach = np.where(model.declared, 0.3, 1) * width
    frame = np.column_stack([low - reach, high + reach]).clip(bounds[:, :1], bounds[:, 1:])
    for key, span in ranges.items():
        ends = inputs.numbers(span, f"the range of {key}")
        if ends.shape != (2,) or not -np.inf < ends[0] < ends[1] < np.inf:
            raise InputError(f"the range of {key} must be two finite numbers, the lower first")
        frame[index_of(key, model.system.state_names, "state")] = ends
    return frame


def _grid(frame: Array, count: int, inset: float) -> Array:
    shares = np.linspace(inset, 1 - inset, count)
    return np.array(np.meshgrid(*(low + (high - low) * shares for low, high in frame)))


def _draw_nullcline(ax: Any, model: Prepared, p: Array, frame: Array, row: int) -> Any:
    look: dict[str, Any] = {
        "color": (style.BLUE, style.ORANGE)[row],
        "linestyle": ("--", "-.")[row],
        "linewidth": 1.3,
    }
    grid = _grid(frame, _POINTS, 1e-6)  # on an edge the rate may be 0 throughout, or undefined
    rates = np.ma.masked_invalid(model.compiled.rhs(0.0, grid, p)[row])
    cell = np.ptp(frame, axis=1)[:, None] / _POINTS
    lines: Any = contour_generator(grid[0], grid[1], rates, line_type="Separate").lines(0)
    for line in lines:
        here, *beside = (abs(model.compiled.rhs(0.0, line.T + way * cell, p)[row]) for way in _WAYS)
        ax.plot(*np.where(here <= np.fmax.reduce(beside), line.T, np.nan), **look)  # not at a pole
    edge = np.linspace(frame[:, 0], frame[:, 1], 9).T[:, 1:]
    edge[row] = frame[row, 0]
    if not model.compiled.rhs(0.0, edge, p)[row].any():
        edge[1 - row, 0] = frame[1 - row, 0]
        ax.plot(*edge, **look)
    return Line2D([], [], label=f"{label(model.system.state_names[row])} nullcline", **look)


def _draw_arrows(ax: Any, model: Prepared, p: Array, frame: Array) -> None:
    grid, widths = _grid(frame, _ARROWS, 0.03), np.ptp(frame, axis=1)[:, None, None]
    with np.errstate(all="ignore"):
        shares = model.compiled.rhs(0.0, grid, p) / widths
        arrows = np.ma.masked_invalid(shares / np.hypot(*shares) * widths * 0.6 / _ARROWS)
    ax.quiver(
        *grid,
        *arrows,
        color="0.7",
        angles="xy",
        scale_units="xy",
        scale=1,
        width=0.003,
        pivot="mid",
    )


def _separatrices(
    model: Prepared, p: Array, found: Equilibria, frame: Array, direction: int
) -> Iterator[Array]:
    widths = np.ptp(frame, axis=1)
    for saddle in (e for e in found if e.kind == "saddle"):
        rates, vectors = np.linalg.eig(model.compiled.jacobian(0.0, saddle.state, p))
        k = (direction * rates.real).argmax()
        shift = _OFF_A_SADDLE * vectors[:, k].real / abs(vectors[:, k] / widths).max()
        slowest = min(size for e in found for size in abs(e.eigenvalues) if size > 0)
        end = _TIMES / max(slowest, abs(rates[k]) / _TIMES)
        starts = saddle.state[:, None] + np.outer(shift, [1, -1])
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            runs = solve(
                model.compiled, direction * np.linspace(0, end, 6000), starts, p, rtol=1e-7
            )
        for orbit in runs.y.transpose(1, 0, 2):
            is_inside = ((orbit >= frame[:, :1]) & (orbit <= frame[:, 1:])).all(axis=0)
            if is_inside[0]:
                yield orbit[:, : np.argmin(np.r_[is_inside, False]) + 1]
