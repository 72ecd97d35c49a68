"""`codegen equilibria`."""

from __future__ import annotations

import argparse
from functools import partial

from codegen.cli import arguments
from codegen.cli.figures import save_panels
from codegen.cli.tables import print_findings, print_json


def register(commands: arguments.Commands) -> None:
    parser = arguments.model_command(commands, "equilibria", "find every equilibrium", run)
    arguments.add_analysis_options(parser)
    arguments.add_plot_option(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")


def run(options: argparse.Namespace) -> int:
    from codegen.analysis.equilibria import equilibria
    from codegen.report.tables import equilibrium_table

    model, p = arguments.load_model(options)
    found = equilibria(model.compiled, p, **arguments.analysis_options(options))
    if options.json:
        parameters = dict(zip(model.system.parameter_names, p, strict=True))
        record = {
            name: getattr(found, name) for name in ("state_names", "box", "complete", "notes")
        }
        print_json({"equilibria": list(found), "parameters": parameters, **record})
    else:
        table = equilibrium_table(found, model.may_have_memory(options.order))
        print_findings(found.verdict, found.notes, table)
    if options.plot:
        from codegen.report import plot

        save_panels(
            options.plot,
            [partial(plot.phase_plane, model, dict(options.bounds), p)],
            plot.style.TALL,
        )
    return 0
