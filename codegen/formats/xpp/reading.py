"""An XPP file as a `Model`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from sympy import Symbol

from codegen.errors import SpecError, suggestion
from codegen.formats.draft import warn
from codegen.formats.texts import located
from codegen.formats.xpp.declarations import Declarations, number, pairs
from codegen.formats.xpp.flags import ParsedFlag
from codegen.formats.xpp.lines import Line, Lines
from codegen.formats.xpp.meanings import Meanings
from codegen.spec.model import Model
from codegen.spec.terms import symbols_in


def read(path: Path) -> Model:
    lines = Lines(path)
    declarations = Declarations(lines.statements)
    if not (declarations.of_kind("state") or declarations.auxiliaries):
        last = lines.statements[-1].number if lines.statements else 1
        raise SpecError("has no equation; write one such as x'=-x").at(path, last)
    model = _Reading(declarations, path).model("\n".join(lines.notes).strip())
    return model._ignoring_case()


def _at(line: Line) -> AbstractContextManager[None]:
    return located(line.path, line.number)


class _Reading:
    """Every formula is parsed and measured before any is translated."""

    def __init__(self, declarations: Declarations, path: Path) -> None:
        self._declarations = declarations
        self._meanings = meanings = Meanings(declarations, path.parent)
        self._draft, self._symbols = meanings.draft, meanings.symbols
        defined = declarations.of_kind("state", "fixed", "derived").values()
        self._formulas = [
            (found, meanings.formula(found.text, found.line))
            for found in (*defined, *declarations.auxiliaries)
        ]
        self._flags = []
        for flag in declarations.flags:
            with _at(flag.line):
                self._flags.append(ParsedFlag(flag, declarations, meanings))
        self._flagged = {name for flag in self._flags for name, _ in flag.assignments}
        self._sets = [
            (name, dict(self._values_of_set(text, line)), line)
            for name, text, line in declarations.sets
        ]

    def model(self, description: str) -> Model:
        self._define_formulas()
        for flag in self._flags:
            with _at(flag.line):
                self._draft.jumps.append(flag.jump())
        settable = self._define_values(self._starts())
        for name, values, line in self._sets:
            named = self._declarations.named
            fixed = [k for k, v in values.items() if k not in settable and v != named[k].value]
            if fixed:
                message = f"the set {name!r} is left out: {fixed[0]!r} sets the model's size"
                warn(message, line.path, line.number)
            else:
                scenario = {settable[key]: v for key, v in values.items() if key in settable}
                self._draft.scenarios[name] = scenario
        return self._draft.model(description)

    def _define_formulas(self) -> None:
        draft, named = self._draft, self._declarations.named
        for found, formula in self._formulas:
            with _at(found.line):
                value = self._meanings.translator.expression(formula)
                if found.kind == "state":
                    draft.equations[Symbol(found.name)] = value
                elif found.kind != "aux":
                    self._require_known_by_now(found.kind, found.name, value)
                    draft.terms[Symbol(found.name)] = value
                elif found.name.lower() not in named and Symbol(found.name) not in draft.terms:
                    draft.terms[Symbol(found.name)] = value
                elif value != self._symbols.get(found.name.lower()):
                    draft.new_term(f"{found.name}_aux", value)

    def _require_known_by_now(self, kind: str, name: str, value: Any) -> None:
        """XPP evaluates in order, and would take a value that is left from its last evaluation."""
        draft, waiting = self._draft, [value]
        while waiting:
            for symbol in symbols_in(waiting.pop()):
                found = self._declarations.named.get(symbol.name.lower())
                if found is None and symbol in draft.terms:
                    waiting.append(draft.terms[symbol])
                elif kind == "derived" and (found is None or found.kind in ("state", "fixed")):
                    raise SpecError(
                        f"the derived parameter {name!r} uses {symbol.name!r}, which changes; "
                        "remove the ! to make it a fixed quantity"
                    )
                elif found and found.kind == kind and symbol not in draft.terms:
                    raise SpecError(
                        f"{name!r} uses {symbol.name!r} before line {found.line.number} defines "
                        "it, and XPP would take a stale value; put the lines in order"
                    )

    def _starts(self) -> dict[str, Any]:
        states, values = self._declarations.of_kind("state"), {}
        for key, (given, line) in self._declarations.starts.items():
            with _at(line):
                if key not in states:
                    raise SpecError(f"{key[:40]!r} is no variable; {suggestion(key, states)}")
                if isinstance(given, str):
                    given = self._meanings.at_defaults(self._meanings.formula(given, line))
                values[key] = given
        return values

    def _values_of_set(self, text: str, line: Line) -> Iterator[tuple[str, float]]:
        """A set also holds options for xppaut's windows and solvers."""
        for name, value in pairs(text.replace(";", ",")):
            found = self._declarations.named.get(name.lower())
            if found and found.kind in ("state", "parameter"):
                with _at(line):
                    yield name.lower(), number(name, value, line)

    def _define_values(self, starts: dict[str, Any]) -> dict[str, Symbol]:
        """Returns the parameter that stands for each name in a set."""
        draft, settable = self._draft, {}
        in_sets = {key for _, values, _ in self._sets for key in values}
        for key, found in self._declarations.of_kind("state", "parameter", "number").items():
            symbol, value = self._symbols[key], starts.get(key, found.value)
            if key in self._flagged and key in self._meanings.pinned:
                raise SpecError(f"a flag sets {key!r}, which a sum or a shift needs constant").at(
                    found.line.path, found.line.number
                )
            if found.kind == "number" or key in self._meanings.pinned:
                draft.terms[symbol] = draft.expression(value)
            elif found.kind == "parameter" and key not in self._flagged:
                draft.parameters[symbol], settable[key] = value, symbol
            else:
                draft.equations.setdefault(symbol, 0)
                if key in in_sets or found.kind == "parameter":
                    settable[key] = draft.new_symbol(f"{found.name}_0")
                    draft.parameters[settable[key]] = value
                draft.initial[symbol] = settable.get(key, value)
        return settable
