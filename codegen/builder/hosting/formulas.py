"""Expressions beside a model's equations, such as terms and initial values, made ready to run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codegen.builder.hosting.extension import assemble, host
from codegen.graph.nodes import Node, copied
from codegen.graph.system import System
from codegen.graph.tables import table_numbers
from codegen.kernels.tuning import tune

_NARROWEST = 2  # lanes, which every processor has


class Formulas:
    """They are interpreted with no fused operation, so they round alike on every machine."""

    def __init__(self, system: System) -> None:
        self._states, self._tables = len(system.state_names), table_numbers(system.tables).tobytes()

    def kernel(self, values: Sequence[Node]) -> host.Interpreted:
        """`values` hold no composite. `rounded` keeps their arithmetic literal."""
        literal = tune([value.call("rounded") for value in copied(values)])
        program = assemble([(value, "o", k) for k, value in enumerate(literal)])
        return host.Interpreted(program, len(values), self._states, self._tables, _NARROWEST)


def evaluate(kernel: host.Interpreted, t: Any, x: NDArray[Any], p: NDArray[Any]) -> NDArray[Any]:
    """`x` is (n, *batch, len(t)), and `p` (m, ...) broadcasts to the batch. The result has a row
    shaped like one of `x` for each of the kernel's values."""
    shape, members = x.shape[1:], math.prod(x.shape[1:-1])
    by_member = np.empty((*shape[:-1], len(p)))
    by_member[...] = p.transpose(*range(1, p.ndim), 0)
    out = np.empty((math.prod(shape), kernel.values))
    points = np.ascontiguousarray(x.reshape(len(x), len(out)).T, float)
    kernel.fill(np.ascontiguousarray(t, float), points, by_member.reshape(members, len(p)), out)
    return np.ascontiguousarray(out.T).reshape(kernel.values, *shape)


def evaluate_steady(kernel: host.Interpreted, p: NDArray[Any]) -> NDArray[Any]:
    """Of values in the parameters alone."""
    return evaluate(kernel, [0.0], np.zeros((1, *p.shape[1:], 1)), p)[..., 0]
