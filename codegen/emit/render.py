"""The source files of one module."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from codegen.emit.bodies import kernel_code
from codegen.emit.taylor import taylor_code
from codegen.emit.text import c_double, c_string_pieces, comment
from codegen.graph.functions import PRIMITIVES
from codegen.graph.nodes import walk
from codegen.graph.shapes.stable import stable
from codegen.graph.system import System
from codegen.kernels.flow import derive_flow
from codegen.kernels.members import derive_members
from codegen.kernels.taylor import derive_recurrence

_PARTS_PER_SHARE = 30


@dataclass(frozen=True)
class Sources:
    pyx: str
    kernels: str
    stub: str
    shares: int  # of `kernels` that are compiled apart, besides the main one


def render(definition: str, mark: str, documented: bool) -> Sources:
    """Derive and print the system whose JSON is `definition`. Each file starts with `mark`.

    Unless it is `documented`, the Cython file is the same for every model.
    """
    system = System.from_json(definition)
    equations = stable(system.equations)
    derivation = derive_members(system, equations)
    flow = derive_flow(system, equations, derivation)
    recurrence = derive_recurrence(flow.equations)

    labels: dict[str, Sequence[str]] = {
        "t": ["time"],
        "x": system.state_names,
        "p": system.parameter_names,
    }
    labels |= dict.fromkeys("uvw", tuple(f"along {name}" for name in system.state_names))
    modes = [f"the mode of switch {k}" for k in range(len(flow.is_floor))]
    with_modes = labels | {"p": [*system.parameter_names, *modes]}

    roots = [value for kernel in (*derivation.kernels, *flow.kernels) for value in kernel.values]
    if recurrence:
        roots += [*recurrence.per_run, *(value for value, _ in recurrence.per_step)]
    used = {node.op: len(node.args) for node in walk(roots) if node.op in PRIMITIVES}
    kernels = [kernel_code(kernel, labels, batched=True) for kernel in derivation.kernels]
    kernels += [kernel_code(kernel, with_modes, batched=False) for kernel in flow.kernels]
    parts = [
        (f"{kernel.name}_part{k}", lines)
        for kernel in kernels
        for k, lines in enumerate(kernel.parts, start=1)
        if len(kernel.parts) > 1
    ]
    shares = [parts[k : k + _PARTS_PER_SHARE] for k in range(0, len(parts), _PARTS_PER_SHARE)]
    context = {
        "mark": mark,
        "documented": documented,
        "system": system,
        "definition": definition,
        "derivation": derivation,
        "flow": flow,
        "kernels": kernels,
        "shares": shares,
        "taylor": [taylor_code(recurrence, with_modes, lanes) for lanes in (False, True)]
        if recurrence
        else [],
        "functions": [(op, PRIMITIVES[op], ["a", "b"][:arity]) for op, arity in used.items()],
    }
    names = ("module.pyx.j2", "kernels.c.j2", "module.pyi.j2")
    pyx, c, stub = (_environment().get_template(name).render(context) for name in names)
    return Sources(pyx, c, stub, len(shares))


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
