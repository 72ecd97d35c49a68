"""`codegen bifurcations`."""

from __future__ import annotations

import argparse

from codegen.cli import arguments
from codegen.cli.tables import print_json, print_table


def register(commands: arguments.Commands) -> None:
    parser = arguments.model_command(commands, "bifurcations", "find every local bifurcation", run)
    add = parser.add_argument
    add("--vary", type=arguments.parameter_range, required=True, metavar="NAME=LOW:HIGH",
        help="the parameter and its range")  # fmt: skip
    arguments.add_analysis_options(parser)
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
        return 0
    if diagram.points:
        print_table(*bifurcation_table(diagram))
        print()
    print("\nnote: ".join([diagram.verdict, *diagram.notes]))
    return 0
