"""Pseudo-arclength continuation of a curve F(u) = 0, with N equations in N + 1 unknowns.

Nothing here knows what the equations mean. Lengths and angles are measured after dividing each
unknown by its scale.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dgesv

from codegen.problem.prepared import Array

LONGEST_STEP = 0.02
_SHORTEST_STEP = 1e-10
_STEP_AT_A_CROSSING = 1e-4  # closer than this the corrector is too ill-conditioned
_LARGEST_TURN = 0.15  # radians in one step
_MOST_POINTS = 20_000
_NEAR_A_LIMIT = 1e-6  # a curve that stops so shortly before it leaves has not stopped early
_TINY = 1e-300
_MOST_ITERATIONS = 12
_ROUNDING = 1e-12  # a point so little beyond a limit is on it
# Of a Newton correction.
_CONVERGED = 1e-10  # the next would be its square
_DOWN_TO_ROUNDING = 1e-8  # if it has stopped halving
_MAY_GROW = 1e-7  # below this, growth is rounding and not divergence
_AT_A_CROSSING = 1e-13  # of Moore's system, and of the residual that it leaves
_BESIDE = 1e-3  # at a crossing a row may vanish, so its size is taken this far away
_DIFFERENCE = 1e-8
_STEP_TO_GIVE_UP = 1e-7  # a crossing or a limit that is not located from so near is passed
_STILL = 1e-9  # of a step: a change of the last unknown along an asymptote
_OFF_A_FACE = 1e-10
_FALL = 1e-8  # of itself: an unknown that shrinks more in one step has changed curves
_SAGGING = 0.01  # the square of an arc's distance from its chord, over that of the chord


class Curve(Protocol):
    limits: Array  # (N + 1, 2)

    def evaluate(self, u: Array, residual: Array, jacobian: Array) -> None:
        """Write F, of shape (N,), and its Jacobian, of shape (N, N + 1)."""

    def scale(self, u: Array) -> Array:
        """For each unknown, a change that counts as large near `u`."""


@dataclass(slots=True)
class Point:
    u: Array
    tangent: Array  # of length 1, once scaled
    # The sign of the determinant of the Jacobian bordered by the tangent. It changes where another
    # curve crosses, and is 0 at such a point.
    side: int


@dataclass
class Path:
    points: list[Point] = field(default_factory=list)
    is_closed: bool = False
    dead_ends: list[Array] = field(default_factory=list)  # inside the limits


def correct(curve: Curve, guess: Array, normal: Array) -> Point | None:
    """Newton's method within the plane through `guess` that is square to `normal`."""
    u, scale, size = guess.copy(), curve.scale(guess), len(guess)
    matrix, sides = np.empty((size, size)), np.zeros((size, 2))
    matrix[-1], sides[-1, 1] = normal / scale**2, 1
    residual, jacobian, before = sides[:-1, 0], matrix[:-1], math.inf
    for _ in range(_MOST_ITERATIONS):
        curve.evaluate(u, residual, jacobian)
        if before == math.inf:  # each equation has a unit of its own, which would sway the pivots
            rows = 1 / (abs(matrix) @ scale + _TINY)[:, None]
            balance = rows * scale
        factors, pivots, solution, singular = dgesv(matrix * balance, sides * rows, True, True)
        step, tangent = solution.T.tolist()
        change = max(map(abs, step)) + 0 * (sum(step) + sum(tangent))
        if singular or not change < max(before, _MAY_GROW):
            return None
        u -= solution[:, 0] * scale
        if change < _CONVERGED or 0.5 * before < change < _DOWN_TO_ROUNDING:
            flips = sum(k != row for k, row in enumerate(pivots.tolist()))
            flips += sum(value < 0 for value in factors.diagonal().tolist())
            return Point(u, solution[:, 1] * scale / math.hypot(*tangent), 1 - 2 * (flips % 2))
        before = change
    return None


def between(curve: Curve, a: Array, b: Array, share: float) -> Point | None:
    """The point of the curve that lies a given share of the way from `a` to `b`."""
    return correct(curve, a + share * (b - a), b - a)


