"""A `System` back as a `Model`, for a compiled module whose spec is not at hand."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import sympy
from sympy.codegen import cfunctions

from codegen.graph.functions import COMPOSITES, PRIMITIVES
from codegen.graph.nodes import Node, walk
from codegen.graph.system import System
from codegen.spec.model import Model

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{
        op: getattr(sympy if hasattr(sympy, row.sympy) else cfunctions, row.sympy)
        for op, row in PRIMITIVES.items()
        if row.sympy
    },
    **{op: getattr(sympy, row.sympy) for op, row in COMPOSITES.items()},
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


def _inputs(system: System) -> dict[str, list[sympy.Symbol]]:
    times = [] if system.time_name is None else [system.time_name]
    return {
        kind: [sympy.Symbol(name, **system.assumptions.get(name, {})) for name in names]
        for kind, names in (("x", system.state_names), ("p", system.parameter_names), ("t", times))
    }


def _converted(system: System, roots: list[Node]) -> dict[Node, Any]:
    inputs, made = _inputs(system), dict[Node, Any]()
    for node in walk(roots):
        if node.op in inputs:
            made[node] = inputs[node.op][node.index]
        elif node.op == "const":
            made[node] = _number(node.value)
        else:
            operation = _OPERATIONS.get(node.op) or sympy.Function(node.op)  # as a stable shape is
            made[node] = operation(*(made[arg] for arg in node.args))
    return made


def text_of(system: System, node: Node) -> str:
    return str(sympy.sstr(_converted(system, [node])[node], full_prec=False))


def to_model(system: System) -> Model:
    states, parameters, time = _inputs(system).values()
    made = _converted(system, [*system.equations, *system.orders])

    def by_state(values: list[Any]) -> dict[Any, Any]:
        return dict(zip(states, values, strict=True))

    return Model(
        by_state([made[equation] for equation in system.equations]),
        dict(zip(parameters, system.defaults, strict=True)),
        initial=by_state(system.initial) if system.initial else None,
        order=by_state([made[order] for order in system.orders]),
        scenarios=system.scenarios,
        name=system.name,
        time=time[0] if time else None,
        bounds=by_state(system.bounds),
        description=system.description,
        source=system.source,
    )


def _number(value: float) -> Any:
    """The graph holds 1/3 as a float."""
    if abs(value) < 2**53:
        fraction = sympy.Rational(value).limit_denominator(12)
        if float(fraction) == value and fraction.q not in (5, 10):
            return fraction
    return sympy.Float(value)
