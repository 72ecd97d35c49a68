"""`codegen solve`."""

from __future__ import annotations

import argparse
import sys
from functools import partial
from typing import Any

from codegen.cli import arguments
from codegen.cli.figures import save_panels
from codegen.cli.tables import print_table, write_csv

_POINTS = 1000


def register(commands: arguments.Commands) -> None:
    parser = arguments.model_command(commands, "solve", "simulate a model", run)
    arguments.add_solver_options(parser)
    parser.add_argument(
        "--points",
        type=arguments.count,
        metavar="N",
        help="output times after the start (default: 20 printed, 1000 in a file)",
    )


def run(options: argparse.Namespace) -> int:
    import numpy as np

    from codegen.problem.inputs import require_memory
    from codegen.solvers.solving import solve

    model, p = arguments.load_model(options)
    points = options.points or _POINTS
    names = arguments.shown_names(options, model, model.system.parameter_names)
    columns = 1 + len(model.system.state_names) + len(names)
    require_memory(points * 6 * columns, "the table", "ask for fewer --points")
    times = np.linspace(options.t0, options.until, points + 1)
    solution = solve(model.compiled, times, p=p, **arguments.solver_options(options, model))
    header, rows = ["t", *names], np.transpose([times, *(solution[name] for name in names)])
    if options.csv:
        write_csv(options.csv, header, rows.tolist())
    else:
        print_table(header, rows[:: 1 if options.points else 50].tolist())
    events: list[list[Any]] = [
        [name, t, *state]
        for name, found in solution.events.items()
        for t, state in zip(found.t, found.y.T, strict=True)
    ]
    if events:
        print()
        print_table(
            ["event", "t", *solution.state_names],
            sorted(events, key=lambda row: abs(row[1] - times[0])),
        )
    if options.plot:
        from codegen.report import plot

        drawn = solution
        if points < _POINTS:
            times = np.linspace(options.t0, options.until, _POINTS + 1)
            drawn = solve(model.compiled, times, p=p, **arguments.solver_options(options, model))
        save_panels(options.plot, [partial(plot.time_series, drawn, options.show or None)])
    note = f"{solution.steps:,} steps of {solution.method}"
    note += f", {sum(map(len, solution.jumps)):,} jumps" * bool(solution.jumps)
    if solution.error is not None and np.isfinite(solution.error):
        note += f", step {solution.step:.3g}" * (solution.method != "collocation")
        note += f", error about {solution.error:.1e}"
    print(note, file=sys.stderr)
    return 0
