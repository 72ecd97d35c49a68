"""`codegen sweep`."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from codegen.cli import arguments
from codegen.cli.figures import save_panels
from codegen.cli.tables import print_table, write_csv
from codegen.errors import CodegenError, InputError

_STATISTICS = ("minimum", "maximum", "mean", "final")


def _axis(text: str) -> tuple[str, float, float, int]:
    name, (low, high, points) = arguments.named_range(text, "name=low:high:count", 3)
    return name, arguments.number(low), arguments.number(high), arguments.count(points)


def register(commands: arguments.Commands) -> None:
    parser = arguments.model_command(commands, "sweep", "simulate over a parameter grid", run)
    add = parser.add_argument
    add("--vary", type=_axis, action="append", required=True, metavar="NAME=LOW:HIGH:COUNT",
        help="an axis of the grid; may be repeated")  # fmt: skip
    arguments.add_solver_options(parser)
    add(
        "--transient",
        type=arguments.number,
        metavar="T",
        help="the time from which a run counts (default: halfway)",
    )
    add("--peaks", type=arguments.count, metavar="N",
        help="keep each state's last N local maxima; --plot is then an orbit diagram")  # fmt: skip
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def run(options: argparse.Namespace) -> int:
    import numpy as np

    from codegen.problem.inputs import require_memory
    from codegen.solvers.sweeping import sweep

    model, p = arguments.load_model(options)
    names = arguments.shown_names(options, model)
    points, n = math.prod(axis[-1] for axis in options.vary), len(names)
    require_memory(
        points * 6 * (4 + (options.peaks or 0)) * n,
        f"a grid of {points:,} points",
        "use a coarser one",
    )
    vary = {name: np.linspace(*spacing) for name, *spacing in options.vary}
    if len(vary) < len(options.vary):
        raise InputError("--vary names a parameter twice; give each once")
    if options.plot and len(vary) > 2:
        raise InputError("--plot shows one or two parameters; vary fewer, or use --csv")
    with _executor(options.scheduler) as executor:
        result = sweep(
            model.compiled,
            vary,
            options.until,
            p=p,
            t0=options.t0,
            transient=options.transient,
            terms=[name for name in names if name not in model.system.state_names],
            executor=executor,
            peaks=options.peaks,
            **arguments.solver_options(options, model),
        )
    header = [*vary, *(f"{state}_{name}" for state in names for name in _STATISTICS)]
    columns = [*np.meshgrid(*vary.values(), indexing="ij")]
    columns += [getattr(result[name], s) for name in names for s in _STATISTICS]
    if result.peaks is not None and options.csv:
        header += [f"{x}_peak{k + 1}" for x in names for k in range(options.peaks)]
        peaks: list[Any] = [result[name].peaks for name in names]
        columns += [column for each in peaks for column in np.moveaxis(each, -1, 0)]
    rows = np.stack([column.ravel() for column in columns], axis=1).tolist()
    if options.csv:
        write_csv(options.csv, header, rows)
    else:
        print_table(header, rows)
    if options.plot:
        _plot(options, model, p, result)
    failed = result.success.size - result.success.sum()
    note = f"; {failed:,} failed and are NaN: `codegen solve` on one says why" if failed else ""
    print(f"{result.success.size:,} runs by {result.method}{note}", file=sys.stderr)
    return int(not result.success.any())


def _plot(options: argparse.Namespace, model: Any, p: Any, result: Any) -> None:
    from codegen.report import exploring, plot

    has_panels = len(result.vary) == 2 or result.peaks is not None
    states = options.show or plot.style.panels(result.state_names if has_panels else [])
    if len(result.vary) == 2:
        save_panels(options.plot, [partial(plot.parameter_map, result, x) for x in states])
    elif result.peaks is None:
        save_panels(options.plot, [partial(plot.sweep_range, result, options.show or None)])
    else:
        x0 = arguments.initial_state(options, model)
        exponents = exploring.exponents_along(
            model, result, p, x0, options.order, options.transient
        )
        panels = [partial(plot.orbit_diagram, result, x, exponents) for x in states]
        save_panels(options.plot, panels, plot.style.TALL)


@contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise CodegenError(
            '--scheduler needs Dask; run `pip install "dask[distributed]"`'
        ) from None
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise CodegenError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor()
