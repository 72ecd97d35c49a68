"""What the solvers need of a hosted model, and when it is compiled."""

from __future__ import annotations

import time
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from codegen.builder.hosting.extension import assemble, host
from codegen.builder.hosting.kernels import HostedKernel
from codegen.builder.hosting.pieces import Piece, Target, compile_pieces
from codegen.graph.system import System
from codegen.kernels.taylor import Recurrence

# Whoever solves one model so often will go on. An edited model is mostly solved once or twice.
_CALLS_BEFORE_COMPILING = 5
_MEMBERS_WORTH_COMPILING = 256

Report = Callable[[float], None]
Needs = tuple[bool, bool, bool]  # lanes, Taylor's method, and the implicit one


class Pace:
    """Compiles what the runs use once they recur, or have taken as long as compiling would. That
    may be in the middle of a run, which goes on with the same bits."""

    def __init__(self, points: list[Piece], in_stiff_lanes: list[HostedKernel]) -> None:
        self._points, self._in_stiff_lanes = points, in_stiff_lanes
        self._single: list[Piece] = []
        self._wide: list[Piece] = []
        self._calls, self._seconds = 0, 0.0
        self.settled: set[Needs] = set()  # the kinds of job that need no watching

    def add_taylor(
        self, owner: host.Host, system: System, target: Target, modes: int, recurrence: Recurrence
    ) -> None:
        n = len(recurrence.following)
        finish = [(node, "o", n + j) for j, node in enumerate(recurrence.series)]
        finish += [(node, "n", i) for i, node in enumerate(recurrence.following)]
        programs = [
            assemble([(node, "o", k) for node, k in recurrence.per_run]),
            assemble([(node, "o", k) for node, k in recurrence.per_step], recurrence.run_slots),
            assemble(finish, recurrence.frame_slots),
        ]
        pairs = array("i", [slot for pair in recurrence.sums for slot in pair]).tobytes()
        owner._set_taylor(recurrence, pairs, *programs)

        def piece(lanes: bool) -> Piece:
            return Piece(
                target,
                ("taylor", lanes, n, recurrence.frame, recurrence.slots, pairs),
                programs,
                lambda render: render.taylor_piece(system, modes, recurrence, lanes),
                partial(owner._take_taylor, lanes),
            )

        self._single, self._wide = [piece(False)], [piece(True)]
        for each in (*self._single, *self._wide):
            each.recall()

    def count_call(self) -> None:
        self._calls += 1

    @contextmanager
    def watching(self, members: int, needs: Needs, report: Report) -> Iterator[Report]:
        """Around a job. It gives what the job is to call in place of `report`."""
        in_lanes, expands, is_implicit = needs
        sure = self._points + (self._single + self._wide * in_lanes) * expands
        stiff = [kernel.lanes() for kernel in self._in_stiff_lanes if in_lanes and is_implicit]
        pieces = sure + stiff
        is_due = members >= _MEMBERS_WORTH_COMPILING or self._calls >= _CALLS_BEFORE_COMPILING

        def compile_what_is_due() -> None:
            if self._seconds > sum(p.seconds for p in pieces if not p.is_settled):
                compile_pieces(pieces)
            elif is_due:  # most runs that start explicitly stay so
                compile_pieces(sure if expands else pieces)
            if all(piece.is_settled for piece in pieces):
                self.settled.add(needs)

        compile_what_is_due()
        last = time.thread_time()

        def attend(done: float) -> None:
            nonlocal last
            report(done)
            self._seconds += time.thread_time() - last
            compile_what_is_due()
            last = time.thread_time()

        yield attend
        self._seconds += time.thread_time() - last
