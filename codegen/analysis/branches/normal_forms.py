"""What kind of bifurcation a point is, from the second and third derivatives there."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from codegen.analysis import pace, stability, unequal_orders
from codegen.analysis.branches.family import Family
from codegen.analysis.extension import native
from codegen.analysis.steady.problem import state_text
from codegen.analysis.steady.region import Face
from codegen.problem.prepared import Array

_ROUNDING = 1e-12  # of the terms of a sum
_ALSO_CRITICAL = 1e-9  # of the critical eigenvalue: another one's margin
_DISTINCT = 1e-7  # the discriminant of two branches' directions, which holds a difference's error
_SQUARE = 1e-6  # a cosine: a border so nearly square to w would leave the matrix singular
# In the curves' own scales.
_NEARBY = 1e-8  # how well a point is known
_DIFFERENCE = 1e-5
_TERMS = "w.f_mu", "w.Df_mu(v)", "w.D2f(v,v)", "w.D3f(v,v,v)", "crossing", "cubic"


@dataclass(frozen=True, eq=False, repr=False)
class Bifurcation:
    kind: str  # "saddle-node", "transcritical", "pitchfork", "hopf" or "degenerate"
    value: float
    state: Array
    eigenvalues: Array
    sotomayor: dict[str, float] | None = None  # where an eigenvalue is 0
    omega: float | None = None  # the rest is for a Hopf point
    transversality: float | None = None
    l1: float | None = None
    # Where absent states invade: Castillo-Chavez and Song's coefficients, for a right null vector
    # of length 1 that is positive in those states.
    direction: str | None = None  # "forward" if a < 0, and "backward" if a > 0
    a: float | None = None
    b: float | None = None

    def __repr__(self) -> str:
        return f"<{self.kind} at {self.value:.10g}, state {state_text(self.state, None)}>"


class Derivatives:
    """The derivatives at z, on the states that the totals leave free, each in its own scale."""

    def __init__(self, family: Family, z: Array, scale: Array) -> None:
        self._compiled, self._totals = family.problem.model.compiled, family.problem.totals
        self._x, self._p, self._row = z[:-1], family.parameters(z[-1]), family.row
        self._units = self._totals.lowered(scale[:-1])
        matrix = self._totals.restricted(self._compiled.jacobian(0.0, self._x, self._p))
        self.jacobian = matrix * self._units / self._units[:, None]
        by_parameters = self._compiled.parameter_jacobian(0.0, self._x, self._p)
        self.by_parameter = self._lowered(by_parameters[:, self._row])

    def lifted(self, direction: Array) -> Array:
        """As all the states, in the model's units."""
        return self._totals.lifted(direction * self._units)

    def _lowered(self, vector: Array) -> Array:
        return np.asarray(self._totals.lowered(vector) / self._units)

    def mixed(self, u: Array) -> Array:
        columns = self._compiled.mixed(0.0, self._x, self.lifted(u), self._p)
        return self._lowered(columns[:, self._row])

    def form(self, *directions: Array) -> Array:
        member = self._compiled.d2 if len(directions) == 2 else self._compiled.d3
        return self._lowered(member(0.0, self._x, *map(self.lifted, directions), self._p))

    def third_beside(self, shifts: Array, *directions: Array) -> Array:
        """D3f at the states that are moved by each column of `shifts`."""
        moved = self._x[:, None] + self._totals.lifted(shifts * self._units[:, None])
        lifted = (np.broadcast_to(self.lifted(each)[:, None], moved.shape) for each in directions)
        third = self._compiled.d3(0.0, moved, *lifted, self._p)
        return np.asarray(self._totals.lowered(third) / self._units[:, None])

    def in_the_models_units(self, v: Array, w: Array) -> tuple[Array, Array]:
        """The borders under which v has length 1 and its largest entry positive, and the other
        directions are square to v and w, as the model's own units have it."""
        whole, basis = self.lifted(v), self._totals.lifted(np.eye(len(v)))
        whole = whole / np.linalg.norm(whole) * np.sign(whole[abs(whole).argmax()])
        column = np.linalg.lstsq(basis.T @ basis, w / self._units, rcond=None)[0] / self._units
        if not abs(w @ column) > _SQUARE * abs(column).max():  # the units lie too far apart
            column = w
        return whole @ basis * self._units, column / abs(column).max()


