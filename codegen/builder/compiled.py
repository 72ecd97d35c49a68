"""The object that `codegen.build` returns."""

from __future__ import annotations

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray


class CompiledModel:
    """The members of a generated module, on an object that can be pickled."""

    state_names: tuple[str, ...]
    parameter_names: tuple[str, ...]
    initial: NDArray[Any] | None
    sparsity: tuple[NDArray[Any], NDArray[Any]]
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
    _definition: str
    _kernels: object

    def __init__(self, module: ModuleType, restore: Callable[[str], CompiledModel]) -> None:
        # The module's own C functions, not wrappers: a call costs the same either way.
        for name in CompiledModel.__annotations__:
            setattr(self, name, module._bound(getattr(module, name), self))
        self._restore = restore

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the definition alone, and is rebuilt for the machine that opens it."""
        return self._restore, (self._definition,)

    def __repr__(self) -> str:
        states = ", ".join(self.state_names)
        parameters = ", ".join(self.parameter_names) or "none"
        return f"<compiled model: states {states}; parameters {parameters}>"
