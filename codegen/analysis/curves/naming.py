"""What kind each curve is, and each point on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from codegen.analysis import stability
from codegen.analysis.branches import normal_forms
from codegen.analysis.branches.paths import Path
from codegen.analysis.curves import coefficients
from codegen.analysis.curves.results import BifurcationCurve, CurvePoint
from codegen.analysis.curves.sites import Sheet, Site
from codegen.analysis.extension import native
from codegen.problem.prepared import Array

# In the curves' own scales.
_SAME_POINT = 2e-5  # an end was extrapolated
_AT_A_LIMIT = 2e-6
_ON_A_CURVE = 1e-3
_CLEAR_OF_ZERO = 1e-6  # of the frequency: the least eigenvalue at a Bautin point
# Where curves meet, the one of this kind knows best what the point is.
_PRECEDENCE = native.INVASION, native.BRANCHING, native.FOLD, native.HOPF


@dataclass(frozen=True, eq=False)
class Named:
    path: Path
    kind: str


def named(sheet: Sheet, path: Path) -> Named:
    condition = path.curve.condition
    if condition in (native.FOLD, native.HOPF):
        return Named(path, "hopf" if condition == native.HOPF else "saddle-node")
    if (abs(path.tests[:, -1]) > path.floors[:, -1]).mean() > 0.5:
        return Named(path, "transcritical")
    plain, kind = np.flatnonzero(path.marks == native.PLAIN), "degenerate"
    for k in plain[[len(plain) * 3 // 8, len(plain) * 3 // 4]] if len(plain) else ():
        z, scale, size = path.z[k], sheet.scale(path.z[k]), len(path.curve.limits)
        axis = int(abs(path.points[k, 2 * size - 2 : 2 * size] / scale[-2:]).argmin())
        own = np.delete(np.arange(len(z)), -1 - axis)
        kind = normal_forms.at_zero_eigenvalue(sheet.family(z, axis), z[own], scale[own])[0].kind
        if kind != "degenerate":
            break
    return Named(path, kind)


def as_curve(sheet: Sheet, curve: Named) -> BifurcationCurve:
    path, problem, orders = curve.path, sheet.region.problem, sheet.region.orders
    ends = _end(sheet, path, 0), _end(sheet, path, -1)
    is_hopf = curve.kind == "hopf"
    # Where a Hopf curve ends, l1 may be infinite. The point before it is within 1e-6.
    rows = np.flatnonzero((path.marks != native.AT_ZERO) | (not is_hopf))
    if path.z[0, -2:].tolist() > path.z[-1, -2:].tolist():
        rows, ends = rows[::-1], ends[::-1]
    z = path.z[rows].clip(*sheet.limits.T).T
    omega = l1 = None
    if is_hopf:
        modulus, first = path.points[rows, len(path.curve.limits) - 3], path.curve.face.free[0]
        row = orders.rows[first]
        order = orders.values[first] if row < 0 else z[sheet.rows.index(row) - 2]
        omega = modulus * np.sin(order * np.pi / 2) if orders.are_equal else modulus ** (1 / order)
        l1 = path.notes[rows, 0] if orders.are_ordinary else None
    return BifurcationCurve(
        curve.kind, z[-2:].copy(), problem.reported(z[:-2].copy()), ends, omega, l1
    )


def _end(sheet: Sheet, path: Path, k: int) -> str:
    z = path.z[k]
    is_at_a_limit = abs(z[:, None] - sheet.limits).min(axis=1) < _AT_A_LIMIT * sheet.scale(z)
    if path.is_closed or is_at_a_limit[-2:].any():
        return "closed" if path.is_closed else "edge"
    if path.marks[k] == native.DEAD_END:
        return "unfinished"
    has_no_frequency = (
        path.curve.condition == native.HOPF and not path.points[k, len(path.curve.limits) - 3]
    )
    is_inside = np.count_nonzero(z[:-2]) == np.count_nonzero(path.z[len(path.z) // 2, :-2])
    return "bogdanov-takens" if has_no_frequency and is_inside else "bounds"


def points_on(sheet: Sheet, curves: list[Named]) -> list[CurvePoint]:
    found: list[tuple[Array, CurvePoint]] = []

    def is_new(z: Array) -> bool:
        scale = sheet.scale(z)
        return not any((abs(z - known) < _SAME_POINT * scale).all() for known, _ in found)

    for curve in sorted(curves, key=lambda curve: _PRECEDENCE.index(curve.path.curve.condition)):
        path = curve.path
        # A margin first: where another eigenvalue is 0, the coefficient's test may vanish too.
        for k in sorted(np.flatnonzero(path.marks >= 0).tolist(), key=path.marks.__getitem__):
            if is_new(z := path.z[k]) and (point := _point(sheet.site(z), curve, k)) is not None:
                found.append((z, point))
    for curve in curves:
        path = curve.path
        for z in path.z[np.isin(path.marks, (native.AT_ZERO, native.CROSSING))]:
            if is_new(z) and (point := _meeting(sheet.site(z), curve, curves)) is not None:
                found.append((z, point))
    return sorted((point for _, point in found), key=lambda point: point.values)


def _point(site: Site, curve: Named, k: int) -> CurvePoint | None:
    path, modes, inside = curve.path, site.modes(), range(site.face.inside)
    condition, is_ordinary = path.curve.condition, site.sheet.region.orders.are_ordinary
    omega: list[float] = []
    if condition != native.HOPF:
        modes.remove(min(modes, key=lambda mode: (mode.block != path.curve.block, abs(mode.value))))
    elif site.sheet.region.orders.are_equal:
        aim = path.points[k, len(path.curve.limits) - 3] * np.exp(0.5j * np.pi * site.orders[0])
        for each in (aim, aim.conjugate()):
            modes.remove(min(modes, key=lambda mode: abs(mode.value - each)))
        omega = [float(aim.imag)]
    if path.marks[k] == path.curve.tests - 1:
        if condition == native.HOPF:
            if any(
                abs(mode.value) < _CLEAR_OF_ZERO * omega[0]
                for mode in modes
                if mode.block == inside
            ):
                return None
            return _record(
                site, "bautin", omega, coefficients.at_bautin(_derivatives(site), omega[0])
            )
        if condition == native.FOLD:
            return _record(site, "cusp", [], coefficients.at_cusp(_derivatives(site)))
        return (
            _record(site, "fold-transcritical", [], {}) if curve.kind == "transcritical" else None
        )
    other = modes[int(abs(site.margins(modes)).argmin())]
    # Rounding may split a double zero into a pair, one of which has then been removed.
    if other.value.imag and not sum(np.sign(mode.value.imag) for mode in modes):
        names = {native.HOPF: "hopf-hopf", native.FOLD: "zero-hopf"}
        return _record(
            site, names.get(condition, f"hopf-{curve.kind}"), [*omega, abs(other.value.imag)], {}
        )
    if condition == native.HOPF:
        return _record(
            site, "zero-hopf" if other.block == inside else "hopf-transcritical", omega, {}
        )
    if condition == native.FOLD and other.block == inside:
        terms = coefficients.at_bogdanov_takens(_derivatives(site)) if is_ordinary else {}
        return _record(site, "bogdanov-takens", [], terms)
    are_two_invasions = condition == native.INVASION and other.block not in (
        inside,
        path.curve.block,
    )
    return _record(site, "double-transcritical" if are_two_invasions else "double-zero", [], {})


def _meeting(site: Site, curve: Named, curves: list[Named]) -> CurvePoint | None:
    """Where a fold curve runs into a pitchfork curve, no test of either changes sign."""
    for other in curves if curve.kind == "saddle-node" else ():
        offsets = (other.path.z - site.z) / site.scale
        chords = np.diff(offsets, axis=0)
        shares = (-(offsets[:-1] * chords).sum(axis=1) / (chords**2).sum(axis=1)).clip(0, 1)
        gaps = np.linalg.norm(offsets[:-1] + shares[:, None] * chords, axis=1)
        if other.kind == "pitchfork" and np.fmin.reduce(gaps, initial=1) < _ON_A_CURVE:
            return _record(site, "fold-pitchfork", [], {})
    return None


def _derivatives(site: Site) -> normal_forms.Derivatives:
    return normal_forms.Derivatives(site.sheet.family(site.z, 0), site.z[:-1], site.scale[:-1])


def _record(site: Site, kind: str, omega: list[float], terms: dict[str, float]) -> CurvePoint:
    state = site.sheet.region.problem.reported(site.z[:-2].copy())
    values, eigenvalues = (site.z.item(-2), site.z.item(-1)), stability.eigenvalues_of(site.matrix)
    return CurvePoint(kind, values, state, eigenvalues, terms, tuple(sorted(omega)))
