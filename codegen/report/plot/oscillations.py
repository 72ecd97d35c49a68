"""Periods of cycles, and orbit diagrams."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from codegen.analysis.cycles.results import CycleFamily, Cycles
from codegen.errors import InputError
from codegen.problem import inputs
from codegen.problem.prepared import Array
from codegen.report.notation import label
from codegen.report.plot import marks, style
from codegen.solvers.sweeping import Sweep

_STABLE: dict[str, Any] = {"color": style.GREEN, "linestyle": "-", "linewidth": 1.8, "zorder": 3}
# Paler too, since the dashes of families that overlap fill each other's gaps.
_UNSTABLE: dict[str, Any] = {"color": "#6CC7AC", "linestyle": "--", "linewidth": 1.4}
_WIDE = 8  # the ratio of periods from which they are drawn by ratios
_CONSTANT = 1e-5  # of a period: ten times the error of the rows
_LONGEST_SHOWN = 30  # times a family's shortest period, on the way to an infinite one


def draw_families(ax: Any, found: Cycles, heights: Any) -> list[Any]:
    """`heights` gives a family's curves. Returns the handles of the looks that were used."""
    used = {}
    for family in found.families:
        # A bifurcation is not stable itself, so a piece is stable if either end is.
        for is_stable, part in style.runs(family.stable[:-1] | family.stable[1:]):
            used[is_stable] = look = _STABLE if is_stable else _UNSTABLE
            for curve in heights(family):
                ax.plot(family.values[part], curve[part], **look)
    names = {True: "stable cycle", False: "unstable cycle"}
    return [Line2D([], [], label=names[key], **used[key]) for key in names if key in used]


def periods(found: Cycles, *, ax: Any = None) -> Any:
    """The period of each family, solid where stable. An infinite period is marked at the top."""
    ax = style.axes(ax)
    handles = draw_families(ax, found, lambda family: [family.periods])
    ax.set(xlabel=label(found.parameter), ylabel="period", xlim=found.range)
    if found.families:
        low, high = min(f.periods.min() for f in found.families), max(map(_longest, found.families))
        if high > _WIDE * low:
            ax.set(yscale="log", ylim=(low / 1.15, high * 1.15))
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
            ax.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        else:  # a period may be constant but for rounding
            room = 0.06 * (high - low if high - low > _CONSTANT * high else high)
            ax.set_ylim(low - room, high + room)
        points = [
            (p.kind, p.value, min(p.period, high)) for p in found.points if p.family is not None
        ]
        points += [
            ("hopf", end.value, period)
            for family in found.families
            for end, period in ((family.born, family.periods[0]), (family.ends, family.periods[-1]))
            if end.kind == "hopf"
        ]
        style.legend(ax, handles + marks.draw(ax, points))
        style.annotate_apart(ax, marks.tags(points))
    return ax


def _longest(family: CycleFamily) -> float:
    is_endless = "infinite-period" in (family.born.kind, family.ends.kind)
    return float(
        min(family.periods.max(), _LONGEST_SHOWN * family.periods.min() if is_endless else math.inf)
    )


def orbit_diagram(sweep: Sweep, state: Any = 0, exponents: Any = None, *, ax: Any = None) -> Any:
    """One state's peaks along a sweep of one parameter, or its last value where it has none. With
    the Lyapunov `exponents` at the same values, the largest is drawn below, on the same axis."""
    values, (shown,) = style.only_axis(sweep), style.names_of(sweep, [state])
    if (found := sweep[shown]).peaks is None:
        raise InputError("an orbit diagram needs a sweep's peaks; pass peaks=100 to sweep")
    largest = None if exponents is None else _largest(exponents, len(values))
    ax, peaks = style.axes(ax), found.peaks.copy()
    peaks[:, 0] = np.where(np.isnan(peaks[:, 0]), found.final, peaks[:, 0])
    size = float(np.clip(400 / len(values), 0.7, 3))
    ax.plot(np.repeat(values, peaks.shape[1]), peaks.ravel(), ".", color=style.BLACK,
            markersize=size, markeredgewidth=0, rasterized=True)  # fmt: skip
    name = label(next(iter(sweep.vary)))
    ax.set_ylabel(f"peaks of {label(shown)}")
    ax.margins(x=0)
    if largest is None:
        ax.set_xlabel(name)
        return ax
    below, order = style.axes(_split_off_below(ax)), np.argsort(values)
    below.axhline(0, color="0.6", linewidth=0.6)
    below.plot(values[order], largest[order], color=style.BLUE, linewidth=0.9)
    below.set(xlabel=name, ylabel="largest Lyapunov\nexponent")
    below.margins(x=0)
    ax.tick_params(labelbottom=False)
    return ax


def _split_off_below(ax: Any) -> Any:
    if ax.get_subplotspec() is None:
        return ax.inset_axes((0, -0.47, 1, 0.42), sharex=ax)
    upper, lower = ax.get_subplotspec().subgridspec(2, 1, height_ratios=(5, 2))
    ax.set_subplotspec(upper)
    return ax.figure.add_subplot(lower, sharex=ax)


def _largest(exponents: Any, count: int) -> Array:
    given = inputs.numbers(exponents, "exponents")
    if given.shape[-1:] != (count,) or given.ndim > 2:
        raise InputError(
            f"exponents must have a column for each of the sweep's {count} values, found shape "
            f"{given.shape}; give lyapunov_exponents the same values"
        )
    return np.asarray(np.atleast_2d(given).max(axis=0))
