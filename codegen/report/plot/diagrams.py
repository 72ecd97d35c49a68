"""Bifurcation diagrams and eigenvalues."""

from __future__ import annotations

import math
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from codegen.analysis.bifurcations import Diagram
from codegen.errors import InputError
from codegen.problem import inputs
from codegen.report.notation import label
from codegen.report.plot import style
from codegen.solvers.sweeping import Sweep

_TAGS = {
    "saddle-node": "SN",
    "transcritical": "TC",
    "pitchfork": "PF",
    "hopf": "H",
    "degenerate": "D",
}
_STABLE: dict[str, Any] = {"color": style.BLUE, "linestyle": "-", "linewidth": 1.8, "zorder": 3}
_UNSTABLE: dict[str, Any] = {"color": style.VERMILION, "linestyle": "--", "linewidth": 1.1}
_RANGE: dict[str, Any] = {"color": style.GREEN, "linestyle": "", "marker": ".", "markersize": 2.5}


def steady_states(diagram: Diagram) -> list[str]:
    """Without the counters, which have no branches."""
    return [
        name
        for i, name in enumerate(diagram.state_names)
        if not any(np.isnan(branch.states[i, 0]) for branch in diagram.branches)
    ]


def bifurcation_diagram(
    diagram: Diagram, state: Any = 0, envelope: Sweep | None = None, *, ax: Any = None
) -> Any:
    """One state's branches, solid where stable. `envelope` is a sweep over the same parameter: its
    minima and maxima are drawn where it still oscillates."""
    row = style.state_row(state, diagram.state_names)
    if diagram.state_names[row] not in (steady := steady_states(diagram)):
        raise InputError(
            f"{diagram.state_names[row]!r} only counts, and has no steady value; draw another "
            f"state, such as {steady[0]!r}"
        )
    ax = style.axes(ax)
    for branch in diagram.branches:
        # A bifurcation is not stable itself, so a piece is stable if either end is.
        start, pieces = 0, branch.stable[:-1] | branch.stable[1:]
        for is_stable, run in groupby(pieces):
            part = slice(start, (start := start + len(list(run))) + 1)
            ax.plot(
                branch.values[part],
                branch.states[row, part],
                **(_STABLE if is_stable else _UNSTABLE),
            )
    handles = [
        Line2D([], [], label="stable", **_STABLE),
        Line2D([], [], label="unstable", **_UNSTABLE),
    ]
    extremes = np.empty(0)
    if envelope is not None:
        values = _only_axis(envelope, diagram.parameter)
        low, high = envelope.minimum[row], envelope.maximum[row]
        if (swings := high - low > 0.005 * np.fmax.reduce(abs(high))).any():
            extremes = np.r_[low[swings], high[swings]]
            handles += ax.plot(
                np.tile(values[swings], 2), extremes, label="simulated range", **_RANGE
            )
    tags = [(_TAGS[point.kind], point.value, point.state[row]) for point in diagram.points]
    ax.plot(
        [x for _, x, _ in tags],
        [y for *_, y in tags],
        "o",
        color=style.BLACK,
        markersize=4,
        zorder=5,
    )
    ax.set(
        xlabel=label(diagram.parameter), ylabel=label(diagram.state_names[row]), xlim=diagram.range
    )
    _fit(ax, diagram, row, np.r_[extremes, [y for *_, y in tags]])
    for kind in dict.fromkeys(point.kind for point in diagram.points):
        name = f"{_TAGS[kind]}: {kind.replace('hopf', 'Hopf')}"
        handles.append(
            Line2D([], [], color=style.BLACK, linestyle="", marker="o", markersize=4, label=name)
        )
    style.legend(ax, handles)
    style.annotate_apart(ax, tags)
    return ax


def _fit(ax: Any, diagram: Diagram, row: int, kept: Any) -> None:
    """A branch that runs off to infinity must not flatten the rest."""
    low, high = diagram.range
    if not diagram.branches:
        return
    values = np.concatenate([branch.values for branch in diagram.branches])
    heights = np.concatenate([branch.states[row] for branch in diagram.branches])
    sizes = [
        abs(heights[np.digitize(values, np.linspace(low, high, 21)) == k]) for k in range(1, 21)
    ]
    usual = np.median([size.max() for size in sizes if size.size] or [0])
    shown = np.r_[heights[abs(heights) <= 8 * usual], kept]
    if len(shown) < len(heights) + len(kept) and np.ptp(shown) > 0:
        ax.set_ylim(shown.min() - 0.05 * np.ptp(shown), shown.max() + 0.05 * np.ptp(shown))


def _only_axis(sweep: Sweep, name: str | None = None) -> Any:
    if len(sweep.vary) != 1 or (name is not None and name not in sweep.vary):
        wanted = "one parameter" if name is None else f"{name!r} alone"
        raise InputError(
            f"this figure needs a sweep over {wanted}, not over {', '.join(sweep.vary)}"
        )
    return next(iter(sweep.vary.values()))


def sweep_range(sweep: Sweep, states: Any = None, *, ax: Any = None) -> Any:
    """Each state's minimum and maximum along a sweep of one parameter."""
    values, ax, names = _only_axis(sweep), style.axes(ax), sweep.state_names
    rows = (
        range(min(len(names), 7)) if states is None else [style.state_row(s, names) for s in states]
    )
    order = np.argsort(values)
    for k, row in enumerate(rows):
        colour, bounds = (
            style.COLOURS[k % 7],
            (sweep.minimum[row, order], sweep.maximum[row, order]),
        )
        ax.fill_between(values[order], *bounds, color=colour, alpha=0.2, linewidth=0)
        lines = ax.plot(
            values[order],
            np.transpose(bounds),
            color=colour,
            linewidth=1.3,
            marker="." * (len(values) < 30),
        )
        lines[0].set_label(label(names[row]))
    ax.set(xlabel=label(next(iter(sweep.vary))), ylabel="minimum and maximum")
    ax.margins(x=0)
    style.legend(ax)
    return ax


def eigenvalues(values: Any, order: float = 1.0, *, ax: Any = None) -> Any:
    """Eigenvalues, or an equilibrium's, with Matignon's unstable wedge |arg| < order * pi / 2."""
    order = inputs.number(order, "order", "in (0, 2)", lambda value: 0 < value < 2)
    ax, values = style.axes(ax), np.ravel(getattr(values, "eigenvalues", values)).astype(complex)
    reach = 1.25 * np.fmax.reduce(abs(values), initial=0) or 1.0
    edge = np.r_[0, 3 * reach * np.exp(1j * np.linspace(-1, 1, 41) * order * math.pi / 2), 0]
    ax.fill(edge.real, edge.imag, facecolor=f"{style.VERMILION}30", edgecolor=style.VERMILION,
            linewidth=0.8, label=f"unstable at order {order:g}")  # fmt: skip
    ax.axhline(0, color="0.6", linewidth=0.5)
    ax.axvline(0, color="0.6", linewidth=0.5)
    ax.plot(values.real, values.imag, "o", color=style.BLUE, label="eigenvalues")
    ax.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$", aspect="equal")
    ax.set(
        xlim=(-reach, 0.6 * reach + np.fmax.reduce(values.real, initial=0) / 2),
        ylim=np.array([-1, 1]) * max(0.55 * reach, 1.25 * np.fmax.reduce(values.imag, initial=0)),
    )
    style.legend(ax)
    return ax
