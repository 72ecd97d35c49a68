"""From a file's formulas to sympy."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import sympy
from sympy.logic.boolalg import Boolean

from codegen.formats import arithmetic
from codegen.formats.draft import Draft
from codegen.formats.formulas import Formula, Function

# A part beyond either becomes a term: sympy recurses through levels, and prints an argument once
# for each of its uses.
_DEEPEST_PART, _LARGEST_ARGUMENT = 24, 40
_MOST_BRANCHES = 16  # of one Piecewise; sympy compares each with all before it

Meaning = Callable[[str], Any]  # of a name: a float or an expression


class _Part(NamedTuple):
    value: Any  # a float, an expression or a condition
    size: int = 1
    depth: int = 0
    has_branches: bool = False


class Translator:
    """A condition counts as 1 or 0 where a number is due, and a number holds unless it is 0."""

    def __init__(self, draft: Draft, functions: Mapping[str, Function], meaning: Meaning) -> None:
        self._draft, self._functions, self._meaning = draft, functions, meaning
        self._names: dict[Any, sympy.Symbol] = {}

    def value(self, formula: Formula) -> Any:
        """A float if it holds no symbol."""
        return self._as_number(self._part(formula, {})).value

    def expression(self, formula: Formula) -> Any:
        return self._draft.expression(self.value(formula))

    def condition(self, formula: Formula) -> Any:
        return self._as_condition(self._part(formula, {})).value

    def _part(self, formula: Formula, local: Mapping[str, _Part]) -> _Part:
        if isinstance(formula, float):
            return _Part(formula)
        if isinstance(formula, str):
            return local[formula] if formula in local else _Part(self._meaning(formula))
        operation, *operands = formula
        if operation == "let":
            name, value, body = operands
            return self._part(body, {**local, name: self._part(value, local)})
        parts = []
        for operand in operands[operation == "call" :]:
            parts.append(self._part(operand, local))
        if operation == "call":
            function = self._functions[operands[0]]
            parts = [self._named(p) if p.size > _LARGEST_ARGUMENT else p for p in parts]
            return self._part(function.body, dict(zip(function.arguments, parts, strict=True)))
        part = self._combined(operation, parts)
        return self._named(part) if part.depth > _DEEPEST_PART else part

    def _combined(self, operation: Any, parts: list[_Part]) -> _Part:
        if operation == "cases":
            return self._cases(parts)
        if operation in ("And", "Or", "Xor", "Not"):
            parts = [self._as_condition(part) for part in parts]
            if operation == "Xor":  # which sympy writes out in every combination
                total = self._combined("add", parts)
                return self._as_condition(self._combined("Mod", [total, _Part(2.0)]))
            return _above(parts, getattr(sympy, operation)(*(part.value for part in parts)))
        parts = [self._as_number(part) for part in parts]
        if operation in arithmetic.COMPARISONS:
            return self._compared(operation, parts)
        values = [part.value for part in parts]
        if callable(operation):
            value = operation(*values)
            return _above(parts, self._meaning(value) if isinstance(value, str) else value)
        if all(isinstance(value, float) for value in values):
            return _Part(arithmetic.computed(operation, values))
        if operation == "div" and isinstance(values[1], float) and not values[1]:
            operation, values[1] = "mul", math.inf
        return _above(parts, arithmetic.applied(operation, [*map(self._draft.expression, values)]))

    def _compared(self, operation: str, parts: list[_Part]) -> _Part:
        # sympy would multiply out the branches of both sides.
        parts = [self._named(part) if part.has_branches else part for part in parts]
        a, b = (part.value for part in parts)
        if isinstance(a, float) and isinstance(b, float):
            return _Part(sympy.true if arithmetic.COMPARISONS[operation](a, b) else sympy.false)
        sides = map(self._draft.expression, (a, b))
        return _above(parts, getattr(sympy, operation)(*sides, evaluate=False))

    def _cases(self, parts: list[_Part]) -> _Part:
        """Of values and conditions in turn, and last what it is otherwise."""
        pairs, rest = [], self._as_number(parts[-1])
        for value, test in zip(parts[:-1:2], map(self._as_condition, parts[1::2]), strict=True):
            if test.value is sympy.true:
                rest = self._as_number(value)
                break
            if test.value is not sympy.false:
                pairs.append((self._as_number(value), test))
        while pairs:
            pairs, last = pairs[:-_MOST_BRANCHES], pairs[-_MOST_BRANCHES:]
            last.append((rest, _Part(sympy.true)))
            branches = [(self._draft.expression(value.value), test.value) for value, test in last]
            rest = _above([p for pair in last for p in pair], sympy.Piecewise(*branches), True)
            rest = self._named(rest) if pairs else rest
        return rest

    def _as_number(self, part: _Part) -> _Part:
        if not _is_condition(part.value):
            return part
        return _above([part], sympy.Piecewise((1, part.value), (0, True)), True)

    def _as_condition(self, part: _Part) -> _Part:
        return part if _is_condition(part.value) else self._compared("Ne", [part, _Part(0.0)])

    def _named(self, part: _Part) -> _Part:
        value = self._as_number(part).value
        if isinstance(value, float) or value.is_Atom:
            return _Part(value)
        if value not in self._names:
            self._names[value] = self._draft.new_term("part", value)
        return _Part(self._names[value])


def _is_condition(value: Any) -> bool:
    return isinstance(value, Boolean) and not isinstance(value, sympy.Expr)


def _above(parts: Sequence[_Part], value: Any, has_branches: bool = False) -> _Part:
    if isinstance(value, float) or value.is_Number:
        return _Part(float(value))
    return _Part(
        value,
        1 + sum(part.size for part in parts),
        1 + max((part.depth for part in parts), default=0),
        has_branches or any(part.has_branches for part in parts),
    )
