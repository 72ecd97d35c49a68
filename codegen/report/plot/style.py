"""What the figures share: colours, marks, labels that keep apart, and saving."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter
from matplotlib.transforms import Bbox

from codegen.errors import AccuracyWarning, InputError, index_of, name_of
from codegen.files import write_output

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, BLACK = COLOURS
SIZE = (6.4, 4.2)
TALL = (6.8, 5.8)  # for a long legend, or a second panel below
MOST_PANELS = 12  # where a figure has one for each state
_MINUS = "\N{MINUS SIGN}"
FORMATS = ("png", "svg", "pdf")


def new_figure(size: tuple[float, float] = SIZE) -> Figure:
    """One that pyplot does not know of, so it needs no screen and no closing."""
    return Figure(size, layout="constrained")


class _WholeTicks(ScalarFormatter):
    """Each tick has its own power of ten. One for the axis would stand where the legend does."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        digits, power = super().__call__(x, pos), super().get_offset().partition("e")[2]
        if not power or not digits:
            return digits
        return (
            "0"
            if not digits.strip(f"0.{_MINUS}")
            else rf"{digits}$\times 10^{{{power.replace(_MINUS, '-')}}}$"
        )

    def get_offset(self) -> str:
        return ""


def axes(ax: Any, dimensions: int = 2) -> Any:
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=SIZE, layout="constrained")
        ax = figure.add_subplot(projection="3d" if dimensions == 3 else None)
    if (ax.name == "3d") != (dimensions == 3):
        raise InputError(f"this figure needs {dimensions}D axes; pass other axes, or other states")
    for axis in (ax.xaxis, ax.yaxis, *([ax.zaxis] if dimensions == 3 else [])):
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_WholeTicks(useOffset=False, useMathText=False))
    if dimensions == 2:
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Any, handles: Any = None) -> None:
    """Above the axes, where it covers nothing."""
    handles = handles or ax.get_legend_handles_labels()[0]
    if handles:
        longest = max(len(handle.get_label().replace("$", "")) for handle in handles)
        columns = 6 if longest < 12 else 3 if longest < 26 else 2
        options = {"frameon": False, "fontsize": "small", "columnspacing": 1.2, "handlelength": 1.6}
        ax.legend(
            handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **options
        )


def state_row(state: Any, names: Sequence[str]) -> int:
    if isinstance(state, int) and 0 <= state < len(names):
        return state
    return index_of(state, names, "state")


def names_of(result: Any, keys: Any) -> list[str]:
    """A state may be given by its number. The result itself says whether it knows a name."""
    names = result.state_names
    return [names[state_row(key, names)] if isinstance(key, int) else name_of(key) for key in keys]


def runs(flags: Any) -> Iterator[tuple[bool, slice]]:
    """Of equal flags on a curve's pieces, each with the points that it spans."""
    start = 0
    for flag, run in groupby(flags.tolist()):
        yield flag, slice(start, (start := start + len(list(run))) + 1)


def panels(names: Sequence[str], shown: Sequence[str] = (), room: int = MOST_PANELS) -> list[str]:
    """The states that get a panel: those asked for, or else as many as fit."""
    if shown:
        return [names[index_of(name, names, "state")] for name in shown]
    if len(names) > room:
        warnings.warn(
            f"only the first {room} of {len(names):,} states are drawn; choose with --show",
            AccuracyWarning,
            stacklevel=2,
        )
    return list(names[:room])


def only_axis(sweep: Any, name: str | None = None) -> Any:
    if len(sweep.vary) != 1 or (name is not None and name not in sweep.vary):
        wanted = "one parameter" if name is None else f"{name!r} alone"
        raise InputError(
            f"this figure needs a sweep over {wanted}, not over {', '.join(sweep.vary)}"
        )
    return next(iter(sweep.vary.values()))


def mark_equilibria(ax: Any, found: Any, rows: Sequence[int]) -> None:
    """Told apart by shape and fill, so that print in grey keeps the meaning."""
    marks = {"stable": ("o", BLACK), "saddle": ("X", "white"), "unstable": ("o", "white")}
    marks["undecided"] = ("D", "0.7")
    unless_stable = {"saddle": "saddle", "node": "unstable", "focus": "unstable"}
    groups: dict[str, list[Any]] = {}
    for e in found:
        name = "stable" if e.stable else unless_stable.get(e.kind, "undecided")
        groups.setdefault(name, []).append(e.state[list(rows)])
    for name, (marker, fill) in marks.items():
        if name in groups:
            ax.plot(*zip(*groups[name], strict=True), marker, color=BLACK, markerfacecolor=fill,
                    markersize=7, label=name, zorder=6 if name == "stable" else 5)  # fmt: skip


def annotate_apart(ax: Any, tags: Sequence[tuple[str, float, float]]) -> None:
    """Put each tag at the nearest place beside its point that is free, and off the curves."""
    figure = ax.figure
    figure.draw_without_rendering()
    unit, frame = figure.dpi / 72, ax.get_window_extent()
    centres = [ax.transData.transform((x, y)) for _, x, y in tags]
    taken = [Bbox([centre - 4 * unit, centre + 4 * unit]) for centre in centres]
    ways = [(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1.3), (0, -1.3), (1.5, 0), (-1.5, 0)]
    offsets = [(1.3 * r * dx, r * dy) for r in range(10, 130, 9) for dx, dy in ways]
    curves = np.concatenate([np.empty((0, 2)), *(_pixels(ax, line) for line in ax.lines)])
    for (text, x, y), centre in zip(tags, centres, strict=True):
        half = np.array([3.3 * len(text) + 2, 6]) * unit

        def drawback(offset: tuple[float, float], centre: Any = centre, half: Any = half) -> float:
            middle = centre + np.multiply(offset, unit)
            box = Bbox([middle - half, middle + half])
            is_free = (
                frame.contains(*box.min)
                and frame.contains(*box.max)
                and not box.count_overlaps(taken)
            )
            return float(
                np.hypot(*offset)
                + 1e3 * (not is_free)
                + 25 * (abs(curves - middle) < half).all(axis=1).any()
            )

        offset = min(offsets, key=drawback)
        middle = centre + np.multiply(offset, unit)
        taken.append(Bbox([middle - half, middle + half]))
        line = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}
        ax.annotate(text, (x, y), offset, textcoords="offset points", ha="center", va="center",
                    fontsize=8, arrowprops=line if np.hypot(*offset) > 20 else None)  # fmt: skip


def _pixels(ax: Any, line: Any) -> Any:
    """Points along a line, close enough together that no tag fits between them."""
    points = ax.transData.transform(line.get_xydata())
    if line.get_linestyle() == "None":
        return points
    return np.concatenate(
        [points[:-1] + share * np.diff(points, axis=0) for share in (0, 0.33, 0.67)]
    )


def rendered(figure: Any, kind: str, dpi: int = 200) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()


def save(ax: Any, path: str | os.PathLike[str], dpi: int = 200) -> None:
    """Write a figure, or that of `ax`, as PNG, SVG or PDF. A failure keeps the earlier file."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"cannot tell the format of {path}; end the name in .png, .svg or .pdf")
    write_output(Path(path), rendered(ax.figure, kind, dpi))
