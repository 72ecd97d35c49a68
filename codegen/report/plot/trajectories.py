"""Time series and phase portraits."""

from __future__ import annotations

from typing import Any

import numpy as np

from codegen.errors import InputError
from codegen.report.notation import label
from codegen.report.plot import style
from codegen.solvers.solving import Solution

_DASHES = ("-", "--", "-.", ":")
_MOST_IN_LEGEND = 12


def time_series(solution: Solution, states: Any = None, *, ax: Any = None) -> Any:
    """Each state against time, or the states and terms that are named. An ensemble's members share
    their state's colour."""
    names = style.names_of(solution, solution.state_names if states is None else states)
    rows, ax = [solution[name] for name in names], style.axes(ax)
    for k, row in enumerate(rows):
        members = row.reshape(-1, len(solution.t))
        colour, dash = style.COLOURS[k % 7], _DASHES[k // 7 % 4]
        lines = ax.plot(
            solution.t, members.T, dash, color=colour, linewidth=1.3 if len(members) == 1 else 0.7
        )
        if lines and len(rows) <= _MOST_IN_LEGEND:
            lines[0].set_label(label(names[k]))
    kind = "states" if set(names) <= set(solution.state_names) else "values"
    ax.set(xlabel="time", ylabel=label(names[0]) if len(rows) == 1 else kind)
    ax.margins(x=0)
    if len(rows) > 1:
        style.legend(ax)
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
    for k in range(orbits.shape[1]):
        colour = style.COLOURS[k % 6]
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
    style.legend(ax)
    return ax


def _arrow(ax: Any, orbit: Any, colour: str) -> None:
    """The direction of travel, a little way along."""
    orbit = orbit[:, np.isfinite(orbit).all(axis=0)]
    if orbit.shape[1] < 2 or not (spans := np.ptp(orbit, axis=1)).any():
        return
    travelled = np.hypot(*np.diff(orbit) / np.where(spans, spans, 1)[:, None]).cumsum()
    k = int(np.searchsorted(travelled, min(0.4, travelled[-1] / 2)))
    head = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
    ax.annotate("", orbit[:, k + 1], orbit[:, k], arrowprops=head)
