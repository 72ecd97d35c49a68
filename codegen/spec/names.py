"""The symbols that a model declares, and the errors for those it does not."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy
from sympy import Basic, Symbol

from codegen.errors import SpecError, nearest, suggestion

MOST_STATES = 50_000


class Names:
    """States, parameters, terms and time by name. A name stands for one symbol in one role."""

    def __init__(
        self, states: Iterable[Any], parameters: Iterable[Any], terms: Iterable[Any], time: Any
    ) -> None:
        self._symbols: dict[str, Symbol] = {}
        self._roles: dict[str, str] = {}
        self._checked: dict[int, Basic] = {}
        self.states = [self._declare(state, "state") for state in states]
        for parameter in parameters:
            self._declare(parameter, "parameter")
        for term in terms:
            self._declare(term, "term")
        if time is not None:
            self._declare(time, "time")
        if len(self.states) > MOST_STATES:
            raise SpecError(
                f"the model has {len(self.states):,} states; the limit is {MOST_STATES:,}"
            )
        if not self.states:
            raise SpecError("equations is empty; give at least one, as in {x: r*x}")

    def _declare(self, symbol: Any, role: str) -> Symbol:
        if not isinstance(symbol, Symbol):
            raise _not_a_symbol(symbol, role)
        name = symbol.name
        if self._roles.get(name) == role:
            raise _twins(name, f"the {role}s")
        if name in self._roles:
            raise SpecError(
                f"{name!r} is both a {self._roles[name]} and "
                f"{'the time' if role == 'time' else f'a {role}'}; rename one of them",
                name,
            )
        self._symbols[name], self._roles[name] = symbol, role
        return symbol

    def find(self, key: Any, role: str, where: str) -> Symbol:
        """The state or parameter that a dict key means, be it the symbol or its name."""
        name = key.name if isinstance(key, Symbol) else str(key)
        found = self._roles.get(name)
        if found == role:
            return self._symbols[name]
        if found is not None and where.startswith("the jump") and found == "parameter":
            raise SpecError(
                f"{where} changes the parameter {name!r}; make it a state with the rate 0", name
            )
        if found is not None:
            raise SpecError(
                f"{where} takes {role}s, and {name!r} is a {found} symbol; remove it there", name
            )
        known = (other for other, its_role in self._roles.items() if its_role == role)
        raise SpecError(
            f"{where} names the unknown {role} {name!r}; {suggestion(name, known)}", name
        )

    def require_declared(self, expression: Basic, where: str) -> None:
        """Refuse an expression that holds a symbol that was not declared."""
        # sympy's free_symbols walks a shared subexpression once per use, which can take for ever.
        stack = [expression]
        while stack:
            part = stack.pop()
            if id(part) in self._checked:
                continue
            self._checked[id(part)] = part
            if isinstance(part, Symbol):
                self._require_symbol(part, where)
            elif isinstance(part, sympy.Indexed):
                self._require_symbol(Symbol(str(part)), where)
            elif not hasattr(part, "bound_symbols"):  # sums and integrals are refused by name later
                stack.extend(reversed(part.args))

    def _require_symbol(self, symbol: Symbol, where: str) -> None:
        name = symbol.name
        if name in self._symbols:
            if self._symbols[name] != symbol:
                raise _twins(name, where)
            return
        mend = "add it to parameters with a default"
        if name == "t" and "time" not in self._roles.values():
            mend = f"if it is the time, pass time=t; otherwise {mend}"
        elif match := nearest(name, self._symbols):
            mend = f"did you mean {match!r}? Otherwise {mend}"
        raise SpecError(f"{where} uses the undeclared symbol {name!r}; {mend}", name)


def _twins(name: str, where: str) -> SpecError:
    return SpecError(
        f"two different symbols are named {name!r} (found in {where}): their assumptions, such as "
        "positive=True, differ; create the symbol once and use it everywhere",
        name,
    )


def _not_a_symbol(key: Any, role: str) -> SpecError:
    name = getattr(key, "__name__", None) or str(key)
    if isinstance(key, str):
        kind = "a string"
    elif getattr(sympy, name, None) is key:
        kind = f"sympy's own {name}"
    else:
        kind = f"of type {type(key).__name__}"
    plain = name if name.isidentifier() else "x"
    return SpecError(
        f"the {role} {name!r} is {kind}, not a symbol; declare one, as in "
        f"{plain} = symbols({plain!r})",
        name,
    )
