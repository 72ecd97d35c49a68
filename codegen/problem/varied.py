"""A model with its sensitivities, made ready for the solvers."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from codegen.builder.cache import restore
from codegen.builder.hosting.formulas import Formulas, evaluate_steady
from codegen.errors import InputError, index_of, name_of
from codegen.graph.derivatives import gradients
from codegen.graph.functions import lower
from codegen.graph.nodes import copied
from codegen.graph.system import System
from codegen.kernels.flow import derive_flow
from codegen.kernels.members import Derivation
from codegen.kernels.variational import Variation
from codegen.problem import inputs
from codegen.problem.prepared import Array, Carried, Prepared, prepare

_MOST_STATES = 20_000


def varied_names(model: Prepared, given: Any) -> tuple[str, ...]:
    keys = [given] if isinstance(given, str) or not hasattr(given, "__iter__") else given
    return _known(model, tuple(map(name_of, keys)))


@lru_cache(maxsize=64)
def _known(model: Prepared, given: tuple[str, ...]) -> tuple[str, ...]:
    known = [*model.system.parameter_names, *model.system.state_names]
    names = tuple(known[index_of(name, known, "parameter")] for name in given)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{twice!r} is named twice; give each parameter once")
    return names


class Varied:
    def __init__(self, model: Prepared, names: tuple[str, ...]) -> None:
        self._base = model
        self._usual_start: Array | None = None
        system = System.from_json(model.compiled._definition)  # a graph of its own
        n = len(system.state_names)
        if n * (1 + len(names)) > _MOST_STATES:
            raise InputError(
                f"{n:,} states by {len(names):,} parameters pass the limit of {_MOST_STATES:,} "
                "sensitivities; ask for fewer parameters at a time"
            )
        has_switches = not model.is_rational and bool(derive_flow(Derivation(system)).is_floor)
        variation = Variation(system, names, has_switches or bool(system.jumps))
        whole = prepare(restore(variation.system().to_json()))
        places = {name: k for k, name in enumerate(system.parameter_names)}
        shifting = _shifting(whole, variation) if has_switches or system.jumps else (None, [])
        rows_of_p = np.array([places.get(name, -1) for name in names], np.intp)
        self.model = replace(whole, carried=Carried(n, rows_of_p, *shifting))
        units = [by == x for by in names for x in system.state_names]
        self._units = np.array(units, float).reshape(len(names), n)
        rows = gradients(lower(system.starts), system.inputs("p"))
        slopes = [row.get(places.get(by, -1), system.graph.zero) for by in names for row in rows]
        self._starts = None if all(s.equals(0) for s in slopes) else Formulas(system).kernel(slopes)

    def start(self, x0: Any, p: Array) -> Array:
        """The states' values, and their slopes. What `x0` sets does not follow the parameters."""
        if x0 is not None or self._base.system.starts:
            return self._start(x0, p)
        if self._usual_start is None:
            self._usual_start = self._start(None, self._base.defaults)
        return self._usual_start

    def _start(self, x0: Any, p: Array) -> Array:
        base = inputs.state_rows(self._base, x0, p)
        (k, n), batch = self._units.shape, base.shape[1:]
        if p.ndim > 1:
            batch = inputs.common_shape([batch, p.shape[1:]])
        whole = np.zeros((*batch, len(self.model.declared)))
        whole[..., :n] = np.moveaxis(base, 0, -1) if base.ndim > 1 else base
        whole[..., n : n + k * n] = self._units.ravel()
        if self._starts is not None and inputs.follows_p(self._base, x0):
            slopes = evaluate_steady(self._starts, p)
            for key in () if x0 is None else x0.keys():
                slopes[index_of(key, self._base.system.state_names, "state") :: n] = 0
            whole[..., n : n + k * n] += np.moveaxis(slopes, 0, -1) if p.ndim > 1 else slopes
        return np.moveaxis(whole, -1, 0) if batch else whole


@lru_cache(maxsize=32)
def varied(model: Prepared, names: tuple[str, ...]) -> Varied:
    return Varied(model, names)


def _shifting(model: Prepared, variation: Variation) -> tuple[Any, list[Any]]:
    """The slopes of the guards, and of each jump's times."""
    system, formulas = model.system, Formulas(model.system)
    guards = derive_flow(Derivation(system)).held_guards
    zero, drifts = [system.graph.zero], []
    for rule in system.jumps:
        times = lower(copied([*(rule.delay or zero), *(rule.every or zero), *rule.at]))
        drifts.append(formulas.kernel(variation.by_root(times, at_a_jump=True)))
    return formulas.kernel(variation.by_root(guards)), drifts
