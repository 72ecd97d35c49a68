"""The description of a dynamical system, in sympy's terms."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

from sympy import Expr, Symbol

from codegen.shown import ShownAsEquations
from codegen.spec import checks
from codegen.spec.jumps import Jump
from codegen.spec.names import Names
from codegen.spec.notations import Notations
from codegen.spec.terms import moving_causes


class Model(ShownAsEquations):
    """A system of ordinary or Caputo differential equations. It is checked here and is immutable.

    Args:
        equations: each state's symbol and its right-hand side, in state order.
        parameters: each parameter's symbol and its default, in declared order.
        initial: a value for every state: a number, or an expression in parameters.
        terms: named quantities, which the equations and each other may use.
        jumps: sudden changes of the states.
        order: the Caputo order: a number, a parameter, or a dict of them by state.
        scenarios: named sets of parameter overrides.
        name: the name of the generated module; a spec file's stem by default.
        time: the symbol for time, if the equations use it.
        bounds: `(low, high)` by state; None leaves a side open.
        events: named expressions whose zero crossings a simulation reports.
        description: what the model is about.
        source: where it was published.
    """

    equations: Mapping[Symbol, Expr]
    parameters: Mapping[Symbol, float]
    initial: Mapping[Symbol, float | Expr] | None
    terms: Mapping[Symbol, Expr]
    jumps: tuple[Jump, ...]
    order: Mapping[Symbol, float | Symbol]
    scenarios: Mapping[str, Mapping[Symbol, float]]
    name: str | None
    time: Symbol | None
    bounds: Mapping[Symbol, tuple[float, float]]
    events: Mapping[str, Expr]
    description: str
    source: str
    _path: Path | None
    _ignores_case = False  # in the names that callers give, as XPP does

    def __init__(
        self,
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, Any] | None = None,
        *,
        initial: Mapping[Any, Any] | None = None,
        terms: Mapping[Any, Any] | None = None,
        jumps: Sequence[Jump] = (),
        order: Any = None,
        scenarios: Mapping[str, Mapping[Any, Any]] | None = None,
        name: str | None = None,
        time: Symbol | None = None,
        bounds: Mapping[Any, Any] | None = None,
        events: Mapping[str, Any] | None = None,
        description: str = "",
        source: str = "",
    ) -> None:
        equations = checks.mapping(equations, "equations", "{x: r*x}")
        parameters = checks.mapping(parameters, "parameters", "{r: 1.0}")
        terms = checks.mapping(terms, "terms", "{N: S + I}")
        notations = Notations([*equations, *parameters, *terms], time)
        terms, jumps = notations.plain(terms), notations.plain(jumps)
        equations, parameters, initial, order, scenarios, bounds, events = map(
            notations.plain, (equations, parameters, initial, order, scenarios, bounds, events)
        )
        names = Names(equations, parameters, terms, notations.time)
        terms = checks.terms(terms, names)
        causes = moving_causes(terms, [*equations, *filter(None, [notations.time])])
        defaults = checks.defaults(parameters)
        orders = checks.orders(order, names, defaults)
        self.__setstate__(
            {
                "equations": checks.equations(equations, names),
                "parameters": defaults,
                "initial": checks.initial(initial, names, causes),
                "terms": terms,
                "jumps": checks.jumps(jumps, names, causes),
                "order": orders,
                "scenarios": checks.scenarios(scenarios, names, orders),
                "name": None if name is None else checks.text(name, "name"),
                "time": notations.time,
                "bounds": checks.bounds(bounds, names),
                "events": checks.events(events, names),
                "description": checks.text(description, "description"),
                "source": checks.text(source, "source"),
                "_path": None,
            }
        )

    def _from_file(self, path: Path) -> Model:
        located = copy.copy(self)
        vars(located).update(_path=path, name=path.stem if self.name is None else self.name)
        return located

    def _ignoring_case(self) -> Model:
        vars(self)["_ignores_case"] = True
        return self

    def __setattr__(self, attribute: str, value: object) -> None:
        raise AttributeError(f"a Model is immutable; make a new one with another {attribute}")

    def __getstate__(self) -> dict[str, Any]:
        return {key: _thawed(value) for key, value in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {"terms": {}, "jumps": ()} | state  # format 1 has neither
        vars(self).update({key: _frozen(value) for key, value in state.items()})

    def __repr__(self) -> str:
        states = ", ".join(state.name for state in self.equations)
        parameters = ", ".join(parameter.name for parameter in self.parameters) or "none"
        return f"<Model {self.name or 'without a name'}: states {states}; parameters {parameters}>"


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return MappingProxyType({key: _frozen(item) for key, item in value.items()})
    return value


def _thawed(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _thawed(item) for key, item in value.items()}
    return value
