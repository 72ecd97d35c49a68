"""Statements of one form as C loops, over runs in which every index advances evenly."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from codegen.emit.printer import Labels, Printer
from codegen.emit.text import c_double, comment
from codegen.graph.nodes import CONDITIONS, Node
from codegen.kernels.repeats import Repeat, Statement

_SHORTEST_RUN = 8
_MOST_FUSED = 8
_SAMPLED = 600  # statements from which a period is chosen
_OPERATIONS_WORTH_A_LOOP = 160  # so many compile, written out, in about the time of one loop

Place = tuple[str, int]  # an array and an index


@dataclass(frozen=True)
class Loop:
    runs: list[list[Statement]]
    starts: list[list[Place]]  # of each run: its first statement's target, and then its operands
    strides: tuple[int, ...] | None  # of those indices within a run; None if runs are single

    @property
    def lengths(self) -> list[int]:
        return list(map(len, self.runs))

    @property
    def statements(self) -> list[Statement]:
        return [statement for run in self.runs for statement in run]


def is_worth_a_loop(repeat: Repeat, count: int) -> bool:
    return count >= _SHORTEST_RUN and count * (repeat.size + 1) >= _OPERATIONS_WORTH_A_LOOP


def as_operand(node: Node, element: str) -> str:
    """A condition is stored as a number."""
    return f"({element} != 0)" if node.op in CONDITIONS else element


def period_of(places: list[list[Place]]) -> int:
    """How many statements take turns, as those of a cell's species do. Apart, each runs evenly."""
    indices = [[index for _, index in row] for row in places[:_SAMPLED]]

    def evenness(period: int) -> int:
        turns = (indices[turn::period] for turn in range(period))
        return sum(len(run) for rows in turns for _, run in _even_runs(rows))

    return max(range(1, _MOST_FUSED + 1), key=evenness)


def loops_over(repeat: Repeat, places: list[list[Place]]) -> list[Loop]:
    """`places` holds each statement's target and then its operands. Some may be left over."""
    by_strides: dict[tuple[int, ...] | None, list[range]] = {}
    for strides, run in _even_runs([[index for _, index in row] for row in places]):
        by_strides.setdefault(strides, []).append(run)

    def is_kept(runs: list[range]) -> bool:
        return is_worth_a_loop(repeat, sum(map(len, runs)))

    covered = {k for runs in by_strides.values() if is_kept(runs) for run in runs for k in run}
    by_strides[None] = [range(k, k + 1) for k in range(len(places)) if k not in covered]
    return [
        Loop(
            [repeat.statements[run.start : run.stop] for run in runs],
            [places[run.start] for run in runs],
            strides,
        )
        for strides, runs in by_strides.items()
        if is_kept(runs)
    ]


def _even_runs(indices: list[list[int]]) -> Iterator[tuple[tuple[int, ...], range]]:
    steps = [tuple(map(operator.sub, b, a)) for a, b in pairwise(indices)]
    start = 0
    while start < len(steps):
        end = start + 1
        while end < len(steps) and steps[end] == steps[start]:
            end += 1
        is_long = end + 1 - start >= _SHORTEST_RUN
        if is_long:
            yield steps[start], range(start, end + 1)
        start = end + is_long


def fused(loops: list[Loop]) -> list[list[Loop]]:
    """Groups to run as one, since their values interleave, as the diagonals of a Jacobian do.

    Apart, each would fetch every cache line. Runs are cut to one length, which leaves some over.
    """
    groups: list[list[Loop]] = []
    for loop in loops:
        group = next((group for group in groups if _may_join(group, loop)), None)
        if group is None:
            groups.append([loop])
        else:
            group.append(loop)
    for group in groups:
        lengths = list(map(min, zip(*(loop.lengths for loop in group), strict=True)))
        group[:] = [
            replace(loop, runs=[run[:n] for run, n in zip(loop.runs, lengths, strict=True)])
            for loop in group
        ]
    return groups


