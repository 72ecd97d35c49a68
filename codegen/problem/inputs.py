"""A caller's arguments as arrays, or one error that says what is wrong with them."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from codegen.errors import InputError, index_of
from codegen.problem.extension import reading
from codegen.problem.prepared import Array, Prepared

if TYPE_CHECKING:
    from codegen.spec.model import Model

_FLOAT = np.dtype(float)
_SMALL_ENOUGH_TO_TRUST = 1 << 26  # bytes


def numbers(value: Any, name: str) -> Array:
    if type(value) is np.ndarray and value.dtype is _FLOAT:
        return value
    if type(value) is float:
        return np.array(value)
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiub" and not _is_masked(value):
            return array.astype(float, copy=False)
        if array.dtype.kind == "O" and not any(isinstance(item, str) for item in array.flat):
            return np.array([float(item) for item in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be real numbers in a rectangular array, found {value!r:.60}")


def _is_masked(value: Any) -> bool:
    return isinstance(value, np.ndarray) and hasattr(value, "mask")


def is_by_name(value: Any) -> bool:
    """A mapping, or a pandas object whose entries are labelled and not merely numbered."""
    if type(value) is np.ndarray or not hasattr(value, "items"):
        return False
    labels = [label for axis in getattr(value, "axes", ()) for label in axis]
    return not (labels and all(isinstance(label, Integral) for label in labels))


def number(value: Any, name: str, wanted: str, holds: Callable[[float], bool]) -> float:
    if type(value) is not float:
        array = numbers(value, name)
        if array.ndim:
            raise InputError(f"{name} must be one number, found shape {array.shape}")
        value = float(array)
    if not holds(value):
        raise InputError(f"{name} must be {wanted}, found {value:g}")
    return value  # type: ignore[no-any-return]


def positive(value: Any, name: str) -> float:
    return number(value, name, "positive and finite", lambda found: 0 < found < math.inf)


def span_with_transient(
    t0: Any, t_end: Any, transient: Any, default_share: float
) -> tuple[float, float, float]:
    """The start, the end, and the time from which a run counts."""
    start = number(t0, "t0", "finite", math.isfinite)
    wanted = f"finite and after t0 = {start:g}" if start else "positive and finite"
    end = number(t_end, "t_end", wanted, lambda t: start < t < math.inf)
    if transient is None:
        return start, end, start + default_share * (end - start)
    wanted = f"{'a time ' * bool(start)}from {start:g} to below {end:g}"
    return start, end, number(transient, "transient", wanted, lambda t: start <= t < end)


def thread_count(threads: Any) -> int:
    if threads is not None and not (isinstance(threads, Integral) and int(threads) > 0):
        raise InputError(f"threads must be a whole number from 1 up, or None, found {threads!r}")
    return int(threads or 0)


def output_times(t: Any) -> Array:
    times = numbers(t, "t").copy()
    if times.ndim != 1 or not len(times):
        raise InputError(
            "t must list the output times with the start first, as in "
            f"numpy.linspace(0, 100, 501); found shape {times.shape}"
        )
    if (k := reading.first_fault(times)) < 0:
        return times
    if not math.isfinite(times[k]):
        raise InputError(f"t[{k}] is {times[k]}; the output times must be finite")
    raise InputError(
        f"t turns back at t[{k}] = {times[k]:g}, after {times[k - 1]:g}; "
        "sort the output times, upwards or downwards"
    )


def common_shape(shapes: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(str(shape) for shape in dict.fromkeys(shapes) if shape)
        raise InputError(f"the batch shapes {listed} do not broadcast; make them agree") from None


def rows(value: Any, name: str, names: Sequence[str], kind: str, base: Any) -> Array:
    """An array with a row for each of `names`: given whole, or as overrides of `base` by name."""
    if not is_by_name(value):
        array = numbers(value, name)
        if array.ndim == 0 or len(array) != len(names):
            raise InputError(
                f"{name} must have shape ({len(names)},) or ({len(names)}, ...), a row per {kind}; "
                f"found shape {array.shape}"
            )
        return array
    given = {index_of(key, names, kind): numbers(item, str(key)) for key, item in value.items()}
    if base is None and len(given) < len(names):
        missing = next(other for k, other in enumerate(names) if k not in given)
        raise InputError(f"{name} has no value for {missing!r}, and the spec has none; add it")
    shapes = [array.shape for array in given.values()]
    if is_batched := type(base) is np.ndarray and base.ndim > 1:
        shapes.append(base.shape[1:])
    batch = common_shape(shapes) if any(shapes) else ()
    what = f"{name} for a batch of shape {batch}"
    require_memory(len(names) * math.prod(batch), what, "ask for fewer members")
    result = np.empty((len(names), *batch))
    if is_batched:
        np.moveaxis(result, 0, -1)[...] = np.moveaxis(base, 0, -1)
    elif base is not None:
        result.T[...] = base
    for k, array in given.items():
        result[k] = array
    return result


def spec_parameter_rows(model: Model, p: Any) -> Array:
    """As `parameter_rows`, for a spec that need not be compiled."""
    if isinstance(p, str):
        index_of(p, list(model.scenarios), "scenario")
        p = model.scenarios[p]
    names, defaults = [symbol.name for symbol in model.parameters], list(model.parameters.values())
    return rows({} if p is None else p, "p", names, "parameter", defaults)


def parameter_rows(model: Prepared, p: Any) -> Array:
    if p is None:
        return model.defaults
    system = model.system
    if isinstance(p, str):
        index_of(p, list(system.scenarios), "scenario")
        p = system.scenarios[p]
    return rows(p, "p", system.parameter_names, "parameter", model.defaults)


def follows_p(model: Prepared, x0: Any) -> bool:
    return bool(model.system.starts) and (x0 is None or is_by_name(x0))


def state_rows(model: Prepared, x0: Any, p: Array) -> Array:
    """What `x0` leaves open is the spec's initial value at the parameters `p`."""
    initial: Array | None = model.compiled.initial
    if p is not model.defaults and follows_p(model, x0):
        what = f"x0 for a batch of shape {p.shape[1:]}"
        require_memory(
            3 * len(model.declared) * math.prod(p.shape[1:]), what, "ask for fewer members"
        )
        initial = model.extras.initial(p)
    if x0 is not None:
        return rows(x0, "x0", model.system.state_names, "state", initial)
    if initial is None:
        raise InputError("the model has no initial state; pass x0, or add `initial` to the spec")
    return initial


