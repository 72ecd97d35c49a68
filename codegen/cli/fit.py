"""`codegen fit`."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

from codegen.cli import arguments
from codegen.cli.figures import save_panels
from codegen.cli.tables import print_findings, print_json
from codegen.report.tables import fit_table


def register(commands: arguments.Commands) -> None:
    parser = arguments.model_command(commands, "fit", "estimate parameters from data", run)
    add = parser.add_argument
    add("data", type=Path, metavar="CSV", help="the times, and columns named after states or terms")
    add("--estimate", type=arguments.parameter_range, action="append", required=True,
        metavar="NAME=LOW:HIGH", help="a parameter and its range; may be repeated")  # fmt: skip
    add("--loss", default="squares", help="squares (the default), log-squares or poisson")
    arguments.add_start_option(parser)
    add("--starts", type=arguments.count, default=16, metavar="N", help="default: 16")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    arguments.add_plot_option(parser)
    add("--json", action="store_true", help="print JSON in place of a table")


def run(options: argparse.Namespace) -> int:
    from codegen.inference.fitting import fit

    model, p = arguments.load_model(options)
    settings = {name: getattr(options, name) for name in ("loss", "t0", "seed", "starts")}
    found = fit(model, options.data, dict(options.estimate), p, **settings)
    if options.json:
        names = "values", "standard_errors", "intervals", "covariance", "loss", "cost", "notes"
        parameters = dict(zip(model.system.parameter_names, found.p, strict=True))
        print_json({name: getattr(found, name) for name in names} | {"parameters": parameters})
    else:
        print_findings(found.verdict, (), fit_table(found))
    if options.plot:
        from codegen.report import plot

        save_panels(
            options.plot, [partial(plot.fit_over_data, found, [name]) for name in found.data]
        )
    return 0
