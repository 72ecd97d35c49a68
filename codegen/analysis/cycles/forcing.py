"""The period of a model's forcing, and the model with time frozen."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from codegen.analysis.cycles.chart import Forcing
from codegen.analysis.intervals.program import Tape
from codegen.analysis.steady.region import Span
from codegen.builder.cache import restore
from codegen.errors import InputError, index_of
from codegen.graph.derivatives import directional
from codegen.graph.functions import lower
from codegen.graph.nodes import STATE, TIME, Node, rewrite, walk
from codegen.graph.system import System
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared, prepare

_HIGHEST_HARMONIC = 64
_ROUNDING = 1e-12  # of a ratio of frequencies
_REPEATS = 1e-7  # of what time does to a rate: a period given to eight digits passes
_SHARES = 0.137, 0.618, 0.931  # of the range and of the period


def is_forced(model: Prepared) -> bool:
    return any(equation.depends & TIME for equation in model.system.equations)


@lru_cache(maxsize=64)
def frozen(model: Prepared) -> Prepared:
    """Time becomes a last parameter."""
    system = System.from_json(model.compiled._definition)
    time = system.graph.input("p", len(system.defaults))
    equations = rewrite(system.equations, lambda node, *_: time if node.op == "t" else None)
    names = [*system.parameter_names, system.time_name or "t"]
    changes: dict[str, Any] = {"parameter_names": names, "defaults": [*system.defaults, 0.0]}
    changes |= {"equations": equations, "time_name": None, "events": [], "event_names": []}
    return prepare(restore(replace(system, **changes).to_json()))


def read_forcing(model: Prepared, period: Any, p: Array, row: int, span: Span) -> Forcing:
    names = model.system.parameter_names
    if not is_forced(model):
        if period is not None:
            raise InputError(
                "period is that of a forcing, and no equation depends on time; leave it out"
            )
        return Forcing()
    if period is None:
        forcing = _inferred(model, p, row, span)
    elif isinstance(period, str) or getattr(period, "is_Symbol", False):
        own = index_of(period, names, "parameter")
        forcing = Forcing(1.0, 1.0) if own == row else Forcing(inputs.positive(p[own], names[own]))
    else:
        forcing = Forcing(inputs.positive(period, "period"))
    if forcing.power and not span[0] > 0:
        raise InputError(f"{names[row]} sets the period of the forcing; give it a range above 0")
    return forcing


def _inferred(model: Prepared, p: Array, row: int, span: Span) -> Forcing:
    """From the frequencies of the sines and cosines, if time enters nowhere else."""
    tape, values = _frequencies(model), np.interp(_SHARES, [0, 1], span)
    periods = [
        _common_period(
            tape.steady_values(np.where(np.arange(len(p)) == row, value, p)) if tape else []
        )
        for value in values
    ]
    for power in (0.0, 1.0, -1.0):
        factors = periods / values**power
        if np.ptp(factors) < _ROUNDING * abs(factors[0]):
            return Forcing(factors.item(0), power)
    raise InputError(
        "the equations depend on time, and not through sines and cosines of one period; pass "
        "period, a number or a parameter's name. If the forcing is not periodic, use sweep"
    )


@lru_cache(maxsize=64)
def _frequencies(model: Prepared) -> Tape | None:
    system = System.from_json(model.compiled._definition)
    graph, rates = system.graph, []

    def without_waves(node: Node, *args: Node) -> Node | None:
        if node.op not in ("sin", "cos") or not args[0].depends & TIME:
            return None
        rates.extend(directional(args, {graph.input("t"): graph.one}))
        return graph.input("u", len(rates))

    rest = rewrite(lower(system.equations), without_waves)
    is_even = not any(node.depends & (STATE | TIME) or node.op == "u" for node in walk(rates))
    return Tape(rates, len(rest)) if is_even and not any(f.depends & TIME for f in rest) else None


def _common_period(frequencies: list[float]) -> float:
    slowest = min((abs(frequency) for frequency in frequencies if frequency), default=math.nan)
    ratios = [abs(frequency) / slowest for frequency in frequencies]
    if not math.isfinite(slowest + sum(ratios)):
        return math.nan
    fractions = [Fraction(ratio).limit_denominator(_HIGHEST_HARMONIC) for ratio in ratios]
    if any(abs(a - b) > _ROUNDING * b for a, b in zip(fractions, ratios, strict=True)):
        return math.nan
    return 2 * math.pi / slowest * math.lcm(*(fraction.denominator for fraction in fractions))


def variation(
    model: Prepared, forcing: Forcing, p: Array, value: float, sizes: Array
) -> tuple[Array, Array]:
    """By equation, at a few states: what time does to it, and what a whole period does."""
    period, rhs = forcing.period(value), model.compiled.rhs
    states = [sizes * (1 + 0.3 * np.cos(k + np.arange(len(sizes)))) for k in range(2)]
    rates = np.array(
        [
            [[rhs((share + turn) * period, x, p) for turn in (0, 1)] for share in _SHARES]
            for x in states
        ]
    )
    rates = np.nan_to_num(rates)
    rounding = 100 * np.finfo(float).eps * abs(rates).max(axis=(0, 1, 2))
    slip = np.ptp(rates, axis=2).max(axis=(0, 1))
    return np.ptp(rates, axis=(1, 2)).max(axis=0), np.maximum(slip - rounding, 0)


def require_period(
    model: Prepared, forcing: Forcing, p: Array, row: int, span: Span, sizes: Array
) -> None:
    name, p = model.system.parameter_names[row], p.copy()
    for p[row] in np.interp(_SHARES, [0, 1], span):
        swing, slip = variation(model, forcing, p, p[row], sizes)
        if (slip > _REPEATS * swing).any():
            raise InputError(
                f"at {name} = {p[row]:.6g} the equations do not repeat after a time of "
                f"{forcing.period(p[row]):.10g}; give the period of the forcing with every digit, "
                "or leave it out to have it read from the sines and cosines"
            )
