"""libsbml's trees as formulas."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from typing import Any

from codegen.errors import SpecError
from codegen.formats.arithmetic import FUNCTIONS
from codegen.formats.formulas import Formula, Function, too_deep
from codegen.formats.limits import MOST_LEVELS
from codegen.formats.sbml.library import libsbml
from codegen.spec.tables import Table

# No id can hold a space.
TIME, RATE_OF = " time", " rate of "
_LARGEST_FACTORIAL = 170  # that a double holds


def _kinds(prefix: str, names: Mapping[str, Any]) -> dict[int, Any]:
    found = {getattr(libsbml, f"AST_{prefix}{name}", None): op for name, op in names.items()}
    return {kind: op for kind, op in found.items() if kind is not None}


_CONSTANTS = _kinds("CONSTANT_", {"PI": math.pi, "E": math.e, "TRUE": 1.0, "FALSE": 0.0})
_CONSTANTS |= _kinds("NAME_", {"TIME": TIME, "AVOGADRO": 6.02214179e23})  # as SBML fixes it
_UNARY = _kinds("FUNCTION_", {name.upper(): name for name in FUNCTIONS})
_UNARY |= _kinds("FUNCTION_ARC", {name[1:].upper(): name for name in FUNCTIONS if name[0] == "a"})
_UNARY |= _kinds("", {"FUNCTION_LN": "log", "LOGICAL_NOT": "Not"})
_BINARY = _kinds("", {"DIVIDE": "div", "POWER": "pow", "FUNCTION_POWER": "pow"})
_ANY_NUMBER = _kinds("", {"PLUS": "add", "TIMES": "mul"})
_ANY_NUMBER |= _kinds("LOGICAL_", {"AND": "And", "OR": "Or", "XOR": "Xor"})
_EXTREMES = _kinds("FUNCTION_", {"MIN": "Min", "MAX": "Max"})
_RELATIONS = _kinds(
    "RELATIONAL_", {"LT": "Lt", "LEQ": "Le", "GT": "Gt", "GEQ": "Ge", "EQ": "Eq", "NEQ": "Ne"}
)
_CALLS = _kinds(
    "FUNCTION_", {name.upper(): f"<{name}>" for name in ("log", "rem", "quotient", "factorial")}
)
_CALLS |= _kinds("", {"LOGICAL_IMPLIES": "<implies>", "FUNCTION_ROOT": "<root>"})


@cache
def _factorials() -> Table:
    whole = range(_LARGEST_FACTORIAL + 1)
    return Table(whole, [float(math.factorial(k)) for k in whole], "step", name="factorial")


def _factorial(count: Any) -> Any:
    """A table, since the gamma function takes no state."""
    return math.nan if isinstance(count, float) and math.isnan(count) else _factorials()(count)


_QUOTIENT = ("div", "a", "b")
_REMAINDER = ("Mod", ("Abs", "a"), ("Abs", "b"))
BUILT_IN = {
    "<log>": Function(("base", "a"), ("div", ("log", "a"), ("log", "base"))),
    "<root>": Function(("degree", "a"), ("pow", "a", ("div", 1.0, "degree"))),
    "<implies>": Function(("a", "b"), ("Or", ("Not", "a"), "b")),
    # Both round towards 0.
    "<quotient>": Function(
        ("a", "b"),
        ("cases", ("ceiling", _QUOTIENT), ("Lt", _QUOTIENT, 0.0), ("floor", _QUOTIENT)),
    ),
    "<rem>": Function(("a", "b"), ("cases", ("neg", _REMAINDER), ("Lt", "a", 0.0), _REMAINDER)),
    "<factorial>": Function(
        ("a",), ("cases", math.inf, ("Gt", "a", float(_LARGEST_FACTORIAL)), (_factorial, "a"))
    ),
}


def formula_of(node: Any, local: Mapping[str, str], level: int = 0) -> Formula:
    """`local` gives the model-wide names of a reaction's own parameters."""
    kind = node.getType()
    if kind == libsbml.AST_NAME:
        name: str = node.getName()
        return local.get(name, name)
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]  # type: ignore[no-any-return]
    if kind == libsbml.AST_REAL_E and math.isfinite(mantissa := node.getMantissa()):
        digits, _, exponent = repr(mantissa).partition("e")  # libsbml's product rounds twice
        return float(f"{digits}e{int(exponent or 0) + node.getExponent()}")
    if node.isNumber():
        return float(node.getValue())
    if level >= MOST_LEVELS:
        raise too_deep()
    operands = []
    for child in _operands(node, kind):
        operands.append(formula_of(child, local, level + 1))
    return _operation(node, kind, operands)


def _children(node: Any) -> list[Any]:
    return [node.getChild(k) for k in range(node.getNumChildren())]


def _operands(node: Any, kind: int) -> list[Any]:
    """A sum of sums is one level, and so is a chain of `otherwise`."""
    waiting = _children(node)[::-1]
    operands: list[Any] = []
    while waiting:
        child = waiting.pop()
        is_otherwise = kind == libsbml.AST_FUNCTION_PIECEWISE and not (waiting or len(operands) % 2)
        if (kind in _ANY_NUMBER or is_otherwise) and child.getType() == kind:
            waiting += _children(child)[::-1]
        else:
            operands.append(child)
    return operands


def _operation(node: Any, kind: int, operands: list[Formula]) -> Formula:
    count = len(operands)
    if kind in _ANY_NUMBER:
        return (_ANY_NUMBER[kind], *operands)
    if kind == libsbml.AST_MINUS and count in (1, 2):
        return ("neg", operands[0]) if count == 1 else ("add", operands[0], ("neg", operands[1]))
    if kind == libsbml.AST_FUNCTION:
        return ("call", node.getName(), *operands)
    if kind in _CALLS:
        return ("call", _CALLS[kind], *operands)
    if kind == libsbml.AST_FUNCTION_PIECEWISE:
        return ("cases", *operands, *[math.nan] * (count % 2 == 0))
    if kind in _RELATIONS:
        return ("And", *((_RELATIONS[kind], a, b) for a, b in pairwise(operands)))
    if kind == libsbml.AST_FUNCTION_DELAY:
        raise SpecError(
            "delayed values (the delay function) are not supported; use a tool for delay equations"
        )
    if kind == libsbml.AST_FUNCTION_RATE_OF and count == 1 and isinstance(operands[0], str):
        return RATE_OF + operands[0]
    for operations, fits in ((_EXTREMES, count > 0), (_BINARY, count == 2), (_UNARY, count == 1)):
        if kind in operations and fits:
            return (operations[kind], *operands)
    name = node.getName() or node.getOperatorName() or "an operator"
    raise SpecError(f"{name!r} with {count} operands is not SBML's mathematics; mend the formula")
