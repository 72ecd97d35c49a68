"""Arguments that several commands share."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from codegen.errors import CaselessName, InputError, index_of

if TYPE_CHECKING:
    from codegen.problem.prepared import Array, Prepared
    from codegen.spec.model import Model

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Run = Callable[[argparse.Namespace], int]


def count(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, found {text!r}")
    return int(text)


def number(text: str) -> float:
    """A decimal or a fraction, with a typographic minus or a plain one."""
    plain = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    top, slash, bottom = plain.partition("/")
    try:
        value = float(top)
        if slash and math.isfinite(value) and math.isfinite(float(bottom)):
            value = float(Fraction(repr(value)) / Fraction(repr(float(bottom))))
        elif slash:
            raise ValueError
    except (ValueError, ZeroDivisionError, OverflowError):
        value = math.nan
    if math.isfinite(value):
        return value
    # 1,500 could be either of two numbers, so a comma is never guessed at.
    hint = (
        "write a decimal point and no comma" if "," in text else "write one like 0.5, 1e-3 or 1/3"
    )
    raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a finite number; {hint}")


def _named(text: str, form: str) -> tuple[str, str]:
    name, sign, value = text.rpartition("=")
    if not sign or not name.strip():
        raise argparse.ArgumentTypeError(f"expected {form}, found {text!r}")
    return name.strip(), value


def assignment(text: str) -> tuple[str, float]:
    name, value = _named(text, "name=value, in quotes if it holds spaces")
    return name, number(value)


def named_range(text: str, form: str, parts: int) -> tuple[str, list[str]]:
    name, value = _named(text, form)
    if value.count(":") != parts - 1:
        raise argparse.ArgumentTypeError(f"expected {form}, found {text!r}")
    return name, value.split(":")


def output_file(text: str) -> Path:
    """Checked before the work starts, so that a slip in the path does not cost the result."""
    path = Path(text)
    if path.is_dir() or not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"{text} must be a file in a folder that exists")
    if path.suffix == ".py":
        raise argparse.ArgumentTypeError(f"{text} could be a spec; give the output another name")
    return path


def model_command(commands: Commands, name: str, summary: str, run: Run) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=summary, description=summary)
    add = parser.add_argument
    add("spec", type=Path, metavar="SPEC", help="a spec, an SBML file or an XPP file")
    add("--scenario", metavar="NAME", help="start from one of the spec's scenarios")
    add("--set", type=assignment, action="append", default=[], metavar="NAME=VALUE",
        help="set a parameter; may be repeated")  # fmt: skip
    parser.set_defaults(run=run)
    return parser


def parameter_range(text: str) -> tuple[str, tuple[float, float]]:
    name, (low, high) = named_range(text, "name=low:high", 2)
    return name, (number(low), number(high))


def _add_model_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--initial", type=assignment, action="append", default=[], metavar="STATE=VALUE",
        help="set an initial value; may be repeated")  # fmt: skip
    add("--order", type=number, help="a Caputo order for every state")


def add_analysis_options(parser: argparse.ArgumentParser) -> None:
    _add_model_options(parser)
    parser.add_argument(
        "--bounds", type=parameter_range, action="append", default=[], metavar="STATE=LOW:HIGH",
        help="where to look, in place of the spec's bounds; may be repeated",
    )  # fmt: skip


def analysis_options(options: argparse.Namespace) -> dict[str, Any]:
    x0 = dict(options.initial) or None
    return {"bounds": dict(options.bounds), "x0": x0, "order": options.order}


def add_solver_options(parser: argparse.ArgumentParser) -> None:
    _add_model_options(parser)
    add_plot_option(parser)
    add = parser.add_argument
    add("--until", type=number, required=True, metavar="T", help="the last time")
    add_start_option(parser)
    add_show_option(parser, "a state or term to show")
    add(
        "--method",
        help="auto, taylor, dop853 or radau; with memory, collocation, pece or trapezoid",
    )
    add("--rtol", type=number, help="the relative tolerance")
    add("--atol", type=number, help="the absolute tolerance")
    add("--step", type=number, help="with memory, the step of an even grid")
    add("--max-step", type=number, metavar="H", help="the longest step")
    add("--csv", type=output_file, metavar="FILE", help="write the table here, with every digit")


def add_show_option(parser: argparse.ArgumentParser, what: str = "a state to draw") -> None:
    parser.add_argument("--show", action="append", default=[], metavar="NAME",
                        help=f"{what}, in place of all; may be repeated")  # fmt: skip


def add_infected_options(parser: argparse.ArgumentParser, required: bool = False) -> None:
    add = parser.add_argument
    add("--infected", type=lambda text: [name.strip() for name in text.split(",")], action="extend",
        required=required, metavar="E,I,...", help="the infected states")  # fmt: skip
    add("--new", type=partial(_named, form="state=formula"), action="append",
        metavar="STATE=FORMULA", help="a state's new infections; may be repeated")  # fmt: skip


def reproduction(options: argparse.Namespace, model: Model, p: Array) -> Any:
    """None without --infected."""
    if not options.infected:
        return None
    from codegen.epidemics.reproduction import reproduction_number

    return reproduction_number(model, options.infected, p, new=options.new and dict(options.new))


def add_start_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--from",
        dest="t0",
        type=number,
        default=0.0,
        metavar="T",
        help="the first time (default: 0)",
    )


def shown_names(
    options: argparse.Namespace, model: Prepared, more: Sequence[str] = ()
) -> list[str]:
    """Those of --show, which may be among `more`; or else every state and term."""
    names = [*model.system.state_names, *model.system.term_names]
    known = [*names, *more]
    return [known[index_of(name, known, "state or term")] for name in options.show] or names


def initial_state(options: argparse.Namespace, model: Prepared) -> dict[str, float] | None:
    """None for the spec's own."""
    if not options.initial and model.system.initial is None:
        raise InputError(
            f"{options.spec} has no initial state; add `initial` to it, or give "
            "--initial STATE=VALUE for each state"
        )
    return dict(options.initial) or None


def solver_options(options: argparse.Namespace, model: Prepared) -> dict[str, Any]:
    names = ("method", "rtol", "atol", "order", "step", "max_step")
    given = {name: getattr(options, name) for name in names}
    given["x0"] = initial_state(options, model)
    return {name: value for name, value in given.items() if value is not None}


def load_spec(options: argparse.Namespace) -> Model:
    from codegen.formats.loading import load

    with redirect_stdout(sys.stderr):  # what a spec prints is no part of a table
        return load(options.spec)


def parameter_values(options: argparse.Namespace, model: Model) -> Array:
    """The defaults, then --scenario, then --set."""
    from codegen.problem import inputs

    names = [(CaselessName if model._ignores_case else str)(s.name) for s in model.parameters]
    base = inputs.spec_parameter_rows(model, options.scenario)
    return inputs.rows(dict(options.set), "--set", names, "parameter", base)


def load_model(options: argparse.Namespace) -> tuple[Prepared, Array]:
    from codegen.problem.prepared import prepare

    model = load_spec(options)
    p = parameter_values(options, model)  # a slip here should not wait for the compiler
    return prepare(model), p


def add_plot_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plot", type=_figure_file, metavar="FILE", help="a PNG, SVG or PDF figure"
    )


def _figure_file(text: str) -> Path:
    if Path(text).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise argparse.ArgumentTypeError(f"{text} must end in .png, .svg or .pdf")
    return output_file(text)
