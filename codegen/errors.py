"""The errors that the package raises on purpose."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path


class CodegenError(Exception):
    """The base of every error that the package raises on purpose."""


class SpecError(CodegenError):
    """A spec that cannot be read or does not describe a model. `name` is the name at fault."""

    def __init__(self, message: str, name: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.name = name
        self.path: Path | None = None
        self.line: int | None = None

    def at(self, path: Path | None, line: int | None = None) -> SpecError:
        """Record where the fault lies, unless a nearer place is known."""
        if self.path is None:
            self.path, self.line = path, line
        return self

    def __str__(self) -> str:
        if self.path is None:
            return self.message
        place = self.path if self.line is None else f"{self.path}:{self.line}"
        return f"{place}: {self.message}"


class BuildError(CodegenError):
    """A model that could not be compiled or published."""


class InputError(CodegenError, ValueError):
    """An argument that a function cannot use."""


class SolveError(CodegenError):
    """A run that could not be finished. `t` is the time that it reached."""

    def __init__(self, message: str, t: float = math.nan) -> None:
        super().__init__(message)
        self.t = t


class AccuracyWarning(UserWarning):
    """A result that is less accurate or less complete than was asked."""


@contextmanager
def built_extension() -> Iterator[None]:
    """Around the import of a compiled part of this package, which a checkout may lack."""
    try:
        yield
    except ModuleNotFoundError as error:
        if not str(error.name).startswith("codegen."):
            raise
        raise BuildError(
            f"the extension {error.name} is not built; in the checkout run `make`, or "
            "`pip install -e .`"
        ) from None


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` most likely stands for."""
    folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest one, or else the choices."""
    names = list(known)
    if match := nearest(name, names):
        return f"did you mean {match!r}?"
    if not names:
        return "there are none"
    return "choose from " + ", ".join(map(repr, names[:12])) + (", ..." if names[12:] else "")


def name_of(key: object) -> str:
    """A name as it is, or that of a sympy symbol."""
    return str(getattr(key, "name", key))


class CaselessName(str):
    """A name from a format that ignores case. `index_of` finds it in any."""

    __slots__ = ()


def index_of(key: object, names: Sequence[str], kind: str) -> int:
    """The place of a name, or of a sympy symbol of that name."""
    name = name_of(key)
    try:
        return names.index(name)
    except ValueError:
        for place, known in enumerate(names):
            if isinstance(known, CaselessName) and known.lower() == name.lower():
                return place
        raise InputError(f"unknown {kind} {name!r}; {suggestion(name, names)}") from None
