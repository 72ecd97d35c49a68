"""What a flat SBML model says, in plain records that are the same for every level."""

from __future__ import annotations

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from codegen.errors import SpecError
from codegen.formats.formulas import Formula, Function, Gauge
from codegen.formats.sbml.mathml import BUILT_IN, formula_of
from codegen.formats.texts import located

_LONGEST_NOTE = 2000


@dataclass(frozen=True)
class Math:
    formula: Formula
    line: int


@dataclass
class Quantity:
    """Whatever has an id that formulas can use."""

    kind: str
    name: str  # its id, or for a local parameter the name that it would like
    line: int
    value: float | None = None
    assignment: Math | None = None
    rate: Math | None = None
    start: Math | None = None
    # The rest is of a species.
    compartment: str | None = None  # None if its id means its amount
    holder: str | None = None  # the compartment that a given concentration refers to
    value_is_amount: bool = True
    is_boundary: bool = False
    factor: str | None = None
    flows: list[tuple[Formula, str]] = field(default_factory=list)  # stoichiometry and reaction


@dataclass(frozen=True)
class Event:
    name: str | None
    line: int
    when: Math
    delay: Math | None
    priority: Math | None
    changes: dict[str, Math]
    at_start: bool
    persistent: bool
    values_at_trigger: bool


