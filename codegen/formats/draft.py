"""A model while a reader puts it together."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import sympy
from sympy import Symbol

from codegen.errors import SpecError
from codegen.formats.arithmetic import exact
from codegen.spec.jumps import Jump
from codegen.spec.model import Model
from codegen.spec.terms import parts_of


def warn(message: str, path: Path, line: int | None) -> None:
    warnings.warn(str(SpecError(message).at(path, line or None)), stacklevel=2)


class Draft:
    def __init__(self, names: Iterable[str]) -> None:
        """`names` are the file's own, which no new symbol may take."""
        self._taken = {name.casefold() for name in names}
        self._counts: dict[str, int] = {}
        self._not_finite: dict[str, Symbol] = {}
        self.equations: dict[Symbol, Any] = {}
        self.initial: dict[Symbol, Any] = {}
        self.parameters: dict[Symbol, float] = {}
        self.terms: dict[Symbol, Any] = {}
        self.bounds: dict[Symbol, tuple[float, None]] = {}
        self.jumps: list[Jump] = []
        self.scenarios: dict[str, dict[Symbol, float]] = {}
        self.time = self.new_symbol("time" if "t" in self._taken else "t")

    def new_symbol(self, wanted: str) -> Symbol:
        name = wanted
        while name.casefold() in self._taken:
            self._counts[wanted] = self._counts.get(wanted, 1) + 1
            name = f"{wanted}_{self._counts[wanted]}"
        self._taken.add(name.casefold())
        return Symbol(name)

    def new_term(self, wanted: str, value: Any) -> Symbol:
        symbol = self.new_symbol(wanted)
        self.terms[symbol] = value
        return symbol

    def expression(self, value: Any) -> Any:
        """A number that is not finite stands behind a name, where sympy cannot reason with it."""
        if not isinstance(value, float):
            return value
        if math.isfinite(value):
            return exact(value)
        name = "not_a_number" if math.isnan(value) else "infinity"
        if name not in self._not_finite:
            self._not_finite[name] = self.new_term(name, sympy.Float(abs(value)))
        return -self._not_finite[name] if value < 0 else self._not_finite[name]

    def set_constant(self, symbol: Symbol, value: Any) -> None:
        """A parameter if it is a finite number, and otherwise a term."""
        if isinstance(value, float) and math.isfinite(value):
            self.parameters[symbol] = value
        else:
            self.terms[symbol] = sympy.Float(value) if isinstance(value, float) else value

    def model(self, description: str) -> Model:
        if not self.equations:  # the terms can still be read from a run
            idle = self.new_symbol("idle")
            self.equations[idle], self.initial[idle] = 0, 0.0
        expressions = [*self.equations.values(), *self.terms.values()]
        for jump in self.jumps:
            expressions += [*jump.changes.values(), jump.when, jump.delay, jump.priority]
        parts = parts_of([e for e in expressions if isinstance(e, sympy.Basic)])
        return Model(
            self.equations,
            self.parameters,
            initial=self.initial,
            terms=self.terms,
            jumps=self.jumps,
            scenarios=self.scenarios,
            time=self.time if any(part.is_Symbol and part == self.time for part in parts) else None,
            bounds=self.bounds,
            description=description,
        )
