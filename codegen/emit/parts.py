"""A long kernel as short C functions: loops where it repeats itself, and straight code between.

A compiler's time grows faster than a function's length. Later parts read from `work`.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from codegen.emit.loops import (
    Loop,
    Place,
    as_operand,
    fused,
    is_worth_a_loop,
    loop_lines,
    loops_over,
    period_of,
)
from codegen.emit.printer import Labels, Printer, input_place, read_input
from codegen.emit.text import comment
from codegen.graph.nodes import INPUTS, Node, walk
from codegen.kernels.members import Kernel
from codegen.kernels.repeats import Repeat, Statement, find_repeats

_LONGEST_PART = 250
# While it fits a second-level cache, straight code beats loops that look their operands up.
_MOST_WRITTEN_OUT = 30_000
_EVEN_SHARE = 0.8


def in_parts(kernel: Kernel, labels: Labels, size: int) -> tuple[list[list[str]], int]:
    """The bodies of the functions, in the order of their calls, and the length of `work`.

    `size` counts the kernel's operations and values.
    """
    schedule = _Schedule(kernel, labels)
    for repeat in find_repeats(kernel.values):
        schedule.add_loops(repeat)
    if size <= _MOST_WRITTEN_OUT and schedule.size_of_even_loops < _EVEN_SHARE * size:
        schedule = _Schedule(kernel, labels)
    return schedule.finish(), len(schedule.slots)


@dataclass(eq=False)
class _Straight:
    length: int = 0
    stores: list[tuple[Node, str]] = field(default_factory=list)
    given: set[Node] = field(default_factory=set)  # by earlier parts


class _Schedule:
    """What no loop takes is written out just before it is first needed."""

    def __init__(self, kernel: Kernel, labels: Labels) -> None:
        self._kernel, self._labels = kernel, labels
        self._parts: list[_Straight | list[str]] = []
        self._homes: dict[Node, _Straight | None] = {}  # of all that is computed; None for a loop
        self._stored: set[Node] = set()
        self._loops_of_values: list[Loop] = []  # nothing reads them, so they wait to be fused
        self._outputs_left = dict(enumerate(kernel.values))
        self.slots: dict[Node, int] = {}
        self.size_of_even_loops = 0

    def add_loops(self, repeat: Repeat) -> None:
        if not is_worth_a_loop(repeat, len(repeat.statements)):
            return
        sources = [list(map(self._source, statement.operands)) for statement in repeat.statements]
        outputs = [("out", statement.output or 0) for statement in repeat.statements]
        period = period_of([[output, *row] for output, row in zip(outputs, sources, strict=True)])
        for turn in range(period):
            own = Repeat(repeat.size, repeat.statements[turn::period])
            # Neighbours get adjacent slots, even those that end up written out.
            pairs = zip(own.statements, sources[turn::period], strict=True)
            for loop in loops_over(own, [[self._target(s), *row] for s, row in pairs]):
                if loop.strides:
                    self.size_of_even_loops += sum(loop.lengths) * repeat.size
                if own.statements[0].output is None:
                    self._add([loop])
                else:
                    self._loops_of_values.append(loop)

    def _add(self, group: list[Loop]) -> None:
        statements = [statement for loop in group for statement in loop.statements]
        for operand in (node for statement in statements for node in statement.operands):
            if operand.args and operand not in self._stored:
                self._compute(operand)
                self._store(operand)
        self._parts.append(loop_lines(group, self._labels, self._kernel.labels))
        for statement in statements:
            if statement.output is None:
                self._homes[statement.root] = None
                self._stored.add(statement.root)
            else:
                del self._outputs_left[statement.output]

    def _target(self, statement: Statement) -> Place:
        return self._slot(statement.root) if statement.output is None else ("out", statement.output)

    def _source(self, operand: Node) -> Place:
        return self._slot(operand) if operand.args else input_place(self._labels, operand)

    def _slot(self, node: Node) -> Place:
        return "work", self.slots.setdefault(node, len(self.slots))

    def _compute(self, root: Node) -> None:
        for node in walk([root], self._homes):
            if node.args:
                self._homes[node] = self._part_reading(node.args)

    def _store(self, node: Node) -> None:
        if node not in self._stored and (home := self._homes[node]):
            home.stores.append((node, f"work[{self._slot(node)[1]}] = {{}};"))
            self._stored.add(node)

    def _part_reading(self, operands: tuple[Node, ...]) -> _Straight:
        """The straight part that takes one more statement."""
        part = self._parts[-1] if self._parts else None
        if not isinstance(part, _Straight) or part.length == _LONGEST_PART:
            self._parts.append(part := _Straight())
        part.length += 1
        for node in operands:
            if node.args and self._homes[node] is not part:
                self._store(node)
                part.given.add(node)
        return part

    def finish(self) -> list[list[str]]:
        for group in fused(self._loops_of_values):
            self._add(group)
        for k, value in self._outputs_left.items():
            self._compute(value)
            store = f"out[{k}] = {{}};  /* {comment(self._kernel.labels[k])} */"
            self._part_reading((value,)).stores.append((value, store))
        return [part if isinstance(part, list) else self._printed(part) for part in self._parts]

    def _printed(self, part: _Straight) -> list[str]:
        def read(node: Node) -> str:
            if node.op in INPUTS:
                return read_input(self._labels, node)
            return as_operand(node, f"work[{self.slots[node]}]")

        return Printer(self._labels, False, read).body(part.stores, part.given)
