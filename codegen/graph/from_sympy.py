"""Conversion of a `Model` to a `System`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import sympy
from sympy import Basic
from sympy.core.function import AppliedUndef

from codegen.errors import SpecError
from codegen.graph.functions import COMPOSITES, PRIMITIVES, Composite, Primitive
from codegen.graph.limits import require_buildable
from codegen.graph.nodes import CONDITIONS, STATE, TIME, Graph, Node
from codegen.graph.system import JumpRule, System
from codegen.graph.tables import offsets
from codegen.spec.jumps import Jump
from codegen.spec.model import Model
from codegen.spec.pieces import DEGREES
from codegen.spec.tables import Table, Tabulated

_TABLE: dict[str, Primitive | Composite] = {**PRIMITIVES, **COMPOSITES}
_FUNCTIONS = {row.sympy: op for op, row in _TABLE.items() if row.sympy}
# A coefficient beyond this, or its reciprocal, is moved into an exponential or a power beside it.
_LARGEST_COEFFICIENT = 10**100
_CONDITIONS: dict[type, Callable[..., Node]] = {
    sympy.StrictLessThan: lambda a, b: a.call("lt", b),
    sympy.LessThan: lambda a, b: a.call("le", b),
    sympy.StrictGreaterThan: lambda a, b: b.call("lt", a),
    sympy.GreaterThan: lambda a, b: b.call("le", a),
    sympy.Eq: lambda a, b: a.call("eq", b),
    sympy.Ne: lambda a, b: ~a.call("eq", b),
    sympy.Not: lambda a: ~a,
    sympy.And: lambda *args: reduce(Node.__and__, args),
    sympy.Or: lambda *args: reduce(Node.__or__, args),
    sympy.Xor: lambda *args: reduce(lambda a, b: (a & ~b) | (~a & b), args),
    sympy.Implies: lambda a, b: ~a | b,
    sympy.Equivalent: lambda *args: reduce(Node.__and__, args) | ~reduce(Node.__or__, args),
    sympy.ITE: lambda a, b, c: (a & b) | (~a & c),
}
_STRUCTURE = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Piecewise, sympy.UnevaluatedExpr)

# An expression, and whether its arithmetic must stay as written (see `_Converter`).
_Task = tuple[Any, bool]


def to_system(model: Model) -> System:
    """An initial value that is an expression is NaN in `initial`, until it is evaluated."""
    converter = _Converter(model)
    try:
        equations = [
            converter.convert(expression, f"the equation for {state.name!r}", literal=False)
            for state, expression in model.equations.items()
        ]
        events = [
            converter.convert(expression, f"the event {name!r}", literal=True)
            for name, expression in model.events.items()
        ]
        terms = [
            converter.convert(term, f"the term {term.name!r}", literal=False)
            for term in model.terms
        ]
        initial = model.initial or {}
        has_formulas = not all(isinstance(value, float) for value in initial.values())
        starts = [
            converter.convert(value, f"the initial value of {state.name!r}", literal=True)
            for state, value in (initial.items() if has_formulas else ())
        ]
        places = {state: i for i, state in enumerate(model.equations)}
        jumps = [_rule(jump, converter, places) for jump in model.jumps]
        require_buildable(equations, len(equations))
    except SpecError as error:
        raise error.at(model._path) from None
    return System(
        name="model" if model.name is None else model.name,
        description=model.description,
        source=model.source,
        state_names=[state.name for state in model.equations],
        parameter_names=[parameter.name for parameter in model.parameters],
        time_name=None if model.time is None else model.time.name,
        event_names=list(model.events),
        defaults=list(model.parameters.values()),
        initial=[v if isinstance(v, float) else math.nan for v in initial.values()] or None,
        bounds=[list(pair) for pair in model.bounds.values()],
        scenarios={
            name: {symbol.name: value for symbol, value in overrides.items()}
            for name, overrides in model.scenarios.items()
        },
        equations=equations,
        orders=[
            converter.convert(order, "the order", literal=True) for order in model.order.values()
        ],
        events=events,
        assumptions={
            symbol.name: dict(sorted(given.items()))
            for symbol in (*model.equations, *model.parameters, *model.terms, model.time)
            if symbol is not None and (given := _declared_assumptions(symbol))
        },
        term_names=[term.name for term in model.terms],
        terms=terms,
        starts=starts,
        jumps=jumps,
        tables=[vars(table) for table in converter.tables],
        ignores_case=model._ignores_case,
    )


def _rule(jump: Jump, converter: _Converter, places: dict[Any, int]) -> JumpRule:
    def nodes(*given: Any) -> list[Node]:
        return [converter.convert(e, "a jump", literal=True) for e in given if e is not None]

    return JumpRule(
        jump.name,
        [places[state] for state in jump.changes],
        nodes(*jump.changes.values()),
        nodes(*jump.at or ()),
        nodes(None if jump.at == () else jump.every),
        nodes(jump.when),
        nodes(jump.delay),
        nodes(jump.priority),
        bool(jump.at_start),
        bool(jump.persistent),
        bool(jump.values_at_trigger),
        bool(jump.past_pile_up),
    )


def _declared_assumptions(symbol: Any) -> dict[str, bool]:
    """Those that the symbol was made with, from which an equal one can be made again."""
    given = getattr(symbol, "_assumptions_orig", {})
    return {name: holds for name, holds in given.items() if name != "commutative"}


def _is_function(kind: type) -> bool:
    """By name, since expm1 and log1p stand in a part of sympy that is slow to import."""
    return kind.__name__ in _FUNCTIONS and (kind.__module__ or "").startswith("sympy.")


def _arguments(expression: Any) -> Sequence[Any]:
    """sympy turns exp(1000.0 - x) into 1.97e434 exp(-x), and (x / 1e6)**60 into 1e-360 x**60. No
    double holds those numbers, so they go back where they came from."""
    number, *others = expression.args
    is_number = type(expression) is sympy.Mul and (number.is_Float or number.is_Rational)
    if not is_number or not number or 1 / _LARGEST_COEFFICIENT < abs(number) < _LARGEST_COEFFICIENT:
        return expression.args  # type: ignore[no-any-return]
    logarithm = sympy.log(abs(sympy.Float(number, 30)))
    for k, factor in enumerate(others):
        if type(factor) is sympy.exp:
            whole = int(logarithm)
            others[k] = sympy.exp(sympy.Add(whole, factor.args[0]), evaluate=False)
            return [sympy.Float(number, 30) / sympy.exp(sympy.Float(whole, 30)), *others]
        if factor.is_Pow and factor.exp.is_Number and abs(factor.exp) >= 2:
            unit = sympy.Integer(2) ** int(logarithm / math.log(2) / factor.exp)
            others[k] = sympy.Pow(sympy.Mul(unit, factor.base), factor.exp, evaluate=False)
            return [sympy.Float(number, 30) / sympy.Float(unit, 30) ** factor.exp, *others]
    return expression.args  # type: ignore[no-any-return]


class _Converter:
    """Turns sympy expressions into nodes, visiting each shared subexpression once.

    Products are regrouped so that their parameter-only part can be computed once per batch. Inside
    a function's argument they stay literal: (1/49) * 49 is below 1, which floor would show.
    """

    def __init__(self, model: Model) -> None:
        self._graph = graph = Graph()
        self._inputs = {symbol: graph.input("p", i) for i, symbol in enumerate(model.parameters)}
        self._inputs |= {symbol: graph.input("x", i) for i, symbol in enumerate(model.equations)}
        if model.time is not None:
            self._inputs[model.time] = graph.input("t")
        # By identity, since comparing deep expressions recurses. Each entry keeps its key alive.
        self._done: dict[tuple[int, bool], tuple[Basic, Node]] = {}
        self._where, self._terms = "", model.terms
        self.tables: list[Table] = []

    def convert(self, root: Basic | float, where: str, literal: bool) -> Node:
        if isinstance(root, float):
            return self._graph.const(root)
        self._where = where
        stack: list[tuple[_Task, list[_Task] | None]] = [((root, literal), None)]
        while stack:
            task, parts = stack.pop()
            expression, as_written = task
            if (id(expression), as_written) in self._done:
                continue
            if parts is None:
                parts = self._parts(*task)
                stack.append((task, parts))
                stack.extend((part, None) for part in reversed(parts))
            else:
                args = [self._done[id(part), flag][1] for part, flag in parts]
                node = self._combine(expression, as_written, args)
                self._done[id(expression), as_written] = expression, node
        return self._done[id(root), literal][1]

    def _parts(self, expression: Any, literal: bool) -> list[_Task]:
        kind = type(expression)
        if expression.is_Atom:
            return [(self._terms[expression], literal)] if expression in self._terms else []
        if kind is Tabulated and expression.args[2] == 0:
            return [(expression.args[1], True)]
        if kind is sympy.Piecewise:
            return [
                task for value, test in expression.args for task in ((value, literal), (test, True))
            ]
        if kind is sympy.Pow:
            return [
                (expression.base, literal or not expression.exp.is_Integer),
                (expression.exp, True),
            ]
        if kind in _STRUCTURE:
            return [(arg, literal) for arg in _arguments(expression)]
        if _is_function(kind) or kind in _CONDITIONS:
            return [(arg, True) for arg in expression.args]
        name = kind.__name__
        if isinstance(expression, AppliedUndef):
            raise self._refusal(name, "an undefined function; write out its formula")
        raise self._refusal(
            name,
            "which is not supported; write it with arithmetic, powers, exp, log, expm1, log1p, "
            "trigonometric or hyperbolic functions, erf, Abs, sign, Min, Max, Heaviside, floor, "
            "Mod or Piecewise",
        )

    def _combine(self, expression: Any, literal: bool, args: list[Node]) -> Node:
        graph, kind = self._graph, type(expression)
        if expression.is_Atom:
            return args[0] if args else self._atom(expression)
        if kind is Tabulated:
            return self._table(expression.table, args[0])
        if kind is sympy.Add:
            return graph.sum(args if literal else sorted(args, key=_steadiest_first))
        if kind is sympy.Mul:
            return self._product(_arguments(expression), args, literal)
        if kind is sympy.Pow:
            base, exponent = args
            inverse = exponent.op == "const" and exponent.value < 0 and exponent.value.is_integer()
            return 1 / base**-exponent if inverse else base**exponent
        if kind is sympy.Piecewise:
            result = graph.nan
            for value, test in reversed(list(zip(args[::2], args[1::2], strict=True))):
                result = self._condition(test).call("select", value, result)
            return result
        if kind is sympy.UnevaluatedExpr:
            return args[0]
        if kind in _CONDITIONS:
            logical = not expression.is_Relational
            return _CONDITIONS[kind](*(self._condition(arg) if logical else arg for arg in args))
        return self._function(_FUNCTIONS[kind.__name__], args)

    def _table(self, table: Table, argument: Node) -> Node:
        if table not in self.tables:
            self.tables.append(table)
        offset = offsets([vars(each) for each in self.tables])[self.tables.index(table)]
        return self._graph.apply("table", offset, len(table.times), DEGREES[table.kind], argument)

    def _atom(self, atom: Any) -> Node:
        if atom in self._inputs:
            return self._inputs[atom]
        if atom is sympy.true or atom is sympy.false:
            return self._graph.true if atom else self._graph.false
        if atom is sympy.I:
            raise self._refusal(
                "I", "the imaginary unit; models are real, so for a variable write I = symbols('I')"
            )
        if atom is sympy.zoo:
            raise self._refusal("zoo", "sympy's result of a division by zero; mend that term")
        if not (atom.is_Number or atom.is_NumberSymbol):
            raise self._refusal(str(atom), "which is neither a number nor a declared symbol")
        value = float(atom)
        if math.isinf(value) and atom.is_finite:
            raise self._refusal(f"{atom.evalf(3)}", "which is too large for a float; rescale")
        return self._graph.const(value)

    @staticmethod
    def _condition(node: Node) -> Node:
        """sympy lets a bare symbol stand for a condition: it holds where the symbol is not 0."""
        return node if node.op in CONDITIONS else ~node.call("eq", 0)

    def _function(self, op: str, args: list[Node]) -> Node:
        if op == "gamma" and args[0].depends & (STATE | TIME):
            raise self._refusal(
                "gamma", "of a state or of time; it may take only constants and parameters"
            )
        if op in ("min", "max"):
            return reduce(lambda a, b: a.call(op, b), args)
        if op == "log" and len(args) == 2:
            return args[0].call("log") / args[1].call("log")
        return self._graph.apply(op, *args)

    def _product(self, factors: Sequence[Any], nodes: list[Node], literal: bool) -> Node:
        graph = self._graph
        above: list[Node] = []
        below: list[Node] = []
        for factor, node in zip(factors, nodes, strict=True):
            if factor.is_Rational and max(abs(factor.p), factor.q) <= 2**53:
                above.append(graph.const(factor.p))
                below.append(graph.const(factor.q))
            elif node.op == "div" and node.args[0] is graph.one:
                below.append(node.args[1])
            else:
                above.append(node)

        def product(group: Iterable[Node]) -> Node:
            return reduce(Node.__mul__, sorted(group, key=_steadiest_first), graph.one)

        if literal:
            return product(above) / product(below)
        steady_above, steady_below = (
            product(node for node in group if not node.depends & STATE) for group in (above, below)
        )
        top, bottom = (
            product(node for node in group if node.depends & STATE) for group in (above, below)
        )
        coefficient = steady_above / steady_below
        return coefficient / bottom if top is graph.one else coefficient * (top / bottom)

    def _refusal(self, name: str, reason: str) -> SpecError:
        return SpecError(f"{self._where} uses {name}, {reason}", name)


def _steadiest_first(node: Node) -> tuple[int, int]:
    return min(node.depends, STATE), node.serial
