"""The text of a data file, and which files it may name."""

from __future__ import annotations

import codecs
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from codegen.errors import SpecError
from codegen.formats.formulas import too_deep
from codegen.spec.decoding import wide_encoding


def read_data(path: Path, most_bytes: int, room: int | None = None) -> str:
    """`room` is what other files have left of the limit. Names are ASCII in both formats, so a
    wrong guess at a code page can spoil only a note."""
    room = most_bytes if room is None else room
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise SpecError("is not a regular file; give a model's file").at(path)
        with path.open("rb") as file:
            content = file.read(room + 1)
    except OSError as error:
        raise SpecError(f"cannot be read ({error.strerror}); check the path").at(path) from None
    if len(content) > room:
        raise SpecError(f"is too large: the limit is {most_bytes:,} bytes in all").at(path)
    encoding = wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")


def file_beside(naming: Path, name: str, folder: Path) -> Path:
    """The file that `naming` refers to. With links followed, it must lie within `folder`."""
    try:
        path = (naming.parent / name).resolve()
        is_inside = ":" not in name and path.is_relative_to(folder.resolve())
        is_there = is_inside and path.is_file()
    except (OSError, ValueError, RuntimeError):
        is_inside, is_there = True, False
    if not is_inside:
        raise SpecError(
            f"refers to {name[:200]!r}, which is outside the model's folder and is not read; copy "
            "it into the folder and give its plain name"
        )
    if not is_there:
        raise SpecError(f"refers to {name[:200]!r}, which is missing; put it beside the model")
    return path


@contextmanager
def located(path: Path, line: int | None) -> Iterator[None]:
    try:
        yield
    except SpecError as error:
        raise error.at(path, line or None) from None
    except (
        RecursionError
    ):  # brackets, or names that stand for one another, past what the gauge sees
        raise too_deep().at(path, line or None) from None
