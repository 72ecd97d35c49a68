"""`codegen derive`."""

from __future__ import annotations

import argparse

from codegen.cli import arguments


def register(commands: arguments.Commands) -> None:
    parser = arguments.model_command(commands, "derive", "print a model's formulas", run)
    add = parser.add_argument
    add("--latex", action="store_true", help="print a LaTeX document in place of text")
    add("--at", action="append", default=[], metavar="X,Y,...",
        help="also give the Jacobian at a point such as K,0,0; may be repeated")  # fmt: skip
    add("--threshold", action="append", default=[], metavar="PARAMETER",
        help="also give its thresholds, with Sotomayor's quantities; may be repeated")  # fmt: skip
    arguments.add_infected_options(parser)
    add("--budget", type=arguments.number, default=10.0, metavar="SECONDS",
        help="the processor time that each part may take (default: 10)")  # fmt: skip


def run(options: argparse.Namespace) -> int:
    from codegen.report.derive import derive

    model = arguments.load_spec(options)
    p = arguments.parameter_values(options, model)
    formulas = derive(model, p, budget=options.budget)
    write = formulas.latex if options.latex else formulas.text
    points, r0 = [text.split(",") for text in options.at], arguments.reproduction(options, model, p)
    print(write(points, thresholds=options.threshold, r0=r0))
    return 0