def _may_join(group: list[Loop], loop: Loop) -> bool:
    first = group[0]
    return (
        first.strides is not None
        and loop.strides is not None
        and len(group) < min(first.strides[0], _MOST_FUSED)
        and (first.strides[0], len(first.runs)) == (loop.strides[0], len(loop.runs))
        and all(abs(a - b) <= a / 16 for a, b in zip(first.lengths, loop.lengths, strict=True))
    )


def loop_lines(group: list[Loop], labels: Labels, value_labels: list[str]) -> list[str]:
    """The body of a C function, for loops whose runs have the same lengths."""
    writer, lengths = _Writer(labels, value_labels), group[0].lengths
    bodies = [writer.body(loop) for loop in group]
    lines = bodies[0] if len(group) == 1 else [line for b in bodies for line in _block("{", b)]
    if group[0].strides:
        lines = ["#pragma omp simd", *_repeated("i", writer.per_run(lengths), lines)]
    if len(lengths) > 1:
        lines = _repeated("run", str(len(lengths)), lines)
    head = f"/* {sum(lengths)} rounds of one form. The names are those of the first. */"
    return [head, *writer.tables(), *lines]


class _Writer:
    """Prints statements for any round of a loop, and collects the tables that they read."""

    def __init__(self, labels: Labels, value_labels: list[str]) -> None:
        self._labels, self._value_labels = labels, value_labels
        self._columns: list[list[int]] = []
        self._numbers: list[float] = []

    def body(self, loop: Loop) -> list[str]:
        statements = loop.statements
        first, sources = statements[0], dict[Node, str]()
        for k, node in enumerate(first.operands):
            if node.op == "t":
                sources[node] = "t"
            elif node.op != "const":
                sources[node] = as_operand(node, self._placed(loop, k + 1))
            elif any(statement.operands[k] is not node for statement in statements):
                starts = list(accumulate(loop.lengths[:-1], initial=len(self._numbers)))
                sources[node] = self._element("numbers", starts, 1 if loop.strides else 0)
                self._numbers += [statement.operands[k].value for statement in statements]
        store = f"{self._placed(loop, 0)} = {{}};"
        if first.output is not None:
            store += f"  /* {comment(self._value_labels[first.output])} */"
        return Printer(self._labels, False, sources.__getitem__).body(
            [(first.root, store)], sources
        )

    def per_run(self, values: list[int]) -> str:
        if len(set(values)) == 1:
            return str(values[0])
        self._columns.append(values)
        return f"at[run][{len(self._columns) - 1}]"

    def _placed(self, loop: Loop, column: int) -> str:
        starts = [places[column][1] for places in loop.starts]
        stride = loop.strides[column] if loop.strides else 0
        return self._element(loop.starts[0][column][0], starts, stride)

    def _element(self, array: str, starts: list[int], stride: int) -> str:
        advance = {0: "", 1: " + i"}.get(stride, f" + {stride} * i")
        return f"{array}[{self.per_run(starts)}{advance}]"

    def tables(self) -> Iterator[str]:
        if self._numbers:
            yield from _table("double numbers[]", list(map(c_double, self._numbers)), per_line=4)
        if width := len(self._columns):
            rows = [f"{{{', '.join(map(str, row))}}}" for row in zip(*self._columns, strict=True)]
            yield from _table(f"int32_t at[][{width}]", rows, per_line=12 // width or 1)


def _block(head: str, lines: list[str]) -> list[str]:
    return [head, *(f"    {line}" for line in lines), "}"]


def _repeated(counter: str, count: str, lines: list[str]) -> list[str]:
    return _block(f"for (ptrdiff_t {counter} = 0; {counter} < {count}; {counter}++) {{", lines)


def _table(declaration: str, items: list[str], per_line: int) -> list[str]:
    rows = (", ".join(items[k : k + per_line]) for k in range(0, len(items), per_line))
    return [f"static const {declaration} = {{", *(f"    {row}," for row in rows), "};"]
