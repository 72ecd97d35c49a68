"""Standard errors from the slopes at a fit, and which parameters the data cannot tell apart."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from codegen.problem.prepared import Array

# Both lie well above the error of the slopes, and far below what any data resolve.
_SINGULAR = 1e-6  # of the largest singular value, with each parameter's slopes of length 1
_NO_EFFECT = 1e-8  # of the values, over a parameter's whole range
_INVOLVED = 1e-3  # of a direction in which nothing changes


@dataclass(frozen=True)
class Spread:
    covariance: Array  # for a unit variance; infinite for a parameter that is not determined
    rank: int
    idle: list[int]  # they change no value
    confounded: list[list[int]]  # in each group, a change of one is made up for by the others


def spread(slopes: Array, values: Array, widths: Array) -> Spread:
    """`slopes` is (values, parameters), and is weighted as `values` are."""
    k, lengths = slopes.shape[1], np.linalg.norm(slopes, axis=0)
    is_idle = lengths * widths <= _NO_EFFECT * np.linalg.norm(values)
    lengths[is_idle] = np.inf
    padded = np.vstack([slopes / lengths, np.zeros((k, k))])
    _, singular, directions = np.linalg.svd(padded, full_matrices=False)
    is_seen = singular > _SINGULAR * singular[0]
    scaled = directions[is_seen] / singular[is_seen, None] / lengths
    covariance, unseen = scaled.T @ scaled, directions[~is_seen]
    linked = abs(unseen.T @ unseen) > _INVOLVED**2
    is_lost = np.diag(linked)
    covariance[is_lost] = covariance[:, is_lost] = np.nan
    covariance[is_lost, is_lost] = np.inf
    labels = connected_components(linked & is_lost & is_lost[:, None])[1]
    groups = [
        np.flatnonzero((labels == label) & is_lost & ~is_idle).tolist() for label in set(labels)
    ]
    return Spread(
        covariance, int(is_seen.sum()), np.flatnonzero(is_idle).tolist(), [g for g in groups if g]
    )
