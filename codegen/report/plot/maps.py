"""Colour maps over two parameters, and over two initial values."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from codegen.analysis.equilibria import Equilibria, equilibria
from codegen.errors import InputError, index_of, suggestion
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared, prepare
from codegen.report.notation import label
from codegen.report.plot import style
from codegen.solvers.solving import solve
from codegen.solvers.sweeping import Sweep

_STATISTICS = ("amplitude", "minimum", "maximum", "mean", "final")
_NEITHER = "#DDDDDD"
_EXTINCT = 1e-3  # of a state's largest start
_ARRIVED = 0.1  # of the way from an attractor to the next equilibrium


def parameter_map(
    sweep: Sweep, state: Any = 0, statistic: str = "amplitude", *, ax: Any = None
) -> Any:
    """One statistic over a sweep of two parameters. The amplitude is the maximum less the minimum.
    Failed runs are grey."""
    if len(sweep.vary) != 2:
        raise InputError(
            f"a map needs a sweep over two parameters, not over {', '.join(sweep.vary)}"
        )
    if statistic not in _STATISTICS:
        raise InputError(f"unknown statistic {statistic!r}; {suggestion(statistic, _STATISTICS)}")
    (name,) = style.names_of(sweep, [state])
    found, ax = sweep[name], style.axes(ax)
    values = (
        found.maximum - found.minimum if statistic == "amplitude" else getattr(found, statistic)
    )
    (x_name, x), (y_name, y) = sweep.vary.items()
    ordered = values[np.ix_(np.argsort(x), np.argsort(y))]
    mesh = ax.pcolormesh(
        np.sort(x), np.sort(y), ordered.T, cmap="cividis", shading="nearest", rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label=f"{statistic} of {label(name)}")
    ax.set(xlabel=label(x_name), ylabel=label(y_name), facecolor=_NEITHER)
    return ax


def basins(
    model: Any,
    starts: Any,
    t_end: float,
    x0: Any = None,
    p: Any = None,
    *,
    ax: Any = None,
    **options: Any,
) -> Any:
    """Which stable equilibrium is reached by `t_end` from each point of a grid of initial states.

    `starts` maps two states to their values; the others start as in `x0`. `options` go to `solve`.
    """
    prepared = prepare(model)
    names = prepared.system.state_names
    if not hasattr(starts, "items") or len(starts) != 2:
        raise InputError("starts must map two states to their values, as in {'x': xs, 'y': ys}")
    rows = [index_of(key, names, "state") for key in starts]
    x, y = (np.sort(inputs.numbers(values, "starts").ravel()) for values in starts.values())
    base = (
        np.zeros(2)
        if len(names) == 2
        else inputs.unbatched(
            inputs.state_rows(prepared, x0, inputs.parameter_rows(prepared, p)), "x0"
        )
    )
    grid = inputs.rows(
        {names[rows[0]]: x, names[rows[1]]: y[:, None]}, "starts", names, "state", base
    )
    found = equilibria(prepared.compiled, p, order=options.get("order"))
    attractors = [e for e in found if e.stable]
    if prepared.may_have_memory(options.get("order")):
        options = {"rtol": 1e-3} | options  # enough to tell where a run ends
    final = solve(prepared.compiled, [0, inputs.positive(t_end, "t_end")], grid, p, **options).y[
        ..., -1
    ]

    reached = _nearest(final, found, abs(grid).max(axis=(1, 2)))
    texts = [f"to ({', '.join(f'{value:.3g}' for value in e.state)})" for e in attractors]
    texts += _extinctions(reached, len(texts), final, abs(grid).max(axis=(1, 2)), prepared)
    ax = style.axes(ax)
    colours = [
        (style.SKY, style.ORANGE, style.GREEN, style.PINK, style.BLUE, style.VERMILION)[k % 6]
        for k in range(len(texts))
    ]
    ax.pcolormesh(x, y, reached, cmap=ListedColormap([*colours, _NEITHER]), vmin=-0.5,
                  vmax=len(texts) + 0.5, shading="nearest", rasterized=True)  # fmt: skip
    ax.set(xlabel=f"initial {label(names[rows[0]])}", ylabel=f"initial {label(names[rows[1]])}")
    patches = zip([*colours, _NEITHER], [*texts, "to none of these"], strict=True)
    style.legend(
        ax,
        [Patch(color=c, label=text) for k, (c, text) in enumerate(patches) if (reached == k).any()],
    )
    return ax


def _extinctions(
    reached: Array, none: int, final: Array, starts: Array, model: Prepared
) -> list[str]:
    """Number the runs that reached no attractor by the populations that they lost, in place. The
    equations may be undefined where those are 0, so that no equilibrium stands there."""
    is_lost = (
        (abs(final.T) < _EXTINCT * starts).T & model.declared[:, None, None] & (reached == none)
    )
    patterns = [lost for lost in np.unique(is_lost.reshape(len(final), -1).T, axis=0) if lost.any()]
    reached[reached == none] += len(patterns)
    texts = []
    for k, lost in enumerate(patterns):
        reached[(lost == is_lost.T).all(axis=-1).T] = none + k
        names = [
            label(name) for name, gone in zip(model.system.state_names, lost, strict=True) if gone
        ]
        texts.append("to extinction" + f" of {', '.join(names)}" * (not lost.all()))
    return texts


def _nearest(final: Array, found: Equilibria, starts: Array) -> Array:
    """Which of the stable equilibria each run has reached; their number where it is none."""
    sizes = np.fmax.reduce(np.abs([starts, *(e.state for e in found)]))
    units = np.where(sizes > 0, sizes, np.inf)
    attractors = [e for e in found if e.stable]
    reached = np.full(final.shape[1:], len(attractors))
    for k, e in enumerate(attractors):
        steady = ~np.isnan(e.state)  # a counter is not
        gaps = [np.linalg.norm(((o.state - e.state) / units)[steady]) for o in found if o is not e]
        distances = np.linalg.norm(((final.T - e.state) / units).T[steady], axis=0)
        reached[distances < _ARRIVED * np.min(gaps, initial=1.0)] = k
    return reached