def at_hopf(family: Family, z: Array, scale: Array) -> Bifurcation:
    d, value = Derivatives(family, z, scale), float(z[-1])
    if not family.orders.are_equal:
        return _at_hopf_of_unequal_orders(family, z, d)
    order = family.orders_at(z[-1:]).item(0)
    eigenvalues, left, right = stability.eigenvectors_of(d.jacobian)
    distances = np.where(eigenvalues.imag > 0, abs(stability.margins(eigenvalues, order)), np.inf)
    k = int(distances.argmin())
    critical, others = eigenvalues[k], np.delete(distances, k)
    if math.isinf(distances[k]) or (others < _ALSO_CRITICAL * abs(critical)).any():
        return Bifurcation("degenerate", value, z[:-1], np.sort(eigenvalues))
    omega, q = float(critical.imag), right[:, k] / np.linalg.norm(d.lifted(right[:, k]))
    p = left[:, k].conj() / np.vdot(left[:, k], q)  # conjugated already, so p @ q = 1

    drift = -np.linalg.solve(d.jacobian, d.by_parameter)
    speed = p @ (d.mixed(q) + d.form(q, drift))
    if not family.orders.are_ordinary:  # the rate at which the eigenvalue's angle enters the wedge
        rate = math.pi / 2 * (family.orders.rows[0] >= 0) - (speed / critical).imag
        return Bifurcation("hopf", value, z[:-1], np.sort(eigenvalues), None, omega, float(rate))
    mean_shift = np.linalg.solve(d.jacobian, d.form(q, q.conj()))
    harmonic = np.linalg.solve(2j * omega * np.eye(len(q)) - d.jacobian, d.form(q, q))
    cubic = d.form(q, q, q.conj()) - 2 * d.form(q, mean_shift) + d.form(q.conj(), harmonic)
    l1 = float((p @ cubic).real / (2 * omega))
    return Bifurcation(
        "hopf", value, z[:-1], np.sort(eigenvalues), None, omega, float(speed.real), l1
    )


def _at_hopf_of_unequal_orders(family: Family, z: Array, d: Derivatives) -> Bifurcation:
    """A zero s = i omega of det(diag(s**orders) - J), and the rate of pi/2 - arg(s)."""
    value, orders = float(z[-1]), family.orders_at(z[-1:])
    eigenvalues, compiled = stability.eigenvalues_of(d.jacobian), family.problem.model.compiled
    degenerate = Bifurcation("degenerate", value, z[:-1], eigenvalues)
    matrix = unequal_orders.without_totals(
        family.jacobians(z[None]), family.problem.totals, eigenvalues[None]
    )
    zero = unequal_orders.zeros_of(matrix, orders).nearest[0]
    if np.isnan(zero):
        return degenerate
    powers, (balanced, units) = np.exp(orders[0] * zero), unequal_orders.balanced(matrix[0])
    sizes = abs(powers) + abs(balanced).max(axis=1)
    left, singular, right = np.linalg.svd((np.diag(powers) - balanced) / sizes[:, None])
    if singular[-2] < _ALSO_CRITICAL:
        return degenerate
    p, q = left[:, -1].conj() / sizes / units, right[-1].conj() * units
    at, drift = family.parameters(value), d.lifted(-np.linalg.solve(d.jacobian, d.by_parameter))
    change = compiled.mixed(0.0, z[:-1], q, at)[:, family.row] + compiled.d2(
        0.0, z[:-1], q, drift, at
    )
    change -= (family.orders.rows >= 0) * zero * powers * q
    rate = -(p @ change / (p @ (orders[0] * powers * q))).imag
    return Bifurcation("hopf", value, z[:-1], eigenvalues, None, math.exp(zero.real), float(rate))


class _Reduction(NamedTuple):
    """The equation along the null vector v, projected on the left one w (Lyapunov and Schmidt)."""

    v: Array
    drift: Array  # of the state with the parameter, across v
    jacobian: Array
    terms: dict[str, float]
    sizes: dict[str, float]  # of the summands of each term


def _reducer(family: Family, scale: Array) -> Callable[[Array, Array, Array], _Reduction]:
    """From z and the borders v and w."""
    model, totals = family.problem.model, family.problem.totals
    pace.derive(model, "jacobian", "parameter_jacobian", "mixed", "d2", "d3")
    whole = Face(model, (), np.arange(len(scale) - 1), totals, totals.free, len(totals.free), [])
    compiled = native.Reducer(whole, family.p, family.row, totals.lowered(scale[:-1]))

    def named(sums: list[float]) -> dict[str, float]:
        return dict(zip(_TERMS, [*sums[:4], sums[1] + sums[4], sums[3] + sums[5]], strict=True))

    def reduce(z: Array, v: Array, w: Array) -> _Reduction:
        v, drift, jacobian, sums = compiled.reduce(z, v, w)
        return _Reduction(
            v, drift, jacobian, named(sums[: len(_TERMS)]), named(sums[len(_TERMS) :])
        )

    return reduce


