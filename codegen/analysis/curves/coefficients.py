"""Normal-form coefficients at cusp, Bogdanov-Takens and Bautin points, by Kuznetsov's reductions to
the centre manifold. The leading eigenvector has length 1 in the model's units."""

from __future__ import annotations

import math

import numpy as np

from codegen.analysis import stability
from codegen.analysis.branches.normal_forms import Derivatives
from codegen.problem.prepared import Array

# Fourth and fifth derivatives come from the third, on circles about the point.
_ANGLES = np.exp(2j * math.pi * (np.arange(8) + 0.3) / 8)
_RADII = 0.02 * 2.0 ** -np.arange(20)  # in the states' scales


def _oriented(d: Derivatives, v: Array) -> Array:
    """Of length 1, with its largest entry positive."""
    whole = d.lifted(v)
    return np.asarray(v / np.linalg.norm(whole) * np.sign(whole[abs(whole).argmax()]))


def _null_vectors(matrix: Array) -> tuple[Array, Array]:
    rows = abs(matrix).max(axis=1)
    rows = np.maximum(rows, 1e-6 * rows.max() or 1)  # a row that vanishes must stay small
    left, _, right = np.linalg.svd(matrix / rows[:, None])
    return right[-1], left[:, -1] / rows


def _across(matrix: Array, row: Array, column: Array, side: Array) -> Array:
    """The solution x of a singular system with row.x = 0, after `column` has taken what is not in
    the range."""
    bordered = np.block([[matrix, column[:, None]], [row[None], np.zeros((1, 1))]])
    return np.asarray(np.linalg.solve(bordered, np.append(side, 0))[:-1])


def at_cusp(d: Derivatives) -> dict[str, float]:
    """u' = c u^3."""
    q, p = _null_vectors(d.jacobian)
    q = _oriented(d, q)
    p = p / (p @ q)
    second = -_across(d.jacobian, p, q, d.form(q, q))
    return {"c": float(p @ (d.form(q, q, q) + 3 * d.form(q, second)) / 6)}


def at_bogdanov_takens(d: Derivatives) -> dict[str, float]:
    """u' = v, v' = a u^2 + b u v. Both change sign with the eigenvector."""
    q0, p1 = _null_vectors(d.jacobian)
    q0 = _oriented(d, q0)
    q1 = _across(d.jacobian, q0, p1, q0)
    p1 = p1 / (p1 @ q1)
    p0 = _across(d.jacobian.T, p1, q0, p1)
    p0 = p0 - (p0 @ q1) * p1
    square = d.form(q0, q0)
    return {"a": float(p1 @ square / 2), "b": float(p0 @ square + p1 @ d.form(q0, q1))}


def at_bautin(d: Derivatives, omega: float) -> dict[str, float]:
    """w' = i omega w + c1 w |w|^2 + c2 w |w|^4, and l2 = Re(c2) / omega."""
    values, left, right = stability.eigenvectors_of(d.jacobian)
    k = int(abs(values - 1j * omega).argmin())
    q = right[:, k] / np.linalg.norm(d.lifted(right[:, k]))
    p, r = left[:, k].conj() / np.vdot(left[:, k], q), q.conj()
    form, eye = d.form, np.eye(len(q))

    def solved(harmonic: int, side: Array) -> Array:
        return np.asarray(np.linalg.solve(1j * harmonic * omega * eye - d.jacobian, side))

    h20, h11 = solved(2, form(q, q)), solved(0, form(q, r))
    h02 = h20.conj()
    h30 = solved(3, form(q, q, q) + 3 * form(q, h20))
    cubic = form(q, q, r) + form(r, h20) + 2 * form(q, h11)
    g21 = p @ cubic
    h21 = _across(1j * omega * eye - d.jacobian, p, q, cubic - g21 * q)
    h12 = h21.conj()

    # Each is D3f on three directions, differentiated along q, along its conjugate, and along both.
    qqr, qqh02, qrh11, qrh20 = (
        _higher(d, q, *rest) for rest in ((q, q, r), (q, q, h02), (q, r, h11), (q, r, h20))
    )
    h31 = solved(
        2,
        qqr[0] + 3 * form(q, q, h11) + 3 * form(q, r, h20) + 3 * form(h20, h11)
        + form(r, h30) + 3 * form(q, h21) - 3 * g21 * h20,
    )  # fmt: skip
    h22 = solved(
        0,
        qqr[1] + 4 * form(q, r, h11) + form(r, r, h20) + form(q, q, h02) + 2 * form(h11, h11)
        + 2 * form(q, h12) + 2 * form(r, h21) + form(h02, h20) - 4 * g21.real * h11,
    )  # fmt: skip
    quintic = (
        qqr[2] + qqh02[0] + 3 * qrh20[1] + 6 * qrh11[0]
        + form(r, r, h30) + 3 * form(q, q, h12) + 6 * form(q, r, h21) + 3 * form(q, h02, h20)
        + 6 * form(q, h11, h11) + 6 * form(r, h20, h11)
        + 2 * form(r, h31) + 3 * form(q, h22) + form(h02, h30) + 3 * form(h12, h20)
        + 6 * form(h11, h21)
    )  # fmt: skip
    return {"l2": float((p @ quintic).real / (12 * omega))}


def _higher(d: Derivatives, q: Array, *directions: Array) -> list[Array]:
    """Of D3f(x + w q + conj(w q)) by w, by conj(w), and by both: Fourier coefficients on circles,
    extrapolated to radius 0 from the three radii at which that is steadiest."""
    radii = _RADII / abs(q).max()
    shifts = 2 * (q[:, None] * np.append(0, np.outer(radii, _ANGLES))).real
    third = d.third_beside(shifts, *directions)
    circles = (third[:, 1:] - third[:, :1]).reshape(len(q), len(radii), len(_ANGLES))
    found = []
    for turn, power in ((_ANGLES.conj(), 1), (_ANGLES, 1), (np.ones(len(_ANGLES)), 2)):
        table = circles @ turn / len(_ANGLES) / radii**power
        for ratio in (4, 16):
            table = (ratio * table[:, 1:] - table[:, :-1]) / (ratio - 1)
        changes = np.nan_to_num(abs(np.diff(table)).max(axis=0), nan=np.inf)
        # Where rounding rules, two radii may agree by chance.
        rounding = np.finfo(float).eps * abs(third[:, 0]).max() / radii[3:] ** power
        found.append(table[:, 1 + (changes + rounding).argmin()])
    return found
