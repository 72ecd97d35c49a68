"""What one call of the C solvers gives back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from codegen.problem.prepared import Array
from codegen.solvers.extension import native

MINIMUM, MAXIMUM, MEAN, VARIATION, ROUGHNESS, TOLERANCE = native.SUMMARY_ROWS
PEAKS = slice(len(native.SUMMARY_ROWS), None)
DOUBTFUL = 0.02  # a relative error that is worth a warning, whatever step or tolerance was given


@dataclass(slots=True)
class Runs:
    y: Array  # (n, members, times)
    summary: Array  # (rows, n, members), if the purpose or the method gives one
    outcomes: Array
    events: Array | None  # rows of member, event, direction, time and state
    step: Array | None = None  # of each member's Caputo grid, or its mean step
    error: Array | None = None  # its estimate; NaN if there is none
    terms: Array | None = None  # their summary, if the job has any

    @classmethod
    def of(cls, y: Array, summary: Array, outcomes: Array, events: Array | None) -> Runs:
        """The solvers put the terms' summary in columns after the states'."""
        if summary is None or summary.shape[1] == len(y):
            return cls(y, summary, outcomes, events)
        return cls(y, summary[:, : len(y)], outcomes, events, terms=summary[:, len(y) :])

    @property
    def success(self) -> Array:
        return np.equal(self.outcomes["status"], native.DONE)  # type: ignore[no-any-return]

    @property
    def methods(self) -> int:
        """A bit for each method that took a step in any member."""
        return int(np.bitwise_or.reduce(self.outcomes["methods"]))

    def events_except(self, members: Array) -> Array | None:
        return None if self.events is None else self.events[~np.isin(self.events[:, 0], members)]

    def take(self, members: Array) -> Runs:
        """A copy of some members of a Caputo job, which must be in ascending order."""
        assert self.step is not None and self.error is not None
        events = self.events
        if events is not None:
            events = events[np.isin(events[:, 0], members)]
            events[:, 0] = np.searchsorted(members, events[:, 0])
        return Runs(
            self.y[:, members],
            self.summary[..., members],
            self.outcomes[members],
            events,
            self.step[members],
            self.error[members],
            None if self.terms is None else self.terms[..., members],
        )

    def put(self, members: Array, part: Runs) -> None:
        assert self.step is not None and self.error is not None
        self.y[:, members], self.summary[..., members] = part.y, part.summary
        self.outcomes[members], self.step[members] = part.outcomes, part.step
        self.error[members] = part.error
        if self.terms is not None:
            self.terms[..., members] = part.terms
        if part.events is not None:
            part.events[:, 0] = members[part.events[:, 0].astype(int)]
        tables = [t for t in (self.events_except(members), part.events) if t is not None]
        self.events = np.concatenate(tables) if tables else None

    def difference(self, other: Runs, summarised: bool) -> Array:
        """The largest, for each state of each member."""
        found = abs(self.y - other.y).max(axis=-1)
        if summarised:
            found = np.maximum(found, abs(self.summary - other.summary)[: MEAN + 1].max(axis=0))
        return np.asarray(found)
