"""What the parameters do to R0 or to an output, and a fit over its data."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from codegen.builder.cache import restore
from codegen.errors import InputError, index_of, name_of
from codegen.problem import inputs
from codegen.report.notation import label, plain_label
from codegen.report.plot import style
from codegen.solvers.solving import solve

_MOST_BARS = 25
_POINTS = 81  # along each axis of a map
_SIGNIFICANT = 0.05


def sensitivity_bars(result: Any, *, ax: Any = None) -> Any:
    """The indices of a reproduction number or the coefficients of `prcc`, the largest first. A
    coefficient with a p-value above 0.05 is hollow."""
    is_r0 = hasattr(result, "indices")
    if not is_r0 and not hasattr(result, "p_values"):
        raise InputError("bars show a result of reproduction_number or of prcc; pass one")
    values = {
        k: v
        for k, v in (result.indices if is_r0 else result.coefficients).items()
        if abs(v) > 0 or not is_r0
    }
    names, ax = sorted(values, key=lambda name: -abs(values[name]))[:_MOST_BARS], style.axes(ax)
    colours = [style.VERMILION if values[name] > 0 else style.BLUE for name in names]
    fills = [
        c if is_r0 or result.p_values[n] <= _SIGNIFICANT else "white"
        for n, c in zip(names, colours, strict=True)
    ]
    bars = ax.barh(
        range(len(names)), [values[name] for name in names], color=fills, edgecolor=colours
    )
    ax.bar_label(
        bars,
        fmt=lambda value: f"{value:.2g}".replace("-", "\N{MINUS SIGN}"),
        padding=3,
        fontsize="x-small",
    )
    ax.axvline(0, color=style.BLACK, linewidth=0.6)
    ax.set_yticks(range(len(names)), [*map(label, names)])
    what = (
        "sensitivity index of $R_0$"
        if is_r0
        else f"PRCC of {plain_label(result.of).replace('R0', '$R_0$')}"
    )
    more = f" (the largest {_MOST_BARS} of {len(values)})" * (len(values) > _MOST_BARS)
    ax.set(xlabel=what + more, ylim=(len(names) - 0.4, -0.6))
    ax.use_sticky_edges = False
    ax.margins(x=0.15)
    return ax


def slopes_along(
    times: Any, sizes: dict[str, float | None], of: str, slopes: Any, *, ax: Any
) -> Any:
    """Each slope times its parameter's size, if it has one, so that they share a unit."""
    ax = style.axes(ax)
    for k, ((name, size), slope) in enumerate(zip(sizes.items(), slopes, strict=True)):
        text = f"{label(name)} " * bool(size) + rf"$\partial${label(of)}/$\partial${label(name)}"
        ax.plot(times, (size or 1) * slope, color=style.COLOURS[k % 7], label=text)
    ax.set(xlabel="time", ylabel=f"sensitivity of {label(of)}")
    style.legend(ax)
    return ax


def reproduction_map(r0: Any, ranges: Any, *, ax: Any = None) -> Any:
    """R0 over two parameters, with the line R0 = 1. `ranges` maps each to `(low, high)`."""
    spans = [inputs.numbers(span, "ranges") for span in getattr(ranges, "values", list)()]
    if len(spans) != 2 or not all(span.shape == (2,) and span[0] < span[1] for span in spans):
        raise InputError("ranges must map two parameters to (low, high), as in {'beta': (0.1, 1)}")
    x, y = (np.linspace(span[0], span[1], _POINTS) for span in spans)
    names, ax = [*map(name_of, ranges)], style.axes(ax)
    values = np.ma.masked_invalid(r0.at({names[0]: x, names[1]: y[:, None]}))
    if not values.count():
        raise InputError("R0 is not defined anywhere in these ranges; choose others")
    ax.figure.colorbar(ax.contourf(x, y, values, 14, cmap="cividis"), ax=ax, label="$R_0$")
    if values.min() < 1 < values.max():
        ax.contour(x, y, values, [1], colors=style.VERMILION, linewidths=2)
        style.legend(ax, [Line2D([], [], color=style.VERMILION, linewidth=2, label="$R_0 = 1$")])
    ax.set(xlabel=label(names[0]), ylabel=label(names[1]), facecolor="#DDDDDD")
    return ax


def fit_over_data(fit: Any, names: Any = None, *, ax: Any = None) -> Any:
    """The data as dots and the fitted run as lines, for all the columns or those that are named."""
    known = list(fit.data)
    chosen = known if names is None else [known[index_of(name, known, "column")] for name in names]
    run, ax = (
        solve(restore(fit._definition), np.linspace(fit.t0, fit.t[-1], 1000), p=fit.p),
        style.axes(ax),
    )
    for k, name in enumerate(chosen):
        colour, own = style.COLOURS[k % 7], f" of {label(name)}" * (len(chosen) > 1)
        ax.plot(
            fit.t,
            fit.data[name],
            "osD^v"[k % 5],
            color=colour,
            markersize=3.5,
            markerfacecolor="none",
            label=f"data{own}",
        )
        ax.plot(run.t, run[name], color=colour if own else style.VERMILION, label=f"fit{own}")
    ax.set(xlabel="time", ylabel=label(chosen[0]) if len(chosen) == 1 else "values")
    if fit.loss == "log squares":
        ax.set_yscale("log")
    style.legend(ax)
    return ax
