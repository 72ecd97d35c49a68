"""SBML's events as jumps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy

from codegen.formats.sbml.contents import Contents, Event
from codegen.formats.sbml.quantities import Quantities
from codegen.formats.texts import located
from codegen.spec.jumps import Jump
from codegen.spec.terms import symbols_in, written_out


def add_jumps(event: Event, contents: Contents, quantities: Quantities) -> None:
    draft = quantities.draft
    with located(contents.path, event.when.line):
        when = quantities.now.condition(event.when.formula)
    delay, priority = (
        math and draft.expression(quantities.translated(math))
        for math in (event.delay, event.priority)
    )
    values = {k: draft.expression(quantities.translated(m)) for k, m in event.changes.items()}
    changes = _changes(values, contents, quantities)
    jump = Jump(
        changes,
        when=when,
        delay=delay,
        at_start=event.at_start,
        persistent=event.persistent,
        values_at_trigger=event.values_at_trigger,
        # SBML's tests go on once an event no longer makes its own condition false.
        past_pile_up=not changes.keys().isdisjoint(symbols_in(when)),
        priority=priority,
        name=event.name,
    )
    is_converted = jump.changes != {quantities.symbols[k]: value for k, value in values.items()}
    if is_converted and event.values_at_trigger and (event.delay or len(contents.events) > 1):
        # The values are from the trigger's time, and the sizes that convert them from the jump's.
        kept = {key: draft.new_symbol(f"{key}_next") for key in values}
        for state in kept.values():
            draft.equations[state], draft.initial[state] = 0, 0.0
        keeping = {kept[key]: value for key, value in values.items()}
        draft.jumps.append(replace(jump, changes=keeping, priority=sympy.oo))
        jump = replace(jump, changes=_changes(kept, contents, quantities), values_at_trigger=False)
    draft.jumps.append(jump)


def _changes(values: dict[str, Any], contents: Contents, quantities: Quantities) -> dict[Any, Any]:
    """A compartment that changes size keeps the amounts in it."""
    symbols, changes = quantities.symbols, {}
    for key, value in values.items():
        if key in quantities.amounts:
            size = symbols[str(contents.quantities[key].compartment)]
            changes[quantities.amounts[key]] = value * size
        else:
            changes[symbols[key]] = value
    assigned = dict(changes)
    for key, quantity in contents.quantities.items():
        if quantity.rate and quantities.is_resized(quantity.compartment):
            size = symbols[str(quantity.compartment)]
            before = written_out(quantities.draft.terms).get(size, size)
            if (after := before.xreplace(assigned)) != before:
                changes[symbols[key]] = changes.get(symbols[key], symbols[key]) * size / after
    return changes
