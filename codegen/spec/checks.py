"""One function per argument of `Model`: each refuses bad input and returns its plain form."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Number
from typing import Any, TypeAlias

from sympy import Expr, Symbol, sympify
from sympy.logic.boolalg import Boolean

from codegen.errors import SpecError
from codegen.spec.names import Names

Order: TypeAlias = float | Symbol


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


def events(given: Any, names: Names) -> dict[str, Expr]:
    return {
        text(name, "an event's name"): _expression(value, names, f"the event {name!r}", name)
        for name, value in mapping(given, "events", '{"peak": x - 1}').items()
    }


def defaults(given: Mapping[Symbol, Any]) -> dict[Symbol, float]:
    return {
        symbol: _value_of(symbol, value, f"the default of {symbol.name!r}")
        for symbol, value in given.items()
    }


def initial(given: Any, names: Names) -> dict[Symbol, float] | None:
    if given is None:
        return None
    values = _keyed(mapping(given, "initial", "{x: 1.0}"), names, "state", "initial")
    for state in names.states:
        if state not in values:
            raise SpecError(f"initial has no value for {state.name!r}; add one", state.name)
    return {
        state: _value_of(state, values[state], f"the initial value of {state.name!r}")
        for state in names.states
    }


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
            values[symbol] = _value_of(symbol, value, f"{symbol.name!r} in {where}")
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


def _value_of(symbol: Symbol, value: Any, what: str) -> float:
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
