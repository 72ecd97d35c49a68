"""`codegen.equilibria`."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from codegen.analysis import stability
from codegen.analysis.roots import Root, find_roots
from codegen.analysis.stability import EPSILON
from codegen.analysis.steady import Steady, finite_parameters, steady_problem
from codegen.errors import AccuracyWarning
from codegen.solvers import inputs
from codegen.solvers.prepared import Array, prepare

# Each state and parameter is moved by rounding, in these patterns, to see what that does.
_SHAKES = np.sign(np.cos(np.outer(np.arange(1, 4), np.arange(64)) ** 2))


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """With conserved totals, `eigenvalues` and `hurwitz` leave out the totals' own directions."""

    state: Array
    eigenvalues: Array
    stable: bool  # strictly: linear stability proves it
    kind: str  # "node", "focus", "saddle", "non-hyperbolic" or "non-smooth"
    hurwitz: Array
    critical_order: float | None  # stable for all lower orders; None for unequal orders
    isolated: bool

    @property
    def label(self) -> str:
        if self.kind in ("node", "focus"):
            return f"{'stable' if self.stable else 'unstable'} {self.kind}"
        return self.kind

    def __repr__(self) -> str:
        state = ", ".join(f"{value:.6g}" for value in self.state)
        return f"<{self.label} at ({state})>"


@dataclass(frozen=True, eq=False, repr=False)
class Equilibria(Sequence[Equilibrium]):
    _items: tuple[Equilibrium, ...]
    state_names: tuple[str, ...]
    box: dict[str, tuple[float, float]]  # where it looked
    complete: bool  # it is proved that the box holds these and no others
    notes: tuple[str, ...]

    @overload
    def __getitem__(self, index: int) -> Equilibrium: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Equilibrium]: ...
    def __getitem__(self, index: int | slice) -> Equilibrium | Sequence[Equilibrium]:
        return self._items[index]

    def __len__(self) -> int:
        return len(self._items)

    @property
    def verdict(self) -> str:
        count = "1 equilibrium" if len(self) == 1 else f"{len(self)} equilibria"
        sides: dict[tuple[float, float], list[str]] = {}
        for name, pair in self.box.items():
            sides.setdefault(pair, []).append(name)
        box = "; ".join(
            f"{', '.join(names[:6])}{', ...' * (len(names) > 6)} in [{low:g}, {high:g}]"
            for (low, high), names in sides.items()
        )
        return f"{count}, {'proved' if self.complete else 'not proved'} to be all with {box}"

    def __repr__(self) -> str:
        return "\n  ".join([self.verdict, *map(repr, self), *(f"note: {n}" for n in self.notes)])


def equilibria(
    model: Any, p: Any = None, *, bounds: Any = None, x0: Any = None, order: Any = None
) -> Equilibria:
    """Every equilibrium inside the bounds, with its stability, sorted by state.

    Args:
        model: a generated module, a built object, a `Model` or a spec's path.
        p: parameters in declared order, overrides by name, or a scenario's name.
        bounds: `(low, high)` by state name, in place of the spec's.
        x0: the state that fixes conserved totals, in place of the spec's initial one.
        order: the Caputo order, in place of the spec's.
    """
    prepared = prepare(model)
    values = finite_parameters(prepared, p)
    orders = inputs.unbatched(inputs.order_rows(prepared, order, values), "order")
    problem = steady_problem(prepared, [values], orders, bounds, x0)
    roots = find_roots(problem, values)
    for note in roots.warnings:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    # Coordinates that are equal but for rounding must not decide the order.
    found = sorted(roots.found, key=lambda root: [float(f"{value:.9e}") for value in root.state])
    with np.errstate(all="ignore"):
        items = tuple(_classified(problem, values, orders, root) for root in found)
    notes = (*problem.notes, *roots.notes)
    return Equilibria(items, prepared.compiled.state_names, problem.named_box(), roots.complete, notes)


def _classified(problem: Steady, p: Array, orders: Array, root: Root) -> Equilibrium:
    compiled, x, n = problem.model.compiled, root.state, len(root.state)
    shakes = np.vstack([np.zeros(n + len(p)), _SHAKES[:, np.arange(n + len(p)) % 64]]).T
    reach = np.where(x != 0, np.maximum(root.radius, 16 * EPSILON * abs(x)), 0)
    states = x[:, None] + reach[:, None] * shakes[:n]
    parameters = p[:, None] * (1 + 16 * EPSILON * shakes[n:] * (p != p.round())[:, None])
    whole = compiled.jacobian(0.0, states, parameters).transpose(2, 0, 1)
    spectra = stability.eigenvalues_of(problem.totals.restricted(whole))
    eigenvalues = spectra[0]

    def beyond_doubt(values: Array) -> Array:
        """The first row's values, with those that shaking could have made set to 0."""
        values = np.sort(values, axis=1)
        doubt = 2 * np.nan_to_num(abs(values - values[0])).max(axis=0)
        floor = 8 * EPSILON * abs(eigenvalues).max(initial=0)
        return np.where(abs(values[0]) > doubt + floor, values[0], 0)

    is_singular = not beyond_doubt(abs(spectra)).all() or not root.isolated
    critical: float | None = None
    if (orders == orders[0]).all():
        margins = beyond_doubt(stability.margins(spectra, orders[0]))
        unstable = int((margins > 0).sum()) if margins.all() and not is_singular else None
        critical = 0.0 if is_singular else stability.critical_order(eigenvalues)
    elif is_singular or np.isnan(eigenvalues).any():
        unstable = None
    else:
        # Shifting the totals' own zero eigenvalues to the left changes no other root.
        weights = problem.totals.weights
        unstable = stability.unstable_roots(whole[0] - weights.T @ weights, orders)

    if not root.smooth or np.isnan(eigenvalues).any():
        kind, critical = "non-smooth", None
    elif unstable is None:
        kind = "non-hyperbolic"
    elif 0 < unstable < len(eigenvalues):
        kind = "saddle"
    else:
        kind = "focus" if (abs(eigenvalues.imag) > 1e-7 * abs(eigenvalues)).any() else "node"
    is_stable = unstable == 0 and kind != "non-smooth"
    minors = _hurwitz(problem, p, x, len(eigenvalues))
    return Equilibrium(x, eigenvalues, is_stable, kind, minors, critical, root.isolated)


def _hurwitz(problem: Steady, p: Array, x: Array, degree: int) -> Array:
    """Each total multiplies the polynomial by lambda, which leaves the leading minors as they are."""
    minors: Array = problem.model.compiled.hurwitz(0.0, x, p)[:degree].copy()
    return minors
