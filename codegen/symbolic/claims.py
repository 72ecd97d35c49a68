"""A user's formula, in the model's states and parameters."""

from __future__ import annotations

import keyword
import re
from collections.abc import Iterable
from typing import Any

import sympy

from codegen.errors import InputError, suggestion
from codegen.spec.model import Model
from codegen.spec.terms import parts_of, written_out
from codegen.symbolic.forms import names_in


def expression_in(model: Model, given: Any, extra: Iterable[Any] = (), free: bool = False) -> Any:
    """Symbols are matched by name, whatever their assumptions. Text is parsed by sympy, which runs
    it as Python. Unless names are `free`, one that is not the model's or in `extra` is an error."""
    known = names_in(model) | {symbol.name: symbol for symbol in extra}
    try:
        expression = (
            _parsed(given, known) if isinstance(given, str) else sympy.sympify(given, strict=True)
        )
    except Exception as error:
        raise InputError(
            f"{given!r:.80} is not a formula ({type(error).__name__}: {error})"
        ) from None
    if not isinstance(expression, sympy.Expr) or expression.is_Matrix:
        raise InputError(f"expected a formula, found {type(given).__name__} {given!r:.80}")
    parts = list(parts_of([expression]))
    symbols = [part for part in parts if part.is_Symbol and not part.is_Dummy]
    for name in (
        part.func.__name__ for part in parts if isinstance(part, sympy.core.function.AppliedUndef)
    ):
        raise InputError(f"the formula calls {name!r}, which is no function; is a * missing?")
    for name in (symbol.name for symbol in symbols if symbol.name not in known and not free):
        raise InputError(f"the formula uses the unknown symbol {name!r}; {suggestion(name, known)}")
    renamed = {s: known[s.name] for s in symbols if known.get(s.name, s) != s}
    expression = expression.xreplace(renamed) if renamed else expression
    return expression.xreplace(written_out(model.terms)) if model.terms else expression


def _parsed(text: str, known: dict[str, Any]) -> Any:
    """`lambda` is a common name in models, and a keyword to the parser."""
    words = {name: f"{name}__" for name in ("lambda", *known) if keyword.iskeyword(name)}
    names = {f"{name}__": sympy.Symbol(name) for name in words}
    names |= {words.get(name, name): symbol for name, symbol in known.items()}
    text = re.sub(r"\w+", lambda match: words.get(match[0], match[0]), text)
    return sympy.parse_expr(text.replace("^", "**").replace("\N{MINUS SIGN}", "-"), names)
