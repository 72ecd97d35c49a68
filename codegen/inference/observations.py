"""Data as times and a row for each state or term, from a CSV file, a mapping or a DataFrame."""

from __future__ import annotations

import datetime
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from codegen.errors import InputError, name_of, suggestion
from codegen.inference import cells
from codegen.inference.sheets import read_sheet
from codegen.problem.prepared import Array

_DATE = ("date", "dates", "datum", "fecha")
_EARLIEST_SERIAL = 10_000  # spreadsheets count dates in days from 1900
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^][]*\])\Z")


@dataclass(frozen=True)
class Observations:
    t: Array  # sorted; a time may repeat
    names: tuple[str, ...]
    values: Array  # (names, t), NaN where there is none


class _Names:
    def __init__(self, known: Sequence[str]) -> None:
        self.known = known

    def matches(self, title: str) -> list[str]:
        """As it is written, or else in any case and without a unit in brackets."""
        title = cells.plain(title)
        for text in (title, _UNIT.sub("", title)):
            for fold in (cells.plain, _folded):
                if found := [name for name in self.known if fold(name) == fold(text)]:
                    return found
        return []

    def columns(self, titles: Sequence[str], where: str) -> dict[int, str]:
        found: dict[int, str] = {}
        for k, title in enumerate(titles):
            if len(matches := self.matches(title)) > 1:
                raise InputError(
                    f"{where}: the column {title!r} could be {' or '.join(map(repr, matches))}; "
                    "write it in the model's own case"
                )
            if matches:
                found[k] = matches[0]
        unknown = [title for k, title in enumerate(titles) if title and k not in found]
        cause = f"{where}: the column {unknown[0][:60]!r} names no state or term" if unknown else ""
        if not found:
            raise InputError(
                f"{cause}; {suggestion(unknown[0], self.known)}"
                if unknown
                else f"{where}: there is only the time; add columns named after states or terms"
            )
        if unknown:
            more = f", like {len(unknown) - 1} more" * (len(unknown) > 1)
            warnings.warn(f"{cause}, and is left out{more}", stacklevel=5)
        return found


def _folded(text: str) -> str:
    return re.sub(r"[\s_]+", "_", cells.plain(text).casefold())


def observations(data: Any, known: Sequence[str]) -> Observations:
    names = _Names(known)
    if isinstance(data, str | os.PathLike):
        t, columns, values = _from_file(Path(data), names)
    elif hasattr(data, "items") and not isinstance(data, type):
        t, columns, values = _from_columns(data, names)
    else:
        raise InputError("data must be a CSV's path, a mapping or a DataFrame, with the time first")
    is_seen = ~np.isnan(values).all(axis=0)
    if not is_seen.any():
        raise InputError("the data hold no value; add rows below the header")
    for name in (name for name, row in zip(columns, values, strict=True) if np.isnan(row).all()):
        warnings.warn(f"the column {name!r} of the data is empty", stacklevel=3)
    order = np.flatnonzero(is_seen)[np.argsort(t[is_seen], kind="stable")]
    return Observations(t[order], columns, values[:, order])


