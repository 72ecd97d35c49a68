"""`codegen.equilibria`."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, overload

import numpy as np

from codegen.analysis import stability, unequal_orders
from codegen.analysis.roots.search import Root, find_roots
from codegen.analysis.stability import EPSILON
from codegen.analysis.steady.problem import Steady, finite_parameters, state_text, steady_problem
from codegen.errors import AccuracyWarning
from codegen.graph.nodes import walk
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared, prepare
from codegen.shown import ShownAsTable

# Each state and parameter is moved by rounding, in three patterns, to see what that does.
_SHAKES = np.random.default_rng(0).choice([-1.0, 1.0], (64, 4)) * [0, 1, 1, 1]
_LEAST_TURN = 1e-7  # of an eigenvalue: rounding can split a double one by so much


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """With conserved totals, `eigenvalues` and `hurwitz` leave out the totals' own directions."""

    state: Array
    eigenvalues: Array
    stable: bool  # strictly: linear stability proves it
    kind: str  # "node", "focus", "saddle", "non-hyperbolic" or "non-smooth"
    hurwitz: Array
    critical_order: float | None  # stable for all lower orders; None if none can be given
    isolated: bool

    @property
    def label(self) -> str:
        if self.kind in ("node", "focus"):
            return f"{'stable' if self.stable else 'unstable'} {self.kind}"
        return self.kind

    def __repr__(self) -> str:
        return f"<{self.label} at {state_text(self.state, None)}>"


@dataclass(frozen=True, eq=False, repr=False)
class Equilibria(Sequence[Equilibrium], ShownAsTable):
    _items: tuple[Equilibrium, ...]
    state_names: tuple[str, ...]
    box: dict[str, tuple[float, float]]  # where it looked
    complete: bool  # it is proved that the box holds these and no others
    notes: tuple[str, ...]
    _has_memory: bool = False  # some order is not 1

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
    with np.errstate(all="ignore"):
        items = tuple(_classified(problem, values, orders, _sorted(roots.found)))
    notes = (*problem.notes, *roots.notes)
    if order is None and (name := _order_in_equations(prepared)):
        items = tuple(replace(item, critical_order=None) for item in items)
        notes += (
            f"no critical order is given, since the equations change with the order {name}; "
            f"vary {name} with bifurcations",
        )
    names, has_memory = prepared.compiled.state_names, bool((orders != 1).any())
    return Equilibria(items, names, problem.named_box(), roots.complete, notes, has_memory)


@lru_cache(maxsize=64)
def _order_in_equations(model: Prepared) -> str | None:
    system = model.system
    used = (node for node in walk(system.equations) if node.op == "p" and node in system.orders)
    return next((system.parameter_names[node.index] for node in used), None)


def _sorted(roots: list[Root]) -> list[Root]:
    """Coordinates that differ by rounding are made equal, so that it does not decide the order."""
    for i in range(len(roots[0].state) if roots else 0):
        for lower, upper in pairwise(sorted(roots, key=lambda root: root.state[i])):
            if upper.state[i] - lower.state[i] <= 16 * EPSILON * abs(lower.state[i]):
                upper.state[i] = lower.state[i]
    return sorted(roots, key=lambda root: root.state.tolist())


@lru_cache(maxsize=4)
def _shakes_of_entries(n: int) -> Array:
    """Exact entries too are rounded on the way to the eigenvalues, which splits a double one."""
    signs = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), (4, 1, n, n))
    signs[0] = 0
    return signs


def _classified(
    problem: Steady, p: Array, orders: Array, roots: list[Root]
) -> Iterator[Equilibrium]:
    if not roots:
        return
    compiled, n = problem.model.compiled, len(orders)
    x, radius = np.array([(root.state, root.radius) for root in roots]).transpose(1, 2, 0)
    shakes = _SHAKES[np.arange(n + len(p)) % len(_SHAKES), :, None]
    reach = np.where(x != 0, np.maximum(radius, 16 * EPSILON * abs(x)), 0)
    states = x[:, None] + reach[:, None] * shakes[:n]
    shaken = p[:, None, None] + (16 * EPSILON * p * (p != p.round()))[:, None, None] * shakes[n:]
    whole = compiled.jacobian(0.0, states, shaken).transpose(2, 3, 0, 1)
    whole *= 1 + 4 * EPSILON * _shakes_of_entries(n)
    spectra = stability.eigenvalues_of(problem.totals.restricted(whole))  # (shake, root, k)
    floor = 8 * EPSILON * abs(spectra[0]).max(axis=1, initial=0, keepdims=True)

    def beyond_doubt(values: Array) -> Any:
        """The unshaken values of each kind, with those that shaking could have made set to 0."""
        values = np.sort(values)
        doubt = 2 * np.fmax.reduce(abs(values - values[:, :1]), axis=1)
        return np.where(abs(values[:, 0]) > doubt + floor, values[:, 0], 0).tolist()

    is_finite = np.isfinite(spectra[0].sum(axis=1)).tolist()
    sizes, heights = abs(spectra), abs(spectra.imag)
    turns = heights * (heights > _LEAST_TURN * sizes)
    clear = beyond_doubt(np.array([sizes, turns, stability.margins(spectra, orders[0])]))
    is_regular, is_spiral, margins = list(map(all, clear[0])), list(map(any, clear[1])), clear[2]
    critical_orders = stability.critical_order(spectra[0]).tolist()
    has_one_order, size = len(set(orders.tolist())) == 1, spectra.shape[-1]
    # Each total multiplies the polynomial by lambda, which leaves the leading minors as they are.
    minors = compiled.hurwitz(0.0, x, p)[:size].T.copy()

    for k, root in enumerate(roots):
        unstable, critical = None, None
        if not root.smooth or not is_finite[k]:
            kind = "non-smooth"
        elif not is_regular[k] or not root.isolated:
            kind, critical = "non-hyperbolic", 0.0 if has_one_order else None
        else:
            if has_one_order:
                unstable = sum(m > 0 for m in margins[k]) if all(margins[k]) else None
                critical = critical_orders[k]
            else:
                matrix = unequal_orders.without_totals(whole[:1, k], problem.totals, spectra[:1, k])
                count = unequal_orders.zeros_of(matrix, orders[None]).unstable.item()
                unstable = None if count == unequal_orders.UNKNOWN else count
            kind = _kind(unstable, size, is_spiral[k])
        yield Equilibrium(
            problem.reported(root.state),
            spectra[0, k],
            unstable == 0,
            kind,
            minors[k],
            critical,
            root.isolated,
        )


def _kind(unstable: int | None, size: int, is_spiral: bool) -> str:
    if unstable is None:
        return "non-hyperbolic"
    if 0 < unstable < size:
        return "saddle"
    return "focus" if is_spiral else "node"
