"""The infection-free state: the one at which the other states rest, and to which they return."""

from __future__ import annotations

import warnings
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy
from scipy.linalg import null_space

from codegen.analysis import stability
from codegen.analysis.equilibria import equilibria
from codegen.epidemics.splitting import Splitting
from codegen.errors import AccuracyWarning, CodegenError, InputError
from codegen.problem.prepared import Array, prepare
from codegen.solvers.solving import solve
from codegen.spec.model import Model
from codegen.spec.terms import written_out
from codegen.symbolic import boundary
from codegen.symbolic.algebra import NoClosedForm, by_shape, solved, summands
from codegen.symbolic.budget import within
from codegen.symbolic.forms import derivative
from codegen.symbolic.numeric import Numeric
from codegen.symbolic.precise import exact

_SECONDS_FOR_A_FORMULA = 2.0
_NEUTRAL = 1e-12  # of the largest eigenvalue: one that a conserved total makes 0
_SAME = 1e-8  # relative: a formula's value and a root's
_UNSPECIAL = sympy.Rational(1, 997)  # for a rate of 0, which would make more totals
_SETTLING = 50  # of the slowest decay's time


class FreeState:
    """Of the states in `resting`: the uninfected ones, but for those that count on for ever."""

    def __init__(self, splitting: Splitting, p: Array) -> None:
        self._splitting, self._model, self._p = splitting, splitting.model, p
        self._parameters = list(self._model.parameters)
        pairs = zip(self._parameters, p.tolist(), strict=True)
        self.present = {symbol: exact(sympy.Float(value)) for symbol, value in pairs}
        rates = {x: splitting.equations[x].xreplace(splitting.absent) for x in splitting.others}
        used = set().union(*(f.free_symbols for f in splitting.equations.values()))
        self._rates = {x: f for x, f in rates.items() if x in used or f == 0}
        self.resting, self.notes = list(self._rates), list[str]()
        if any(f.has(sympy.nan, sympy.zoo) for f in self._rates.values()):
            raise InputError("the equations are undefined where no one is infected")
        slopes = [derivative(f, x) for f in self._rates.values() for x in self.resting]
        self._jacobian = sympy.Matrix(len(self.resting), len(self.resting), slopes)
        self._field = Numeric([*self._rates.values(), *slopes], [*self._parameters, *self.resting])
        self._start: dict[Any, Any] | None = None
        self.formulas: list[Any] | None = within(_SECONDS_FOR_A_FORMULA, self._if_linear)
        if self.formulas is None or not self._is_fit(p, values := self._closed(p)):
            vars(self).pop("_closed", None)
            values = self._searched(p)
            self.formulas = within(_SECONDS_FOR_A_FORMULA, partial(self._formulas_of, values))
        self.values = values + 0.0

    @cached_property
    def _closed(self) -> Numeric:
        return Numeric(self.formulas or [], self._parameters)

    def _if_linear(self) -> list[Any] | None:
        matrix = self._jacobian.copy()
        if self.resting and matrix.has(*self.resting):
            return None
        zeros = dict.fromkeys(self.resting, sympy.S.Zero)
        right = [-f.xreplace(zeros) for f in self._rates.values()]
        if any(value.has(sympy.nan, sympy.zoo) for value in right):
            return None
        if totals := matrix.xreplace(self.present).T.nullspace():
            # Births may equal deaths at just these values, and then no total is one in general.
            general = matrix.T.nullspace()
            totals = general if len(general) == len(totals) else totals
            rows, pivots = sympy.Matrix.hstack(*totals).T.rref()
            start = sympy.Matrix([self._restored()[x] for x in self.resting])
            for k, pivot in enumerate(pivots):
                if not boundary.is_zero(rows[k, :].dot(right).xreplace(self.present)):
                    return None
                matrix[pivot, :], right[pivot] = rows[k, :], rows[k, :].dot(start)
        with suppress(NoClosedForm):
            return [sympy.factor(value) for value in solved(matrix, right)]
        return None

    def _restored(self) -> dict[Any, Any]:
        """The initial state, with the infected of each closed population susceptible again."""
        splitting, model = self._splitting, self._model
        if self._start is not None:
            return self._start
        if model.initial is None:
            raise InputError(
                "the infection-free states form a family, as in a closed population; add "
                "`initial` to the spec, which then chooses one"
            )
        terms = written_out(model.terms)
        start = {x: exact(sympy.S(v).xreplace(terms)) for x, v in model.initial.items()}
        flows = {
            x: by_shape(summands(f, splitting.states), splitting.states)
            for x, f in splitting.equations.items()
        }
        exposed = [
            x
            for x in self.resting
            if any(s.has(x) and s.has(*splitting.infected) for s in flows[x])
        ]
        order = [*splitting.infected, *(x for x in splitting.others if x not in exposed), *exposed]
        shapes = list(dict.fromkeys(shape for own in flows.values() for shape in own))
        table = sympy.Matrix([[flows[x].get(shape, 0) for x in order] for shape in shapes])
        totals = table.xreplace({s: v or _UNSPECIAL for s, v in self.present.items()}).nullspace()
        for row in sympy.Matrix.hstack(*totals).T.rref()[0].tolist() if totals else ():
            weights = dict(zip(order, row, strict=True))
            takers = [x for x in exposed if weights[x] > 0 and start[x] != 0]
            lacking, room = (
                sum(weights[x] * start[x] for x in xs) for xs in (splitting.infected, takers)
            )
            start |= {x: sympy.cancel(start[x] * (room + lacking) / room) for x in takers}
        self.notes.append(
            "the infection-free states form a family; this one keeps the initial state's totals, "
            "with the infected of a closed population counted as susceptible"
        )
        self._start = start
        return start

    @cached_property
    def _uninfected(self) -> Any:
        model = self._model
        bounds = {
            x: model.bounds[x] if np.isfinite(model.bounds[x]).any() else (0, None)
            for x in self.resting
        }
        order = {x: model.order[x] for x in self.resting}
        return prepare(Model(self._rates, model.parameters, bounds=bounds, order=order))

    def _is_fit(self, p: Array, values: Array) -> Array:
        """It lies within the bounds, and without infection no disturbance grows (condition A5)."""
        n, model = len(self.resting), self._model
        is_fit = np.isfinite(values).all(axis=0)
        for x, value in zip(self.resting, values, strict=True):
            is_fit &= (value >= model.bounds[x][0]) & (value <= model.bounds[x][1])
        rates, entries = np.split(self._field(np.concatenate([p, values])), [n])
        is_fit &= np.isfinite(entries).all(axis=0)
        matrices = np.moveaxis(np.where(is_fit, entries, 0), 0, -1).reshape(*p.shape[1:], n, n)
        terms = (abs(entries).reshape(n, *values.shape) * abs(values)).sum(axis=1)
        is_fit &= (abs(rates) <= _SAME * terms + _NEUTRAL * terms.max(axis=0, initial=0)).all(
            axis=0
        )
        spectra = np.linalg.eigvals(matrices)
        floor = _NEUTRAL * abs(spectra).max(axis=-1, initial=0, keepdims=True)
        orders: list[Any] = [
            p[self._parameters.index(o)] if o in self.present else o
            for o in map(model.order.get, self.resting)
        ]
        order = np.max(np.broadcast_arrays(0.0, *orders), axis=0)[..., None]
        return np.asarray(is_fit & (stability.margins(spectra, order) <= floor).all(axis=-1))

    def _searched(self, p: Array, near: Array | None = None) -> Array:
        compiled, start = self._uninfected.compiled, None
        if self._model.initial is not None:
            given = self._start or self._model.initial
            terms, at_p = (
                written_out(self._model.terms),
                dict(zip(self._parameters, p.tolist(), strict=True)),
            )
            start = [float(sympy.S(given[x]).xreplace(terms).xreplace(at_p)) for x in self.resting]
        found = [
            e for e in equilibria(compiled, p, x0=start) if self._is_fit(p, np.nan_to_num(e.state))
        ]
        if not found:
            raise InputError(
                "without infection the model has no stable equilibrium (van den Driessche and "
                "Watmough's condition A5), so there is no R0; check the other states' equations"
            )
        is_neutral = any(len(e.eigenvalues) < len(e.state) or not e.isolated for e in found)
        if is_neutral and self._start is None:
            self._restored()
            return self._searched(p, near)
        states = np.array([np.where(np.isnan(e.state), start or 0, e.state) for e in found])
        if (
            not all(e.isolated for e in found)
            and self._field(np.r_[p, start])[: len(states[0])].any()
        ):
            raise InputError(
                "the infection-free states form a curve that no conserved total cuts; start the "
                "spec's `initial` on the one that is meant"
            )
        if not all(e.isolated for e in found):
            return np.array(start)
        if len(found) > 1 and near is None:
            near = states[np.count_nonzero(states, axis=1).argmax()]
            if start is not None:
                slowest = min(abs(e.eigenvalues.real).min() for e in found)
                near = solve(compiled, [0, _SETTLING / slowest], start, p, order=1).y[:, -1]
            self.notes.append(
                f"{len(found)} infection-free states are stable; this is the one "
                + (
                    "with the most states present"
                    if start is None
                    else "that the initial state leads to"
                )
            )
        sizes = abs(states).max(axis=0)
        gaps = (states - (states[0] if near is None else near)) / np.where(sizes, sizes, 1)
        return np.asarray(states[abs(gaps).sum(axis=1).argmin()])

    def _formulas_of(self, values: Array) -> list[Any] | None:
        zeros = tuple(x for x, value in zip(self.resting, values, strict=True) if value == 0)
        with suppress(NoClosedForm, sympy.PolynomialError, NotImplementedError):
            for point in boundary.on_face(self._rates, zeros, {}):
                formulas = [point[x] for x in self.resting]
                numbers = [formula.xreplace(self.present) for formula in formulas]
                if all(number.is_number for number in numbers) and np.allclose(
                    np.array(numbers, complex), values, _SAME, 0
                ):
                    return formulas
        return None

    def at(self, p: Array) -> Array:
        """For (parameters, members). NaN where there is none."""
        values = (
            np.full((len(self.resting), p.shape[1]), np.nan)
            if self.formulas is None
            else self._closed(p)
        )
        for k in np.flatnonzero(~self._is_fit(p, values)):
            values[:, k] = np.nan
            with (
                suppress(CodegenError),
                warnings.catch_warnings(action="ignore", category=AccuracyWarning),
            ):
                values[:, k] = self._searched(p[:, k].copy(), self.values)
        return values

    def slopes(self) -> Array:
        """(states, parameters)."""
        if self.formulas is not None:
            return self._closed.slopes(self._p)
        n, m = len(self.resting), len(self._p)
        both = self._field.slopes(np.r_[self._p, self.values])[:n]
        if self._start is None:
            return -np.linalg.solve(both[:, m:], both[:, :m])
        totals = null_space(both[:, m:].T, _NEUTRAL).T
        starts = Numeric([self._start[x] for x in self.resting], self._parameters).slopes(self._p)
        return np.asarray(
            np.linalg.lstsq(
                np.r_[both[:, m:], totals], np.r_[-both[:, :m], totals @ starts], rcond=None
            )[0]
        )
