from typing import Any

from numpy.typing import NDArray

def operation_code(name: str) -> int: ...

class Machine:
    def __init__(self, program: Any, p: NDArray[Any]) -> None: ...
    def enclose(self, box: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]: ...
    def around(
        self, x: list[float], radius: list[float], share: float, limits: list[list[float]]
    ) -> list[tuple[float, float, bool]]: ...
    def search(
        self,
        box: NDArray[Any],
        face: Any,
        units: NDArray[Any],
        cleared: Any,
        budget: int,
        capacity: int,
    ) -> tuple[NDArray[Any], NDArray[Any], bool, int]: ...
