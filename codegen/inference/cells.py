"""Numbers and dates from text. A form is settled for a whole file, and never guessed at."""

from __future__ import annotations

import calendar
import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from codegen.errors import InputError

Cell = tuple[str, str]  # its place, and its text

_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", ".", "?"})
_MONTHS = {name.lower(): k for k, name in enumerate(calendar.month_name) if name}
_MOMENT = re.compile(
    r"(?P<date>.*?)(?:[T,\s]\s*(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>z|utc|[-+]\d\d:?\d\d)?)?",
    re.IGNORECASE,
)


def plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().removeprefix("'")
    text = "".join(char for char in text if unicodedata.category(char) != "Cf")
    return re.sub("[\u2212\u2010-\u2015]", "-", text)


def is_missing(text: str) -> bool:
    return plain(text).lower() in _MISSING


def _number(text: str, point: str) -> float | None:
    group = re.escape("," if point == "." else ".") + " '\u2019"
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
    if not re.fullmatch(rf"[-+]?{whole}(?:\{point}\d*)?(?:[eE][-+]?\d+)?", text, re.ASCII):
        return None
    with suppress(ValueError):
        value = float(re.sub(f"[{group}]", "", text).replace(point, "."))
        return value if math.isfinite(value) else None
    return None


def is_number(text: str) -> bool:
    return any(_number(plain(text), point) is not None for point in ".,")


def numbers(cells: Sequence[Cell], usual_point: str | None) -> list[float]:
    """NaN for an empty cell. `usual_point` is the decimal mark if no cell shows which it is."""
    texts = ["" if is_missing(text) else plain(text) for _, text in cells]
    readings = {
        point: [_number(text, point) if text else math.nan for text in texts] for point in ".,"
    }
    for cell, *values in zip(cells, *readings.values(), strict=True):
        if values == [None, None]:
            raise InputError(
                f"{cell[0]}: {cell[1][:40]!r} is not a number; mend it, or leave it empty"
            )
    whole = {
        point: [v for v in values if v is not None]
        for point, values in readings.items()
        if None not in values
    }
    if not whole:
        comma, dot = (cells[values.index(None)] for values in readings.values())
        raise InputError(
            f"{comma[0]}: {comma[1]!r} has a decimal comma, and {dot[1]!r} at {dot[0]} a decimal "
            "point; use one of them throughout"
        )
    if len(whole) == 1:
        return next(iter(whole.values()))
    for cell, a, b in zip(cells, *whole.values(), strict=True):
        if abs(a - b) > 0 and not (usual_point and usual_point in cell[1]):
            raise InputError(
                f"{cell[0]}: {cell[1]!r} could be {a:g} or {b:g}; save the numbers without "
                "separators of thousands, and with a decimal point between commas"
            )
    return whole[usual_point or "."]


def _moment(text: str, is_day_first: bool) -> datetime | None:
    found = _MOMENT.fullmatch(plain(text))
    words = (
        re.findall(r"[^\W\d]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", found["date"].lower()))
        if found
        else []
    )
    months = [
        k for word in words for name, k in _MONTHS.items() if word[2:] and name.startswith(word)
    ]
    days = [
        word
        for word in words
        if word[2:] and any(d.lower().startswith(word) for d in calendar.day_name)
    ]
    parts = [word for word in words if word.isdecimal()]
    if not found or len(parts) + len(months) != 3 or len(words) - len(days) != 3 or len(months) > 1:
        return None
    year = parts.pop(0 if len(parts[0]) == 4 else -1)
    month, day = (*months, *map(int, parts))
    if not months and is_day_first and words[len(days)] is not year:
        month, day = day, month
    hour = int(found["hour"] or 0)
    hour = hour % 12 + 12 * (found["half"].lower() == "pm") if found["half"] else hour
    zone = re.fullmatch(r"([-+]\d\d):?(\d\d)", found["zone"] or "")
    ahead = (
        timedelta(hours=int(zone[1]), minutes=int(zone[1][0] + zone[2])) if zone else timedelta()
    )
    with suppress(ValueError, OverflowError):
        full = int(year) if len(year) == 4 else datetime.strptime(year, "%y").year
        start = datetime(full, month, day, hour, int(found["minute"] or 0), tzinfo=UTC)
        return start + timedelta(seconds=float((found["second"] or "0").replace(",", "."))) - ahead
    return None


def days(cells: Sequence[Cell]) -> list[float]:
    """From the earliest of the dates."""
    readings = [
        [_moment(text, is_day_first) for _, text in cells] for is_day_first in (True, False)
    ]
    for cell, *moments in zip(cells, *readings, strict=True):
        if moments == [None, None]:
            raise InputError(
                f"{cell[0]}: {cell[1][:40]!r} is not a time; write numbers throughout, or dates "
                "such "
                "as 2020-03-31, and remove rows of totals or notes"
            )
    whole = [[m for m in moments if m is not None] for moments in readings if None not in moments]
    if not whole:
        place, text = cells[max(moments.index(None) for moments in readings)]
        raise InputError(
            f"{place}: {text!r} has day and month the other way round; write 2020-03-31"
        )
    spans = [
        [(moment - first) / timedelta(days=1) for moment in moments]
        for moments in whole
        for first in [min(moments)]
    ]
    for cell, first, *others in zip(cells, *spans, strict=True):
        if others and others[0] != first:
            raise InputError(
                f"{cell[0]}: in {cell[1]!r} the day and the month cannot be told apart; write the "
                "dates as 2020-03-31"
            )
    return spans[0]
