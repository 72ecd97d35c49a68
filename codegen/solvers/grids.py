"""Choosing and checking the step of a Caputo grid, for each member on its own evidence."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from codegen.problem.prepared import Array
from codegen.solvers import jobs
from codegen.solvers.extension import native
from codegen.solvers.jobs import Job, Report
from codegen.solvers.runs import DOUBTFUL, MAXIMUM, MEAN, MINIMUM, ROUGHNESS, VARIATION, Runs

# A run whose roughness, over its size squared, passes this is checked against half the step.
# Every step adds a little, so the limit rises with their number, but stays below what growth gives.
_ROUGH, _ROUGH_PER_STEP, _ROUGH_AT_MOST = 1e-3, 6e-8, 0.1
# Unless a tolerance was given, so much is enough once halving has become costly.
_ENOUGH = {jobs.TRAJECTORY: 1e-6, jobs.SUMMARY: 1e-4}
_SHARE_OF_TERMS = 1e-12  # their rounding, added up over millions of steps

# The numbers of steps at which things happen.
_FEWEST = 2**8
_CHEAP = 2**18
_GIVE_UP_ON_PECE = 2**15
_TRUST_A_FAILURE = 2**17
_MOST = 2**22
_MOST_IF_ASKED = 2**25


def run_on_grids(job: Job, report: Report) -> tuple[Runs, Array]:
    """The runs, and for each member whether its error is larger than the caller may expect."""
    attempt = _at_given_step if job.step else _by_halving
    if job.times[0] == job.times[-1]:
        return _at(job, 1.0, job.method or jobs.PECE, report), np.zeros(job.members, bool)
    with np.errstate(all="ignore"):  # failed members are NaN
        runs, inaccurate = attempt(job, job.method or jobs.PECE, report)
        failed = np.flatnonzero(~runs.success & (runs.outcomes["status"] != native.BAD_START))
        if job.method == jobs.AUTO and len(failed):
            again, inaccurate[failed] = attempt(job.for_members(failed), jobs.TRAPEZOID, report)
            runs.put(failed, again)
    return runs, inaccurate & runs.success


def _at(job: Job, step: float, method: int, report: Report) -> Runs:
    runs = jobs.run(replace(job, step=step, method=method), report)
    runs.step, runs.error = np.full(job.members, step), np.full(job.members, np.nan)
    return runs


def _at_given_step(job: Job, method: int, report: Report) -> tuple[Runs, Array]:
    runs, inaccurate = _at(job, job.step, method, report), np.zeros(job.members, bool)
    suspects = np.flatnonzero(_is_rough(job, runs))
    if not len(suspects):
        return runs, inaccurate
    coarse, part = runs.take(suspects), job.for_members(suspects)
    fine = _at(part, job.step / 2, method, report)
    # Chaotic runs part however good the step, so what must agree is their range and their mean.
    spread = fine.summary[MAXIMUM] - fine.summary[MINIMUM] + 1e-3 * _size(part, fine)
    shift = abs(coarse.summary[: MEAN + 1] - fine.summary[: MEAN + 1]).max(axis=0)
    zigzags = fine.summary[VARIATION] > 1.5 * coarse.summary[VARIATION] + 4 * spread
    _fail(runs, suspects[~((shift <= 0.25 * spread) & ~zigzags).all(axis=0)], job)
    difference = 2 * coarse.difference(fine, job.purpose == jobs.SUMMARY)
    assert runs.error is not None
    runs.error[suspects] = difference.max(axis=0)
    inaccurate[suspects] = (difference > DOUBTFUL * _size(part, fine)).any(axis=0)
    return runs, inaccurate


def _by_halving(job: Job, method: int, report: Report) -> tuple[Runs, Array]:
    span, steps = float(job.times[-1] - job.times[0]), _FEWEST
    while steps < _MOST_IF_ASKED and span / steps > job.max_step:
        steps *= 2
    was_asked = not isinstance(job.rtol, jobs.Default)
    result, inaccurate = _at(job, span / steps, method, report), np.zeros(job.members, bool)
    members = np.arange(job.members)
    coarse, before = result.take(members), np.full(result.y.shape[:2], np.nan)
    while len(members):
        steps *= 2
        part = job.for_members(members)
        fine = _at(part, span / steps, method, report)
        difference = coarse.difference(fine, job.purpose == jobs.SUMMARY)
        # No method gains more than 4 by halving, so a larger drop is chance. A gain is trusted up
        # to 2; the differences still to come then add up to the error.
        change = np.maximum(difference, before / 4)
        error = change / (np.fmax(np.fmin(before / change, 2), 1.25) - 1)
        fine.error = error.max(axis=0)

        rtol = job.rtol
        if not was_asked and (steps >= _CHEAP or job.purpose == jobs.SUMMARY):
            rtol = _ENOUGH[job.purpose]
        rough = _is_rough(part, fine)
        met = (error <= _atol(part, fine) + rtol * _size(part, fine)).all(axis=0) & ~rough
        is_last = steps >= (_MOST_IF_ASKED if was_asked else _MOST)
        if job.method == jobs.AUTO and method == jobs.PECE and steps >= _GIVE_UP_ON_PECE:
            hopeless = rough | ~fine.success
        else:
            hopeless = _fails_alike(job, coarse, fine) & (steps >= _TRUST_A_FAILURE)
        over = met | hopeless | is_last
        _fail(fine, np.flatnonzero(over & rough), job)
        result.put(members[over], fine.take(np.flatnonzero(over)))
        inaccurate[members[over]] = ~met[over]
        members, before = members[~over], difference[:, ~over]
        coarse = fine.take(np.flatnonzero(~over))
    return result, inaccurate


def _fails_alike(job: Job, coarse: Runs, fine: Runs) -> Array:
    """A blow-up stays where it is as the step shrinks. An instability moves or goes away."""
    earlier, later = (runs.outcomes["t"] - job.times[0] for runs in (coarse, fine))
    return np.asarray(~coarse.success & ~fine.success & (abs(earlier - later) <= 0.02 * later))


def _reached(runs: Runs) -> Array:
    """The largest magnitude of each state of each member."""
    extremes = np.maximum(abs(runs.summary[MINIMUM]), abs(runs.summary[MAXIMUM]))
    return np.asarray(np.maximum(extremes, abs(runs.y[..., 0])))


def _size(job: Job, runs: Runs) -> Array:
    return np.asarray(_reached(runs) + _atol(job, runs))


def _atol(job: Job, runs: Runs) -> Array:
    """As given; or else enough for a state that is only the rounding of what feeds it."""
    if not job.adapts:
        return job.atol[:, None]
    assert job.orders is not None
    compiled, sizes = job.model.compiled, _reached(runs)
    indices, indptr = compiled.sparsity
    rows = np.repeat(np.arange(len(sizes)), np.diff(indptr))
    slopes = abs(compiled.sparse_jacobian(job.times[-1], runs.y[..., -1], job.p.T))
    slopes[~np.isfinite(slopes)] = 0
    terms, decay = np.zeros((2, *sizes.shape))
    np.add.at(terms, rows, slopes * sizes[indices])
    decay[rows[rows == indices]] = slopes[rows == indices]
    slowest = (job.times[-1] - job.times[0]) ** -np.atleast_2d(job.orders).T
    return np.asarray(job.atol[:, None] + _SHARE_OF_TERMS * terms / (decay + slowest))


def _is_rough(job: Job, runs: Runs) -> Array:
    limit = np.clip(_ROUGH_PER_STEP * runs.outcomes["steps"], _ROUGH, _ROUGH_AT_MOST)
    roughness = np.sqrt(runs.summary[ROUGHNESS] / limit)
    is_smooth = roughness <= _reached(runs)
    if not is_smooth.all():  # the tolerance costs more than a short run
        is_smooth = roughness <= _size(job, runs)
    return np.asarray(runs.success & ~is_smooth.all(axis=0))


def _fail(runs: Runs, members: Array, job: Job) -> None:
    """Nothing of an unstable run can be trusted, wherever the growth began to show."""
    runs.outcomes["status"][members] = native.UNSTABLE
    runs.outcomes["t"][members] = job.times[0]
    runs.y[:, members, 1:] = runs.summary[..., members] = np.nan
    if runs.terms is not None:
        runs.terms[..., members] = np.nan
    runs.events = runs.events_except(members)
