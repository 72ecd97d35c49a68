"""A model's equations, to be enclosed over boxes."""

from __future__ import annotations

from functools import lru_cache

from codegen.analysis.intervals.program import Tape
from codegen.graph.shapes.stable import stable
from codegen.graph.system import System
from codegen.problem.prepared import Prepared


@lru_cache(maxsize=64)
def equations_tape(model: Prepared) -> Tape:
    equations = stable(System.from_json(model.compiled._definition).equations).forms
    return Tape(equations, len(equations))
