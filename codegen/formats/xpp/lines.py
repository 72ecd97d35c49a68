"""The statements of an XPP file: lines joined, files included and arrays written out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from codegen.errors import SpecError
from codegen.formats.limits import MOST_FILES, MOST_LINES, MOST_XPP_BYTES
from codegen.formats.texts import file_beside, located, read_data

_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*\]")
_INDEX = re.compile(r"\[\s*(?:j\s*(?:([-+*])\s*(\d{1,9}))?|(-?\d{1,9}))\s*\]", re.IGNORECASE)
_DONE = re.compile(r"d\w*(\s.*)?", re.IGNORECASE)
_INCLUDE = re.compile(r"#include\s+(\S.*)")


@dataclass(frozen=True)
class Line:
    text: str
    path: Path
    number: int
    is_of_array: bool = False


class Lines:
    def __init__(self, path: Path) -> None:
        self.notes: list[str] = []  # the comments at the head of the file
        self.statements: list[Line] = []
        self._first, self._room, self._files = path, MOST_XPP_BYTES, 0
        self._written_out = 0
        lines = self._joined(path)
        for line in lines:
            with located(line.path, line.number):
                self._expand(line, lines)

    def _joined(self, path: Path) -> Iterator[Line]:
        self._files += 1
        if self._files > MOST_FILES:
            raise SpecError(f"includes over {MOST_FILES} files, or itself; that is the limit")
        text = read_data(path, MOST_XPP_BYTES, self._room)
        self._room -= len(text)
        if re.match(r"\s*<", text):
            raise SpecError("is a web page or XML, not an XPP file; download the raw file").at(
                path, 1
            )
        parts: list[str] = []
        for number, raw in enumerate([*text.split("\n"), ""], 1):
            raw = raw.strip()
            if not parts and (included := _INCLUDE.fullmatch(raw)):
                with located(path, number):
                    yield from self._joined(file_beside(path, included[1], self._first.parent))
            elif not parts and raw == "#done" and path != self._first:
                return
            elif not parts and raw.startswith(("#", '"')):
                if not self.statements:
                    self.notes.append(raw[1:].strip("# \t"))
            else:
                code, goes_on, _ = raw.partition("#")[0].partition("\\")
                parts.append(code)
                if goes_on:
                    continue
                line = Line("".join(parts).strip(), path, number + 1 - len(parts))
                parts = []
                if _DONE.fullmatch(line.text) and "=" not in line.text:
                    return
                if line.text:
                    yield line

    def _expand(self, line: Line, following: Iterator[Line]) -> None:
        found, block = _RANGE.search(line.text), [line]
        if found is None:
            self._add([line], range(1), False)
            return
        if line.text.startswith("%"):
            block = []
            for inner in following:
                if inner.text.startswith("%"):
                    break
                block.append(inner)
            else:
                raise SpecError("this block is not closed; end it with a line that holds %")
        first, last = int(found[1]), int(found[2])
        step = 1 if first <= last else -1
        self._add(block, range(first, last + step, step), True)

    def _add(self, block: list[Line], indices: range, is_array: bool) -> None:
        self._written_out += len(indices) * sum(len(line.text) for line in block)
        lines = len(self.statements) + len(indices) * len(block)
        if lines > MOST_LINES or self._written_out > MOST_XPP_BYTES:
            raise SpecError(
                f"with its arrays written out, the file has over {MOST_LINES:,} statements or "
                f"{MOST_XPP_BYTES:,} characters, which are the limits"
            )
        for j in indices if block else ():
            for line in block:
                text = _indexed(_RANGE.sub("[j]", line.text, count=1), j, is_array)
                self.statements.append(Line(text, line.path, line.number, is_array))


def _indexed(text: str, j: int, is_array: bool) -> str:
    """An index is replaced as text: x[j+1] is a name, and [j] alone a number."""

    def value(found: re.Match[str]) -> str:
        if found[3] or not is_array:
            return str(int(found[3])) if found[3] else found[0]
        k = int(found[2] or 0)
        return str({"-": j - k, "*": j * k}.get(found[1], j + k))

    return _INDEX.sub(value, text)
