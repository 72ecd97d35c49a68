"""XPP's formulas. Names ignore case, spaces count for nothing, and operators group to the left."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any, Protocol

from codegen.errors import SpecError
from codegen.formats.formulas import Formula, Function, too_deep, too_long
from codegen.formats.limits import MOST_LEVELS, MOST_OPERATIONS

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{NUMBER}|i'|[a-z_][a-z0-9_]*|\*\*|[<>=!]=|.")
_SUM, _PRODUCT, _POWER = 1, 2, 3  # comparisons bind as tightly as powers
_OPERATORS = {
    "+": (_SUM, "add"), "-": (_SUM, "add"), "|": (_SUM, "Or"),
    "*": (_PRODUCT, "mul"), "/": (_PRODUCT, "div"), "&": (_PRODUCT, "And"),
    "^": (_POWER, "pow"), "**": (_POWER, "pow"), "<": (_POWER, "Lt"), ">": (_POWER, "Gt"),
    "<=": (_POWER, "Le"), ">=": (_POWER, "Ge"), "==": (_POWER, "Eq"), "!=": (_POWER, "Ne"),
}  # fmt: skip
_AS_IN_SYMPY = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "erf", "erfc")
_UNARY = {
    **{name: name for name in (*_AS_IN_SYMPY, "asin", "acos", "atan")},
    "ln": "log", "abs": "Abs", "flr": "floor", "ceil": "ceiling", "sign": "sign",
}  # fmt: skip
_REMAINDER = ("Mod", ("Abs", "a"), ("Abs", "b"))
BUILT_IN = {
    **{name: Function(("a",), (operation, "a")) for name, operation in _UNARY.items()},
    "sqrt": Function(("a",), ("pow", "a", 0.5)),
    "log10": Function(("a",), ("div", ("log", "a"), math.log(10))),
    "lgamma": Function(("a",), ("log", ("Abs", ("gamma", "a")))),
    "heav": Function(("a",), ("Heaviside", "a", 1.0)),
    "atan2": Function(("a", "b"), ("atan2", "a", "b")),
    "min": Function(("a", "b"), ("Min", "a", "b")),
    "max": Function(("a", "b"), ("Max", "a", "b")),
    # C's remainder, plus b where that is negative.
    "mod": Function(
        ("a", "b"),
        (
            "cases",
            *(("Mod", "a", "b"), ("Gt", "b", 0.0)),
            *(("add", "b", ("neg", _REMAINDER)), ("And", ("Lt", "a", 0.0), _REMAINDER)),
            _REMAINDER,
        ),
    ),
}
_REFUSED = {
    **dict.fromkeys(("delay", "del_shft"), "delays are"),
    **dict.fromkeys(("ran", "normal", "poisson"), "noise is"),
    **dict.fromkeys(("besselj", "bessely", "besseli"), "Bessel functions are"),
    **dict.fromkeys(("set", "ishift", "hom_bcs"), "this function is"),
}


class Names(Protocol):
    def whole(self, formula: Formula) -> int: ...
    def shifted(self, name: str) -> Callable[[Any], str]: ...


class Parser:
    def __init__(self, names: Names) -> None:
        self._names, self._summands = names, 0
        self._tokens: list[str] = []  # the next one last

    def parse(self, text: str) -> Formula:
        outer = self._tokens  # the limit of a sum may need another formula read
        self._tokens = ["", *reversed(_TOKEN.findall("".join(text.lower().split())))]
        formula = self._chain(_SUM, 0)
        self._expect("")
        self._tokens = outer
        return formula

    def _expect(self, wanted: str) -> None:
        if self._tokens[-1] != wanted:
            raise self._unexpected(repr(wanted) if wanted else "an operator")
        self._tokens.pop()

    def _unexpected(self, wanted: str) -> SpecError:
        rest = "".join(reversed(self._tokens[-12:]))[:30]
        return SpecError(
            f"expected {wanted} " + (f"at {rest!r}" if rest else "where the line ends")
        )

    def _chain(self, weakest: int, level: int) -> Formula:
        if level >= 2 * MOST_LEVELS:
            raise too_deep()
        operands, joined_by = [self._operand(weakest, level)], ""
        while (found := _OPERATORS.get(self._tokens[-1])) and found[0] >= weakest:
            sign, (strength, operation) = self._tokens.pop(), found
            if joined_by and (operation != joined_by or operation not in ("add", "mul", "Or")):
                operands = [(joined_by, *operands)]
            operand, joined_by = self._chain(strength + 1, level + 1), operation
            operands.append(("neg", operand) if sign == "-" else operand)
        return (joined_by, *operands) if joined_by else operands[0]

    def _operand(self, weakest: int, level: int) -> Formula:
        token = self._tokens[-1]
        if token == "(":
            return self._bracketed(1, level)[0]
        if not (token in ("-", "+") or re.match(r"[a-z_]|\.?[0-9]", token)):
            raise self._unexpected("a number, a name or a bracket")
        self._tokens.pop()
        if token in ("-", "+", "not"):
            operand = self._chain(max(weakest, _POWER), level + 1)
            return operand if token == "+" else ("neg" if token == "-" else "Not", operand)
        if not (token[0].isalpha() or token[0] == "_"):
            return float(token)
        if token == "int" and self._tokens[-1] in ("{", "["):
            raise SpecError("Volterra integrals are not supported")
        return self._call(token, level) if self._tokens[-1] == "(" else token

    def _bracketed(self, count: int | None, level: int, after: str = "") -> list[Formula]:
        for token in [after, "("] if after else ["("]:
            self._expect(token)
        items = [self._chain(_SUM, level + 1)]
        while len(items) < count if count else self._tokens[-1] == ",":
            self._expect(",")
            items.append(self._chain(_SUM, level + 1))
        self._expect(")")
        return items

    def _call(self, name: str, level: int) -> Formula:
        if name in _REFUSED:
            raise SpecError(f"{_REFUSED[name]} not supported ({name})", name)
        level += 1
        if name == "if":
            (test,), (chosen,) = self._bracketed(1, level), self._bracketed(1, level, "then")
            return ("cases", chosen, test, *self._bracketed(1, level, "else"))
        if name == "sum":
            limits, (body,) = self._bracketed(2, level), self._bracketed(1, level, "of")
            first, last = map(self._names.whole, limits)
            self._summands += max(last + 1 - first, 0)
            if 4 * self._summands > MOST_OPERATIONS:  # the fewest that a summand takes
                raise too_long()
            return ("add", *(("let", "i'", float(k), body) for k in range(first, last + 1)))
        if name == "shift":
            start, offset = self._bracketed(2, level)
            if not isinstance(start, str):
                raise SpecError("shift takes a variable's name first")
            return (self._names.shifted(start), offset)
        return ("call", name, *self._bracketed(None, level))
