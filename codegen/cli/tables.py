"""Tables for people on standard output, and as CSV or JSON for programs."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

from codegen.files import write_output
from codegen.report.tables import Table, cell


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Numbers stand to the right and text to the left. Nothing is wrapped or cut."""
    rows = list(rows)
    is_text = [any(isinstance(row[k], str) for row in rows) for k in range(len(header))]
    cells = [[cell(value) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        columns = zip(line, widths, is_text, strict=True)
        print("  ".join(c.ljust(w) if text else c.rjust(w) for c, w, text in columns).rstrip())


def print_findings(verdict: str, notes: Sequence[str], *tables: Table) -> None:
    for header, rows in tables:
        if rows:
            print_table(header, rows)
            print()
    print("\nnote: ".join([verdict, *notes]))


def print_json(record: dict[str, Any]) -> None:
    print(json.dumps(_plain(record), allow_nan=False))


def public(result: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(result).items() if not name.startswith("_")}


def _plain(value: Any) -> Any:
    """Strict JSON: a complex number is [re, im], and one that is not finite is null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, complex):
        value = value.real, value.imag
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n")
    for row in (header, *rows):
        # A spreadsheet would run a name that starts like a formula.
        writer.writerow(
            f"'{v}" if isinstance(v, str) and v.lstrip()[:1] in tuple("=+-@") else v for v in row
        )
    write_output(path, text.getvalue().encode())