def at_zero_eigenvalue(family: Family, z: Array, scale: Array) -> tuple[Bifurcation, list[Array]]:
    """The point, and the directions in z of the branches that cross there, if any."""
    value, d, reduce = float(z[-1]), Derivatives(family, z, scale), _reducer(family, scale)
    eigenvalues = stability.eigenvalues_of(d.jacobian)
    degenerate = Bifurcation("degenerate", value, z[:-1], eigenvalues)
    # A quantity counts as 0 if it could vanish within this distance, whatever its units.
    shifts = _NEARBY * scale * np.cos(np.outer([1, 2], np.arange(1, len(z) + 1)))
    try:
        spectrum, left, right = stability.eigenvectors_of(d.jacobian)
        v, w = (vectors[:, abs(spectrum).argmin()].real for vectors in (right, left))
        here = reduce(z, v, w)
        beside = [reduce(z + shift, v, w) for shift in np.where(z == 0, abs(shifts), shifts)]
        spectra = [stability.eigenvalues_of(there.jacobian) for there in beside]
        smallest = np.sort(np.abs([eigenvalues, *spectra]))[:, 1:2]
        if smallest.size and smallest[0] <= np.fmax.reduce(abs(smallest[1:] - smallest[0])):
            return degenerate, []  # a second eigenvalue is 0
        printed = reduce(z, *d.in_the_models_units(v, w))
    except np.linalg.LinAlgError:
        return degenerate, []

    def vanishes(name: str) -> bool:
        change = max(abs(other.terms[name] - here.terms[name]) for other in beside)
        doubt = 0.0 if math.isnan(change) else min(change, sys.float_info.max)
        return abs(here.terms[name]) <= doubt + _ROUNDING * here.sizes[name]

    terms = {name: 0.0 if vanishes(name) else term for name, term in here.terms.items()}
    along, across = np.append(d.lifted(here.v), 0), np.append(d.lifted(here.drift), 1)
    kind, slopes = "degenerate", []
    if not all(math.isfinite(terms[name]) for name in ("w.f_mu", "w.D2f(v,v)")):
        pass
    elif terms["w.f_mu"]:
        kind = "saddle-node" if terms["w.D2f(v,v)"] else kind
    else:
        # Along a v + b (drift, 1) the reduced equation is quadratic, and each root is a branch.
        curvature = _curvature(lambda point: reduce(point, v, w).terms["w.f_mu"], z, across, scale)
        quadratic = np.array(
            [[terms["w.D2f(v,v)"], terms["crossing"]], [terms["crossing"], curvature]]
        )
        slopes = _null_lines(quadratic)
        if slopes and terms["w.D2f(v,v)"]:
            kind = "transcritical"
        elif slopes and terms["cubic"]:
            kind = "pitchfork"
    directions = [a * along + b * across for a, b in slopes if kind != "degenerate"]
    # These two depend on which directions count as square to v, unless they decide the kind.
    loose = {"crossing", "cubic"} if terms["w.f_mu"] or terms["w.D2f(v,v)"] else set()
    evidence = {
        name: term
        if terms[name] or (name in loose and abs(term) > _ROUNDING * printed.sizes[name])
        else 0.0
        for name, term in printed.terms.items()
    }
    point = Bifurcation(kind, value, z[:-1], eigenvalues, evidence)
    if kind == "transcritical":
        point = _with_direction(point, d, printed, scale[:-1])
    return point, directions


def _with_direction(
    point: Bifurcation, d: Derivatives, at: _Reduction, scale: Array
) -> Bifurcation:
    """Forward: the invaders' branch is positive on the side where they grow from nothing."""
    v, drift, curvature = d.lifted(at.v), d.lifted(at.drift), at.terms["w.D2f(v,v)"]
    shares = abs(v) / scale
    is_invader = (point.state == 0) & (shares > _NEARBY * shares.max())
    if len(signs := set(np.sign(v[is_invader]).tolist())) != 1:
        return point
    k, a = (shares * is_invader).argmax(), signs.pop() * curvature
    b = at.terms["crossing"] - curvature * drift[k] / v[k]  # for the drift that keeps to the face
    return replace(point, direction="forward" if a < 0 else "backward", a=a, b=float(b))


def _curvature(
    unfolding_at: Callable[[Array], float], z: Array, direction: Array, scale: Array
) -> float:
    """The reduced equation's second derivative by the parameter. It only decides signs and gives
    first guesses, so a difference will do."""
    step = _DIFFERENCE / abs(direction / scale).max()
    before, after = (unfolding_at(z + s * direction) for s in (-step, step))
    return (after - before) / (2 * step) if math.isfinite(after - before) else 0.0


def _null_lines(quadratic: Array) -> list[tuple[float, float]]:
    """The two lines (a, b) on which a form in two variables is 0, or none."""
    (first, cross), (_, last) = quadratic.tolist()
    if not cross**2 - first * last > _DISTINCT * cross**2:
        return []
    root = -cross - math.copysign(math.sqrt(cross**2 - first * last), cross)
    return [(root, first), (last, root)]
