"""A `System` back as a `Model`, for a compiled module whose spec is not at hand."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import sympy
from sympy.codegen import cfunctions

from codegen.graph.functions import COMPOSITES, PRIMITIVES
from codegen.graph.nodes import Node, walk
from codegen.graph.system import JumpRule, System
from codegen.graph.tables import offsets
from codegen.spec.jumps import Jump
from codegen.spec.model import Model
from codegen.spec.tables import Table

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{
        op: getattr(sympy if hasattr(sympy, row.sympy) else cfunctions, row.sympy)
        for op, row in PRIMITIVES.items()
        if row.sympy
    },
    **{op: getattr(sympy, row.sympy) for op, row in COMPOSITES.items() if row.sympy},
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "pow")},
    "div": operator.truediv,
    "lt": sympy.Lt,
    "le": sympy.Le,
    "eq": sympy.Eq,
    "and": sympy.And,
    "or": sympy.Or,
    "not": sympy.Not,
    "true": lambda: sympy.true,
    "false": lambda: sympy.false,
    "select": lambda condition, yes, no: sympy.Piecewise((yes, condition), (no, True)),
}


def _symbols(system: System, names: list[str]) -> list[sympy.Symbol]:
    return [sympy.Symbol(name, **system.assumptions.get(name, {})) for name in names]


def _inputs(system: System) -> dict[str, list[sympy.Symbol]]:
    times = [] if system.time_name is None else [system.time_name]
    return {
        kind: _symbols(system, names)
        for kind, names in (("x", system.state_names), ("p", system.parameter_names), ("t", times))
    }


def _converted(
    system: System, roots: list[Node], named: dict[Node, Any]
) -> tuple[dict[Node, Any], dict[Any, Any]]:
    """Each node's expression, which is its symbol if it is `named`; and those symbols' values."""
    inputs, made, values = _inputs(system), dict[Node, Any](), {}
    tables = dict(zip(offsets(system.tables), (Table(**t) for t in system.tables), strict=False))
    for node in walk(roots):
        if node.op in inputs:
            made[node] = inputs[node.op][node.index]
        elif node.op == "const":
            made[node] = _number(node.value)
        elif node.op == "table":
            made[node] = tables[int(node.args[0].value)](made[node.args[-1]])
        else:
            operation = _OPERATIONS.get(node.op) or sympy.Function(node.op)  # as a stable shape is
            made[node] = operation(*(made[arg] for arg in node.args))
        if node in named:
            values[named[node]], made[node] = made[node], named[node]
    return made, values


def text_of(system: System, node: Node) -> str:
    return str(sympy.sstr(_converted(system, [node], {})[0][node], full_prec=False))


def to_model(system: System) -> Model:
    states, parameters, time = _inputs(system).values()
    terms = dict(zip(_symbols(system, system.term_names), system.terms, strict=True))
    roots = [*system.equations, *system.orders, *system.terms, *system.starts]
    roots += [node for jump in system.jumps for node in jump.expressions]
    made, values = _converted(system, roots, {n: s for s, n in reversed(terms.items()) if n.args})

    def by_state(values: list[Any]) -> dict[Any, Any]:
        return dict(zip(states, values, strict=True))

    initial = [made[start] for start in system.starts] or system.initial
    return Model(
        by_state([made[equation] for equation in system.equations]),
        dict(zip(parameters, system.defaults, strict=True)),
        initial=by_state(initial) if initial else None,
        terms={term: values.get(term, made[node]) for term, node in terms.items()},
        jumps=[_jump(rule, states, made) for rule in system.jumps],
        order=by_state([made[order] for order in system.orders]),
        scenarios=system.scenarios,
        name=system.name,
        time=time[0] if time else None,
        bounds=by_state(system.bounds),
        description=system.description,
        source=system.source,
    )


def _jump(rule: JumpRule, states: list[Any], made: dict[Node, Any]) -> Jump:
    options = ("every", "when", "delay", "priority")
    return Jump(
        {states[i]: made[value] for i, value in zip(rule.states, rule.values, strict=True)},
        at=[made[time] for time in rule.at] if rule.at or not rule.every + rule.when else None,
        at_start=rule.at_start,
        persistent=rule.persistent,
        values_at_trigger=rule.values_at_trigger,
        past_pile_up=rule.past_pile_up,
        name=rule.name,
        **{option: made[node] for option in options for node in getattr(rule, option)},
    )


def _number(value: float) -> Any:
    """The graph holds 1/3 as a float."""
    if abs(value) < 2**53:
        fraction = sympy.Rational(value).limit_denominator(12)
        if float(fraction) == value and fraction.q not in (5, 10):
            return fraction
    return sympy.Float(value)
