"""What each SBML id becomes: a state, a parameter or a term.

A species' symbol is its concentration, unless it has only substance units. Where its compartment
changes size, its amount is what reactions change or what stays constant, and the symbol is a term.
"""

from __future__ import annotations

import math
from typing import Any

import sympy
from sympy import Symbol

from codegen.errors import SpecError, suggestion
from codegen.formats.draft import Draft, warn
from codegen.formats.formulas import Formula
from codegen.formats.sbml.contents import Contents, Math, Quantity
from codegen.formats.sbml.mathml import RATE_OF, TIME
from codegen.formats.texts import located
from codegen.formats.translating import Translator
from codegen.spec.terms import moving_causes, symbols_in

_WITHOUT_A_VALUE = {"compartment": 1.0, "species": 0.0, "reaction": 0.0}  # as other tools take it


class Quantities:
    def __init__(self, contents: Contents) -> None:
        self._contents, self._all = contents, contents.quantities
        self.draft = draft = Draft(self._all)
        self.symbols = {
            key: Symbol(key) if key == q.name else draft.new_symbol(q.name)
            for key, q in self._all.items()
        }
        assigned = {name for event in contents.events for name in event.changes}
        self._changing = assigned | {k for k, q in self._all.items() if q.rate or q.flows}
        self.amounts = {
            key: draft.new_symbol(f"{key}_amount")
            for key, q in self._all.items()
            if not (q.assignment or q.rate) and self.is_resized(q.compartment)
        }
        self.now = Translator(draft, contents.functions, self._meaning)
        self._then = Translator(draft, contents.functions, self._meaning_at_start)
        self._starts: dict[str, Symbol] = {}
        self._rates: dict[Symbol, Symbol] = {}
        self._to_start: list[str] = []
        self._to_differentiate: list[Symbol] = []
        self._moving: dict[Symbol, Symbol] = {}

    def is_resized(self, compartment: str | None) -> bool:
        return compartment is not None and (
            compartment in self._changing or self._all[compartment].assignment is not None
        )

    def translated(self, math_: Math, translator: Translator | None = None) -> Any:
        with located(self._contents.path, math_.line):
            return (translator or self.now).value(math_.formula)

    def define_equations(self) -> None:
        draft = self.draft
        for key, quantity in sorted(self._all.items(), key=lambda q: q[1].kind != "species"):
            symbol = self.symbols[key]
            if quantity.assignment:
                draft.terms[symbol] = draft.expression(self.translated(quantity.assignment))
            elif key in self.amounts:
                draft.terms[symbol] = self.amounts[key] / self.symbols[str(quantity.compartment)]
            if key in self._changing:
                rate = quantity.rate or self._flow(quantity, key in self.amounts)
                state = self.amounts.get(key, symbol)
                draft.equations[state] = draft.expression(self.translated(rate))

    def _flow(self, species: Quantity, as_amount: bool) -> Math:
        flow: Formula = ("add", *(("mul", count, reaction) for count, reaction in species.flows))
        flow = ("mul", species.factor, flow) if species.factor else flow
        is_diluted = species.compartment and not as_amount
        return Math(("div", flow, species.compartment) if is_diluted else flow, species.line)

    def define_values(self) -> None:
        """Of constants and initial values. Whatever else uses a formula comes first."""
        draft = self.draft
        self._define_rates()
        self._moving = moving_causes(draft.terms, [*draft.equations, draft.time])
        for key, quantity in self._all.items():
            if quantity.assignment:
                continue
            symbol = self.amounts.get(key, self.symbols[key])
            value = self._first_value(key, key in self.amounts)
            if symbol not in draft.equations:
                draft.set_constant(symbol, value)
                continue
            if isinstance(value, float) and not math.isfinite(value):
                raise SpecError(
                    f"{key!r} changes during a run, and starts at {value}; give it a finite value"
                ).at(self._contents.path, quantity.line or None)
            draft.initial[symbol] = value
            if quantity.flows and not (isinstance(value, float) and value < 0):
                draft.bounds[symbol] = (0.0, None)
        while self._to_start:
            self._define_start(self._to_start.pop())

    def _first_value(self, key: str, as_amount: bool) -> Any:
        quantity = self._all[key]
        as_amount = as_amount or quantity.compartment is None
        formula: Formula
        if quantity.start:
            formula, is_amount = quantity.start.formula, quantity.compartment is None
        else:
            formula, is_amount = self._given(quantity), quantity.value_is_amount
        if quantity.holder and is_amount != as_amount:
            if is_amount and key not in self._changing and isinstance(formula, float):
                amount = self.draft.new_symbol(f"{key}_amount")  # so that it can be set
                self.draft.set_constant(amount, formula)
                return amount / self.symbols[quantity.holder]
            formula = ("div" if is_amount else "mul", formula, quantity.holder)
        line = quantity.start.line if quantity.start else quantity.line
        return self.translated(Math(formula, line), self._then)

    def _given(self, quantity: Quantity) -> float:
        if quantity.value is not None:
            return quantity.value
        value = _WITHOUT_A_VALUE.get(quantity.kind, math.nan)
        if not math.isnan(value) and not (
            quantity.kind == "compartment" and self._is_idle(quantity)
        ):
            message = f"the {quantity.kind} {quantity.name!r} has no value; {value:g} is taken"
            warn(message, self._contents.path, quantity.line)
        quantity.value = value
        return value

    def _is_idle(self, compartment: Quantity) -> bool:
        return not any(
            q.holder == compartment.name and (q.compartment or not q.value_is_amount)
            for q in self._all.values()
        )

    def _meaning(self, name: str) -> Any:
        if name == TIME:
            return self.draft.time
        if name.startswith(RATE_OF):
            return self._rate_of(self._meaning(name.removeprefix(RATE_OF)))
        if name not in self._all:
            raise SpecError(f"nothing has the id {name!r}; {suggestion(name, self._all)}", name)
        quantity = self._all[name]
        is_set = quantity.value is not None or quantity.start or quantity.assignment
        if not is_set and quantity.kind not in _WITHOUT_A_VALUE:
            raise SpecError(f"the {quantity.kind} {quantity.name!r} has no value; give it one")
        return self.symbols[name]

    def _meaning_at_start(self, name: str) -> Any:
        if name == TIME:
            return 0.0
        symbol = self._meaning(name.removeprefix(RATE_OF))
        if name.startswith(RATE_OF):
            return self._rate_at_start(name.removeprefix(RATE_OF))
        if symbol not in self._moving:
            return symbol
        quantity = self._all[name]
        is_as_given = quantity.value_is_amount == (quantity.compartment is None)
        if is_as_given and not (quantity.start or quantity.assignment):
            return self._given(quantity)
        if name not in self._starts:
            self._starts[name] = self.draft.new_symbol(f"{symbol.name}_0")
            self._to_start.append(name)
        return self._starts[name]

    def _define_start(self, key: str) -> None:
        rule = self._all[key].assignment
        value = self.translated(rule, self._then) if rule else self._first_value(key, False)
        self.draft.terms[self._starts[key]] = self.draft.expression(value)

    def _rate_at_start(self, key: str) -> Any:
        quantity = self._all[key]
        if quantity.assignment or key in self.amounts:
            raise SpecError(
                f"an initial assignment uses rateOf({key}), where {key!r} follows from other "
                "quantities; write that rate out"
            )
        return self._then.value((quantity.rate or self._flow(quantity, False)).formula)

    def _rate_of(self, symbol: Symbol) -> Any:
        if symbol not in self._rates:
            self._rates[symbol] = self.draft.new_symbol(f"{symbol.name}_rate")
            self._to_differentiate.append(symbol)
        return self._rates[symbol]

    def _define_rates(self) -> None:
        draft = self.draft
        while self._to_differentiate:
            symbol = self._to_differentiate.pop()
            if symbol in self._rates.values():
                raise SpecError(
                    "rateOf is applied to a quantity that is itself a rateOf; expand it"
                )
            rate = draft.equations.get(symbol, sympy.Integer(symbol == draft.time))
            if symbol in draft.terms:
                term = draft.terms[symbol]
                rate = sympy.Add(
                    *(term.diff(s) * self._rate_of(s) for s in dict.fromkeys(symbols_in(term)))
                )
            draft.terms[self._rates[symbol]] = rate
