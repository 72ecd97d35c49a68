"""The C of a Taylor recurrence, for one run or for an ensemble's lanes."""

from __future__ import annotations

from dataclasses import dataclass

from codegen.emit.printer import Labels, Printer
from codegen.graph.nodes import Node, walk
from codegen.kernels.taylor import Recurrence

_SUMS_PER_LOOP = 12  # so that they stay in registers
# Nodes per order. Unrolling the orders makes a small model run a tenth faster. A larger one would
# outgrow the instruction cache.
_MOST_UNROLLED = 100


@dataclass(frozen=True)
class TaylorCode:
    name: str
    lanes: bool
    unrolled: bool
    fuses: bool
    frame: int
    slots: int
    prepare: list[str]
    start: list[str]
    sums: list[list[tuple[int, int, int]]]  # by loop: each sum's number and its two slots
    finish: list[str]


def taylor_code(recurrence: Recurrence, labels: Labels, lanes: bool) -> TaylorCode:
    n = len(recurrence.following)
    sums = [(j, a, b) for j, (a, b) in enumerate(recurrence.sums)]

    def printer(slots: dict[Node, int]) -> Printer:
        def read(node: Node) -> str:
            if node in slots:
                return f"frame[{slots[node]}]"
            if node.op == "w":
                scalar = ("(double)k", "cg_over[k]", "k == 1 ? 1.0 : 0.0", "cg_over[k + 1]")[
                    node.index
                ]
                return f"cg_splat({scalar})" if lanes else scalar
            source = {
                "t": f"((const {'cg_vec' if lanes else 'double'} *)times)[g]",
                "u": "now[{}]",
                "v": "v{}",
            }.get(node.op, node.op + "[{}]")
            return source.format(node.index)

        order = {"u": [f"coefficient k of {name}" for name in labels["x"]]}
        return Printer({**labels, **order, "w": ["k", "1/k", "of time", "1/(k + 1)"]}, lanes, read)

    stores = [(node, f"now[{n + j}] = {{}};") for j, node in enumerate(recurrence.series)]
    stores += [(node, f"next[{i}] = {{}};") for i, node in enumerate(recurrence.following)]
    return TaylorCode(
        name="wide" if lanes else "single",
        lanes=lanes,
        unrolled=not lanes and sum(1 for _ in walk(node for node, _ in stores)) <= _MOST_UNROLLED,
        fuses=recurrence.fuses,
        frame=recurrence.frame,
        slots=recurrence.slots,
        prepare=printer({}).body([(v, f"frame[{k}] = {{}};") for v, k in recurrence.per_run]),
        start=printer(recurrence.run_slots).body(
            [(v, f"frame[{k}] = {{}};") for v, k in recurrence.per_step], recurrence.run_slots
        ),
        sums=[sums[i : i + _SUMS_PER_LOOP] for i in range(0, len(sums), _SUMS_PER_LOOP)],
        finish=printer(recurrence.frame_slots).body(stores, recurrence.frame_slots),
    )
