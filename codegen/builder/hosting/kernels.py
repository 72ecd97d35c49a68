"""One kernel of a hosted model: its programs, and the pieces that take their place."""

from __future__ import annotations

from collections.abc import Sequence

from codegen.builder.hosting.extension import assemble, host
from codegen.builder.hosting.pieces import Piece, Target, compile_pieces
from codegen.emit.programs import Store
from codegen.graph.nodes import Node
from codegen.graph.system import System
from codegen.kernels.forms import lanes_form, point_form
from codegen.kernels.members import Kernel

# An analysis rarely asks for so many, and a loop that is worth timing passes them in milliseconds.
POINTS_BEFORE_COMPILING = 5000


class HostedKernel:
    def __init__(
        self, owner: host.Host, system: System, target: Target, kernel: Kernel, modes: int
    ) -> None:
        self._system, self._target = system, target
        self._form = form = point_form(kernel, target.fuses)
        program = assemble(_results(form.values))
        # The parts of a long kernel hand on at most every operation's value.
        work = max(program.registers, form.size if form.is_long else 0)
        self.table = host.Kernel(owner, len(form.values), work, form.cost, program)
        self._layout = len(system.state_names), len(system.parameter_names)
        self.point = Piece(
            target,
            ("point", self._layout),
            [program],
            lambda render: render.point_piece(system, modes, form),
            self.table.take_point,
        )
        self.point.is_settled = not form.values
        self.point.recall()
        self.has_lanes = not form.is_long
        self._lanes: Piece | None = None
        self._points_in_batches = 0

    def expect_batch(self, points: int, point_by_point: bool) -> bool:
        """Returns whether later batches need not be announced."""
        piece = self.lanes() if self.has_lanes and not point_by_point else self.point
        self._points_in_batches += points
        if self._points_in_batches >= POINTS_BEFORE_COMPILING:
            compile_pieces([piece])
        return piece.is_settled

    def lanes(self) -> Piece:
        if self._lanes is None:
            form = lanes_form(self._form.kernel, self._target.lanes, self._target.fuses)
            prepare = assemble(_results(form.constants))
            body = assemble(_results(form.values), form.given)
            self.table.add_lanes(len(form.constants), prepare, body)
            self._lanes = Piece(
                self._target,
                ("lanes", self._layout),
                [prepare, body],
                lambda render: render.lanes_piece(self._system, form),
                self.table.take_lanes,
            )
            self._lanes.recall()
        return self._lanes


def _results(values: Sequence[Node]) -> list[Store]:
    return [(value, "o", k) for k, value in enumerate(values)]
