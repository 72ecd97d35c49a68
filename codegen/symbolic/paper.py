"""The longer results of a paper: bounds, interior equilibria and thresholds."""

from __future__ import annotations

import warnings
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy

from codegen.analysis.equilibria import Equilibria, equilibria
from codegen.errors import AccuracyWarning, CodegenError, InputError, index_of
from codegen.symbolic.algebra import NoClosedForm
from codegen.symbolic.boundary import BoundaryEquilibrium, is_zero
from codegen.symbolic.boundedness import Boundedness, boundedness
from codegen.symbolic.budget import within
from codegen.symbolic.claims import expression_in
from codegen.symbolic.derivation import LeftOut
from codegen.symbolic.interior import PositiveEquilibria, positive_equilibria
from codegen.symbolic.theorems import Theorems
from codegen.symbolic.thresholds import Threshold, thresholds_at

_SAME = 1e-6  # relative: a root of the polynomial, and an equilibrium that was searched for
_NO_FORM = NoClosedForm, sympy.PolynomialError, NotImplementedError


class Paper(Theorems):
    @cached_property
    def boundedness(self) -> Boundedness:
        work = partial(boundedness, self.model, self._flow, self._present)
        return self._timed("the search for a bound", work)

    @cached_property
    def interior_equilibria(self) -> PositiveEquilibria | None:
        """Those with every state positive. None if there are none, or `left_out` says why."""
        return self._positive_on((), "an interior equilibrium, if any")

    @cached_property
    def planar_equilibria(self) -> list[PositiveEquilibria]:
        """On each face for which `boundary_equilibria` has no closed form."""
        found, _ = [], self.boundary_equilibria
        for zeros, note in self._open_faces.items():
            self.left_out[:] = [other for other in self.left_out if other != note]
            found.append(self._positive_on(zeros, note.partition(": ")[0]))
        return [each for each in found if each is not None]

    def _positive_on(self, zeros: tuple[Any, ...], what: str) -> PositiveEquilibria | None:
        flow, time = self._flow, self.model.time
        if time and self._timed(
            "the search for time", lambda: any(f.has(time) for f in flow.values())
        ):
            return None
        try:
            done = within(
                self.budget / 2,
                lambda: [positive_equilibria(self.model, flow, zeros, self._present)],
            )
            if done is None:
                raise NoClosedForm("no polynomial was found in time")
            self._require_agreement(zeros, done[0].points if done[0] else ())
        except _NO_FORM as reason:
            self._leave_out(f"{what}: {reason}")
            return None
        return done[0]

    @cached_property
    def _searched(self) -> Equilibria | None:
        try:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                return equilibria(self.model, self.parameter_values)
        except CodegenError:
            return None

    def _require_agreement(self, zeros: tuple[Any, ...], points: Any) -> None:
        """A step may have divided by what is 0 at just these parameter values."""
        if (searched := self._searched) is None:
            return
        is_absent = np.array([x in zeros for x in self.states])
        theirs = [e.state for e in searched if np.where(is_absent, e.state == 0, e.state > 0).all()]
        low, high = np.transpose([searched.box[x.name] for x in self.states])
        ours = [x for x in points if ((low <= x) & (x <= high)).all()]
        for these, those in [(theirs, points), (ours, theirs)][: 1 + searched.complete]:
            if not all(any(np.allclose(a, b, _SAME, 0) for b in those) for a in these):
                raise NoClosedForm("the elimination does not hold at the present parameter values")

    def thresholds(self, equilibrium: Any, parameter: Any) -> list[Threshold]:
        """The values of `parameter` at which absent states invade, each with its null vectors and
        Sotomayor's quantities. `equilibrium` is one of `boundary_equilibria`, or a point."""
        symbols, flow = list(self.model.parameters), self._flow
        chosen = symbols[index_of(parameter, [s.name for s in symbols], "parameter")]
        is_ours = isinstance(equilibrium, BoundaryEquilibrium)
        given = (
            equilibrium.state if is_ours else [expression_in(self.model, v) for v in equilibrium]
        )
        if len(given) != len(self.states):
            raise InputError(f"the point needs {len(self.states)} values, found {len(given)}")
        point = dict(zip(self.states, given, strict=True))

        absent = " = ".join([*(x.name for x in self.states if point[x] == 0), "0"])
        what = f"the threshold in {chosen} where {absent}"

        def work() -> list[Threshold]:
            if not is_ours and not all(is_zero(f.xreplace(point)) for f in flow.values()):
                raise InputError(
                    f"{tuple(given)} is no equilibrium; take one of boundary_equilibria"
                )
            return list(thresholds_at(self.model, flow, point, chosen, self._present))

        try:
            return self._timed(what, work)
        except _NO_FORM as reason:
            self._leave_out(note := f"{what}: {reason}")
            raise LeftOut(note) from None
