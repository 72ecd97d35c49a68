"""Sudden changes of the states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from types import MappingProxyType
from typing import Any

from codegen.errors import SpecError

_OF_A_CONDITION = {
    "delay": None,
    "at_start": False,
    "persistent": True,
    "values_at_trigger": False,
    "past_pile_up": False,
}


def jump_label(name: str | None, place: int) -> str:
    return f"the jump {name!r}" if name else f"the jump jumps[{place}]"


@dataclass(frozen=True)
class Jump:
    """New values for some states: a dose, a pulse of vaccination, a harvest.

    Args:
        changes: each state's new value. All are computed from the values before this jump.
        at: a time, or several.
        every: a period. Alone it means each of its multiples after the start; with `at`, those
            times recur.
        when: a condition. The jump comes each time that it turns true.
        delay: the time from then until the jump.
        at_start: a condition that holds at the start counts as turning true there.
        persistent: the jump comes even if its condition has turned false again meanwhile.
        values_at_trigger: the new values are computed when the condition turns true.
        past_pile_up: where these jumps pile up at one time, warn and go on without the rest.
        priority: of jumps at one time, the highest goes first; without one, the first listed.
        name: for messages and tables.
    """

    changes: Mapping[Any, Any]
    _: KW_ONLY
    at: Any = None
    every: Any = None
    when: Any = None
    delay: Any = None
    at_start: bool = False
    persistent: bool = True
    values_at_trigger: bool = False
    past_pile_up: bool = False
    priority: Any = None
    name: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.changes, Mapping):
            raise SpecError("a Jump takes a dict of new values first, as in {x: x + 1}", "Jump")
        if (self.at is None and self.every is None) == (self.when is None):
            raise SpecError(
                "a Jump needs either its times (at=, every=) or a condition (when=); for both, "
                "write two",
                "Jump",
            )
        for option, default in _OF_A_CONDITION.items():
            if self.when is None and getattr(self, option) is not default:
                raise SpecError(f"a Jump's {option}= goes with when=; leave it out", option)
        object.__setattr__(self, "changes", MappingProxyType(dict(self.changes)))
        if self.at is not None:
            at = self.at.tolist() if hasattr(self.at, "tolist") else self.at
            is_list = hasattr(at, "__iter__") and not isinstance(at, str)
            object.__setattr__(self, "at", tuple(at) if is_list else (at,))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"changes": dict(self.changes)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, changes=MappingProxyType(state["changes"]))

    def mapped(self, change: Callable[[Any], Any]) -> Jump:
        """With `change` applied to the dict of changes and to each other expression."""
        given = {name: getattr(self, name) for name in ("every", "when", "delay", "priority")}
        changed = {name: change(value) for name, value in given.items() if value is not None}
        at = None if self.at is None else [change(time) for time in self.at]
        return replace(self, changes=change(self.changes), at=at, **changed)
