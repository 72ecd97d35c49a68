"""What a step's change of the multipliers means. A margin is the logarithm of a modulus."""

from __future__ import annotations

import math
from typing import NamedTuple

from codegen.analysis.cycles.chart import Chart, Orbit

NEUTRAL = 1e-9  # a margin below it is rounding
_SIGNIFICANT = 1e-6  # a margin that is smaller at both ends of a step may be discretisation
_BIG_CHANGE = 4.0  # of a margin in one step, which needs as much clearance
_DIP = 0.3  # of a margin at a step's ends: a parabola that falls below it may hide two crossings

Group = list[complex]  # logarithms, by falling margin


class Crossing(NamedTuple):
    group: int
    through: int  # 1 or -1; or 0 for a complex pair
    place: int = 0  # of that pair in its group


def groups_of(chart: Chart, orbit: Orbit) -> list[Group]:
    logarithms = orbit.logarithms.tolist()
    return [sorted(logarithms[g.start : g.stop], key=lambda z: -z.real) for g in chart.groups]


def crossings(before: list[Group], after: list[Group]) -> tuple[list[Crossing], bool]:
    """Those that explain the change, and whether they are few enough to be told apart."""
    found, is_clear = [], True
    for g, (old, new) in enumerate(zip(before, after, strict=True)):
        pairs = [(a.real, b.real) for a, b in zip(old, new, strict=True)]
        if math.isnan(sum(map(sum, pairs))):
            continue
        floor = _SIGNIFICANT if any(max(abs(a), abs(b)) < _SIGNIFICANT for a, b in pairs) else 0.0
        count, *real = (
            b - a for a, b in zip(_outside(old, floor), _outside(new, floor), strict=True)
        )
        own = [
            Crossing(g, through)
            for through, change in zip((1, -1), real, strict=True)
            if change % 2
        ]
        if abs(count) > len(own):
            places = [k for k, (a, b) in enumerate(pairs) if (a > floor) != (b > floor)]
            is_clear &= not own and len(places) == 2
            own += [Crossing(g, 0, k) for k in places[::2] if len(places) > len(own)]
        found += own
    return found, is_clear


def _outside(group: Group, floor: float) -> tuple[int, int, int]:
    """How many in all, positive and negative. A fold and a doubling within one step may leave as
    many outside, but not as many on each side."""
    angles = [abs(z.imag) for z in group if z.real > floor]
    return len(angles), angles.count(0.0), angles.count(math.pi)


def characteristic(group: Group, at: int) -> tuple[int, float]:
    """The sign and the logarithm of the product of 1 - multiplier / `at`. It is smooth where
    multipliers collide, as their margins are not."""
    sign, size = 1, 0.0
    for z in group:
        turn = abs(z.imag) if at == 1 else math.pi - abs(z.imag)
        sign *= -1 if z.real > 0 and not turn else 1
        inner = math.exp(-abs(z.real))
        distance = math.hypot(math.expm1(-abs(z.real)), 2 * math.sqrt(inner) * math.sin(turn / 2))
        size += max(z.real, 0) + math.log(distance or math.ulp(0))
    return sign, size


def may_hide_crossings(history: list[list[Group]], ratio: float) -> bool:
    """Of the last two or three orbits. `ratio` is the earlier step over the later."""
    for *earlier, a, b in zip(*([z.real for g in row for z in g] for row in history), strict=True):
        clearance = min(abs(a), abs(b))
        if abs(b - a) > max(_BIG_CHANGE, 2 * clearance):
            return True
        if earlier and a * b > 0 and clearance > _SIGNIFICANT:
            bend = (b - a - (a - earlier[0]) / ratio) / (1 + ratio)
            slope = b - a - bend
            is_inside = bend * a > 0 and 0 < -slope / (2 * bend) < 1
            if is_inside and math.copysign(1, a) * (a - slope**2 / (4 * bend)) < _DIP * clearance:
                return True
    return False
