"""What the names of an XPP file stand for."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import sympy
from sympy import Symbol

from codegen.errors import SpecError, suggestion
from codegen.formats.draft import Draft
from codegen.formats.formulas import Formula, Function, Gauge
from codegen.formats.texts import located
from codegen.formats.translating import Translator
from codegen.formats.xpp.declarations import Declarations
from codegen.formats.xpp.lines import Line
from codegen.formats.xpp.parsing import BUILT_IN, Parser
from codegen.formats.xpp.tables import table_functions

_VALUED = ("state", "fixed", "parameter", "number", "derived")


class Meanings:
    def __init__(self, declarations: Declarations, folder: Path) -> None:
        self._named = declarations.named
        self._valued = declarations.of_kind(*_VALUED)
        self.symbols = {key: Symbol(found.name) for key, found in self._valued.items()}
        self.draft = Draft([*self.symbols, *(aux.name for aux in declarations.auxiliaries)])
        self.pinned: set[str] = set()  # parameters that set the model's shape
        self.changed: dict[str, Any] = {}  # by the assignments of a flag so far
        # `shift` counts through the variables, the fixed quantities after them, or the constants.
        self._rows = [
            [*declarations.of_kind("state"), *declarations.of_kind("fixed")],
            list(declarations.of_kind("parameter", "number", "derived")),
        ]
        self._places = {key: (row, k) for row in self._rows for k, key in enumerate(row)}
        self._functions = dict(BUILT_IN)
        self._parser, self._gauge = Parser(self), Gauge(self._functions)
        self._constants: dict[str, float | None] = {}
        self._numbers = Translator(self.draft, self._functions, self._constant)
        self.translator = Translator(self.draft, self._functions, self._meaning)
        for key, found in declarations.of_kind("function", "table").items():
            with located(found.line.path, found.line.number):
                if found.kind == "table":
                    self._functions |= table_functions(found, folder, self._parser.parse)
                else:
                    self._functions[key] = Function(found.arguments, self._parser.parse(found.text))

    def formula(self, text: str, line: Line) -> Formula:
        with located(line.path, line.number):
            self._gauge.add(formula := self._parser.parse(text))
        return formula

    def _meaning(self, name: str) -> Any:
        if name in self.symbols:
            return self.changed.get(name, self.symbols[name])
        if name in ("t", "pi"):
            return self.draft.time if name == "t" else math.pi
        if name in self._named:
            raise SpecError(f"{name!r} is a function; give it its arguments", name)
        raise SpecError(f"unknown name {name!r}; {suggestion(name, self.symbols)}", name)

    def _constant(self, name: str) -> float:
        meaning = self._meaning(name) if name != "i'" else None
        if isinstance(meaning, float):
            return meaning
        found = self._valued.get(name)
        if found is None or found.kind in ("state", "fixed"):
            raise SpecError(
                f"{name!r} changes, and initial values, the limits of a sum and the offset of a "
                "shift must be constant"
            )
        self.pinned.add(name)
        if found.kind != "derived":
            return found.value
        if name not in self._constants:
            self._constants[name] = None
            self._constants[name] = self._numbers.value(self.formula(found.text, found.line))
        if (value := self._constants[name]) is None:
            raise SpecError(f"{name!r} is defined by itself", name)
        return value

    def at_defaults(self, formula: Formula) -> float:
        """XPP computes an initial value once, as it reads the file."""
        pinned, known = set(self.pinned), dict(self._constants)
        value: float = self._numbers.value(formula)
        self.pinned, self._constants = pinned, known
        if not math.isfinite(value):
            raise SpecError(f"this initial value is {value}; make it finite")
        return value

    def whole(self, formula: Formula) -> int:
        self._gauge.add(formula)
        return _truncated(self._numbers.value(formula))

    def shifted(self, name: str) -> Callable[[Any], str]:
        def chosen(offset: Any) -> str:
            if name not in self._places:
                raise SpecError(f"shift takes a variable's name, and {name!r} is none", name)
            if not isinstance(offset, float):
                values = {s: self._constant(s.name.lower()) for s in offset.free_symbols}
                offset = offset.xreplace({s: sympy.Float(v) for s, v in values.items()})
            row, place = self._places[name]
            if not 0 <= place + (steps := _truncated(offset)) < len(row):
                raise SpecError(f"shift({name}, {steps}) is beyond the declared names", name)
            return row[place + steps]

        return chosen


def _truncated(value: Any) -> int:
    try:
        return int(value)
    except (TypeError, ValueError, OverflowError):
        raise SpecError(f"a limit or an offset is {value}; make it a whole number") from None
