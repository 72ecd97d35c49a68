from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

from codegen.emit.programs import Program
from codegen.kernels.flow import Flow
from codegen.kernels.members import Member
from codegen.kernels.taylor import Recurrence

OPERATIONS: dict[str, int]
ARRAYS: str
HAS_VECTOR_LIBM: int
MOST_STIFF_STATES_IN_LANES: int
WIDEST: int
INSTRUCTIONS: int

class Interpreted:
    address: int
    values: int
    def __init__(
        self, program: Program, values: int, states: int, tables: bytes, lanes: int
    ) -> None: ...
    def fill(
        self, t: NDArray[Any], x: NDArray[Any], p: NDArray[Any], out: NDArray[Any]
    ) -> None: ...

class Kernel:
    def __init__(self, host: Host, values: int, work: int, cost: int, program: Program) -> None: ...
    def add_lanes(self, constants: int, prepare: Program, lanes: Program) -> None: ...
    def take_point(self, functions: int) -> None: ...
    def take_lanes(self, functions: int) -> None: ...

class Host:
    parameters: Callable[..., NDArray[Any]]
    rhs: Callable[..., NDArray[Any]]
    jacobian: Callable[..., NDArray[Any]]
    sparse_jacobian: Callable[..., NDArray[Any]]
    parameter_jacobian: Callable[..., NDArray[Any]]
    mixed: Callable[..., NDArray[Any]]
    d2: Callable[..., NDArray[Any]]
    d3: Callable[..., NDArray[Any]]
    charpoly: Callable[..., NDArray[Any]]
    hurwitz: Callable[..., NDArray[Any]]
    memory: Callable[..., tuple[NDArray[Any], NDArray[Any]]]

    def _start(
        self, record: Mapping[str, Any], lanes: int, tables: bytes
    ) -> tuple[tuple[str, ...], tuple[str, ...], NDArray[Any] | None]: ...
    def _set_member(
        self, index: int, member: Member, kernel: Kernel, slots: bytes | None, calls: int
    ) -> None: ...
    def _set_pattern(self, indices: bytes, indptr: bytes) -> tuple[NDArray[Any], NDArray[Any]]: ...
    def _set_flow(
        self,
        flow: Flow,
        events: int,
        kernels: list[Kernel],
        is_floor: bytes,
        corners: bytes,
        lowest: bytes,
        highest: bytes,
        keeps_zero: bytes,
    ) -> object: ...
    def _set_taylor(
        self,
        recurrence: Recurrence,
        pairs: bytes,
        prepare: Program,
        start: Program,
        finish: Program,
    ) -> None: ...
    def _take_taylor(self, wide: bool, functions: int) -> None: ...
