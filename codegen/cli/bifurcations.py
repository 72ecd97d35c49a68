"""`codegen bifurcations`."""

from __future__ import annotations

import argparse
from functools import partial

from codegen.cli import arguments
from codegen.cli.figures import save_panels
from codegen.cli.tables import print_findings, print_json


def register(commands: arguments.Commands) -> None:
    parser = arguments.model_command(commands, "bifurcations", "find every local bifurcation", run)
    add = parser.add_argument
    add("--vary", type=arguments.parameter_range, required=True, metavar="NAME=LOW:HIGH",
        help="the parameter and its range")  # fmt: skip
    arguments.add_analysis_options(parser)
    arguments.add_plot_option(parser)
    add("--json", action="store_true", help="print JSON, with the branches, in place of a table")


def run(options: argparse.Namespace) -> int:
    from codegen.analysis.bifurcations import bifurcations
    from codegen.report.tables import bifurcation_table

    model, p = arguments.load_model(options)
    name, span = options.vary
    diagram = bifurcations(model.compiled, name, span, p, **arguments.analysis_options(options))
    if options.json:
        parameters = dict(zip(model.system.parameter_names, p, strict=True))
        print_json({**vars(diagram), "parameters": parameters})
    else:
        print_findings(bifurcation_table(diagram), diagram.verdict, diagram.notes)
    if options.plot:
        from codegen.report import exploring, plot

        envelope = exploring.envelope(
            model, diagram, p, dict(options.initial) or None, options.order
        )
        states = plot.diagrams.steady_states(diagram)[: plot.style.MOST_PANELS]
        save_panels(
            options.plot, [partial(plot.bifurcation_diagram, diagram, x, envelope) for x in states]
        )
    return 0
