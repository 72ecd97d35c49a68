"""XPP's global flags as jumps."""

from __future__ import annotations

from itertools import islice
from typing import Any

from sympy import preorder_traversal

from codegen.errors import SpecError
from codegen.formats.draft import warn
from codegen.formats.formulas import Formula
from codegen.formats.xpp.declarations import Declarations, Flag
from codegen.formats.xpp.meanings import Meanings
from codegen.spec.jumps import Jump

_COMPARISONS = {1: "Ge", -1: "Le", 0: "Eq"}
_LONGEST_VALUE = 40
_OF_XPPAUT = ("out_put", "no_interp", "arret")  # what it stores, and when it stops


class ParsedFlag:
    def __init__(self, flag: Flag, declarations: Declarations, meanings: Meanings) -> None:
        self.line, self._sign, self._meanings = flag.line, flag.sign, meanings
        self._condition = meanings.formula(flag.condition, flag.line)
        self._states = declarations.of_kind("state")
        self.assignments: list[tuple[str, Formula]] = []
        for name, text in flag.assignments:
            found = declarations.named.get(name)
            if found and found.kind in ("state", "parameter"):
                self.assignments.append((name, meanings.formula(text, flag.line)))
            elif name not in _OF_XPPAUT:
                raise SpecError(f"a flag can set variables and parameters, and {name!r} is neither")
            elif name == "arret":
                warn("arret is ignored: the run goes on", flag.line.path, flag.line.number)

    def jump(self) -> Jump:
        """An assignment sees the variables that those before it set, but not the parameters, and
        no fixed quantity is computed again."""
        meanings = self._meanings
        translator, changes = meanings.translator, {}
        when = translator.condition((_COMPARISONS[self._sign], self._condition, 0.0))
        for name, formula in self.assignments:
            changes[meanings.symbols[name]] = value = translator.expression(formula)
            if name in self._states:
                meanings.changed[name] = self._short(value, name)
        meanings.changed.clear()
        return Jump(changes, when=when, at_start=self._sign == 0, name=f"line {self.line.number}")

    def _short(self, value: Any, name: str) -> Any:
        """A long chain of assignments would otherwise double in size with each."""
        if value.is_Number:
            return float(value)
        is_long = len(list(islice(preorder_traversal(value), _LONGEST_VALUE + 1))) > _LONGEST_VALUE
        return self._meanings.draft.new_term(f"{name}_new", value) if is_long else value
