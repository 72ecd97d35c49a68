"""What each statement of an XPP file declares. Formulas are still text here."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from codegen.errors import SpecError
from codegen.formats.draft import warn
from codegen.formats.texts import located
from codegen.formats.xpp.lines import Line
from codegen.formats.xpp.parsing import BUILT_IN, NUMBER

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_COMMAND = re.compile(r"([A-Za-z]\w*)\s+([^\s=(\'/].*)")
_VALUE = re.compile(rf"[-+]?{NUMBER}")
_KEYWORDS = ("t", "pi", "if", "then", "else", "sum", "of", "shift", "not")
_REFUSED = {
    "w": "noise (wiener) is",
    "ma": "Markov variables are",
    "v": "Volterra equations are",
    "ex": "external libraries (export) are",
    "so": "algebraic equations (solve) are",
    "sp": "networks and convolutions (special) are",
    "op": "files of options are",
}
_WITHOUT_EFFECT = ("b", "on", "gr")  # boundary conditions, and what xppaut writes or plots
_MAPS = "maps (difference equations) are not supported, and this line makes the file one"


@dataclass(frozen=True)
class Declared:
    kind: str  # state, parameter, number, derived, fixed, aux, function or table
    name: str  # as it is spelt
    line: Line
    text: str = ""
    value: float = 0.0
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Flag:
    line: Line
    sign: int
    condition: str
    assignments: list[tuple[str, str]]


class Declarations:
    def __init__(self, statements: list[Line]) -> None:
        self.named: dict[str, Declared] = {}  # by the name in lower case, as are the next
        self.starts: dict[str, tuple[float | str, Line]] = {}
        self.auxiliaries: list[Declared] = []
        self.flags: list[Flag] = []
        self.sets: list[tuple[str, str, Line]] = []
        for line in statements:
            with located(line.path, line.number):
                self._read(line)

    def of_kind(self, *kinds: str) -> dict[str, Declared]:
        return {key: found for key, found in self.named.items() if found.kind in kinds}

    def _declare(self, declared: Declared) -> None:
        name, key = declared.name, declared.name.lower()
        if not re.fullmatch(_NAME, name):
            raise SpecError(f"{name[:40]!r} is not a name; use letters, digits and _")
        if key in _KEYWORDS or (key in BUILT_IN and key != "ceil"):
            raise SpecError(f"{name!r} is a word of XPP's own; choose another name", name)
        if key in self.named:
            first = self.named[key].line.number
            raise SpecError(f"{name!r} is already declared on line {first}; case is ignored", name)
        self.named[key] = declared

    def _read(self, line: Line) -> None:
        if line.text.startswith("@"):
            _check_options(line.text[1:])
        elif found := _COMMAND.fullmatch(line.text):
            self._command(found[1].lower(), found[2], line)
        elif "=" not in line.text and len(words := line.text.split(None, 1)) == 2:
            self._command(words[0].lower(), words[1], line)
        elif "=" in line.text:
            left, _, right = line.text.partition("=")
            self._equation("".join(left.split()), right, line)
        else:
            raise SpecError(f"{line.text[:40]!r} is no statement of XPP; mend it, or put # before")

    def _command(self, word: str, rest: str, line: Line) -> None:
        for start, what in _REFUSED.items():
            if word.startswith(start):
                raise SpecError(f"{what} not supported")
        if word.startswith(_WITHOUT_EFFECT):
            return
        if word[0] in "pn":
            kind = "parameter" if word[0] == "p" else "number"
            for name, text in pairs(rest):
                self._declare(Declared(kind, name, line, value=number(name, text, line)))
        elif word[0] == "i":
            for name, text in pairs(rest):
                self.starts[name.lower().removesuffix("(0)")] = number(name, text, line), line
        elif word.startswith("au") and "=" in rest:
            name, _, text = rest.partition("=")
            self.auxiliaries.append(Declared("aux", "".join(name.split()), line, text))
        elif word[0] == "g":
            self.flags.append(_flag(rest, line))
        elif word.startswith("se"):
            name, _, items = rest.partition("{")
            self.sets.append((name.strip(), items.partition("}")[0], line))
        elif word[0] == "t" and len(words := rest.split(None, 1)) == 2:
            self._declare(Declared("table", words[0], line, words[1]))
        else:
            raise SpecError(f"{line.text[:40]!r} is no statement of XPP; mend it, or put # before")

    def _equation(self, left: str, right: str, line: Line) -> None:
        call = re.fullmatch(r"([^()]*)\(([^()]*)\)", left)
        if left == "0":
            raise SpecError("algebraic equations (0=) are not supported")
        if found := re.fullmatch(r"(.*)'|d(.*)/dt", left, re.IGNORECASE):
            self._declare(Declared("state", found[1] or found[2] or "", line, right))
        elif call is None:
            kind = "derived" if left.startswith("!") else "fixed"
            self._declare(Declared(kind, left.removeprefix("!"), line, right))
        elif call[2] == "0":
            value = right if line.is_of_array else number(left, right.strip(), line)
            self.starts[call[1].lower()] = value, line
        elif call[2].lower() == "t" and re.search(r"int\s*[{[]", right, re.IGNORECASE):
            raise SpecError(f"{_REFUSED['v']} not supported")
        elif call[2].lower() == "t+1":
            raise SpecError(_MAPS)
        elif all(re.fullmatch(_NAME, name) for name in call[2].split(",")):
            arguments = tuple(call[2].lower().split(","))
            self._declare(Declared("function", call[1], line, right, arguments=arguments))
        else:
            raise SpecError(f"the arguments of {left[:40]!r} must be names")


def pairs(text: str) -> list[tuple[str, str]]:
    """Of `a=1, b=2`. A name alone has an empty value."""
    closed = "=".join(part.strip() for part in text.split("="))
    items = (item.partition("=") for item in closed.replace(",", " ").split())
    return [(name, value) for name, _, value in items]


def number(name: str, text: str, line: Line) -> float:
    """XPP reads as much of a value as is a number."""
    found = _VALUE.match(text)
    value = float(found[0]) if found else 0.0
    if not math.isfinite(value):
        raise SpecError(f"{name}={text[:40]} is too large for a float")
    if text.rstrip(",;") != (found[0] if found else ""):
        message = f"{name}={text[:40]} is read as {value:g}, as XPP reads it; write a plain number"
        warn(message, line.path, line.number)
    return value


def _check_options(text: str) -> None:
    for name, value in pairs(text.lower()):
        if (
            name.startswith("meth")
            and value.startswith(("d", "0"))
            and value[:2] not in ("dp", "do")
        ):
            raise SpecError(_MAPS)
        if name.startswith("dll_"):
            raise SpecError("external libraries are not supported")


def _flag(text: str, line: Line) -> Flag:
    head, _, body = text.rpartition("{")
    words = head.replace("{", " ").replace("}", " ").split(None, 1)
    items = [item.partition("=") for item in body.partition("}")[0].split(";") if item.strip()]
    if len(words) < 2 or words[0] not in ("1", "+1", "0", "-1") or not all(i[1] for i in items):
        raise SpecError("a flag is written as in `global 1 v-1 {v=0; w=w+1}`, with 1, -1 or 0")
    assignments = [(name.strip().lower(), formula) for name, _, formula in items]
    return Flag(line, int(words[0]), words[1], assignments)
