"""`codegen.build`: one object for each model in a process."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING

from codegen.builder import store
from codegen.builder.identity import compiler_settings
from codegen.errors import SpecError

if TYPE_CHECKING:
    from codegen.builder.compiled import CompiledModel
    from codegen.graph.system import System
    from codegen.spec.model import Model

_loaded: dict[tuple[str, ...], CompiledModel] = {}


def build(model_or_spec_path: Model | str | os.PathLike[str]) -> CompiledModel:
    """A model's members on a picklable object. They answer at once, and compile as they are used.

    An edited model gives a new object, and the old one keeps working.
    """
    return restore(definition_of(model_or_spec_path))


def definition_of(model: Model | str | os.PathLike[str]) -> str:
    # Imported here so that opening a pickle needs no sympy.
    from codegen.formats.loading import load
    from codegen.graph.from_sympy import to_system
    from codegen.spec.model import Model

    if isinstance(model, str | os.PathLike):
        model = load(model)
    if not isinstance(model, Model):
        raise SpecError(f"expected a Model or a spec's path, found {type(model).__name__}")
    system = to_system(model)
    if system.starts:
        system = replace(system, initial=_initial_values(system, model))
    return system.to_json()


def _initial_values(system: System, model: Model) -> list[float]:
    import numpy as np

    from codegen.builder.hosting.formulas import Formulas, evaluate_steady
    from codegen.graph.functions import lower
    from codegen.spec.checks import value_of

    kernel = Formulas(system).kernel(lower(system.starts))
    values: list[float] = evaluate_steady(kernel, np.array(system.defaults)).tolist()
    try:
        for state, value in zip(model.equations, values, strict=True):
            value_of(state, value, f"with the defaults, the initial value of {state.name!r}")
    except SpecError as error:
        raise error.at(model._path) from None
    return values


def restore(definition: str) -> CompiledModel:
    """The compiled model of a definition. Stored pickles call this: keep its name and place."""
    from codegen.builder.compiled import CompiledModel  # `codegen build` needs no NumPy

    key = (definition, *compiler_settings())
    if key not in _loaded:
        store.require_usable()
        _loaded.setdefault(key, CompiledModel(definition, restore))
    return _loaded[key]
