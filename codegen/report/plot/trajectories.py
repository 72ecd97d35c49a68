"""Time series and phase portraits."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from codegen.errors import InputError
from codegen.problem.extras import extras_of
from codegen.problem.prepared import Array
from codegen.report.notation import label
from codegen.report.plot import style
from codegen.solvers.solving import Solution

_DASHES = ("-", "--", "-.", ":", (0, (7, 2)), (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)))
_MOST_IN_LEGEND = 12


def _varied(solution: Solution) -> dict[str, Array]:
    """What differs between an ensemble's members, but for their starts: a value for each."""
    batch, p, orders = solution.y.shape[1:-1], solution._p, solution._orders
    if not batch or solution._definition is None:
        return {}
    names = extras_of(solution._definition).system.parameter_names
    rows = {name: np.broadcast_to(row, batch).ravel() for name, row in zip(names, p, strict=True)}
    found = {label(name): row for name, row in rows.items() if len(row) and np.ptp(row) > 0}
    if not found and orders is not None and orders.ndim > 1 and np.ptp(orders, axis=0).any():
        found["order"] = orders[:, np.ptp(orders, axis=0).argmax()]
    return found


def _member_colours(ax: Any, varied: dict[str, Array]) -> tuple[Any, list[Any]]:
    """A colour for each member and their legend, or for many members a colour bar."""
    (name, values), *_ = varied.items()
    if len(values) <= len(style.COLOURS):
        texts = (
            ", ".join(f"{key} = {row[k]:.4g}" for key, row in varied.items())
            for k in range(len(values))
        )
        return style.COLOURS, [
            Line2D([], [], color=c, label=text)
            for c, text in zip(style.COLOURS, texts, strict=False)
        ]
    scale = ScalarMappable(Normalize(values.min(), values.max()), "viridis")
    ax.figure.colorbar(scale, ax=ax, label=name)
    return scale.to_rgba(values), []


def time_series(solution: Solution, states: Any = None, *, ax: Any = None) -> Any:
    """Each state against time, or the states and terms that are named. In a batch over a parameter
    or the order, colour tells the members apart and dashes the states."""
    names = style.names_of(solution, solution.state_names if states is None else states)
    rows, ax = [solution[name] for name in names], style.axes(ax)
    varied = _varied(solution)
    colours, handles = _member_colours(ax, varied) if varied else (None, [])
    for k, row in enumerate(rows):
        members = row.reshape(-1, len(solution.t))
        look: dict[str, Any] = {
            "color": style.BLACK if varied else style.COLOURS[k % 7],
            "linestyle": _DASHES[(k if varied else k // 7) % 7],
            "linewidth": 1.3 if len(members) == 1 or handles else 0.7,
        }
        lines = ax.plot(solution.t, members.T, **look)
        for line, colour in zip(lines, () if colours is None else colours, strict=False):
            line.set_color(colour)
        if lines and 1 < len(rows) <= _MOST_IN_LEGEND:
            handles.append(Line2D([], [], label=label(names[k]), **look))
    kind = "states" if set(names) <= set(solution.state_names) else "values"
    ax.set(xlabel="time", ylabel=label(names[0]) if len(rows) == 1 else kind)
    ax.margins(x=0)
    if handles:
        style.legend(ax, handles)
    return ax


def phase_portrait(
    solution: Solution, equilibria: Any = (), states: Any = None, *, ax: Any = None
) -> Any:
    """The orbit of each member of an ensemble, from a dot at its start, and the equilibria.

    `states` are the two or three states or terms to show; the first three by default.
    """
    names = style.names_of(solution, solution.state_names[:3] if states is None else states)
    rows = [solution[name] for name in names]
    if len(rows) not in (2, 3):
        raise InputError(f"a phase portrait shows two or three states, not {len(rows)}")
    ax = style.axes(ax, len(rows))
    orbits = np.reshape(rows, (len(rows), -1, len(solution.t)))
    varied = _varied(solution)
    colours, handles = _member_colours(ax, varied) if varied else (style.COLOURS[:6], [])
    for k in range(orbits.shape[1]):
        colour = colours[k % len(colours)]
        ax.plot(*orbits[:, k], color=colour, linewidth=0.8)
        ax.plot(*orbits[:, k, :1], ".", color=colour)
        if len(rows) == 2:
            _arrow(ax, orbits[:, k], colour)
    if marked := list(equilibria):
        style.mark_equilibria(ax, marked, [style.state_row(x, solution.state_names) for x in names])
    ax.set(**{f"{axis}label": label(name) for axis, name in zip("xyz", names, strict=False)})
    if len(rows) == 3:
        ax.computed_zorder = False
        ax.view_init(elev=22, azim=-55)
        ax.set_box_aspect(None, zoom=0.88)  # or the last axis's label is cut off
        ax.locator_params(nbins=4)
    style.legend(ax, handles + ax.get_legend_handles_labels()[0])
    return ax


def _arrow(ax: Any, orbit: Any, colour: Any) -> None:
    """The direction of travel, a little way along."""
    orbit = orbit[:, np.isfinite(orbit).all(axis=0)]
    if orbit.shape[1] < 2 or not (spans := np.ptp(orbit, axis=1)).any():
        return
    travelled = np.hypot(*np.diff(orbit) / np.where(spans, spans, 1)[:, None]).cumsum()
    k = int(np.searchsorted(travelled, min(0.4, travelled[-1] / 2)))
    head = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
    ax.annotate("", orbit[:, k + 1], orbit[:, k], arrowprops=head)
