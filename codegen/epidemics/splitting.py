"""The infected states' equations as new infections less all other transfers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy

from codegen.errors import InputError, index_of
from codegen.spec.model import Model
from codegen.spec.terms import written_out
from codegen.symbolic.algebra import by_shape, summands, tidied
from codegen.symbolic.boundary import is_zero
from codegen.symbolic.claims import expression_in
from codegen.symbolic.forms import derivative
from codegen.symbolic.precise import exact

_MOST_STATES = 200


class Splitting:
    def __init__(self, model: Model, infected: Any) -> None:
        self.model, self.states = model, list(model.equations)
        if len(self.states) > _MOST_STATES:
            raise InputError(f"R0 is derived for up to {_MOST_STATES} states; use a smaller model")
        keys = [infected] if isinstance(infected, str | sympy.Basic) else list(infected or ())
        self.infected = list(dict.fromkeys(map(self._state, keys)))
        self.others = [x for x in self.states if x not in self.infected]
        if not self.infected:
            raise InputError("name the infected states, as in infected=['E', 'I']")
        terms = written_out(model.terms)
        self.equations = {x: exact(f.xreplace(terms)) for x, f in model.equations.items()}
        if model.jumps or any(f.has(model.time) for f in self.equations.values() if model.time):
            raise InputError(
                "the next-generation matrix does not take jumps or rates that depend on time; "
                "leave them out, or put a parameter in their place"
            )
        self.absent = dict.fromkeys(self.infected, sympy.S.Zero)
        for x in self.infected:
            self._require_none_without_infection(self.equations[x], f"the rate of {x.name!r}")

    def _state(self, key: Any) -> Any:
        names = [x.name for x in self.states]
        if self.model._ignores_case:
            names, key = [name.lower() for name in names], str(key).lower()
        return self.states[index_of(key, names, "state")]

    def _require_none_without_infection(self, rate: Any, what: str) -> None:
        powers = {
            p: 0 for p in rate.atoms(sympy.Pow) if p.base in self.absent and not p.exp.is_number
        }
        left = rate.xreplace(powers).xreplace(self.absent)
        if left.has(sympy.nan, sympy.zoo) or not is_zero(left):
            raise InputError(
                f"{what} is {str(left)[:80]} where no one is infected, and must be 0 (van den "
                "Driessche and Watmough's condition A4); name every infected state, and remove "
                "any inflow of infected"
            )

    def given(self, new: Any) -> dict[Any, list[Any]]:
        if not isinstance(new, Mapping):
            raise InputError(
                "new must map infected states to their new infections, as {E: beta*S*I}"
            )
        found: dict[Any, list[Any]] = {x: [] for x in self.infected}
        for key, value in new.items():
            if (x := self._state(key)) not in found:
                raise InputError(
                    f"new infections go to {x.name!r}, which is not infected (condition A3); "
                    "add it to the infected states"
                )
            found[x] = [exact(expression_in(self.model, value))]
            self._require_none_without_infection(found[x][0], f"new[{x.name!r}]")
        return found

    def candidates(self) -> dict[Any, list[Any]]:
        """The terms that involve an uninfected state. Those that are gains are new infections."""
        shapes = {x: by_shape(self._parts(self.equations[x]), self.states) for x in self.infected}
        return {
            x: [c * shape for shape, c in own.items() if self.others and shape.has(*self.others)]
            for x, own in shapes.items()
        }

    def _parts(self, rate: Any) -> Iterator[Any]:
        """I (b S - a y) is two terms, and b S I (1 - k V) is one."""
        for term in summands(rate, self.infected):
            is_one = any(
                f.as_base_exp()[0] in self.others for f in sympy.Mul.make_args(sympy.numer(term))
            )
            yield from [term] if is_one else summands(term, self.states)

    def as_written(self, state: Any, terms: Sequence[Any], values: Mapping[Any, Any]) -> Any:
        """Their sum: as the terms of the state's equation, if it consists of whole ones."""
        total = sympy.Add(*terms)
        own = [
            term
            for term in sympy.Add.make_args(self.equations[state])
            if self.others and term.has(*self.others)
        ]
        shapes = (
            by_shape(summands(each, self.states), self.states) for each in (sympy.Add(*own), total)
        )
        return sympy.Add(*own) if next(shapes) == next(shapes) else tidied(total, values)

    def slopes(self, terms: Sequence[Any]) -> list[Any]:
        """Of their sum, by each infected state where all of them are 0."""
        found = dict.fromkeys(self.infected, sympy.S.Zero)
        for term in (part for each in terms for part in summands(each, self.infected)):
            x = next((f for f in sympy.Mul.make_args(term) if f in found), None)
            if x is not None and not (rest := (term / x).xreplace(self.absent)).has(
                sympy.nan, sympy.zoo
            ):
                found[x] += rest
                continue
            for x in self.infected:
                found[x] += derivative(term, x).xreplace(self.absent)
        if any(slope.has(sympy.nan, sympy.zoo) for slope in found.values()):
            raise InputError(
                "the equations have no derivative where no one is infected, so there is no "
                "next-generation matrix; use an incidence that is linear for few infected"
            )
        return list(found.values())


def likely_infected(model: Model, faces: Sequence[Sequence[Any]]) -> list[Any]:
    """The states of each invariant face that gains exactly what another state loses by contact."""
    terms, states = written_out(model.terms), list(model.equations)
    flows = {
        x: by_shape(summands(f.xreplace(terms), states), states) for x, f in model.equations.items()
    }

    def is_infection(face: Sequence[Any], shape: Any) -> bool:
        gained, lost = (
            sympy.Add(*(flows[x].get(shape, 0) for x in states if (x in face) == side))
            for side in (True, False)
        )
        outside = [x for x in states if x not in face]
        return bool(
            outside
            and shape.has(*outside)
            and is_zero(gained + lost)
            and sympy.S(gained.xreplace(model.parameters)).is_positive
        )

    faces = [face for face in faces if not any(set(other) < set(face) for other in faces)]
    chosen = {
        x
        for face in faces
        for own in face
        for shape in flows[own]
        if is_infection(face, shape)
        for x in face
    }
    return [x for x in states if x in chosen] if len(chosen) < len(states) else []