def linearised(curve: Curve, u: Array) -> tuple[Array, Array]:
    residual, jacobian = np.empty(len(u) - 1), np.empty((len(u) - 1, len(u)))
    curve.evaluate(u, residual, jacobian)
    return residual, jacobian


def start_at(curve: Curve, u: Array) -> Point | None:
    """The point of the curve nearest to `u`, heading the way in which the last unknown grows."""
    scale = curve.scale(u)
    jacobian = linearised(curve, u)[1] * scale
    if not np.isfinite(jacobian).all():
        return None
    rows = np.maximum(abs(jacobian).max(axis=1, keepdims=True), _TINY)
    direction = np.linalg.svd(jacobian / rows)[2][-1] if len(jacobian) else np.ones(1)
    return correct(curve, u, direction * scale * math.copysign(1, direction[-1]))


def crossing_near(curve: Curve, guess: Array) -> Array | None:
    """A point where two curves cross, by Moore's system, which is regular there:
    F + mu psi = 0, psi F_u = 0 and |psi| = 1. It is a true crossing if mu comes out 0."""
    scale, size = curve.scale(guess), len(guess)
    nearby = linearised(curve, guess + _BESIDE * scale * np.cos(np.arange(size)))[1] * scale
    jacobian = linearised(curve, guess)[1] * scale
    rows = np.maximum(np.fmax(abs(jacobian), abs(nearby)).max(axis=1), _TINY)

    def balanced(u: Array) -> tuple[Array, Array]:
        residual, jacobian = linearised(curve, u)
        return residual / rows, jacobian * scale / rows[:, None]

    u, mu = guess.copy(), 0.0
    psi = np.linalg.svd(jacobian / rows[:, None])[0][:, -1]
    for _ in range(_MOST_ITERATIONS):
        residual, jacobian = balanced(u)
        # This is only Newton's matrix, so differences do not limit the accuracy.
        bends = [
            psi @ (balanced(u + _DIFFERENCE * scale * axis)[1] - jacobian) / _DIFFERENCE
            for axis in np.eye(size)
        ]
        matrix = np.block([
            [jacobian, mu * np.eye(size - 1), psi[:, None]],
            [np.transpose(bends), jacobian.T, np.zeros((size, 1))],
            [np.zeros(size), psi, 0],
        ])  # fmt: skip
        errors = np.concatenate([residual + mu * psi, psi @ jacobian, [(psi @ psi - 1) / 2]])
        step, singular = dgesv(matrix, errors)[2:]
        if singular or not np.isfinite(step).all():
            return None
        u, psi, mu = u - step[:size] * scale, psi - step[size:-1], mu - step[-1]
        if abs(step[:size]).max() < _AT_A_CROSSING:
            return u if abs(mu) < _AT_A_CROSSING else None
    return None


def follow(curve: Curve, start: Point, far: Array | float = math.inf) -> Path:
    """The whole curve through `start`, both ways, as far as the limits. It may end along an
    asymptote, once one of the unknowns before the last is beyond `far`."""
    forwards = _follow_one_way(curve, start, far)
    if forwards.is_closed:
        return forwards
    backwards = _follow_one_way(curve, _reversed(start), far)
    points = [*map(_reversed, backwards.points[:0:-1]), *forwards.points]
    return Path(points, dead_ends=backwards.dead_ends + forwards.dead_ends)


def _reversed(point: Point) -> Point:
    return Point(point.u, -point.tangent, -point.side)


