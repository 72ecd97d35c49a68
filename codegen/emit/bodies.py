"""The C functions of one kernel: for a point, and for a batch in SIMD lanes."""

from __future__ import annotations

from dataclasses import dataclass

from codegen.emit.parts import in_parts
from codegen.emit.printer import Labels, Printer, read_input
from codegen.emit.text import comment
from codegen.graph.functions import PRIMITIVES
from codegen.graph.nodes import Node, walk
from codegen.kernels.members import Kernel
from codegen.kernels.tuning import alike_below_steps, gather_directions, hoistable, merge_divisions

# A larger kernel is cut into parts, and its batches run point by point.
_LONGEST_WHOLE = 2500
_MOST_VALUES_WHOLE = 500
_STORES_PER_FENCE = 40


@dataclass(frozen=True)
class KernelCode:
    name: str
    values: int
    cost: int  # about the processor cycles of one point
    parts: list[list[str]]  # the function for a point, in one part or several
    work: int  # doubles that the parts hand on
    constants: int = 0
    prepare: list[str] | None = None
    lanes: list[str] | None = None


def kernel_code(kernel: Kernel, labels: Labels, batched: bool) -> KernelCode:
    operations = [node for node in walk(kernel.values) if node.args]
    cost = len(kernel.values) + sum(
        40 if node.op in PRIMITIVES else 4 if node.op == "div" else 1 for node in operations
    )
    size = len(operations) + len(kernel.values)
    if size > _LONGEST_WHOLE or len(kernel.values) > _MOST_VALUES_WHOLE:
        return KernelCode(kernel.name, len(kernel.values), cost, *in_parts(kernel, labels, size))
    notes = [f"  /* {comment(label)} */" for label in kernel.labels]
    stores = [(node, f"out[{k}] = {{}};{notes[k]}") for k, node in enumerate(kernel.values)]
    point = Printer(labels, False, lambda node: read_input(labels, node)).body(_fenced(stores))
    if not batched:
        return KernelCode(kernel.name, len(stores), cost, [point], work=0)

    in_lanes = merge_divisions(gather_directions(alike_below_steps(kernel.values)))
    constants = {node: k for k, node in enumerate(hoistable(in_lanes))}

    def read_steady(node: Node) -> str:
        row = len(labels["p"]) if node.op == "t" else node.index
        return f"cg_read(p, {row}, i)"

    def read_lanes(node: Node) -> str:
        return (
            f"c[{constants[node]}]" if node in constants else f"cg_read({node.op}, {node.index}, i)"
        )

    return KernelCode(
        kernel.name,
        len(stores),
        cost,
        parts=[point],
        work=0,
        constants=len(constants),
        prepare=Printer(labels, True, read_steady).body(
            [(node, f"c[{k}] = {{}};") for node, k in constants.items()]
        ),
        lanes=Printer(labels, True, read_lanes).body(
            _fenced(
                [(v, f"cg_write(out[{k}] + i, {{}});{notes[k]}") for k, v in enumerate(in_lanes)]
            ),
            given=constants,
        ),
    )


def _fenced(stores: list[tuple[Node, str]]) -> list[tuple[Node, str]]:
    """A compiler tests each store against all the others, as far back as the last fence."""
    fenced = []
    for k, (node, pattern) in enumerate(stores, start=1):
        fenced.append((node, pattern))
        if k % _STORES_PER_FENCE == 0:
            fenced.append((node, "CG_FENCE;"))
    return fenced
