"""`codegen bifurcations`."""

from __future__ import annotations

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from codegen.cli import arguments
from codegen.cli.figures import save_panels
from codegen.cli.tables import print_findings, print_json, public
from codegen.errors import InputError
from codegen.report.tables import Table, bifurcation_table, curve_point_table, curve_table

if TYPE_CHECKING:
    from codegen.problem.prepared import Array, Prepared


def register(commands: arguments.Commands) -> None:
    parser = arguments.model_command(commands, "bifurcations", "find every local bifurcation", run)
    add = parser.add_argument
    add("--vary", type=arguments.parameter_range, action="append", required=True,
        metavar="NAME=LOW:HIGH", help="a parameter and its range; two give a plane")  # fmt: skip
    arguments.add_analysis_options(parser)
    arguments.add_plot_option(parser)
    arguments.add_show_option(parser)
    add("--json", action="store_true", help="print JSON, with the branches, in place of a table")


def run(options: argparse.Namespace) -> int:
    ranges = dict(options.vary)  # of one name, the last counts
    if len(ranges) > 2:
        raise InputError("--vary takes one parameter or two; fix the others with --set")
    model, p = arguments.load_model(options)
    (_diagram if len(ranges) == 1 else _plane)(options, model, p, ranges)
    return 0


def _show(
    options: argparse.Namespace, model: Prepared, p: Array, found: Any, *tables: Table
) -> None:
    if options.json:
        parameters = dict(zip(model.system.parameter_names, p, strict=True))
        print_json({**public(found), "parameters": parameters})
    else:
        print_findings(found.verdict, found.notes, *tables)


def _diagram(
    options: argparse.Namespace, model: Prepared, p: Array, ranges: dict[str, Any]
) -> None:
    from codegen.analysis.bifurcations import bifurcations

    ((name, span),), shared = ranges.items(), arguments.analysis_options(options)
    diagram = bifurcations(model.compiled, name, span, p, **shared)
    _show(options, model, p, diagram, bifurcation_table(diagram))
    if options.plot:
        from codegen.report import exploring, plot

        cycles = exploring.cycles_of(model, diagram, p, **shared)
        envelope = (
            None if cycles else exploring.envelope(model, diagram, p, shared["x0"], options.order)
        )
        states = plot.style.panels(plot.diagrams.steady_states(diagram), options.show)
        draw = partial(plot.bifurcation_diagram, diagram, envelope=envelope, cycles=cycles)
        save_panels(options.plot, [partial(draw, x) for x in states])


def _plane(options: argparse.Namespace, model: Prepared, p: Array, ranges: dict[str, Any]) -> None:
    from codegen.analysis.curves.finding import bifurcation_curves

    plane = bifurcation_curves(model.compiled, ranges, p, **arguments.analysis_options(options))
    _show(options, model, p, plane, curve_table(plane), curve_point_table(plane))
    if options.plot:
        from codegen.report import plot

        save_panels(options.plot, [partial(plot.plane_diagram, plane)], plot.style.TALL)
