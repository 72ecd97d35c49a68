"""Source files: of a whole module, and of the pieces that a hosted model compiles one by one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from codegen.emit.bodies import PointCode, lanes_code, point_code
from codegen.emit.printer import Labels
from codegen.emit.taylor import TaylorCode, taylor_code
from codegen.emit.text import c_double, c_string_pieces, comment
from codegen.graph.system import System
from codegen.graph.tables import table_numbers
from codegen.kernels.flow import derive_flow
from codegen.kernels.forms import LanesForm, PointForm, lanes_form, point_form
from codegen.kernels.members import MEMBERS, Derivation
from codegen.kernels.taylor import Recurrence, derive_recurrence

_PARTS_PER_SHARE = 30


@dataclass(frozen=True)
class Code:
    text: str
    shares: int  # that are compiled apart, besides the main one


@dataclass(frozen=True)
class Sources:
    kernels: Code
    stub: str


def cython_part(mark: str) -> str:
    """It is the same for every model."""
    return _rendered("module.pyx.j2", mark=mark, members=MEMBERS)


def module(definition: str, mark: str, width: int, fuses: bool) -> Sources:
    """Derive and print the system whose JSON is `definition`. Each file starts with `mark`."""
    system = System.from_json(definition)
    derivation = Derivation(system)
    members, flow = list(map(derivation.member, MEMBERS)), derive_flow(derivation)
    batched = {member.kernel.name: member.kernel for member in members}
    kernels = batched | {kernel.name: kernel for kernel in flow.kernels}
    forms = {name: point_form(kernel, fuses) for name, kernel in kernels.items()}
    with_modes = _labels(system, len(flow.is_floor))
    points = [point_code(form, with_modes) for form in forms.values()]
    lanes = {
        name: lanes_code(lanes_form(kernel, width, fuses), _labels(system, 0))
        for name, kernel in batched.items()
        if not forms[name].is_long
    }
    recurrence = derive_recurrence(flow.equations, fuses)
    taylor = [taylor_code(recurrence, with_modes, wide) for wide in (False, True) if recurrence]
    context = {"mark": mark, "system": system, "members": members, "summaries": MEMBERS}
    kernels_code = _with_shares(
        "kernels.c.j2",
        points,
        taylor,
        about=_rendered("about.j2", system=system),
        definition=definition,
        pattern=derivation.pattern,
        flow=flow,
        tables=table_numbers(system.tables),
        lanes=lanes,
        **context,
    )
    return Sources(kernels_code, _rendered("module.pyi.j2", **context))


def point_piece(system: System, modes: int, form: PointForm) -> Code:
    return _with_shares("piece.c.j2", [point_code(form, _labels(system, modes))], [], lanes=[])


def lanes_piece(system: System, form: LanesForm) -> Code:
    return _with_shares("piece.c.j2", [], [], lanes=[lanes_code(form, _labels(system, 0))])


def taylor_piece(system: System, modes: int, recurrence: Recurrence, lanes: bool) -> Code:
    code = taylor_code(recurrence, _labels(system, modes), lanes)
    return _with_shares("piece.c.j2", [], [code], lanes=[], system=system)


def _labels(system: System, modes: int) -> Labels:
    along = [f"along {name}" for name in system.state_names]
    parameters = [*system.parameter_names, *(f"the mode of switch {k}" for k in range(modes))]
    return {"t": ["time"], "x": system.state_names, "p": parameters} | dict.fromkeys("uvw", along)


def _with_shares(
    template: str, points: Sequence[PointCode], taylor: Sequence[TaylorCode], **context: Any
) -> Code:
    parts = [
        (f"{code.name}_part{k}", lines)
        for code in points
        for k, lines in enumerate(code.parts, start=1)
        if len(code.parts) > 1
    ]
    shares = [parts[k : k + _PARTS_PER_SHARE] for k in range(0, len(parts), _PARTS_PER_SHARE)]
    text = _rendered(template, points=points, taylor=taylor, shares=shares, **context)
    return Code(text, len(shares) + any(code.unrolled for code in taylor))


def _rendered(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(comment=comment, c_double=c_double, c_string_pieces=c_string_pieces)
    return environment
