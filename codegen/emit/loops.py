"""Statements of one form as C loops, over runs in which every index advances evenly."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from codegen.emit.printer import Labels, Printer
from codegen.emit.text import c_double, comment
from codegen.graph.nodes import CONDITIONS, Node
from codegen.kernels.repeats import Repeat, Statement

_SHORTEST_RUN = 8
_OPERATIONS_WORTH_A_LOOP = 160  # so many compile, written out, in about the time of one loop

Place = tuple[str, int]  # an array and an index


@dataclass(frozen=True)
class Loop:
    runs: list[Sequence[int]]  # of positions among the statements
    strides: tuple[int, ...] | None  # of each index within a run; None if runs are single


def is_worth_a_loop(repeat: Repeat, count: int) -> bool:
    return count >= _SHORTEST_RUN and count * (repeat.size + 1) >= _OPERATIONS_WORTH_A_LOOP


def as_operand(node: Node, element: str) -> str:
    """A condition is stored as a number."""
    return f"({element} != 0)" if node.op in CONDITIONS else element


def loops_over(repeat: Repeat, places: list[list[Place]]) -> list[Loop]:
    """`places` holds each statement's target and then its operands. Some may be left over."""
    by_strides: dict[tuple[int, ...], list[Sequence[int]]] = {}
    for strides, run in _even_runs([[index for _, index in row] for row in places]):
        by_strides.setdefault(strides, []).append(run)
    loops = [
        Loop(runs, strides)
        for strides, runs in by_strides.items()
        if is_worth_a_loop(repeat, sum(map(len, runs)))
    ]
    covered = {k for loop in loops for run in loop.runs for k in run}
    others: list[Sequence[int]] = [(k,) for k in range(len(places)) if k not in covered]
    return [*loops, Loop(others, None)] if is_worth_a_loop(repeat, len(others)) else loops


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


def loop_lines(
    loop: Loop,
    statements: list[Statement],
    places: list[list[Place]],
    labels: Labels,
    value_labels: list[str],
) -> list[str]:
    """The body of a C function. Its comments name what the first statement reads and writes."""
    columns: list[list[int]] = []

    def per_run(values: list[int]) -> str:
        if len(set(values)) == 1:
            return str(values[0])
        columns.append(values)
        return f"at[run][{len(columns) - 1}]"

    def element(array: str, starts: list[int], stride: int) -> str:
        advance = f" + {stride} * i".replace(" 1 *", "") if loop.strides and stride else ""
        return f"{array}[{per_run(starts)}{advance}]"

    def placed(column: int) -> str:
        starts = [places[run[0]][column] for run in loop.runs]
        stride = loop.strides[column] if loop.strides else 0
        return element(starts[0][0], [index for _, index in starts], stride)

    taken = [statements[k] for run in loop.runs for k in run]
    first, tables, lengths = taken[0], [], list(map(len, loop.runs))
    sources: dict[Node, str] = {}
    for k, operand in enumerate(first.operands):
        if operand.op != "const":
            sources[operand] = "t" if operand.op == "t" else as_operand(operand, placed(k + 1))
        elif any(statement.operands[k] is not operand for statement in taken):
            numbers = [c_double(statement.operands[k].value) for statement in taken]
            tables += _table(f"double c{k}[]", numbers, per_line=4)
            sources[operand] = element(f"c{k}", list(accumulate(lengths[:-1], initial=0)), 1)
    note = "" if first.output is None else f"  /* {comment(value_labels[first.output])} */"
    store = (first.root, f"{placed(0)} = {{}};{note}")
    lines = Printer(labels, False, sources.__getitem__).body([store], given=sources)

    if loop.strides:
        lines = ["#pragma omp simd", *_repeated("i", per_run(lengths), lines)]
    if len(loop.runs) > 1:
        rows = [f"{{{', '.join(map(str, row))}}}" for row in zip(*columns, strict=True)]
        tables += _table(f"int32_t at[][{len(columns)}]", rows, per_line=12 // len(columns) or 1)
        lines = _repeated("run", str(len(loop.runs)), lines)
    return [
        f"/* {len(taken)} statements of one form. The names are those of the first. */",
        *tables,
        *lines,
    ]


def _repeated(counter: str, count: str, lines: list[str]) -> list[str]:
    head = f"for (ptrdiff_t {counter} = 0; {counter} < {count}; {counter}++) {{"
    return [head, *(f"    {line}" for line in lines), "}"]


def _table(declaration: str, items: list[str], per_line: int) -> list[str]:
    rows = (", ".join(items[k : k + per_line]) for k in range(0, len(items), per_line))
    return [f"static const {declaration} = {{", *(f"    {row}," for row in rows), "};"]
