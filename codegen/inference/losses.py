"""Each loss as residuals whose squares add up to it."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from scipy.special import xlogy

from codegen.errors import InputError, suggestion
from codegen.problem.prepared import Array

LOSSES = ("squares", "log squares", "poisson")
_TINY = 1e-300
_NEAR = 1e-4  # of a count: nearer than this the deviance cancels, and its series is used


def loss_named(given: Any) -> str:
    name = re.sub(r"[-_ ]+", " ", str(given).lower())
    name = "log squares" if name in ("log", "logsquares") else name
    if name not in LOSSES:
        raise InputError(f"unknown loss {given!r}; {suggestion(name, LOSSES)}")
    return name


def require_suited(loss: str, data: Array, places: list[str]) -> None:
    unsuited = data <= 0 if loss == "log squares" else (data < 0) & (loss == "poisson")
    if unsuited.any():
        k = int(unsuited.argmax())
        mend = (
            "leave it empty, or use loss='poisson'"
            if loss == "log squares"
            else "counts start at 0"
        )
        raise InputError(f"{places[k]} is {data[k]:g}, which the loss {loss!r} cannot take; {mend}")


def residuals(loss: str, model: Array, data: Array) -> tuple[Array, Array]:
    """And their slopes by the model's values."""
    if loss == "squares":
        return model - data, np.ones_like(model)
    is_alive, model = model > _TINY, np.maximum(model, _TINY)
    if loss == "log squares":
        return np.log(model) - np.log(data), is_alive / model
    gap = model - data
    is_near = abs(gap) < _NEAR * data
    deviance = 2 * np.maximum(gap + xlogy(data, data) - xlogy(data, model), 0)
    deviance = np.where(
        abs(gap) < data / 2,
        2 * (gap - data * np.log1p(gap / np.maximum(data, abs(gap) + _TINY))),
        deviance,
    )
    found = np.where(
        is_near, gap / np.sqrt(model - 2 * gap / 3), np.sign(gap) * np.sqrt(abs(deviance))
    )
    return found, is_alive * np.where(is_near, model**-0.5, gap / model / np.where(found, found, 1))


def weights(loss: str, model: Array) -> Array:
    """Of each value's slopes in the information matrix."""
    power = {"squares": 0, "log squares": -1, "poisson": -0.5}[loss]
    return np.where((model > _TINY) | (power == 0), np.maximum(model, _TINY) ** power, 0)
