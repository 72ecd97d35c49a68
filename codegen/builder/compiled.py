"""The object that `codegen.build` returns."""

from __future__ import annotations

import json
from array import array
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from codegen.builder.hosting.extension import host
from codegen.builder.hosting.kernels import POINTS_BEFORE_COMPILING, HostedKernel
from codegen.builder.hosting.pieces import Target, compile_pieces
from codegen.builder.hosting.solving import Pace
from codegen.graph.system import System
from codegen.graph.tables import table_numbers
from codegen.kernels.flow import derive_flow
from codegen.kernels.members import MEMBERS, Derivation, Kernel
from codegen.kernels.taylor import derive_recurrence
from codegen.shown import ShownAsEquations

if TYPE_CHECKING:
    from numpy.typing import NDArray

_NAMES = list(MEMBERS)
_T = TypeVar("_T")


class _OnFirstUse(Generic[_T]):
    """`functools.cached_property` without its lock, which a fork could find held."""

    def __init__(self, make: Callable[[Any], _T]) -> None:
        self._make = make

    def __get__(self, model: Any, owner: type) -> _T:
        if model is None:
            return self  # type: ignore[return-value]
        value: _T = vars(model).setdefault(self._make.__name__, self._make(model))
        return value


class CompiledModel(host.Host, ShownAsEquations):
    """The members of a generated module, on an object that can be pickled.

    Each is derived when it is first called, and compiled once it has been called often.
    """

    def __init__(self, definition: str, restore: Callable[[str], CompiledModel]) -> None:
        self._definition, self._restore = definition, restore
        self._derivation = Derivation(System.from_json(definition))
        self._target = Target.here(table_numbers(self._derivation.system.tables).tobytes())
        self._hosted: dict[str, HostedKernel] = {}
        self.state_names, self.parameter_names, self.initial = self._start(
            json.loads(definition), self._target.lanes, self._target.tables
        )
        for name in ("parameters", *MEMBERS, "memory"):  # bound once, as a module's functions are
            setattr(self, name, getattr(self, name))

    @_OnFirstUse
    def sparsity(self) -> tuple[NDArray[Any], NDArray[Any]]:
        pattern = self._derivation.pattern
        return self._set_pattern(_indices(pattern.indices), _indices(pattern.indptr))

    @_OnFirstUse
    def _kernels(self) -> object:
        return self._for_solvers[0]

    @_OnFirstUse
    def _pace(self) -> Pace:
        return self._for_solvers[1]

    @_OnFirstUse
    def _for_solvers(self) -> tuple[object, Pace]:
        system, flow = self._derivation.system, derive_flow(self._derivation)
        modes = len(flow.is_floor)
        members = [self._derive(_NAMES.index(name)) for name in ("rhs", "sparse_jacobian")]
        kernels = [self._host(kernel, modes) for kernel in flow.kernels]
        is_small = not modes and len(system.equations) <= host.MOST_STIFF_STATES_IN_LANES
        in_lanes = [kernel for kernel in members if is_small and kernel.has_lanes]
        pace = Pace([kernel.point for kernel in dict.fromkeys([*members, *kernels])], in_lanes)
        if recurrence := derive_recurrence(flow.equations, self._target.fuses):
            pace.add_taylor(self, system, self._target, modes, recurrence)
        lowest, highest = (array("d", ends).tobytes() for ends in zip(*flow.bounds, strict=True))
        by_switch = _indices(flow.is_floor), _indices(flow.corners)
        tables = *by_switch, lowest, highest, bytes(flow.keeps_zero)
        events = len(system.event_names)
        return self._set_flow(flow, events, [kernel.table for kernel in kernels], *tables), pace

    def _host(self, kernel: Kernel, modes: int = 0) -> HostedKernel:
        if kernel.name not in self._hosted:
            hosted = HostedKernel(self, self._derivation.system, self._target, kernel, modes)
            self._hosted.setdefault(kernel.name, hosted)
        return self._hosted[kernel.name]

    # The host calls the next three.

    def _derive(self, index: int) -> HostedKernel:
        member = self._derivation.member(_NAMES[index])
        if member.kernel.name == "sparse_jacobian":
            _ = self.sparsity  # the solvers and the large polynomials read it from the table
        hosted = self._host(member.kernel)
        slots = None if member.slots is None else _indices(member.slots)
        calls = 0 if hosted.point.is_settled else POINTS_BEFORE_COMPILING
        self._set_member(index, member, hosted.table, slots, calls)
        return hosted

    def _expect_calls(self, index: int) -> bool:
        piece = self._host(self._derivation.member(_NAMES[index]).kernel).point
        compile_pieces([piece])
        return piece.is_settled

    def _expect_batch(self, index: int, points: int) -> bool:
        member = self._derivation.member(_NAMES[index])
        return self._host(member.kernel).expect_batch(points, member.reduced)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the definition alone, and is rebuilt for the machine that opens it."""
        return self._restore, (self._definition,)

    def __repr__(self) -> str:
        states = ", ".join(self.state_names)
        parameters = ", ".join(self.parameter_names) or "none"
        return f"<compiled model: states {states}; parameters {parameters}>"


def _indices(values: Iterable[int]) -> bytes:
    return array("l", values).tobytes()  # a long is a ptrdiff_t wherever POSIX holds
