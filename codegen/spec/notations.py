"""States written as functions x(t), and indexed symbols x[0], turned into plain symbols."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from codegen.errors import SpecError
from codegen.spec.jumps import Jump


class Notations:
    def __init__(self, keys: list[Any], time: Any) -> None:
        """`keys` are the states and parameters as they were written."""
        self.time = time
        self._symbols: dict[Any, sympy.Symbol] = {}
        for key in map(_without_derivative, keys):
            if isinstance(key, AppliedUndef):
                self._take_time_from(key)
            elif not isinstance(key, sympy.Indexed):
                continue
            name = key.func.__name__ if isinstance(key, AppliedUndef) else str(key)
            signs = ("positive", "nonnegative", "real")
            assumed = next(({sign: True} for sign in signs if getattr(key, f"is_{sign}")), {})
            self._symbols[key] = sympy.Symbol(name, **assumed)

    def _take_time_from(self, state: Any) -> None:
        self.time = state.args[0] if self.time is None and state.args else self.time
        if state.args != (self.time,) or not isinstance(self.time, sympy.Symbol):
            raise SpecError(f"{state} must be a function of the time alone", state.func.__name__)

    def plain(self, value: Any) -> Any:
        """An argument of `Model`, with every such key and occurrence replaced."""
        if not self._symbols:
            return value
        if isinstance(value, Jump):
            return value.mapped(self.plain)
        if isinstance(value, list | tuple):
            return [self.plain(item) for item in value]
        if isinstance(value, Mapping):
            return {self.plain(_without_derivative(k)): self.plain(v) for k, v in value.items()}
        return value.xreplace(self._symbols) if isinstance(value, sympy.Basic) else value


def _without_derivative(key: Any) -> Any:
    is_rate = isinstance(key, sympy.Derivative) and key.derivative_count == 1
    return key.expr if is_rate and isinstance(key.expr, AppliedUndef) else key
