"""A kernel's final operations, for one point and for lanes. The printer and the interpreter both
follow them exactly."""

from __future__ import annotations

from dataclasses import dataclass

from codegen.graph.functions import PRIMITIVES
from codegen.graph.nodes import Node, copied, walk
from codegen.kernels.collecting import collected
from codegen.kernels.fusing import fused
from codegen.kernels.members import Kernel
from codegen.kernels.pairing import paired
from codegen.kernels.tuning import (
    alike_below_steps,
    gather_directions,
    hoistable,
    literal_nodes,
    merge_divisions,
)

# A larger kernel is cut into parts, and its batches run point by point.
_LONGEST_WHOLE = 2500
_MOST_VALUES_WHOLE = 500
_CYCLES_OF_A_FUNCTION, _CYCLES_OF_A_DIVISION = 40, 4
_NARROWEST_THAT_MERGES = 8  # narrower vectors divide as fast as they can be tested for overflow


@dataclass(frozen=True)
class PointForm:
    kernel: Kernel
    values: list[Node]
    size: int  # operations and values
    cost: int  # about the processor cycles
    is_long: bool


@dataclass(frozen=True)
class LanesForm:
    kernel: Kernel
    constants: list[Node]  # the terms in the parameters and time alone
    given: dict[Node, int]  # those, as `values` know them
    values: list[Node]


def point_form(kernel: Kernel, fuses: bool) -> PointForm:
    operations = [node for node in walk(kernel.values) if node.args]
    size = len(operations) + len(kernel.values)
    cost = len(kernel.values) + sum(map(_cycles, operations))
    is_long = size > _LONGEST_WHOLE or len(kernel.values) > _MOST_VALUES_WHOLE
    # Fusing would hide some of a long kernel's repeats.
    values = fused(copied(kernel.values)) if fuses and not is_long else kernel.values
    return PointForm(kernel, values, size, cost, is_long)


def lanes_form(kernel: Kernel, lanes: int, fuses: bool) -> LanesForm:
    values = gather_directions(alike_below_steps(copied(kernel.values)))
    with_pairs = paired(values)
    values = min(values, with_pairs, collected(values), collected(with_pairs), key=_operations)
    if lanes >= _NARROWEST_THAT_MERGES:
        values = merge_divisions(values)
    constants = hoistable(values)
    given = {node: k for k, node in enumerate(constants)}
    if fuses:
        constants, values = fused(constants), fused(values, given, _free(values))
    return LanesForm(kernel, constants, given, values)


def _free(values: list[Node]) -> set[Node]:
    return set(walk(values)) - literal_nodes(values)


def _operations(values: list[Node]) -> int:
    """That each vector of points takes."""
    steady = set(hoistable(values))
    return sum(
        bool(n.args) and n.op != "neg" for n in walk(fused(values, steady, _free(values)), steady)
    )


def _cycles(node: Node) -> int:
    if node.op in PRIMITIVES:
        return _CYCLES_OF_A_FUNCTION
    return _CYCLES_OF_A_DIVISION if node.op == "div" else 1
