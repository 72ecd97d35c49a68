"""Ranges of parameters, and Latin hypercubes in them."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np

from codegen.errors import InputError, index_of
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared


def read_ranges(model: Prepared, ranges: Any, what: str) -> tuple[list[int], Array]:
    """The parameters' rows, and their (2, k) ends."""
    if not hasattr(ranges, "items") or not len(ranges):
        raise InputError(f"{what} must map parameters to their ranges, as in {{'beta': (0.1, 1)}}")
    names, found = model.system.parameter_names, {}
    for key, given in ranges.items():
        if str(key) in model.system.state_names:
            raise InputError(
                f"{str(key)!r} is a state; make its initial value a parameter, and name that"
            )
        row = index_of(key, names, "parameter")
        ends = inputs.numbers(given, f"the range of {names[row]!r}")
        if ends.shape != (2,) or not np.isfinite(ends).all() or not ends[0] < ends[1]:
            raise InputError(
                f"the range of {names[row]!r} must be two finite numbers, the lower first; found "
                f"{given!r:.60}"
            )
        found[row] = ends
    return list(found), np.transpose(list(found.values()))


def hypercube(dimensions: int, samples: int, seed: Any) -> Array:
    """(dimensions, samples), in (0, 1)."""
    from scipy.stats import qmc

    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number from 0 up, found {seed!r}")
    return np.asarray(qmc.LatinHypercube(dimensions, seed=seed).random(samples).T)


def with_rows(p: Array, rows: list[int], values: Array) -> Array:
    """`p` for each column of `values`."""
    batch = np.repeat(p[:, None], values.shape[1], axis=1)
    batch[rows] = values
    return batch