def unbatched(array: Array, name: str) -> Array:
    if array.ndim > 1:
        raise InputError(
            f"{name} must be one vector here, found a batch of shape {array.shape[1:]}"
        )
    return array


def order_rows(model: Prepared, order: Any, p: Array) -> Array:
    """Each state's order: as given, or else the spec's, which may be among the parameters."""
    names = model.system.state_names
    if order is None:
        spec = [p[node.index] if node.op == "p" else node.value for node in model.system.orders]
        orders = np.array(np.broadcast_arrays(*spec))
    elif not hasattr(order, "items") and numbers(order, "order").ndim == 0:
        orders = np.full(len(names), float(order))
    else:
        orders = rows(order, "order", names, "state", 1.0)
    if not (inside := (orders > 0) & (orders < 2)).all():
        raise InputError(f"a Caputo order must lie in (0, 2), found {orders[~inside][0]:g}")
    return orders


def by_member(array: Array, batch: tuple[int, ...]) -> Array:
    """From (rows, ...) to (members, rows); or to (rows,) if the members share it."""
    if array.ndim == 1:
        return array
    spread = np.broadcast_to(np.moveaxis(array, 0, -1), (*batch, len(array)))
    return spread.reshape(math.prod(batch), len(array))


def require_no_jumps(model: Prepared, what: str) -> None:
    if model.system.jumps:
        raise InputError(
            f"{what} not take jumps, and this model has {len(model.system.jumps)}; leave them out "
            "of the spec, or study it with ordinary runs and sweeps"
        )


def require_memory(doubles: int, what: str, mend: str) -> None:
    """Refuse at once what would otherwise end in swapping or a kill."""
    needed = 8 * doubles
    if needed > _SMALL_ENOUGH_TO_TRUST and needed > (memory := _memory()):
        raise InputError(
            f"{what} would take {needed / 1e9:,.1f} GB of memory, and this machine has "
            f"{memory / 1e9:,.1f} GB; {mend}"
        )


def _memory() -> int:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):  # a container's
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path("/sys/fs/cgroup", limit).read_text()))
    return memory
