from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

METHODS: dict[str, int]
PURPOSES: tuple[int, int, int]
SUMMARY_ROWS: tuple[int, int, int, int, int, int]
DONE: int
BAD_START: int
NOT_FINITE: int
STEP_UNDERFLOW: int
NO_EXPANSION: int
SLIDING: int
TOO_SLOW: int
POLE: int
NEWTON_FAILED: int
NO_MEMORY: int
UNSTABLE: int
PILE_UP: int
BAD_TIMES: int
BAD_JUMP: int
TIED: int

def integral_matrix(order: float) -> NDArray[Any]: ...
def run(
    request: Any, progress: Callable[[float], None]
) -> tuple[NDArray[Any], Any, NDArray[Any], NDArray[Any] | None]: ...

class SingleRuns:
    def __init__(self, request: Any) -> None: ...
    def run(
        self,
        times: NDArray[Any],
        x0: NDArray[Any],
        p: NDArray[Any],
        progress: Callable[[float], None],
    ) -> tuple[NDArray[Any], int, int, int, Any]: ...
