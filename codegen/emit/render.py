"""The source files of one module."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from codegen.emit.bodies import kernel_code
from codegen.emit.text import c_string_pieces, comment
from codegen.graph.functions import PRIMITIVES
from codegen.graph.nodes import walk
from codegen.graph.system import System
from codegen.kernels.members import derive_members


@dataclass(frozen=True)
class Sources:
    pyx: str
    kernels: str
    stub: str


def render(definition: str, mark: str, documented: bool) -> Sources:
    """Derive and print the system whose JSON is `definition`. Each file starts with `mark`.

    Unless it is `documented`, the Cython file is the same for every model.
    """
    system = System.from_json(definition)
    derivation = derive_members(system)
    nodes = walk(value for kernel in derivation.kernels for value in kernel.values)
    used = {node.op: len(node.args) for node in nodes if node.op in PRIMITIVES}
    context = {
        "mark": mark,
        "documented": documented,
        "system": system,
        "definition": definition,
        "derivation": derivation,
        "kernels": [kernel_code(system, kernel) for kernel in derivation.kernels],
        "functions": [(op, PRIMITIVES[op], ["a", "b"][:arity]) for op, arity in used.items()],
    }
    names = ("module.pyx.j2", "kernels.c.j2", "module.pyi.j2")
    return Sources(*(_environment().get_template(name).render(context) for name in names))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(comment=comment, c_string_pieces=c_string_pieces)
    return environment
