"""The two-parameter diagram."""

from __future__ import annotations

from collections import Counter
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from codegen.analysis.curves.regions import Stable, is_wide, regions_of
from codegen.analysis.curves.results import Plane
from codegen.report.notation import label
from codegen.report.plot import marks, style

_LINES: dict[str, dict[str, Any]] = {
    "hopf": {"color": style.VERMILION, "linestyle": "-"},
    "saddle-node": {"color": style.BLUE, "linestyle": "-."},
    "transcritical": {"color": style.BLACK, "linestyle": "-", "linewidth": 0.9},
    "pitchfork": {"color": style.GREEN, "linestyle": (0, (6, 1.5, 1, 1.5, 1, 1.5))},
    "degenerate": {"color": "0.4", "linestyle": ":"},
}
_SUBCRITICAL: dict[str, Any] = {"color": style.VERMILION, "linestyle": "--"}
_SHADES = "#CFE5F5 #FBE7BC #CDEBDD #F1D9E8 #DCD9F2 #E4E9C0 #F6D2BE #BFDDE0 #D9D9D9 #E6D3B3 #B9C9E8"


def plane_diagram(plane: Plane, shaded: bool = True, *, ax: Any = None) -> Any:
    """The curves and their points, on regions that are shaded by which equilibria are stable. A
    Hopf curve is dashed where it is subcritical."""
    ax, handles = style.axes(ax), {}
    (x_name, x_span), (y_name, y_span) = plane.ranges.items()
    for curve in plane.curves:
        line: dict[str, Any] = {"linewidth": 1.5} | _LINES[curve.kind]
        is_subcritical = np.zeros(curve.values.shape[1], bool) if curve.l1 is None else curve.l1 > 0
        for is_dashed, part in style.runs(is_subcritical[:-1] | is_subcritical[1:]):
            name = marks.name_of(curve.kind)
            if curve.l1 is not None:
                name += ", subcritical" if is_dashed else ", supercritical"
            look = line | _SUBCRITICAL if is_dashed else line
            ax.plot(*curve.values[:, part], **look)
            handles[name] = Line2D([], [], label=name, **look)
    ax.set(xlabel=label(x_name), ylabel=label(y_name))
    ax.set(
        xscale="log" if is_wide(x_span) else "linear", yscale="log" if is_wide(y_span) else "linear"
    )
    ax.set(xlim=x_span, ylim=y_span)
    ax.spines[:].set_visible(True)
    points = [(point.kind, *point.values) for point in plane.points]
    legend = [*handles.values(), *marks.draw(ax, points)]
    style.legend(ax, legend + (_shade(ax, plane) if shaded else []))
    style.annotate_apart(ax, marks.tags(points))
    return ax


def _shade(ax: Any, plane: Plane) -> list[Patch]:
    regions = regions_of(plane)
    shades = cycle(_SHADES.split())
    colours = [next(shades) if kind else "white" for kind in regions.kinds]
    ax.pcolormesh(
        *regions.edges, regions.pixels, cmap=ListedColormap(colours), vmin=-0.5,
        vmax=len(colours) - 0.5, rasterized=True, zorder=0,
    )  # fmt: skip
    return [
        Patch(facecolor=colour, edgecolor="0.6", linewidth=0.5, label=_described(kind, plane))
        for colour, kind in zip(colours, regions.kinds, strict=True)
    ]


def _described(stable: Stable, plane: Plane) -> str:
    """Each equilibrium as papers write it, (x, 0, z), or among many states by what it lacks."""

    def one(present: tuple[bool, ...]) -> str:
        pairs = list(zip(map(label, plane.state_names), present, strict=True))
        if len(pairs) <= style.MOST_PANELS:
            return f"({', '.join(name if is_there else '0' for name, is_there in pairs)})"
        absent = [name for name, is_there in pairs if not is_there]
        shown = ", ".join(absent[: style.MOST_PANELS] + ["..."] * (len(absent) > style.MOST_PANELS))
        return f"one without {shown}" if absent else "one with all states"

    parts = [
        one(kind) + f" \N{MULTIPLICATION SIGN} {count}" * (count > 1)
        for kind, count in Counter(stable).items()
    ]
    return f"stable: {' and '.join(parts)}" if parts else "no stable equilibrium"
