"""One function per argument of `Model`: each refuses bad input and returns its plain form."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Number
from typing import Any, TypeAlias

from sympy import Expr, Symbol, sympify
from sympy.logic.boolalg import Boolean

from codegen.errors import SpecError
from codegen.spec.jumps import Jump, jump_label
from codegen.spec.names import Names
from codegen.spec.terms import symbols_in

Order: TypeAlias = float | Symbol
Causes: TypeAlias = Mapping[Symbol, Symbol]  # of each symbol that moves: a state or the time


def mapping(value: Any, what: str, example: str) -> Mapping[Any, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise SpecError(f"{what} must be a dict such as {example}, not {_kind(value)}", what)
    return value


def text(value: Any, what: str) -> str:
    if not isinstance(value, str):
        raise SpecError(f"{what} must be a string, not {_kind(value)}; put it in quotes", what)
    return value


def equations(given: Mapping[Symbol, Any], names: Names) -> dict[Symbol, Expr]:
    return {
        state: _expression(value, names, f"the equation for {state.name!r}", state.name)
        for state, value in given.items()
    }


def terms(given: Mapping[Symbol, Any], names: Names) -> dict[Symbol, Expr]:
    return {
        term: _expression(value, names, f"the term {term.name!r}", term.name)
        for term, value in given.items()
    }


def jumps(given: Any, names: Names, causes: Causes) -> tuple[Jump, ...]:
    listed = [] if given is None else [given] if isinstance(given, Jump) else given
    if not isinstance(listed, list | tuple) or not all(isinstance(j, Jump) for j in listed):
        raise SpecError("jumps must be a list such as [Jump({x: x + 1}, every=7)]", "jumps")
    return tuple(_jump(jump, k, names, causes) for k, jump in enumerate(listed))


def _jump(jump: Jump, place: int, names: Names, causes: Causes) -> Jump:
    name = None if jump.name is None else text(jump.name, "a jump's name")
    where = jump_label(name, place)

    def steady(value: Any, option: str) -> Any:
        return _steady(value, names, causes, f"{option}= of {where}", option)

    def free(option: str) -> Expr | None:
        value = getattr(jump, option)
        return None if value is None else _expression(value, names, f"{option}= of {where}", option)

    every, delay = None if jump.every is None else steady(jump.every, "every"), free("delay")
    if isinstance(every, float) and every <= 0:
        raise SpecError(f"{where} has every={every:g}; give a positive period", "every")
    if delay is not None and delay.is_Number and not delay.is_extended_nonnegative:
        raise SpecError(f"{where} has delay={delay}; give a time from 0 up", "delay")
    return replace(
        jump,
        changes={
            state: _expression(value, names, f"the new {state.name!r} of {where}", state.name)
            for state, value in _keyed(jump.changes, names, "state", where).items()
        },
        at=None if jump.at is None else [steady(time, "at") for time in jump.at],
        every=every,
        when=None if jump.when is None else _condition(jump.when, names, f"when= of {where}"),
        delay=delay,
        priority=free("priority"),
    )


def _condition(value: Any, names: Names, where: str) -> Boolean:
    if isinstance(value, bool):
        raise SpecError(
            f"{where} is plain {value}; write a sympy condition, with Eq(a, b) for a == b", "when"
        )
    if not isinstance(value, Boolean) or isinstance(value, Expr):
        raise SpecError(f"{where} must be a condition such as x > 1, not {_kind(value)}", "when")
    names.require_declared(value, where)
    return value


def _steady(value: Any, names: Names, causes: Causes, what: str, name: str) -> float | Expr:
    """A number, or an expression in parameters."""
    if not isinstance(value, Expr) or not (symbols := symbols_in(value)):
        return _number(value, what, name)
    names.require_declared(value, what)
    for symbol in symbols:
        if symbol in causes:
            through = f" (through the term {symbol.name!r})" * (causes[symbol] != symbol)
            raise SpecError(
                f"{what} uses {causes[symbol].name!r}{through}, which changes during a run; write "
                "it with numbers and parameters",
                name,
            )
    return value


def events(given: Any, names: Names) -> dict[str, Expr]:
    return {
        text(name, "an event's name"): _expression(value, names, f"the event {name!r}", name)
        for name, value in mapping(given, "events", '{"peak": x - 1}').items()
    }


def defaults(given: Mapping[Symbol, Any]) -> dict[Symbol, float]:
    return {
        symbol: value_of(symbol, value, f"the default of {symbol.name!r}")
        for symbol, value in given.items()
    }


def initial(given: Any, names: Names, causes: Causes) -> dict[Symbol, float | Expr] | None:
    if given is None:
        return None
    values = _keyed(mapping(given, "initial", "{x: 1.0}"), names, "state", "initial")
    checked = {}
    for state in names.states:
        if state not in values:
            raise SpecError(f"initial has no value for {state.name!r}; add one", state.name)
        what = f"the initial value of {state.name!r}"
        value = _steady(values[state], names, causes, what, state.name)
        checked[state] = value_of(state, value, what) if isinstance(value, float) else value
    return checked


def orders(given: Any, names: Names, values: Mapping[Symbol, float]) -> dict[Symbol, Order]:
    def checked(order: Any, what: str, name: str) -> Order:
        if isinstance(order, Symbol):
            parameter = names.find(order, "parameter", "order")
            _require_order(values[parameter], f"the order {parameter.name!r}", parameter.name)
            return parameter
        if isinstance(order, list | tuple | str) or getattr(order, "free_symbols", None):
            raise SpecError(
                f"{what} must be a number, a parameter's symbol or a dict of them by state, "
                f"not {_kind(order)}",
                name,
            )
        return _require_order(_number(order, what, name), what, name)

    if not isinstance(given, Mapping):
        shared = 1.0 if given is None else checked(given, "the order", "order")
        return dict.fromkeys(names.states, shared)
    by_state = _keyed(given, names, "state", "order")
    return {
        state: checked(by_state.get(state, 1.0), f"the order of {state.name!r}", state.name)
        for state in names.states
    }


def scenarios(
    given: Any, names: Names, order: Mapping[Symbol, Order]
) -> dict[str, dict[Symbol, float]]:
    checked: dict[str, dict[Symbol, float]] = {}
    for name, overrides in mapping(given, "scenarios", '{"enriched": {K: 8.0}}').items():
        where = f"the scenario {name!r}"
        values = checked[text(name, "a scenario's name")] = {}
        overrides = _keyed(mapping(overrides, where, "{K: 8.0}"), names, "parameter", where)
        for symbol, value in overrides.items():
            values[symbol] = value_of(symbol, value, f"{symbol.name!r} in {where}")
            if symbol in order.values():
                _require_order(values[symbol], f"the order {symbol.name!r} in {where}", symbol.name)
    return checked


def bounds(given: Any, names: Names) -> dict[Symbol, tuple[float, float]]:
    pairs = _keyed(mapping(given, "bounds", "{x: (0, 10)}"), names, "state", "bounds")
    checked = {}
    for state in names.states:
        what = f"the bounds of {state.name!r}"
        try:
            low, high = pairs.get(state, (None, None))
        except (TypeError, ValueError):
            raise SpecError(f"{what} must be a pair (low, high)", state.name) from None
        low = -math.inf if low is None else _number(low, what, state.name, finite=False)
        high = math.inf if high is None else _number(high, what, state.name, finite=False)
        if state.is_nonnegative:
            low = max(low, 0.0)
        if not low < high:
            raise SpecError(f"{what} are ({low:g}, {high:g}); low must be below high", state.name)
        checked[state] = (low, high)
    return checked


def _keyed(given: Mapping[Any, Any], names: Names, role: str, where: str) -> dict[Symbol, Any]:
    values = {}
    for key, value in given.items():
        symbol = names.find(key, role, where)
        if symbol in values:
            raise SpecError(f"{where} gives {symbol.name!r} twice; keep one", symbol.name)
        values[symbol] = value
    return values


def _expression(value: Any, names: Names, where: str, name: str) -> Expr:
    if isinstance(value, str):
        raise SpecError(
            f"{where} is the string {value!r}; write a sympy expression, without the quotes", name
        )
    if isinstance(value, Number) and not isinstance(value, bool | Expr):
        value = sympify(value)
    if isinstance(value, Expr) and not value.is_Matrix:
        names.require_declared(value, where)
        return value
    if type(value).__name__ == "Xor":
        raise SpecError(f"{where} uses ^, which is not a power in Python; write **", name)
    if isinstance(value, Boolean | bool):
        raise SpecError(
            f"{where} is a condition, not an expression; for `a > b` or `Eq(a, b)` write `a - b`",
            name,
        )
    raise SpecError(f"{where} must be a sympy expression or a number, not {_kind(value)}", name)


def _number(value: Any, what: str, name: str, *, finite: bool = True) -> float:
    try:
        if isinstance(value, str | bytes) or getattr(value, "imag", 0) != 0:
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise SpecError(f"{what} must be a real number, not {_kind(value)}", name) from None
    if math.isnan(number) or (finite and math.isinf(number)):
        raise SpecError(f"{what} is {number}; give a finite number", name)
    return number


def value_of(symbol: Symbol, value: Any, what: str) -> float:
    number = _number(value, what, symbol.name)
    # sympy has already simplified on the assumption: Abs(x) is x by now.
    if (number < 0 and symbol.is_nonnegative) or (number > 0 and symbol.is_nonpositive):
        raise SpecError(
            f"{what} is {number:g}, against the sign that its symbol was declared with; "
            "change the value or drop the assumption",
            symbol.name,
        )
    return number


def _require_order(value: float, what: str, name: str) -> float:
    if not 0 < value < 2:
        raise SpecError(f"{what} is {value:g}; a Caputo order must lie in (0, 2)", name)
    return value


def _kind(value: Any) -> str:
    if isinstance(value, str):
        return f"the string {value!r}"
    if isinstance(value, Expr):
        return "a symbolic expression"
    return "None" if value is None else f"a value of type {type(value).__name__}"