def _follow_one_way(curve: Curve, start: Point, far: Array | float) -> Path:
    path, here, step = Path([start]), start, LONGEST_STEP / 4
    (low, high), still_for = curve.limits.T, 0.0
    while step > _SHORTEST_STEP and len(path.points) < _MOST_POINTS:
        scale = curve.scale(here.u)
        new = correct(curve, here.u + step * here.tangent, here.tangent)
        turn = math.inf if new is None else _turn(here, new, scale)
        if new is None or turn > _LARGEST_TURN or _fell_onto_a_face(here, new, scale):
            step /= 2
            continue
        is_outside = is_beyond_limits(curve, new.u, scale)
        if new.side != here.side:
            # Either another curve crosses, or the step has jumped to one that only comes close.
            if step > _STEP_AT_A_CROSSING:
                step /= 4
                continue
            crossing = crossing_near(curve, (here.u + new.u) / 2)
            if crossing is not None and abs((crossing - here.u) / scale).max() < 2 * step:
                if not is_beyond_limits(curve, crossing, scale):
                    path.points.append(Point(np.clip(crossing, low, high), new.tangent, 0))
                    if is_outside:
                        return path
            elif step > _STEP_TO_GIVE_UP:
                step /= 4
                continue
        if is_outside:
            last = _at_the_limit(curve, here, new)
            if last is None and step > _STEP_TO_GIVE_UP:
                step /= 2
                continue
            if last and abs((last.u - here.u) / scale).max() > _ROUNDING:
                path.points.append(last)
            return path
        if len(path.points) > 3 and _passes(here, new, start, scale):
            path.points.append(start)
            path.is_closed = True
            return path
        # Along an asymptote the last unknown stops changing, and soon rounding is all there is.
        is_still = abs(new.u[-1] - here.u[-1]) < _STILL * step * scale[-1]
        still_for = still_for + step if is_still else 0.0
        if still_for > 3 * LONGEST_STEP and (abs(new.u[:-1]) > far).any():
            return path
        growth = 8 if new.side != here.side else min(0.6 * _LARGEST_TURN / max(turn, _TINY), 2)
        path.points.append(new)
        here, step = new, min(step * growth, LONGEST_STEP)
    ahead = here.u + _NEAR_A_LIMIT * here.tangent
    if ((ahead >= low) & (ahead <= high)).all():
        path.dead_ends.append(here.u)
    return path


def is_beyond_limits(curve: Curve, u: Array, scale: Array) -> bool:
    triples = zip(u.tolist(), curve.limits.tolist(), scale.tolist(), strict=True)
    return any(max(low - at, at - high) > _ROUNDING * unit for at, (low, high), unit in triples)


def _turn(a: Point, b: Point, scale: Array) -> float:
    """The angle between the tangents, or twice that between the first and the chord."""
    vectors = np.array([a.tangent, b.tangent, b.u - a.u]) / scale
    (first, along, ahead), (_, second, _), (_, _, chord) = (vectors @ vectors.T).tolist()
    if not chord > 0:
        return math.inf
    cosines = along / math.sqrt(first * second), ahead / math.sqrt(first * chord)
    return max(math.acos(min(cosines[0], 1)), 2 * math.acos(min(cosines[1], 1)))


def _fell_onto_a_face(a: Point, b: Point, scale: Array) -> bool:
    """A curve that meets u_i = 0 at a small angle is easily exchanged for one that lies in it."""
    triples = zip(a.u[:-1].tolist(), b.u.tolist(), scale.tolist(), strict=False)
    return any(
        abs(old) > _OFF_A_FACE * unit and abs(new) < _FALL * abs(old) for old, new, unit in triples
    )


def _at_the_limit(curve: Curve, inside: Point, outside: Point) -> Point | None:
    chord = outside.u - inside.u
    bounded = np.clip(outside.u, *curve.limits.T)
    shares = np.where(bounded != outside.u, (bounded - inside.u) / chord, np.inf)
    k = int(shares.argmin())
    guess = inside.u + shares[k] * chord
    guess[k] = bounded[k]
    last = correct(curve, guess, chord * (np.arange(len(chord)) == k))
    if last is None or not is_on_chord(inside.u, outside.u, last.u, curve.scale(guess)):
        return None
    last.u[k] = bounded[k]
    return last


def is_on_chord(a: Array, b: Array, u: Array, scale: Array) -> bool:
    """Whether `u` is as near to the chord as the arc from `a` to `b` could be."""
    chord, offset = (b - a) / scale, (u - a) / scale
    length, along = chord @ chord, chord @ offset
    is_beside = -_DOWN_TO_ROUNDING * length <= along <= length
    return bool(is_beside and offset @ offset - along**2 / length <= _SAGGING * length)


def _passes(a: Point, b: Point, start: Point, scale: Array) -> bool:
    if not is_on_chord(a.u, b.u, start.u, scale):
        return False
    return bool((a.tangent / scale) @ (start.tangent / scale) > 0)