def _from_file(path: Path, names: _Names) -> tuple[Array, tuple[str, ...], Array]:
    header, rows, delimiter = read_sheet(path, lambda title: bool(names.matches(title)))
    rows = [row for row in rows if row[1] != header]
    width = len(header)
    for line, row in rows:
        if any(row[width:]):
            raise InputError(
                f"{path}:{line}: this row has more cells than the header; if it has decimal commas "
                "between commas, save the file with semicolons"
            )
    table = [[(f"{path}:{line}", (row[k:] or [""])[0]) for line, row in rows] for k in range(width)]
    first = next((k for k in range(width) if header[k] or any(text for _, text in table[k])), 0)
    counts = [text for _, text in table[first]]
    is_index = not header[first] and counts in (
        [str(k + s) for k in range(len(rows))] for s in (0, 1)
    )
    first += is_index and bool(header[first + 1]) and not names.matches(header[first + 1])
    timed = [k for k, title in enumerate(header) if _is_time(title) and not names.matches(title)]
    if names.matches(header[first]) and len(timed) == 1:
        header.insert(first, header.pop(timed[0]))
        table.insert(first, table.pop(timed[0]))
    _require_time_first(header[first], names, str(path))
    columns = names.columns(header[first + 1 :], str(path))
    chosen = [table[first], *(table[first + 1 + k] for k in columns)]
    kept = [
        k
        for k, (time, *others) in enumerate(zip(*chosen, strict=True))
        if any(map(str.isdigit, time[1][:1]))
        or not all(cells.is_missing(text) for _, text in others)
    ]
    chosen = [[column[k] for k in kept] for column in chosen]
    are_dates = _are_dates(chosen[0])
    flat = [cell for column in chosen[are_dates:] for cell in column]
    usual = {",": ".", ";": ",", "|": "."}.get(delimiter)
    if usual is None and not any("," in text for _, text in flat):
        usual = "."
    found = np.reshape(cells.numbers(flat, usual), (len(chosen) - are_dates, len(kept)))
    t = np.array(cells.days(chosen[0])) if are_dates else found[0]
    if len(t) and _folded(header[first]) in _DATE and t.min() > _EARLIEST_SERIAL:
        t = t - t.min()
    return t, tuple(columns.values()), found[1 - are_dates :]


def _is_time(title: str) -> bool:
    return _folded(_UNIT.sub("", title)) in (*_DATE, "t", "time", "day", "days", "week", "year")


def _require_time_first(title: str, names: _Names, where: str) -> None:
    if cells.plain(title) in names.known and title.lower() not in ("t", "time"):
        raise InputError(f"{where}: the first column is {title!r}; put the times before it")


def _are_dates(column: Sequence[cells.Cell]) -> bool:
    for place, text in column:
        if cells.is_missing(text):
            raise InputError(f"{place}: this row has values and no time; give it one")
    if column and all(
        re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", text) for _, text in column
    ):
        raise InputError(
            f"{column[0][0]}: {column[0][1]} could be a number or a date; write dates as 2020-03-31"
        )
    return bool(column) and not cells.is_number(column[0][1])


def _from_columns(data: Any, names: _Names) -> tuple[Array, tuple[str, ...], Array]:
    given = [(name_of(key), column) for key, column in data.items()]
    index = getattr(data, "index", None)
    if (
        given
        and index is not None
        and names.matches(given[0][0])
        and (index.name or index.dtype.kind == "M")
    ):
        given.insert(0, ("time", index))
    if not given:
        raise InputError(
            "data has no column; give the times, and then each state's or term's values"
        )
    _require_time_first(given[0][0], names, "data")
    columns = names.columns([title for title, _ in given[1:]], "data")
    times, *others = (_cells(*given[k]) for k in (0, *(k + 1 for k in columns)))
    for name, column in zip(columns.values(), others, strict=True):
        if len(column) != len(times):
            raise InputError(
                f"data has {len(times)} times and {len(column)} values of {name!r}; give one for "
                "each"
            )
    kept = [
        k
        for k, row in enumerate(zip(times, *others, strict=True))
        if not all(cells.is_missing(text) for _, text in row)
    ]
    times = [times[k] for k in kept]
    t = cells.days(times) if _are_dates(times) else cells.numbers(times, ".")
    values = [cells.numbers([column[k] for k in kept], ".") for column in others]
    return np.array(t), tuple(columns.values()), np.array(values)


def _cells(title: str, column: Any) -> list[cells.Cell]:
    if isinstance(column, str) or np.ndim(column) != 1:
        raise InputError(
            f"the column {title!r} of data must be a list or an array of one dimension"
        )

    def text(value: Any) -> str:
        if value is None or value is np.ma.masked or str(value) in ("NaT", "<NA>"):
            return ""
        if isinstance(value, datetime.timedelta | np.timedelta64):
            return repr(
                float(
                    value / np.timedelta64(1, "D")
                    if isinstance(value, np.timedelta64)
                    else value / datetime.timedelta(days=1)
                )
            )
        return repr(float(value)) if isinstance(value, float | np.floating) else str(value)

    return [(f"row {k + 1} of {title!r}", text(value)) for k, value in enumerate(column)]
