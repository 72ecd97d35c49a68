"""The cells of a CSV file, however a spreadsheet saved it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path

from codegen.errors import InputError, SpecError
from codegen.formats.texts import read_data

_MOST_BYTES = 20_000_000
_DELIMITERS = ";\t,|"  # a comma beside one of the first two is a decimal one
_MOST_LINES_ABOVE_THE_HEADER = 200

Row = tuple[int, list[str]]  # with its line


def read_sheet(path: Path, is_known: Callable[[str], bool]) -> tuple[list[str], list[Row], str]:
    """The header, the rows below it that are not empty, and the delimiter. The header is the first
    row with a known name after its first cell, and if there is none, the first of several cells."""
    try:
        text = read_data(path, _MOST_BYTES)
    except SpecError as error:
        raise InputError(str(error).replace("a model's file", "a CSV file")) from None
    if text.startswith(("PK\x03\x04", "\xd0\xcf\x11\xe0")) or "\0" in text:
        raise InputError(f"{path} is a workbook or another binary file; save the sheet as CSV")
    said = re.match(r"\"?sep=(.)\"?[,;\t]*\n", text, re.IGNORECASE)
    if said:
        text = text[said.end() - 1 :]
    head = "\n".join(text.split("\n", _MOST_LINES_ABOVE_THE_HEADER)[:-1] or [text])
    for is_header in (lambda names: any(map(is_known, names)), bool):
        for delimiter in said[1] if said else _DELIMITERS:
            for k, (_, cells) in enumerate(rows := _rows(path, head, delimiter)):
                below = rows[k + 1][1] if k + 1 < len(rows) else ["0"]
                is_title = not any(map(str.isdigit, "".join(below))) and any(map(is_known, below))
                if is_header([cell for cell in cells[1:] if cell]) and not is_title:
                    return cells, _rows(path, text, delimiter)[k + 1 :], delimiter
    raise InputError(
        f"{path} has no header with two columns; write the time first, and name each other column "
        "after a state or a term"
    )


def _rows(path: Path, text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: {error}; check its quotation marks") from None
    return [(k, row) for k, row in rows if any(row[1:]) or (any(row) and row[0][0] != "#")]
