"""A model's tables as one array of numbers, which its kernels read by index.

The array starts with its length. Each table then has its count of times, the times, and the rows
of `spec/pieces.py`. runtime/tables.h reads it.
"""

from __future__ import annotations

from array import array
from collections.abc import Mapping, Sequence
from typing import Any

from codegen.graph.nodes import Node
from codegen.spec.pieces import DEGREES, pieces


def offsets(tables: Sequence[Mapping[str, Any]]) -> list[int]:
    """Where each table starts, and then the array's length."""
    found = [1]
    for table in tables:
        rows = len(table["times"])
        found.append(found[-1] + 1 + rows + (rows + 1) * (2 + DEGREES[table["kind"]]))
    return found


def table_numbers(tables: Sequence[Mapping[str, Any]]) -> array[float]:
    numbers = array("d", offsets(tables)[-1:])
    for table in tables:
        numbers.extend([len(table["times"]), *table["times"]])
        numbers.frombytes(pieces(table["kind"], table["times"], table["values"]).tobytes())
    return numbers


def looked_up(offset: Node, rows: Node, degree: Node, argument: Node) -> Node:
    """The polynomial of the piece in which the argument lies."""
    width = 2 + int(degree.value)
    row = offset.call("locate", argument) * width + (offset + 1 + rows)
    origin, *coefficients = ((row + column).call("lookup") for column in range(width))
    value = coefficients.pop()
    while coefficients:
        value = coefficients.pop() + (argument - origin) * value
    return value
