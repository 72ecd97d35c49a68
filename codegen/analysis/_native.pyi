from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

BRANCH: int
FOLD: int
INVASION: int
HOPF: int
BRANCHING: int
PLAIN: int
CROSSING: int
AT_ZERO: int
DEAD_END: int
STEPS_PER_UNIT: int
NODES: _Array

def scale_of(u: _Array, units: _Array) -> _Array: ...
def passes(z: _Array, column: int, levels: _Array) -> list[tuple[int, _Array]]: ...
def dips(z: _Array, column: int, levels: _Array, tests: _Array, floors: _Array) -> list[_Array]: ...
def values_at(u: _Array, d: int, times: _Array) -> _Array: ...

class OnFace:
    def take_calls(self) -> int: ...

class SteadyCurve(OnFace):
    def __init__(self, given: Any) -> None: ...
    def start(self, u: _Array, heading: _Array, is_normal: bool = False) -> _Array | None: ...
    def follow(self, start: _Array, far: _Array) -> tuple[_Array, _Array, bool]: ...
    def passes_through(self, points: _Array, u: _Array) -> bool: ...

class Reducer(OnFace):
    def __init__(self, face: Any, p: _Array, row: int, units: _Array) -> None: ...
    def reduce(
        self, z: _Array, v: _Array, w: _Array
    ) -> tuple[_Array, _Array, _Array, list[float]]: ...

class Orbit:
    u: _Array
    tangent: _Array
    scale: _Array
    logarithms: _Array
    extremes: _Array
    needs: _Array
    departures: _Array
    value: float
    length: float
    slope: float
    stretching: float
    shrinking: float
    slowest: float
    worst_need: float
    mean_need: float
    log_determinant: float
    side: int
    iterations: int

class Collocation(OnFace):
    def __init__(self, given: Any) -> None: ...
    def inner(self, at: Orbit, a: _Array, b: _Array) -> float: ...
    def correct(
        self,
        guess: _Array,
        heading: _Array,
        scale: _Array,
        tolerance: float,
        accuracy: tuple[float, float, float],
    ) -> Orbit | None: ...
    def other_direction(self, u: _Array, heading: _Array, scale: _Array) -> _Array | None: ...
