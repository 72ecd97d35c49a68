"""The steps behind theorems on positivity, boundedness, cycles and persistence."""

from __future__ import annotations

import time
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import sympy

from codegen.errors import InputError
from codegen.spec.model import Model
from codegen.symbolic import boundary, forms
from codegen.symbolic.algebra import NoClosedForm
from codegen.symbolic.boundary import BoundaryEquilibrium
from codegen.symbolic.budget import within
from codegen.symbolic.claims import expression_in
from codegen.symbolic.derivation import Derivation
from codegen.symbolic.faces import Inflows
from codegen.symbolic.signs import Verdict, judge


class Theorems(Derivation):
    @property
    def _flow(self) -> dict[Any, Any]:
        if self.model.jumps:
            raise InputError(
                "equilibria, invariant faces and sign proofs do not take jumps; leave them out of "
                "the spec to study the flow between them"
            )
        return self._equations

    # The boundary of the orthant

    @cached_property
    def _bounded(self) -> tuple[Any, ...]:
        """The states whose lower bound is 0; all of them if the spec does not say."""
        return tuple(x for x, (low, _) in self.model.bounds.items() if low == 0) or self.states

    @cached_property
    def _feeding(self) -> Inflows:
        return Inflows(self._flow, self._bounded, self._present)

    @cached_property
    def _open_faces(self) -> dict[tuple[Any, ...], str]:
        """Those with no closed form, and the note on each."""
        return {}

    @cached_property
    def _inflows(self) -> dict[Any, Any]:
        flow = self._flow
        return self._timed(
            "the flow through the faces",
            lambda: {x: forms.at_point(flow[x], {x: 0}) for x in self._bounded},
        )

    @cached_property
    def invariant_faces(self) -> list[tuple[Any, ...]]:
        """The smallest sets of states that stay 0 together. Unions of them do too."""

        def work() -> list[tuple[Any, ...]]:
            found: list[tuple[Any, ...]] = []
            for size in range(1, len(self._bounded) + 1):
                for zeros in combinations(self._bounded, size):
                    inside = {x for face in found if set(face) <= set(zeros) for x in face}
                    if inside != set(zeros) and self._is_invariant(zeros):
                        found.append(zeros)
            return found

        _ = self._flow  # its own time limit must not run within this one
        return self._timed("the invariant faces", work)

    def _is_invariant(self, zeros: tuple[Any, ...]) -> bool:
        face = dict.fromkeys(zeros, 0)
        return not self._feeding.is_left(zeros) and all(
            boundary.is_zero(self._flow[x].subs(face)) for x in zeros
        )

    @cached_property
    def boundary_equilibria(self) -> list[BoundaryEquilibrium]:
        """Those with a short closed form. `left_out` names the faces that have others."""
        equations, jacobian = dict(self._flow), self._jacobian_written_out
        if self.model.time and self._timed(
            "the search for time", lambda: any(f.has(self.model.time) for f in equations.values())
        ):
            self._leave_out("there are no equilibria, since the model depends on time")
            return []

        known = [s for s in self.model.parameters if self._p[s.name] > 0]
        known += [x for x, (low, _) in self.model.bounds.items() if low >= 0]
        positive = {symbol: sympy.Dummy(positive=True) for symbol in known}

        def solve(zeros: tuple[Any, ...]) -> list[BoundaryEquilibrium]:
            if self._feeding.is_left(zeros):
                return []
            points = boundary.on_face(equations, zeros, positive)
            return [boundary.described(jacobian, self.states, point) for point in points]

        found, end, bounded = [], time.thread_time() + self.budget, self._bounded
        for zeros in (
            z for size in range(len(bounded), 0, -1) for z in combinations(bounded, size)
        ):
            face = " = ".join([*map(str, zeros), "0"])
            if (left := end - time.thread_time()) <= 0:
                self._leave_out(f"the equilibria with {face} and on the later faces: out of time")
                break
            try:
                if (points := within(min(left, self.budget / 4), partial(solve, zeros))) is None:
                    raise NoClosedForm("no closed form was found in time")
                found += points
            except (NoClosedForm, sympy.PolynomialError, NotImplementedError) as reason:
                self._open_faces[zeros] = f"an equilibrium with {face}, if any: {reason}"
                self._leave_out(self._open_faces[zeros])
        return found

    # Signs

    def _judge(self, expression: Any, relation: str) -> Verdict:
        return judge(self.model, self._p, expression, relation, self.budget / 2)

    @cached_property
    def positivity(self) -> dict[Any, Verdict]:
        """Each state's rate where it is 0. If none is negative, the flow keeps the orthant."""
        return {x: self._judge(rate, ">=") for x, rate in self._inflows.items()}

    def along_flow(self, candidate: Any, plus: Any = 0) -> Verdict:
        """Whether the rate of `candidate` along the flow, with `plus` added, is never positive.

        For boundedness pass plus = mu * candidate - M. With memory the chain rule fails, and for a
        convex candidate and one order up to 1 this is an upper bound on the Caputo derivative.
        """
        candidate, plus = (expression_in(self.model, given) for given in (candidate, plus))
        rates = {**self._flow, **({self.model.time: 1} if self.model.time else {})}

        def work(tidy: bool) -> Any:
            slopes = {x: forms.termwise(candidate, x, tidy) for x in rates}
            terms = [slopes[x] * term for x, f in rates.items() for term in sympy.Add.make_args(f)]
            return _collected(plus, *terms) if tidy else sympy.Add(plus, *terms)

        return self._judge(self._tidy_or_plain(f"the rate of {candidate}", work), "<=")

    def dulac(self, plane: Any = None, multiplier: Any = None) -> Verdict:
        """The divergence of `multiplier` times the flow where all but two states are 0.

        One strict sign rules out cycles there. The multiplier is 1 / (x y) by default.
        """
        plane = self.states if plane is None else tuple(map(self._state, plane))
        if len(set(plane)) != 2:
            raise InputError("Dulac's criterion needs a plane; name two states")
        if any(
            self._p[o.name] != 1 if hasattr(o, "name") else o != 1
            for o in self.model.order.values()
        ):
            raise InputError("Dulac's criterion holds for ordinary equations; set the order to 1")
        others = tuple(x for x in self.states if x not in plane)
        flow = self._flow
        if not self._timed("the test of the plane", partial(self._is_invariant, others)):
            raise InputError(
                f"the flow leaves the plane where {', '.join(map(str, others))} = 0; take another"
            )
        if multiplier is None:
            multiplier = default_multiplier(self.model, plane)
        multiplier, face = expression_in(self.model, multiplier), dict.fromkeys(others, 0)

        def work(tidy: bool) -> Any:
            terms = [
                forms.termwise((multiplier * term).subs(face), x, tidy)
                for x in plane
                for term in sympy.Add.make_args(flow[x])
            ]
            return sympy.Add(*terms)

        divergence = self._tidy_or_plain("Dulac's divergence", work)
        negative = self._judge(divergence, "<")
        if negative.status != "refuted":
            return negative
        positive = self._judge(divergence, ">")
        if positive.status != "refuted":
            return positive
        return Verdict(
            divergence,
            "<",
            "refuted",
            f"{negative.detail}; so is > 0, {positive.detail}",
            negative.point,
        )

    @cached_property
    def invasion_rates(self) -> list[tuple[BoundaryEquilibrium, Any, Verdict]]:
        """(equilibrium, state, whether it grows there), for each boundary equilibrium that exists
        at the present parameters and each absent state that nothing else feeds."""
        found, jacobian = [], self._jacobian_written_out
        own = [x for x, inflow in self._inflows.items() if inflow == 0]
        for equilibrium in filter(self._exists, self.boundary_equilibria):
            point = dict(zip(self.states, equilibrium.state, strict=True))
            for i, x in enumerate(self.states):
                if x in own and point[x] == 0:
                    work = partial(jacobian[i, i].subs, point, simultaneous=True)
                    found.append(
                        (equilibrium, x, self._judge(self._timed("an invasion rate", work), ">"))
                    )
        return found

    def _exists(self, equilibrium: BoundaryEquilibrium) -> bool:
        for state, coordinate in zip(self.states, equilibrium.state, strict=True):
            number, (low, high) = coordinate.xreplace(self._present), self.model.bounds[state]
            if not number.free_symbols and not (number.is_real and low <= float(number) <= high):
                return False
        return True


def default_multiplier(model: Model, plane: tuple[Any, ...]) -> Any:
    """Dulac's 1 / (x y), without a state that may change its sign."""
    return 1 / sympy.Mul(*(x for x in plane if model.bounds[x][0] >= 0))


def _collected(*terms: Any) -> Any:
    total = sympy.Add(*terms)
    return min(total, sympy.expand(total), forms.shortest(total), key=lambda form: len(str(form)))
