"""`codegen r0`."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

from codegen.cli import arguments
from codegen.cli.figures import save_panels
from codegen.cli.tables import print_json, print_table
from codegen.errors import InputError
from codegen.report.tables import index_table, invasion_table


def register(commands: arguments.Commands) -> None:
    parser = arguments.model_command(commands, "r0", "derive the reproduction number", run)
    arguments.add_infected_options(parser, required=True)
    add = parser.add_argument
    add("--vary", type=arguments.parameter_range, action="append", default=[],
        metavar="NAME=LOW:HIGH",
        help="name the thresholds in that range; with two, --plot is a map of R0")  # fmt: skip
    arguments.add_plot_option(parser)
    add("--json", action="store_true", help="print JSON in place of text")


def run(options: argparse.Namespace) -> int:
    from codegen.analysis.bifurcations import bifurcations

    if len(ranges := dict(options.vary)) > 2:
        raise InputError("--vary takes one parameter or two; fix the others with --set")
    model = arguments.load_spec(options)
    p = arguments.parameter_values(options, model)
    r0 = arguments.reproduction(options, model, p)
    tables = {
        name: invasion_table(bifurcations(model, name, span, p), r0)
        for name, span in ranges.items()
    }
    if options.json:
        shared = {
            name: getattr(r0, name)
            for name in ("value", "state", "state_names", "infected", "indices", "notes")
        }
        keys = "value", "R0", "direction", "a", "b"
        found = {
            name: [dict(zip(keys, row, strict=True)) for row in rows]
            for name, (_, rows) in tables.items()
        }
        print_json(
            shared
            | {"formula": None if r0.formula is None else str(r0.formula), "thresholds": found}
        )
    else:
        _print(r0, tables)
    if options.plot:
        from codegen.report import plot

        draw = (
            partial(plot.reproduction_map, r0, ranges)
            if len(ranges) == 2
            else partial(plot.sensitivity_bars, r0)
        )
        save_panels(options.plot, [draw])
    return 0


def _print(r0: Any, thresholds: dict[str, Any]) -> None:
    from codegen.report import blocks, results

    print("\n".join(map(blocks.as_text, results.reproduction(r0))), end="\n\n")
    print_table(*index_table(r0))
    for name, (header, rows) in thresholds.items():
        print()
        if rows:
            print_table(header, rows)
        else:
            print(f"no transcritical threshold was found in this range of {name}")
