"""`codegen cycles`."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

from codegen.cli import arguments
from codegen.cli.figures import save_panels
from codegen.cli.tables import print_findings, print_json, public


def _period(text: str) -> float | str:
    try:
        return arguments.number(text)
    except argparse.ArgumentTypeError:
        return text


def register(commands: arguments.Commands) -> None:
    parser = arguments.model_command(commands, "cycles", "follow periodic orbits", run)
    add = parser.add_argument
    add("--vary", type=arguments.parameter_range, required=True, metavar="NAME=LOW:HIGH",
        help="the parameter and its range")  # fmt: skip
    add("--start", action="store_true",
        help="follow only the cycle on which the initial state settles")  # fmt: skip
    add("--period", type=_period, metavar="T",
        help="of the forcing: a number or a parameter (default: from the equations)")  # fmt: skip
    add("--doublings", type=int, default=3, metavar="N", help="in a row (default: 3)")
    add("--at", type=arguments.number, metavar="VALUE", help="also give the cycles at this value")
    arguments.add_analysis_options(parser)
    arguments.add_plot_option(parser)
    arguments.add_show_option(parser)
    add("--json", action="store_true", help="print JSON, with the families, in place of tables")


def run(options: argparse.Namespace) -> int:
    from codegen.analysis.cycles.finding import cycles
    from codegen.problem import inputs
    from codegen.report.tables import cycle_point_table, cycle_table, family_table

    model, p = arguments.load_model(options)
    (name, span), shared = options.vary, arguments.analysis_options(options)
    start = (
        inputs.state_rows(model, arguments.initial_state(options, model), p)
        if options.start
        else None
    )
    own = {"start": start, "period": options.period, "doublings": options.doublings}
    found = cycles(model.compiled, name, span, p, **own, **shared)
    there = None if options.at is None else found.at(options.at)
    if options.json:
        parameters = dict(zip(model.system.parameter_names, p, strict=True))
        print_json(
            {**public(found), "parameters": parameters} | ({} if there is None else {"at": there})
        )
    else:
        tables = family_table(found), cycle_point_table(found), cycle_table(found, there or [])
        print_findings(found.verdict, found.notes, *tables)
    if options.plot:
        _plot(options, model, p, found)
    return 0


def _plot(options: argparse.Namespace, model: Any, p: Any, found: Any) -> None:
    from codegen.analysis.bifurcations import bifurcations
    from codegen.analysis.cycles.forcing import is_forced
    from codegen.report import plot

    shared = arguments.analysis_options(options)
    diagram = (
        found
        if is_forced(model)
        else bifurcations(model.compiled, found.parameter, found.range, p, **shared)
    )
    states = plot.style.panels(plot.diagrams.steady_states(diagram), options.show)
    panels = [partial(plot.bifurcation_diagram, diagram, x, cycles=found) for x in states]
    save_panels(options.plot, panels + [partial(plot.periods, found)] * bool(found.families))
