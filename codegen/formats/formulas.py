"""Formulas as the readers hand them on, and their size once functions are written out.

A formula is a float, a name, or a tuple of an operation and its operands. Beside the operations of
`arithmetic.py` there are:

    ("call", name, *arguments)     a `Function`
    ("let", name, value, body)
    (python_function, *operands)   it is given their values, and returns a name or a value
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from codegen.errors import SpecError, suggestion
from codegen.formats.limits import MOST_LEVELS, MOST_OPERATIONS

Formula: TypeAlias = float | str | tuple[Any, ...]


@dataclass(frozen=True)
class Function:
    arguments: tuple[str, ...]
    body: Formula


def too_deep() -> SpecError:
    return SpecError(
        f"a formula is nested over {MOST_LEVELS} levels deep, which is the limit; name its parts"
    )


def too_long() -> SpecError:
    return SpecError(
        f"written out, the formulas take over {MOST_OPERATIONS:,} operations, which is the limit; "
        "name the parts that they repeat"
    )


class Gauge:
    """Checks the calls in formulas, and adds up their size without writing anything out."""

    def __init__(self, functions: Mapping[str, Function]) -> None:
        self._functions, self._operations = functions, 0
        self._known: dict[int, tuple[Formula, int, int]] = {}
        self._calling: set[str] = set()

    def add(self, formula: Formula) -> None:
        self._operations += self._size(formula, 0)[0]
        if self._operations > MOST_OPERATIONS:
            raise too_long()

    def _size(self, formula: Formula, level: int) -> tuple[int, int]:
        """Operations and levels."""
        if not isinstance(formula, tuple):
            return 1, 0
        if level >= MOST_LEVELS:
            raise too_deep()
        if id(formula) not in self._known:
            called = formula[1] if formula[0] == "call" else None
            operations, levels = 1, 0
            for place, part in enumerate(formula[1:]):
                is_body = called is not None and not place
                if is_body:
                    part = self._enter(called, len(formula) - 2)
                size, depth = self._size(part, level + 1)
                if is_body:
                    self._calling.remove(formula[1])
                operations, levels = operations + size, max(levels, depth)
            self._known[id(formula)] = formula, operations, levels + 1
        _, operations, levels = self._known[id(formula)]
        if level + levels > MOST_LEVELS:
            raise too_deep()
        return operations, levels

    def _enter(self, name: Any, given: int) -> Formula:
        if name not in self._functions:
            known = (other for other in self._functions if other.isidentifier())
            raise SpecError(f"unknown function {name!r}; {suggestion(name, known)}", name)
        if name in self._calling:
            raise SpecError(f"the function {name!r} calls itself; write it without that", name)
        function = self._functions[name]
        if given != (count := len(function.arguments)):
            raise SpecError(f"{name} takes {count} argument{'s' * (count != 1)}, not {given}", name)
        self._calling.add(name)
        return function.body
