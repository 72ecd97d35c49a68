"""`codegen sensitivity`."""

from __future__ import annotations

import argparse
import sys
from functools import partial
from typing import Any

from codegen.cli import arguments
from codegen.cli.figures import save_panels
from codegen.cli.tables import print_table, write_csv
from codegen.errors import InputError, index_of
from codegen.report.tables import correlation_table

_POINTS, _PRINTED = 1000, 20


def register(commands: arguments.Commands) -> None:
    summary = "rank correlations over ranges (--vary), or slopes along a run (--by)"
    parser = arguments.model_command(commands, "sensitivity", summary, run)
    kind, add = parser.add_mutually_exclusive_group(required=True).add_argument, parser.add_argument
    kind("--vary", type=arguments.parameter_range, action="append", metavar="NAME=LOW:HIGH",
         help="a parameter and its range, for PRCC; may be repeated")  # fmt: skip
    kind(
        "--by",
        action="append",
        metavar="NAME",
        help="a parameter to differentiate by; may be repeated",
    )
    add("--of", metavar="NAME", help="the state or term; with --infected, PRCC is of R0")
    arguments.add_infected_options(parser)
    add("--until", "--at", type=arguments.number, metavar="T", help="the last time")
    arguments.add_start_option(parser)
    add("--samples", type=arguments.count, default=1000, metavar="N", help="default: 1000")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--csv", type=arguments.output_file, metavar="FILE", help="write the table here")
    arguments.add_plot_option(parser)


def run(options: argparse.Namespace) -> int:
    if options.until is None and not (options.vary and options.infected):
        raise InputError("give the last time with --until, or for R0 the states with --infected")
    if options.vary and bool(options.of) == bool(options.infected):
        raise InputError("PRCC needs one output: a state or term with --of, or R0 with --infected")
    model = arguments.load_spec(options)
    (_correlations if options.vary else _slopes)(
        options, model, arguments.parameter_values(options, model)
    )
    return 0


def _correlations(options: argparse.Namespace, model: Any, p: Any) -> None:
    from codegen.inference.correlations import prcc

    of = arguments.reproduction(options, model, p) or options.of
    found = prcc(
        model,
        dict(options.vary),
        of,
        options.until,
        p,
        samples=options.samples,
        seed=options.seed,
        t0=options.t0,
    )
    (partial(write_csv, options.csv) if options.csv else print_table)(*correlation_table(found))
    print(found.verdict, file=sys.stderr)
    if options.plot:
        from codegen.report import plot

        save_panels(options.plot, [partial(plot.sensitivity_bars, found)])


def _slopes(options: argparse.Namespace, model: Any, p: Any) -> None:
    import numpy as np

    from codegen.kernels.variational import slope_name
    from codegen.problem.prepared import prepare
    from codegen.problem.varied import varied_names
    from codegen.solvers.sensitivities import with_slopes
    from codegen.solvers.solving import solve

    prepared, times = prepare(model), np.linspace(options.t0, options.until, _POINTS + 1)
    states, names = prepared.system.state_names, varied_names(prepared, options.by)
    known = [*states, *prepared.system.term_names]
    rows = (known[index_of(options.of, known, "state or term")],) if options.of else tuple(states)
    slopes = with_slopes(solve, prepared, names, rows, (times, None, p))[1][:, 1:]
    header = ["t", *(slope_name(row, name) for row in rows for name in names)]
    table = np.vstack([times, slopes.reshape(-1, len(times))]).T
    if options.csv:
        write_csv(options.csv, header, table.tolist())
    else:
        print_table(header, table[:: _POINTS // _PRINTED].tolist())
    if options.plot:
        from codegen.report.plot import influences, style

        sizes = dict(zip(prepared.system.parameter_names, p, strict=True))
        draw = partial(influences.slopes_along, times, {name: sizes.get(name) for name in names})
        save_panels(
            options.plot,
            [partial(draw, row, slopes[rows.index(row)]) for row in style.panels(rows)],
        )
