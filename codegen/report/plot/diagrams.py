"""Bifurcation diagrams and eigenvalues."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from codegen.analysis.bifurcations import Diagram
from codegen.analysis.cycles.results import Cycles
from codegen.errors import InputError
from codegen.problem import inputs
from codegen.report.notation import label
from codegen.report.plot import marks, style
from codegen.report.plot.oscillations import draw_families
from codegen.solvers.sweeping import Sweep

_STABLE: dict[str, Any] = {"color": style.BLUE, "linestyle": "-", "linewidth": 1.8, "zorder": 3}
# White gaps hide a branch beneath, whose dashes would otherwise fill them.
_UNSTABLE: dict[str, Any] = {
    "color": style.VERMILION,
    "linestyle": "--",
    "linewidth": 1.1,
    "gapcolor": "white",
}
_RANGE: dict[str, Any] = {"color": style.GREEN, "linestyle": "", "marker": ".", "markersize": 2.5}


def steady_states(diagram: Diagram | Cycles) -> list[str]:
    """Without the counters, which have no branches."""
    if isinstance(diagram, Cycles):
        return [name for i, name in enumerate(diagram.state_names) if i not in diagram._counters]
    return [
        name
        for i, name in enumerate(diagram.state_names)
        if not any(np.isnan(branch.states[i, 0]) for branch in diagram.branches)
    ]


def bifurcation_diagram(
    diagram: Diagram | Cycles,
    state: Any = 0,
    envelope: Sweep | None = None,
    *,
    cycles: Cycles | None = None,
    ax: Any = None,
) -> Any:
    """One state's branches and the extremes of its `cycles`, solid where stable. A forced model has
    only cycles, which then come first. `envelope` is a sweep over the same parameter: its minima
    and maxima are drawn where it still oscillates."""
    row = style.state_row(state, diagram.state_names)
    if diagram.state_names[row] not in (steady := steady_states(diagram)):
        raise InputError(
            f"{diagram.state_names[row]!r} only counts, and has no steady value; draw another "
            f"state, such as {steady[0]!r}"
        )
    if isinstance(envelope, Cycles):
        raise InputError("the third argument is a sweep; pass the cycles as cycles=")
    cycles = diagram if isinstance(diagram, Cycles) else cycles
    if cycles and (cycles.parameter, cycles.state_names) != (
        diagram.parameter,
        diagram.state_names,
    ):
        raise InputError(f"these cycles are not of this model as {diagram.parameter!r} varies")
    ax, handles, points, curves, kept = style.axes(ax), [], [], [], []
    if isinstance(diagram, Diagram):
        handles += _draw_branches(ax, diagram, row)
        curves += [(branch.values, branch.states[row]) for branch in diagram.branches]
        points += [(point.kind, point.value, point.state[row]) for point in diagram.points]
    if envelope is not None:
        values = style.only_axis(envelope, diagram.parameter)
        low, high = envelope.minimum[row], envelope.maximum[row]
        if (swings := high - low > 0.005 * np.fmax.reduce(abs(high))).any():
            kept.append(np.r_[low[swings], high[swings]])
            handles += ax.plot(
                np.tile(values[swings], 2), kept[-1], label="simulated range", **_RANGE
            )
    lows = []
    if cycles is not None:
        handles += draw_families(
            ax, cycles, lambda family: (family.minimum[row], family.maximum[row])
        )
        sides = [(f.values, side[row]) for f in cycles.families for side in (f.minimum, f.maximum)]
        curves += sides
        # Cycles may fill little of the range, and still dwarf the equilibria.
        kept += [
            h[abs(h) <= 2 * abs(h[abs(v - (v.min() + v.max()) / 2).argmin()])] for v, h in sides
        ]
        points += [(point.kind, point.value, point.maximum[row]) for point in cycles.points]
        lows = [(point.kind, point.value, point.minimum[row]) for point in cycles.points]
    handles += marks.draw(ax, points + lows)
    ax.set(
        xlabel=label(diagram.parameter), ylabel=label(diagram.state_names[row]), xlim=diagram.range
    )
    if curves:
        _fit(ax, diagram.range, curves, np.concatenate([*kept, [y for *_, y in points + lows]]))
    style.legend(ax, handles)
    style.annotate_apart(ax, marks.tags(points))
    return ax


def _draw_branches(ax: Any, diagram: Diagram, row: int) -> list[Any]:
    for branch in diagram.branches:
        # A bifurcation is not stable itself, so a piece is stable if either end is.
        for is_stable, part in style.runs(branch.stable[:-1] | branch.stable[1:]):
            look = _STABLE if is_stable else _UNSTABLE
            ax.plot(branch.values[part], branch.states[row, part], **look)
    return [
        Line2D([], [], label="stable", **_STABLE),
        Line2D([], [], label="unstable", **_UNSTABLE),
    ]


def _fit(ax: Any, span: tuple[float, float], curves: list[tuple[Any, Any]], kept: Any) -> None:
    """A curve that runs off to infinity must not flatten the rest."""
    values, heights = (np.concatenate(part) for part in zip(*curves, strict=True))
    sizes = [abs(heights[np.digitize(values, np.linspace(*span, 21)) == k]) for k in range(1, 21)]
    usual = np.median([size.max() for size in sizes if size.size] or [0])
    shown = np.r_[heights[abs(heights) <= 8 * usual], kept]
    if usual and len(shown) < len(heights) + len(kept) and np.ptp(shown) > 0:
        ax.set_ylim(shown.min() - 0.05 * np.ptp(shown), shown.max() + 0.05 * np.ptp(shown))


def sweep_range(sweep: Sweep, states: Any = None, *, ax: Any = None) -> Any:
    """Each state's minimum and maximum along a sweep of one parameter."""
    values, ax = style.only_axis(sweep), style.axes(ax)
    order = np.argsort(values)
    states = style.panels(sweep.state_names, room=7) if states is None else states
    for k, name in enumerate(style.names_of(sweep, states)):
        colour = style.COLOURS[k % 7]
        bounds = sweep[name].minimum[order], sweep[name].maximum[order]
        ax.fill_between(values[order], *bounds, color=colour, alpha=0.2, linewidth=0)
        lines = ax.plot(
            values[order],
            np.transpose(bounds),
            color=colour,
            linewidth=1.3,
            marker="." * (len(values) < 30),
        )
        lines[0].set_label(label(name))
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
