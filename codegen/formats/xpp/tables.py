"""XPP's tables as functions. Beyond either end they go on along the last line."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

from codegen.errors import SpecError
from codegen.formats.formulas import Formula, Function
from codegen.formats.limits import MOST_TABLE_BYTES
from codegen.formats.texts import file_beside, located, read_data
from codegen.formats.xpp.declarations import Declared, number
from codegen.spec.tables import Table


def table_functions(
    table: Declared, folder: Path, parse: Callable[[str], Formula]
) -> dict[str, Function]:
    key = table.name.lower()
    if table.text.startswith("@"):
        raise SpecError("tables of two variables are not supported")
    if not table.text.startswith("%"):
        path = file_beside(table.line.path, table.text.split()[0], folder)
        return {key: _from_file(path, table.name)}
    words = table.text[1:].split(None, 3)
    if len(words) < 4:
        raise SpecError("a table is written as in `table f % 11 0 1 t^2`, or names a file")
    count, low, high = (number(table.name, word, table.line) for word in words[:3])
    count = math.floor(count)
    spacing, sampled = _spacing(count, low, high), f"{key} at a point"
    # As a formula, so that it follows the parameters.
    place = ("div", ("add", "x", -low), spacing)
    left, right = (("call", sampled, ("add", low, ("mul", spacing, k))) for k in ("k", "next"))
    line = ("add", "left", ("mul", ("add", right, ("neg", "left")), ("add", place, ("neg", "k"))))
    body: Formula = line
    for name, value in (
        ("left", left),
        ("next", ("add", "k", 1.0)),
        ("k", ("floor", ("Min", ("Max", place, 0.0), count - 1.5))),
    ):
        body = ("let", name, value, body)
    return {key: Function(("x",), body), sampled: Function(("t",), parse(words[3]))}


def _spacing(count: int, low: float, high: float) -> float:
    if count < 2 or not 0 < (high - low) / (count - 1) < math.inf:
        raise SpecError("a table needs two points or more, and its low end below its high one")
    return (high - low) / (count - 1)


def _from_file(path: Path, name: str) -> Function:
    """It holds the count, the two ends and the values. An i before the count makes steps."""
    numbers: list[float] = []
    kind = "linear"
    for place, line in enumerate(read_data(path, MOST_TABLE_BYTES).split("\n"), 1):
        if not (words := line.split()):
            continue
        if not numbers and words[0][0] in "iI":
            kind, words = "step", line.strip()[1:].split() or [""]
        try:
            numbers.append(float(words[0]))
        except ValueError:
            is_spline = not numbers and words[0].lower().startswith("s")
            fault = "spline tables are not supported" if is_spline else "expected a number"
            raise SpecError(fault).at(path, place) from None
        if len(numbers) == numbers[0] + 3:
            break
    with located(path, None):
        if len(numbers) < 3 or len(numbers) != numbers[0] + 3:
            raise SpecError("is cut short; it must hold a count, two ends and that many values")
        _, low, high, *values = numbers
        spacing = _spacing(len(values), low, high)
        table = Table([low + k * spacing for k in range(len(values))], values, kind, name=name)
    before = ("mul", (values[1] - values[0]) / spacing, ("Min", ("add", "x", -low), 0.0))
    after = ("mul", (values[-1] - values[-2]) / spacing, ("Max", ("add", "x", -high), 0.0))
    return Function(("x",), ("add", (table, "x"), before, after))
