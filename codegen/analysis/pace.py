"""The members that the continuation calls from C: derived beforehand, and compiled when it pays."""

from __future__ import annotations

from functools import lru_cache

from codegen.builder.hosting.pieces import Piece, compile_pieces
from codegen.kernels.members import MEMBERS
from codegen.problem.prepared import Prepared

_CALLS_WORTH_WAITING = 600_000  # interpreted, they take about as long as compiling would
CALLS_BEFORE_ANOTHER_ANALYSIS = 10_000  # whoever comes back to a model after so many will go on


class Pace:
    def __init__(self, pieces: list[Piece]) -> None:
        self._pieces, self._calls = pieces, 0

    def __call__(self, calls: int, enough: int = _CALLS_WORTH_WAITING) -> None:
        self._calls += calls
        if self._calls >= enough and not all(piece.is_settled for piece in self._pieces):
            compile_pieces(self._pieces)


def begin(model: Prepared, *members: str) -> Pace:
    """At the start of an analysis. The result is to be told of the calls that are made."""
    pace = _pace_of(model, members)
    pace(0, CALLS_BEFORE_ANOTHER_ANALYSIS)
    return pace


def derive(model: Prepared, *members: str) -> None:
    """For a few calls only."""
    _pace_of(model, members)


@lru_cache(maxsize=64)
def _pace_of(model: Prepared, members: tuple[str, ...]) -> Pace:
    hosted = members if model.pace else ()  # a module is compiled whole
    return Pace([model.compiled._derive(list(MEMBERS).index(name)).point for name in hosted])
