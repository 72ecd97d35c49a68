"""The C functions of one kernel: for a point, and for a batch in SIMD lanes."""

from __future__ import annotations

from dataclasses import dataclass, replace

from codegen.emit.parts import in_parts
from codegen.emit.printer import Labels, Printer, read_input
from codegen.emit.text import comment
from codegen.graph.nodes import Node
from codegen.kernels.forms import LanesForm, PointForm
from codegen.kernels.members import Kernel

_STORES_PER_FENCE = 40
_MOST_ROWS_FOLLOWED = 4  # by the processor, without asking ahead


@dataclass(frozen=True)
class PointCode:
    name: str
    values: int
    cost: int
    parts: list[list[str]]  # one function, or several that are called in turn
    work: int  # doubles that the parts hand on


@dataclass(frozen=True)
class LanesCode:
    name: str
    constants: int
    prepare: list[str]
    body: list[str]


def point_code(form: PointForm, labels: Labels) -> PointCode:
    kernel = replace(form.kernel, values=form.values)
    if form.is_long:
        parts, work = in_parts(kernel, labels, form.size)
    else:
        printer = Printer(labels, False, lambda node: read_input(labels, node))
        parts, work = [printer.body(_stores(kernel, "out[{k}] = {{}};"))], 0
    return PointCode(kernel.name, len(kernel.values), form.cost, parts, work)


def lanes_code(form: LanesForm, labels: Labels) -> LanesCode:
    def read_steady(node: Node) -> str:
        row = len(labels["p"]) if node.op == "t" else node.index
        return f"cg_read(p, {row}, i)"

    def read_lanes(node: Node) -> str:
        if node in form.given:
            return f"c[{form.given[node]}]"
        return f"cg_read({node.op}, {node.index}, i)"

    constants = [(node, f"c[{k}] = {{}};") for k, node in enumerate(form.constants)]
    store = "cg_store" if len(form.values) <= _MOST_ROWS_FOLLOWED else "cg_write"
    stores = _stores(replace(form.kernel, values=form.values), store + "(out[{k}] + i, {{}});")
    return LanesCode(
        form.kernel.name,
        len(constants),
        Printer(labels, True, read_steady).body(constants),
        Printer(labels, True, read_lanes).body(stores, form.given),
    )


def _stores(kernel: Kernel, pattern: str) -> list[tuple[Node, str]]:
    """A compiler tests each store against all the others, as far back as the last fence."""
    stores = []
    for k, (node, label) in enumerate(zip(kernel.values, kernel.labels, strict=True)):
        stores.append((node, f"{pattern.format(k=k)}  /* {comment(label)} */"))
        if (k + 1) % _STORES_PER_FENCE == 0:
            stores.append((node, "CG_FENCE;"))
    return stores
