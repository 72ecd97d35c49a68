"""The polynomials of which a table is made."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

DEGREES = {"step": 0, "linear": 1, "cubic": 3}


def pieces(kind: str, times: Sequence[float], values: Sequence[float]) -> Any:
    """A row for before the first time, and one from each time on. A row holds its origin, and then
    the coefficients of the powers of the time since, the constant first."""
    import numpy as np  # a model without tables is built without it

    t, y = np.array(times), np.array(values)
    rows = np.zeros((len(t) + 1, 2 + DEGREES[kind]))
    rows[0, :2], rows[1:, 0], rows[1:, 1] = (t[0], y[0]), t, y
    if kind == "linear":
        rows[1:-1, 2] = np.diff(y) / np.diff(t)
    elif kind == "cubic" and len(t) > 1:
        from scipy.interpolate import CubicSpline

        unit = 2.0 ** np.round(np.log2(np.diff(t).mean()))  # its equations mix powers of time
        rows[1:-1, 2:] = CubicSpline(t / unit, y).c[2::-1].T / unit ** np.arange(1, 4)
    return rows


def value_at(
    kind: str, times: Sequence[float], values: Sequence[float], at: Any, order: int
) -> Any:
    """Of the derivative of that order, in the arithmetic of `at`."""
    origin, *coefficients = pieces(kind, times, values)[bisect_right(times, at)].tolist()
    terms = enumerate(coefficients[order:])
    return sum(((at - origin) ** k * c * math.perm(k + order, order) for k, c in terms), 0 * at)
