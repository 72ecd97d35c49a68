"""`codegen.reproduction_number`."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy
from scipy.linalg import eig

from codegen.analysis.steady.problem import state_text
from codegen.epidemics.free_state import FreeState
from codegen.epidemics.radius import at_the_state, radius_of
from codegen.epidemics.splitting import Splitting
from codegen.errors import AccuracyWarning, CodegenError, InputError
from codegen.problem import inputs
from codegen.problem.prepared import Array, prepare
from codegen.shown import ShownAsTable
from codegen.spec.model import Model
from codegen.symbolic.algebra import upright
from codegen.symbolic.budget import within
from codegen.symbolic.forms import as_model
from codegen.symbolic.numeric import Numeric

_SECONDS_FOR_THE_FORMULA = 5.0
_ROUNDING = 1e-12  # of the terms of an entry
_AGREEMENT = 1e-7  # of two ways to one number; a double eigenvalue keeps half its digits


@dataclass(frozen=True, eq=False, repr=False)
class ReproductionNumber(ShownAsTable):
    value: float
    formula: Any  # in the parameters; None where there is no short form
    F: Any  # sympy matrices over the infected states, in the parameters if `state_formulas` are
    V: Any  # known, and otherwise in the parameters and the infection-free state's names
    state: Array  # of all states
    indices: dict[str, float]  # (p / R0) dR0/dp
    infected: tuple[str, ...]
    state_names: tuple[str, ...]
    state_formulas: dict[str, Any] | None
    new: dict[str, Any]  # each infected state's new infections
    notes: tuple[str, ...]
    _model: Model
    _p: Array

    @cached_property
    def _generation(self) -> _Generation:
        return _Generation(self._model, self.infected, self._p, self.new)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_generation"}

    def at(self, p: Any) -> Any:
        """The value for other parameters, which override this result's own and may be a batch. It
        is NaN where a condition of the method fails."""
        names = [symbol.name for symbol in self._model.parameters]
        rows = (
            inputs.spec_parameter_rows(self._model, p)
            if isinstance(p, str)
            else inputs.rows(p, "p", names, "parameter", self._p)
        )
        return self._generation.values(rows.reshape(len(names), -1)).reshape(rows.shape[1:])[()]

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"<R0 = {self.value:.7g} at the infection-free state {state_text(self.state, None)}>"


class _Generation:
    """F and V at the infection-free state."""

    def __init__(self, model: Model, infected: Any, p: Array, new: Any) -> None:
        self.splitting = splitting = Splitting(model, infected)
        self.free = FreeState(splitting, p)
        self.point, symbols = np.r_[p, self.free.values], [*model.parameters, *self.free.resting]
        self.new = splitting.given(new) if new is not None else self._gains(symbols)
        self.F = sympy.Matrix([splitting.slopes(terms) for terms in self.new.values()])
        rates = [splitting.slopes([splitting.equations[x]]) for x in splitting.infected]
        self.V = self.F - sympy.Matrix(rates)
        if new is not None:  # the same term may be written in two ways
            self.V = self.V.applyfunc(lambda v: min(v, sympy.cancel(v), key=sympy.count_ops))
        self.entries = Numeric([*self.F, *self.V], symbols)

    def _gains(self, symbols: list[Any]) -> dict[Any, list[Any]]:
        splitting = self.splitting
        pairs = [(x, term) for x, terms in splitting.candidates().items() for term in terms]
        slopes = Numeric([sympy.Add(*splitting.slopes([term])) for _, term in pairs], symbols)
        # A term that is 0 here, as psi R I, has the sign that it takes where nothing is 0.
        here, generic = slopes(self.point), slopes(np.where(self.point, self.point, 1e-3))
        gains = [pair for pair, a, b in zip(pairs, here, generic, strict=True) if (a or b) > 0]
        if not gains:
            raise InputError(
                "no gain of an infected state involves an uninfected one, so the new infections "
                "cannot be told; name them, as in new={I: beta*(N - I)*I/N}"
            )
        return {x: [term for own, term in gains if own == x] for x in splitting.infected}

    def matrices(self, points: Array) -> tuple[Array, Array]:
        """Each (..., k, k)."""
        both = np.moveaxis(self.entries(points), 0, -1).reshape(*points.shape[1:], 2, *self.F.shape)
        return both[..., 0, :, :], both[..., 1, :, :]

    def values(self, p: Array) -> Array:
        F, V = self.matrices(np.concatenate([p, self.free.at(p)]))
        is_valid = ~np.any([fault.any(axis=(-1, -2)) for fault in _faults(F, V)], axis=0)
        values = np.full(len(F), np.nan)
        values[is_valid] = abs(np.linalg.eigvals(np.linalg.solve(V[is_valid], F[is_valid]))).max(
            axis=-1
        )
        return values


def _faults(F: Array, V: Array) -> list[Array]:
    """By entry: not finite, a negative F, a positive V off the diagonal, and a V that keeps
    some."""
    is_finite = np.isfinite(F + V)
    F, V = np.where(is_finite, F, 0), np.where(is_finite, V, 0)
    noise = _ROUNDING * (abs(F) + abs(V))
    spectra = np.linalg.eigvals(V)
    lasts = spectra.real <= _ROUNDING * abs(np.diagonal(V, 0, -1, -2)).min(axis=-1, keepdims=True)
    return [
        ~is_finite,
        -noise > F,
        (noise < V) & ~np.eye(F.shape[-1], dtype=bool),
        lasts[..., None],
    ]


def _require_conditions(F: Array, V: Array, names: list[str]) -> None:
    messages = (
        "the rate of {0!r} has no finite derivative by {1!r} at the infection-free state; check "
        "that its population is not 0",
        "the new infections of {0!r} fall as {1!r} rises, which breaks van den Driessche and "
        "Watmough's condition A1; count only gains as new",
        "without the new infections, {0!r} loses by {1!r}, which breaks van den Driessche and "
        "Watmough's condition A2; count as new no more than it gains",
        "without the new infections, the infected do not all die out or recover, which breaks van "
        "den Driessche and Watmough's condition A5; pass every infection in new=, and give each "
        "infected state a way out",
    )
    for fault, message in zip(_faults(F, V), messages, strict=True):
        if fault.any():
            raise InputError(message.format(*(names[k] for k in np.argwhere(fault)[0])))


def _require_threshold(
    model: Model, p: Array, state: Array, rows: list[int], F: Array, value: float
) -> None:
    """In the compiled Jacobian, with new infections divided by R0, the rightmost eigenvalue is
    0."""
    jacobian = prepare(model).compiled.jacobian(0.0, np.nan_to_num(state), p)[np.ix_(rows, rows)]
    spectrum = np.linalg.eigvals(jacobian - F + F / value)
    size = (abs(np.diag(jacobian)) + abs(np.diag(F))).max()
    if not abs(spectrum.real.max()) <= _AGREEMENT * size:
        raise CodegenError(
            "R0 = 1 is not where the Jacobian changes stability, so no value is given; the "
            "equations may have a kink where no one is infected"
        )


def _indices(generation: _Generation, F: Array, V: Array, p: Array, value: float) -> Array:
    """From the eigenvectors of F v = R0 V v. Strains that tie give NaN where their slopes
    differ."""
    slopes = generation.entries.slopes(generation.point)
    with np.errstate(all="ignore"):
        total = (slopes[:, : len(p)] + slopes[:, len(p) :] @ generation.free.slopes()) * p
        dF, dV = np.where(p == 0, 0, total).T.reshape(len(p), 2, *F.shape).transpose(1, 0, 2, 3)
        spectrum, left, right = eig(np.linalg.solve(V, F), left=True)
        pairs = [
            (np.linalg.solve(V.T, left[:, k].real), right[:, k].real)
            for k in np.flatnonzero(abs(spectrum - value) <= _AGREEMENT * value)
        ]
        found = np.array([w @ (dF / value - dV) @ v / (w @ V @ v) for w, v in pairs])
    found = np.where(abs(found) < _ROUNDING, 0, found)
    return np.where(np.ptp(found, axis=0) <= _AGREEMENT, found[0], np.nan)


def reproduction_number(
    model: Any, infected: Any, p: Any = None, *, new: Any = None
) -> ReproductionNumber:
    """R0 as the spectral radius of van den Driessche and Watmough's next-generation matrix.

    Args:
        model: a generated module, a built object, a `Model` or a spec's path.
        infected: the infected states.
        p: parameters in declared order, overrides by name, or a scenario's name.
        new: each infected state's new infections. By default they are its gains that involve an
            uninfected state.
    """
    spec = as_model(model)
    values = inputs.unbatched(inputs.parameter_rows(prepare(spec), p), "p").copy()
    if not np.isfinite(values).all():
        raise InputError(f"the parameters must be finite, found {values}")
    generation = _Generation(spec, infected, values, new)
    splitting, free = generation.splitting, generation.free
    F, V = generation.matrices(generation.point)
    _require_conditions(F, V, names := [x.name for x in splitting.infected])
    value = float(abs(np.linalg.eigvals(np.linalg.solve(V, F))).max())
    known = dict.fromkeys(splitting.infected, 0.0) | dict(
        zip(free.resting, free.values, strict=True)
    )
    state = np.array([known.get(x, np.nan) for x in splitting.states])
    notes, indices = list(free.notes), np.full(len(values), np.nan)
    if value:
        _require_threshold(
            spec, values, state, [*map(splitting.states.index, splitting.infected)], F, value
        )
        indices = _indices(generation, F, V, values, value)
    if np.isnan(indices).any():
        notes.append("some indices are NaN: R0 is 0, or two strains tie and it has a kink")
    if (inputs.order_rows(prepare(spec), None, values) > 1).any():
        notes.append("above order 1 the infection-free state may be unstable although R0 < 1")
        warnings.warn(notes[-1], AccuracyWarning, stacklevel=2)
    formula, closed = None, {}
    if free.formulas is not None:
        closed = dict(zip(free.resting, free.formulas, strict=True))
        work = partial(radius_of, generation.F, generation.V, closed, free.present)
        formula = within(_SECONDS_FOR_THE_FORMULA, work)
    if (
        formula is not None
        and not abs(complex(formula.xreplace(free.present)) - value) <= _AGREEMENT * value
    ):
        formula = None
    if formula is None:
        notes.append("R0 has no short closed form here, and is computed numerically")
    result = ReproductionNumber(
        value,
        formula,
        at_the_state(generation.F, closed, free.present),
        at_the_state(generation.V, closed, free.present),
        state,
        dict(zip((s.name for s in spec.parameters), indices.tolist(), strict=True)),
        tuple(names),
        tuple(x.name for x in splitting.states),
        None
        if free.formulas is None
        else {x.name: upright(f, free.present) for x, f in closed.items()},
        {
            x.name: splitting.as_written(x, terms, free.present)
            for x, terms in generation.new.items()
        },
        tuple(notes),
        spec,
        values,
    )
    vars(result)["_generation"] = generation
    return result
