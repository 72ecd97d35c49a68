"""Slips of notation in a spec's text: those that would pass silently, and advice for the others."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping
from typing import Any

import sympy

Slip = tuple[int, str, str]  # the line, the name at fault and the message

_SYMPYS_OWN = {
    "I": "the imaginary unit",
    "E": "Euler's number",
    **dict.fromkeys(("S", "N", "O", "Q"), "one of its tools"),
    **dict.fromkeys(
        ("beta", "gamma", "zeta", "Lambda", "Chi", "Ci", "Si", "Li", "rf", "ff"), "a function"
    ),
}
_POWER = "^ is not a power in Python; write **"
_ADVICE = {
    r"U\+(2212|201[0-5])": "that is a typographic minus or dash; type - in its place",
    r"U\+(201[89CD])": "that is a typographic quote; type a plain one",
    r"U\+(00A0|200[0-9AB]|202F|FEFF)": "that is an unusual space; delete it and type a plain one",
    r"U\+(00D7|00B7|22C5|2217)": "type * for a product",
    r"U\+(00B[239]|207[0-9])": "type ** for a power",
    r"operand type\(s\) for \^|expecting bool or Boolean.*\^": _POWER,
    r"[Cc]an(not|'t) convert expression to float|loop of ufunc|has no callable": (
        "math's and numpy's functions take only numbers; use sympy's, as in `from sympy import exp`"
    ),
    r"cannot determine truth value": (
        "if, and, or, min and max take only numbers; use sympy's Piecewise, &, |, Min and Max"
    ),
    r"'Symbol' object is not callable": "a symbol is followed by a bracket; is a * missing?",
    r"^RecursionError": "an expression is nested too deeply for sympy; flatten it",
}


def advice(message: str, line: str) -> str:
    """What to add to Python's own message about this line."""
    found = (text for pattern, text in _ADVICE.items() if re.search(pattern, f"{message} {line}"))
    return f"; {text}" if (text := next(found, None)) else ""


def silent_slips(tree: ast.AST, namespace: Mapping[str, Any]) -> Iterator[Slip]:
    """`namespace` is the spec's, as far as it ran."""
    nodes = list(ast.walk(tree))
    meant = {id(part) for node in nodes for part in _used_as_sympys(node)}
    # A name that the file binds anywhere is the user's own, and so is an E imported by name.
    bound = {n.id for n in nodes if isinstance(n, ast.Name) and not isinstance(n.ctx, ast.Load)}
    bound |= {n.arg for n in nodes if isinstance(n, ast.arg)}
    bound |= {n.name for n in nodes if isinstance(n, ast.alias) and n.name == "E"}
    for node in nodes:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            if _is_number(node.left) or _is_number(node.right):
                yield node.lineno, "^", _POWER
        elif isinstance(node, ast.Dict):
            keys = [key for key in node.keys if isinstance(key, ast.Name)]
            first = {key.id: key for key in reversed(keys)}
            for key in (key for key in keys if first[key.id] is not key):
                yield (
                    key.lineno,
                    key.id,
                    f"{key.id} is twice a key of this dict; keep one",
                )
        elif isinstance(node, ast.Name) and node.id in _SYMPYS_OWN.keys() - bound:
            name = node.id
            if id(node) not in meant and namespace.get(name) is getattr(sympy, name):
                mend = f"add {name} = symbols({name!r})" + ", or write exp(1)" * (name == "E")
                what = f"{name} is sympy's own {name}, {_SYMPYS_OWN[name]}"
                yield node.lineno, name, f"{what}, since the spec does not declare it; {mend}"


def _used_as_sympys(node: ast.AST) -> list[ast.AST]:
    """gamma(a), S.Half and E**x mean sympy's objects."""
    if isinstance(node, ast.Call):
        return [node.func]
    if isinstance(node, ast.Attribute):
        return [node.value]
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        is_exponential = isinstance(node.left, ast.Name) and node.left.id == "E"
        return [node.left] if is_exponential and not _is_number(node.right) else []
    return []


def _is_number(node: ast.AST) -> bool:
    return isinstance(node.operand if isinstance(node, ast.UnaryOp) else node, ast.Constant)
