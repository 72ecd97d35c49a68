"""From bifurcations to their curves: each followed once, and on from the points where they meet."""

from __future__ import annotations

import numpy as np

from codegen.analysis import pace
from codegen.analysis.branches.paths import Curve, Path
from codegen.analysis.curves.sites import Mode, Sheet, Site
from codegen.analysis.extension import native
from codegen.problem.prepared import Array

MOST_CURVES = 200
_LONGEST_STEP = 0.012
_LARGEST_TURN = 0.1  # radians; a chord is then within 1e-4 of the curve
# In the curves' own scales.
_ASIDE = 1e-3  # from a point, to where a curve that leaves it is sought
_ASTRAY = 0.05  # a start that is corrected by more belongs to something else
_SAME_POINT = 1e-6
_PRESENT = 1e-12  # a state
_ON_A_FACE = 1e-9
_IMPERFECT = 1e-9  # see CG_BRANCHING
_UNFOLDED = 1e-7  # of the rates: w.f_p at a fold, which is 0 where branches cross
_LEAST_MODULUS = 1e-3  # of its guess; at 0 a Hopf curve's equations hold on a fold curve too


class Tracer:
    def __init__(self, sheet: Sheet) -> None:
        members = "rhs", "jacobian", "parameter_jacobian", "mixed", "d2", "d3"
        self.sheet, self._pace = sheet, pace.begin(sheet.region.problem.model, *members)
        self.paths: list[Path] = []
        self.is_full = False
        self.unstarted: list[Array] = []
        self.continua: list[Array] = []  # equilibria that are not isolated
        self._curves: dict[object, Curve] = {}
        self._met: list[Array] = []
        self._explored = 0  # paths

    def take_up(self, z: Array, is_pair: bool) -> None:
        """At a bifurcation of a branch."""
        site = self.sheet.site(z)
        if not np.isfinite(site.matrix).all():
            return
        if is_pair:
            pair = site.critical_pair()
            is_started = pair is not None and self._hopf(site, pair)
        else:
            is_started = self._zero(site, min(site.modes(), key=lambda mode: abs(mode.value)).block)
        self.unstarted += [z] * (not is_started)

    def branch_out(self) -> list[Path]:
        """Returns the paths that are new since the last call."""
        first = self._explored
        while self._explored < len(self.paths):
            path = self.paths[self._explored]
            self._explored += 1
            is_met = (
                (path.marks >= 0) | (path.marks == native.CROSSING) | (path.marks == native.AT_ZERO)
            )
            # A cusp and a Bautin point send out no curve of equilibria.
            is_met &= (path.marks != path.curve.tests - 1) | (
                path.curve.condition == native.INVASION
            )
            for z in path.z[is_met]:
                scale = self.sheet.scale(z)
                if all(abs((z - known) / scale).max() > _SAME_POINT for known in self._met):
                    self._met.append(z)
                    self._around(self.sheet.site(z))
        return self.paths[first:]

    def _around(self, site: Site) -> None:
        """Whatever converges is a curve, so each that could pass through or leave is tried."""
        if not np.isfinite(site.matrix).all():
            return
        modes = [mode for mode in site.modes() if mode.value.imag >= 0]
        order = abs(site.margins(modes)).argsort()[:2].tolist()
        critical = [modes[k] for k in order]
        for mode in critical:
            if (
                mode.value.imag > _ASIDE * abs(site.matrix).max() * _ASIDE
                and self.sheet.region.orders.are_equal
            ):
                self._hopf(site, Mode(mode.block, abs(mode.value)))
            self._zero(site, mode.block)
        for block in dict.fromkeys(mode.block for mode in critical):
            for z in site.steps_aside(block, _ASIDE):
                if self.sheet.region.problem.contains(z[:-2]):
                    self._beside(self.sheet.site(z), z - site.z)

    def _beside(self, site: Site, normal: Array) -> None:
        if not np.isfinite(site.matrix).all():
            return
        if (pair := site.critical_pair()) is not None:
            self._hopf(site, pair, normal)
        self._try(site, native.FOLD, range(site.face.inside), None, normal)
        for block in site.face.blocks:
            self._try(site, native.INVASION, block, None, normal)

    def _hopf(self, site: Site, pair: Mode, normal: Array | None = None) -> bool:
        block = pair.block if pair.block == range(site.face.inside) else range(len(site.matrix))
        return self._try(site, native.HOPF, block, pair.value.real, normal)

    def _zero(self, site: Site, block: range) -> bool:
        if block != range(site.face.inside):
            return self._try(site, native.INVASION, block)
        if self._is_unfolded(site):
            return self._try(site, native.FOLD, block)
        return self._try(site, native.BRANCHING, block, 0.0)

    def _is_unfolded(self, site: Site) -> bool:
        inside, compiled = range(site.face.inside), site.face.model.compiled
        own, w = site.face.free[inside], site.null_vectors(inside)[1]
        columns = compiled.parameter_jacobian(0.0, site.z[:-2], site.p)[own][:, self.sheet.rows]
        columns *= site.scale[-2:] / site.scale[own, None]
        beside = self.sheet.site(site.z + _ASTRAY * site.lifted(np.cos(np.arange(len(own)))))
        rates = np.fmax(abs(site.part(inside)), abs(beside.part(inside))).max(axis=1)
        return bool(
            abs(w @ columns).max() > _UNFOLDED * (abs(w) @ (rates + abs(columns).max(axis=1)))
        )

    def _try(
        self,
        site: Site,
        condition: int,
        block: range,
        extra: float | None = None,
        normal: Array | None = None,
    ) -> bool:
        """Follow a curve that passes near, unless it has been. Returns whether there is one."""
        if not len(block):
            return False
        curve = self._curve(site, condition, block, extra, None)
        u, heading = np.full(len(curve.limits), extra or 0.0), np.zeros(len(curve.limits))
        u[curve.in_u] = site.z[curve.in_z]
        headings = (
            [site.scale * _direction(k, len(site.z)) for k in range(2)]
            if normal is None
            else [normal]
        )
        for each in headings[: 1 + (condition == native.BRANCHING)]:
            heading[curve.in_u] = each[curve.in_z]
            start = curve.compiled.start(u, heading, normal is not None)
            if start is not None and self._is_credible(curve, site, start[: len(u)], extra):
                break
        else:
            return False
        u, z = start[: len(u)], curve.whole(start)
        if any(self._is_on(path, curve, u) for path in self.paths):
            return True
        at = self.sheet.site(z)
        if condition == native.FOLD and not self._is_unfolded(at):
            return False
        if condition in (native.FOLD, native.BRANCHING) and at.is_in_a_continuum():
            self.continua.append(z)
            return True
        if len(self.paths) == MOST_CURVES:
            self.is_full = True
            return True
        own = self._curve(at, condition, block, extra, u)
        start = own.compiled.start(u, start[len(u) : 2 * len(u)].copy(), True)
        path = None if start is None else own.follow(start, self.sheet.farthest[own.face.kept])
        # Branches may cross at one point only, and then the imperfection grows on either side.
        if path is None or (
            condition == native.BRANCHING and abs(path.points[:, len(u) - 3]).max() > _IMPERFECT
        ):
            return path is not None
        self.paths.append(path)
        return True

    def _is_credible(self, curve: Curve, site: Site, u: Array, extra: float | None) -> bool:
        z = curve.whole(u)
        if abs((z - site.z) / site.scale).max() > _ASTRAY:
            return False
        if ((abs(z) < _ON_A_FACE * site.scale) & (abs(site.z) > _ASIDE**2 * site.scale))[:-2].any():
            return False
        if curve.condition == native.BRANCHING:
            return bool(abs(u[-3]) < _IMPERFECT)
        return extra is None or bool(u[-3] > _LEAST_MODULUS * extra)

    def _is_on(self, path: Path, curve: Curve, u: Array) -> bool:
        own = path.curve
        is_alike = own.condition == curve.condition and own.face.zeros == curve.face.zeros
        return is_alike and own.block == curve.block and path.passes_through(u)

    def _curve(
        self, site: Site, condition: int, block: range, extra: float | None, start: Array | None
    ) -> Curve:
        """One that is to be followed from `start` is its own. The others only serve to correct."""
        sheet, face = self.sheet, site.face
        key = face.zeros, condition, block, extra and np.frexp(extra)[1] // 4
        if start is None and key in self._curves:
            return self._curves[key]
        places, kept = [*face.kept, -2, -1], len(face.kept)
        limits, units = sheet.limits[places], sheet.units[places]
        keeps_off = np.zeros(len(places) + (extra is not None), bool)
        keeps_off[:kept] = (limits[:kept, 0] == 0) & (site.z > _PRESENT * site.scale)[face.kept]
        taken = 1
        if condition == native.HOPF:
            limits, units = (
                np.insert(limits, kept, (0, np.inf), 0),
                np.insert(units, kept, (extra or 0.0, np.inf), 0),
            )
            keeps_off[kept], taken = True, 2 * sheet.region.orders.are_equal
        elif condition == native.BRANCHING:
            limits, units = (
                np.insert(limits, kept, (-_ASIDE, _ASIDE), 0),
                np.insert(units, kept, 1, 0),
            )
        curve = Curve(
            face, sheet.region.p, sheet.rows, sheet.region.orders, self._pace, sheet.units[:-2, 0],
            limits, units, keeps_off, len(face.free) - taken + 1, 1 + 2 * len(face.free),
            _LONGEST_STEP, _LARGEST_TURN, condition, block,
        )  # fmt: skip
        if start is None:
            self._curves[key] = curve
        return curve


def _direction(axis: int, size: int) -> Array:
    """Roughly along one parameter."""
    direction = np.zeros(size)
    direction[-2:] = (1, 0.3) if axis else (-0.3, 1)
    return direction
