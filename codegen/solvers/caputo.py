"""Which method a run with memory gets, and the warning about its error."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from codegen.errors import AccuracyWarning
from codegen.problem.prepared import Array
from codegen.solvers import jobs
from codegen.solvers.collocation import run_collocated
from codegen.solvers.extension import native
from codegen.solvers.grids import run_on_grids
from codegen.solvers.jobs import Job, Report
from codegen.solvers.runs import Runs


def run_judged(job: Job, report: Report) -> tuple[Runs, Array]:
    """The runs, and for each member whether its error is larger than the caller may expect."""
    if job.orders is None:  # an ordinary method controls its own
        return jobs.run(job, report), np.zeros(job.members, bool)
    if job.step or job.method >= jobs.PECE:
        return run_on_grids(job, report)
    runs, inaccurate = run_collocated(job, report)
    # A solution that slides along a switch has a jump at every instant, which a grid averages.
    sliding = np.flatnonzero(runs.outcomes["status"] == native.SLIDING)
    if job.method == jobs.AUTO and len(sliding):
        again, doubtful = run_on_grids(job.for_members(sliding), report)
        solved = np.flatnonzero(again.success)
        runs.put(sliding[solved], again.take(solved))
        inaccurate[sliding] = doubtful
    return runs, inaccurate


def warn_if_inaccurate(error: Any, inaccurate: Array, method: str) -> None:
    if inaccurate.any():
        which = f" in {inaccurate.sum()} of {inaccurate.size} members" * (inaccurate.size > 1)
        change, mend = "halving the step", "step"
        if method == "collocation":
            change, mend = "tightening the tolerance", "rtol"
        worst = error[inaccurate].max()
        warnings.warn(
            f"the result could not be confirmed{which}, and its error is unknown: it is near a "
            "singularity, or changes within 1e-100 of the time span. Try a shorter run"
            if np.isnan(worst)
            else f"{change} still changes the result{which}: its error is about {worst:.1e}. "
            f"Give a smaller {mend}, unless the solution is chaotic",
            AccuracyWarning,
            stacklevel=3,
        )
