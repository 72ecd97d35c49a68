"""`codegen report`."""

from __future__ import annotations

import argparse
import sys

from codegen.cli import arguments
from codegen.files import write_output


def register(commands: arguments.Commands) -> None:
    parser = arguments.model_command(commands, "report", "write one HTML page on a model", run)
    add = parser.add_argument
    add("--out", type=arguments.output_file, required=True, metavar="FILE", help="the page")
    add("--vary", type=arguments.parameter_range, action="append", default=[],
        metavar="NAME=LOW:HIGH",
        help="add a diagram with its cycles; the first two also give a plane")  # fmt: skip
    add("--until", type=arguments.number, metavar="T",
        help="the last time to simulate (default: until the run has settled)")  # fmt: skip
    arguments.add_start_option(parser)
    arguments.add_infected_options(parser)
    arguments.add_show_option(parser)
    arguments.add_analysis_options(parser)


def run(options: argparse.Namespace) -> int:
    from codegen.report.page import write_page
    from codegen.report.parts import Request

    model = arguments.load_spec(options)
    p = arguments.parameter_values(options, model)
    request = Request(
        model, p, options.vary, options.until, t0=options.t0, **arguments.analysis_options(options)
    )
    request.infected, request.new = options.infected, options.new and dict(options.new)
    request.shown = options.show
    page, failures = write_page(request)
    write_output(options.out, page.encode(errors="replace"))
    for failure in failures:
        print(f"warning: {failure}", file=sys.stderr)
    print(f"wrote {options.out}", file=sys.stderr)
    return 0
