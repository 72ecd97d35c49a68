"""The C functions of one kernel: for a point, and for a batch in SIMD lanes."""

from __future__ import annotations

from dataclasses import dataclass

from codegen.emit.printer import Labels, Printer
from codegen.emit.text import comment
from codegen.graph.functions import PRIMITIVES
from codegen.graph.nodes import CONDITIONS, INPUTS, Node, walk
from codegen.kernels.members import Kernel
from codegen.kernels.tuning import hoistable, merge_divisions

# A compiler's time grows faster than a function's length, so long kernels are cut into parts,
# and batches of them run point by point.
_LONGEST_WHOLE = 2500
_PART = 250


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
    notes = [f"  /* {comment(label)} */" for label in kernel.labels]
    stores = [(node, f"out[{k}] = {{}};{notes[k]}") for k, node in enumerate(kernel.values)]
    if len(operations) + len(stores) > _LONGEST_WHOLE:
        return KernelCode(kernel.name, len(stores), cost, *_parts(labels, stores))
    point = Printer(labels, False, lambda node: _read_point(labels, node)).body(stores)
    if not batched:
        return KernelCode(kernel.name, len(stores), cost, [point], work=0)

    in_lanes = merge_divisions(kernel.values)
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
            [(v, f"cg_write(out[{k}] + i, {{}});{notes[k]}") for k, v in enumerate(in_lanes)],
            given=constants,
        ),
    )


def _read_point(labels: Labels, node: Node) -> str:
    if node.op in "uvw":
        return f"d[{'uvw'.index(node.op) * len(labels['x']) + node.index}]"
    return "t" if node.op == "t" else f"{node.op}[{node.index}]"


def _parts(labels: Labels, stores: list[tuple[Node, str]]) -> tuple[list[list[str]], int]:
    """Cut the schedule into short functions; a value needed by a later one goes through `work`."""
    part_of: dict[Node, int] = {}
    part_stores: list[list[tuple[Node, str]]] = [[]]
    slots: dict[Node, int] = {}
    length = 0

    def take(used: tuple[Node, ...]) -> int:
        nonlocal length
        if length == _PART:
            part_stores.append([])
            length = 0
        length += 1
        for node in used:
            if part_of[node] < len(part_stores) - 1 and node.args and node not in slots:
                slots[node] = len(slots)
                part_stores[part_of[node]].append((node, f"work[{slots[node]}] = {{}};"))
        return len(part_stores) - 1

    for store in stores:
        for node in walk(store[:1], part_of):
            part_of[node] = take(node.args) if node.args else 0
        part_stores[take(store[:1])].append(store)

    def read(node: Node) -> str:
        if node.op in INPUTS:
            return _read_point(labels, node)
        return f"(work[{slots[node]}] != 0)" if node.op in CONDITIONS else f"work[{slots[node]}]"

    handed_on: list[list[Node]] = [[] for _ in part_stores]
    for node in slots:
        handed_on[part_of[node]].append(node)
    earlier: set[Node] = set()
    parts = []
    for own_stores, own_slots in zip(part_stores, handed_on, strict=True):
        parts.append(Printer(labels, False, read).body(own_stores, given=earlier))
        earlier.update(own_slots)
    return parts, len(slots)
