"""Any form of a model, made ready for the solvers."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from codegen.builder.cache import build, restore
from codegen.builder.hosting.extension import host
from codegen.builder.hosting.solving import Pace
from codegen.errors import BuildError, InputError
from codegen.graph.nodes import walk
from codegen.graph.system import System
from codegen.kernels.pulses import may_hide_a_pulse
from codegen.problem.elimination import Band, Fronts, band_of, fronts_of
from codegen.problem.extension import reading
from codegen.problem.extras import Extras, extras_of
from codegen.problem.listing import Listing, listing_of

Array: TypeAlias = NDArray[Any]

_FIRST_RELEASED_VERSION = 2  # of the table in runtime/model.h
_SMALLEST_PLAIN_NUMBER = 2.0**-300


@dataclass(frozen=True)
class Carried:
    """A `cg_carried`, and the `drifts` of each jump."""

    states: int
    by: Array
    guards: host.Interpreted | None = None  # None with no switch or jump
    drifts: Sequence[host.Interpreted] = ()


@dataclass(frozen=True, eq=False)
class Prepared:
    compiled: Any
    kernels: object
    pace: Pace | None  # None for a module, which is compiled whole
    system: System
    defaults: Array
    declared: Array  # marks the states whose lower bound is not merely presumed
    lifts: bool  # no constant comes near the band of native/lifts.c
    is_rational: bool
    has_taylor: bool
    has_memory: bool  # some order is a parameter, or is not 1
    carried: Carried | None = None  # if it has sensitivities among its states

    @property
    def extras(self) -> Extras:
        return extras_of(self.compiled._definition)

    @cached_property
    def band(self) -> Band:
        return band_of(*self.compiled.sparsity)

    @cached_property
    def fronts(self) -> Fronts:
        return fronts_of(*self.compiled.sparsity)

    @cached_property
    def elimination(self) -> Band | Fronts | Listing:
        """The quickest for the implicit methods."""
        if listing := listing_of(*self.compiled.sparsity):
            return listing
        prefers_fronts = self.band.may_be_beaten and self.fronts.cycles < self.band.cycles
        return self.fronts if prefers_fronts else self.band

    @cached_property
    def may_hide_a_pulse(self) -> bool:
        return not self.is_rational and may_hide_a_pulse(self.system)

    def may_have_memory(self, order: Any) -> bool:
        """With the `order` that a caller gave in place of the spec's, or None."""
        return self.has_memory or order is not None


_by_kernels: dict[object, Prepared] = {}
_by_model: WeakKeyDictionary[Any, Prepared] = WeakKeyDictionary()


def prepare(model: Any) -> Prepared:
    """`model` is a generated module, a built object, a `Model` or a spec's path."""
    kernels = getattr(model, "_kernels", None)
    if kernels is not None:
        return _by_kernels.get(kernels) or _by_kernels.setdefault(kernels, _from_compiled(model))
    if isinstance(model, Prepared):
        return model
    if isinstance(model, str | os.PathLike):
        return prepare(build(model))
    from codegen.spec.model import Model  # a compiled model needs no sympy

    if not isinstance(model, Model):
        raise InputError(
            "model must be a generated module, a built object, a Model or a spec's path, "
            f"not {type(model).__name__}"
        )
    return _by_model.get(model) or _by_model.setdefault(model, prepare(build(model)))


def _from_compiled(compiled: Any) -> Prepared:
    """A module of an earlier release is built again from the definition that it carries."""
    version = reading.version_of(compiled._kernels)
    if _FIRST_RELEASED_VERSION <= version < reading.MODEL_VERSION:
        return prepare(restore(compiled._definition))
    system = System.from_json(compiled._definition)
    if version != reading.MODEL_VERSION:
        raise BuildError(
            f"the module {system.name!r} was built by another release of codegen, whose solver "
            "interface differs; run `codegen build` on its spec again"
        )
    of_jumps = [node for jump in system.jumps for node in jump.expressions]
    constants = (node.value for node in walk([*system.equations, *system.events, *of_jumps]))
    return Prepared(
        compiled,
        compiled._kernels,
        getattr(compiled, "_pace", None),
        system,
        compiled.parameters(),
        np.array([low >= 0 for low, _ in system.bounds]),
        not any(0 < abs(value) < _SMALLEST_PLAIN_NUMBER for value in constants),
        *reading.describe(compiled._kernels),
        has_memory=not all(order.equals(1) for order in system.orders),
    )
