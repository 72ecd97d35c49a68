"""Adaptive Caputo runs. A second one, on other steps and more loosely held, gives the error."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from codegen.problem.prepared import Array
from codegen.solvers import jobs
from codegen.solvers.extension import native
from codegen.solvers.jobs import Job, Report
from codegen.solvers.runs import DOUBTFUL, TOLERANCE, Runs

_LOOSER = 10
_HALF_A_RUNG = 2 ** (1 / 6)
_SYSTEMS = 8  # as in native/caputo/coupled.h
# Local errors add up and grow. A warning is due where two runs differ by so many tolerances,
# or by DOUBTFUL of a state's size.
_EXPECTED_GROWTH, _LEAST_GROWTH = 1e4, 10


def run_collocated(job: Job, report: Report) -> tuple[Runs, Array]:
    """The runs, and for each member whether its error is larger than the caller may expect."""
    span = job.times.item(-1) - job.times.item(0)
    job = replace(job, method=jobs.COLLOCATION, step=span or 1.0)
    job.bases, job.basis_of = _bases(job)
    runs = jobs.run(job, lambda done: report(done / 2))
    runs.step = span / np.maximum(runs.outcomes["steps"], 1)
    runs.error, inaccurate = np.full(job.members, np.nan), np.zeros(job.members, bool)
    members = np.flatnonzero(runs.success)
    if not len(members):
        return runs, inaccurate
    kept = runs
    if len(members) < job.members:
        job, kept = job.for_members(members), runs.take(members)
    looser = replace(job, rtol=_LOOSER * job.rtol, step=job.step * _HALF_A_RUNG)
    looser.atol = job.atol if job.adapts else _LOOSER * job.atol
    check = jobs.run(looser, lambda done: report((1 + done) / 2))
    difference = kept.difference(check, job.purpose == jobs.SUMMARY)
    tolerance = kept.summary[TOLERANCE]
    doubtful = DOUBTFUL * abs(kept.y).max(axis=-1)
    allowed = np.clip(doubtful, _LEAST_GROWTH * tolerance, _EXPECTED_GROWTH * tolerance)
    runs.error[members] = (2 * difference + tolerance).max(axis=0)
    inaccurate[members] = ~(difference <= allowed).all(axis=0)
    return runs, inaccurate


def _bases(job: Job) -> tuple[Array, Array]:
    """One for each order that all states of a member share, and each member's index or -1."""
    assert job.orders is not None
    first = job.orders[..., :1]
    distinct = np.unique(first)
    is_shared = (job.orders == first).all(axis=-1, keepdims=True)
    indices = np.where(is_shared, np.searchsorted(distinct, first), -1.0)
    return np.array([_basis(order) for order in distinct.tolist()]), indices


@lru_cache(maxsize=256)
def _basis(order: float) -> Array:
    """An `eigenbasis` of coupled.h."""
    values, vectors = np.linalg.eig(native.integral_matrix(order))
    kept = values.imag >= 0
    count, nodes = int(kept.sum()), len(values)
    forth, back = np.zeros((1 + nodes, _SYSTEMS), complex), np.zeros((_SYSTEMS, nodes), complex)
    forth[0] = 1j  # no real Jacobian is likely to make a spare system singular
    forth[0, :count], forth[1:, :count] = 1 / values[kept], np.linalg.inv(vectors)[kept].T
    back[:count] = (vectors * np.where(values.imag > 0, 2, 1)).T[kept]
    return np.concatenate([np.hstack([forth.real, forth.imag]), back.real, -back.imag, count], None)