class Contents:
    def __init__(self, model: Any, path: Path) -> None:
        self.path, self.functions = path, dict(BUILT_IN)
        self.quantities: dict[str, Quantity] = {}
        self.description = _description(model)
        self._gauge = Gauge(self.functions)
        for definition in model.getListOfFunctionDefinitions():
            self._add_function(definition)
        for compartment in model.getListOfCompartments():
            has_size = compartment.isSetSize() or model.getLevel() == 1
            self._add("compartment", compartment, compartment.getSize() if has_size else None)
        for parameter in model.getListOfParameters():
            self._add("parameter", parameter, _value_of(parameter))
        for species in model.getListOfSpecies():
            self._add_species(species, model)
        for reaction in model.getListOfReactions():
            self._add_reaction(reaction)
        for rule in model.getListOfRules():
            if rule.isAlgebraic():
                raise self._error(
                    rule, "algebraic rules are not supported; solve it for one unknown, as an "
                    "assignment rule"
                )  # fmt: skip
            self._give(rule, rule.getVariable(), "rate" if rule.isRate() else "assignment")
        for assignment in model.getListOfInitialAssignments():
            self._give(assignment, assignment.getSymbol(), "start")
        self.events = [e for e in map(self._event, model.getListOfEvents()) if e is not None]

    def _error(self, element: Any, message: str) -> SpecError:
        return SpecError(message).at(self.path, element.getLine() or None)

    def _math(self, element: Any, local: Mapping[str, str] | None = None) -> Math | None:
        if element is None or (tree := element.getMath()) is None:
            return None
        with located(self.path, line := element.getLine()):
            self._gauge.add(formula := formula_of(tree, local or {}))
        return Math(formula, line)

    def _find(self, name: str, element: Any) -> Quantity:
        if name not in self.quantities:
            raise self._error(element, f"nothing has the id {name!r}; declare it")
        return self.quantities[name]

    def _add(self, kind: str, element: Any, value: float | None, owner: str = "") -> Quantity:
        name = element.getId()
        key = f"{owner} {name}" if owner else name
        if not name or key in self.quantities:
            fault = f"the id {name!r} is used twice" if name else f"a {kind} has no id"
            raise self._error(element, f"{fault}; give each its own")
        self.quantities[key] = Quantity(kind, key.replace(" ", "_"), element.getLine(), value)
        return self.quantities[key]

    def _add_function(self, definition: Any) -> None:
        if (body := definition.getBody()) is None:
            return
        names = (definition.getArgument(k).getName() for k in range(definition.getNumArguments()))
        if definition.getId() in self.functions:
            raise self._error(definition, f"the function {definition.getId()!r} is defined twice")
        with located(self.path, definition.getLine()):
            self.functions[definition.getId()] = Function(tuple(names), formula_of(body, {}))

    def _add_species(self, species: Any, model: Any) -> None:
        value = species.getInitialAmount() if species.isSetInitialAmount() else None
        quantity = self._add("species", species, value)
        if value is None and species.isSetInitialConcentration():
            quantity.value, quantity.value_is_amount = species.getInitialConcentration(), False
        holder = species.getCompartment()
        if (compartment := model.getCompartment(holder)) is None:
            raise self._error(species, f"there is no compartment {holder!r}; declare it")
        if compartment.getSpatialDimensionsAsDouble() != 0 or compartment.isSetSize():
            quantity.holder = holder
            quantity.compartment = None if species.getHasOnlySubstanceUnits() else holder
        quantity.is_boundary = species.getBoundaryCondition() or species.getConstant()
        quantity.factor = species.getConversionFactor() or model.getConversionFactor() or None

    def _add_reaction(self, reaction: Any) -> None:
        name, law = reaction.getId(), reaction.getKineticLaw()
        if reaction.isSetFast() and reaction.getFast():
            raise self._error(
                reaction, f"fast reactions are not supported, and {name!r} is one; give it a "
                "large finite rate instead"
            )  # fmt: skip
        quantity, local = self._add("reaction", reaction, None), {}
        for parameter in map(law.getParameter, range(law.getNumParameters())) if law else ():
            self._add("local parameter", parameter, _value_of(parameter), name)
            local[parameter.getId()] = f"{name} {parameter.getId()}"
        quantity.assignment = self._math(law, local)
        for sign, references in (
            (-1.0, reaction.getListOfReactants()),
            (1.0, reaction.getListOfProducts()),
        ):
            for reference in references:
                species = self._find(reference.getSpecies(), reference)
                if species.kind != "species":
                    raise self._error(reference, f"{species.name!r} is no species; name one")
                count = self._stoichiometry(reference)
                if not species.is_boundary:
                    species.flows.append((("mul", sign, count), name))

    def _stoichiometry(self, reference: Any) -> Formula:
        math = self._math(reference.getStoichiometryMath())
        is_given = reference.getLevel() < 3 or reference.isSetStoichiometry()
        value = reference.getStoichiometry() / reference.getDenominator() if is_given else None
        if reference.isSetId():
            self._add("species reference", reference, value).assignment = math
            return str(reference.getId())
        if math is None and value is None:
            raise self._error(reference, "a species reference has no stoichiometry; give it one")
        return math.formula if math else float(value or 0)

    def _give(self, element: Any, name: str, role: str) -> None:
        if (math := self._math(element)) is None:
            return
        quantity = self._find(name, element)
        if quantity.kind == "reaction" or quantity.assignment or getattr(quantity, role):
            raise self._error(element, f"{name!r} is already set by a formula; keep one")
        if role != "start" and quantity.flows:
            raise self._error(
                element, f"both a rule and reactions change {name!r}; make it a boundary species"
            )
        setattr(quantity, role, math)

    def _event(self, event: Any) -> Event | None:
        if (when := self._math(trigger := event.getTrigger())) is None:
            return None
        changes = {}
        for assignment in event.getListOfEventAssignments():
            if math := self._math(assignment):
                quantity = self._find(name := assignment.getVariable(), assignment)
                if quantity.assignment or quantity.kind == "reaction" or name in changes:
                    raise self._error(assignment, f"{name!r} is already set by a formula; keep one")
                changes[name] = math
        is_older = event.getLevel() < 3
        return Event(
            event.getId() or event.getName() or None,
            event.getLine(),
            when,
            self._math(event.getDelay()),
            self._math(event.getPriority()),
            changes,
            not (is_older or trigger.getInitialValue()),
            is_older or trigger.getPersistent(),
            event.getUseValuesFromTriggerTime(),
        )


def _value_of(parameter: Any) -> float | None:
    return float(parameter.getValue()) if parameter.isSetValue() else None


def _description(model: Any) -> str:
    notes = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", model.getNotesString())).split())
    if len(notes) > _LONGEST_NOTE:
        notes = notes[:_LONGEST_NOTE].rpartition(" ")[0] + " ..."
    return "\n\n".join(filter(None, [model.getName(), notes]))
