"""The linear totals that the equations conserve, found by algebra on the graph.

Each equation is multiplied out into terms. A total is conserved if every term cancels.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import count
from math import prod
from typing import Any, NamedTuple, TypeVar

import numpy as np

from codegen.analysis.intervals.program import Tape
from codegen.graph.functions import lower
from codegen.graph.nodes import STATE, Node, walk
from codegen.graph.polynomials import (
    ROUNDING,
    Expander,
    Monomial,
    Polynomial,
    add_into,
    decimal,
    in_order,
    joined,
    many_digits,
    times,
)
from codegen.graph.system import System
from codegen.problem.prepared import Array, Prepared

Key = TypeVar("Key")

_DOUBT = 8 * ROUNDING  # of the terms in a sum: constants that were rounded cancel no better
_VISIBLE = 1000  # times the doubt, a term must be if it is to count as cancelled
_MOST_REDUCTIONS = 2000  # of one equation by its denominators


def _reduced(polynomial: Polynomial, expand: Expander) -> Polynomial:
    """With N / N cancelled: above a sum, its leading term is written in terms of the others."""
    leads = {}
    for atom, whole in expand.sums.items():
        plain = [m for m in whole if m and all(a.op == "x" and k > 0 for a, k in m)]
        if plain:
            leads[atom] = max(plain, key=lambda m: (sum(k for _, k in m), in_order(m)))
    result, waiting = dict(polynomial), list(polynomial) if leads else []
    for _ in range(_MOST_REDUCTIONS):
        if not waiting:
            return result
        powers = dict(monomial := waiting.pop())
        for atom in sorted(powers.keys() & leads.keys(), key=lambda node: node.serial):
            lead, whole = leads[atom], expand.sums[atom]
            if (
                monomial in result
                and powers[atom] < 0
                and all(powers.get(a, 0) >= k for a, k in lead)
            ):
                rest = {
                    joined(monomial, ((a, -k) for a, k in lead)): result[monomial] / whole[lead]
                }
                zero = add_into({frozenset({(atom, 1)}): Decimal(1)}, whole, -1)
                add_into(result, change := times(rest, zero))
                waiting += change
    return polynomial


class _Term(NamedTuple):
    """In equation `row`: a number, times a product of steady atoms, times what moves."""

    row: int
    column: int  # the same for the same moving part
    number: Decimal
    product: tuple[tuple[int, int], ...]  # each an atom and its power


@dataclass(frozen=True)
class _Terms:
    tape: Tape  # of the steady atoms
    table: list[_Term]


@lru_cache(maxsize=64)
def _terms(model: Prepared, varied: tuple[int, ...]) -> _Terms:
    system = System.from_json(model.compiled._definition)
    equations = lower(system.equations)
    moving = set[Node]()
    for node in walk(equations):
        is_varied = node.op == "p" and node.index in varied
        is_undefined = node is system.graph.nan  # where no branch applies; it must cancel too
        if node.depends & STATE or is_varied or is_undefined or not moving.isdisjoint(node.args):
            moving.add(node)
    atoms: dict[Node, int] = defaultdict(count().__next__)
    columns: dict[Monomial, int] = defaultdict(count().__next__)
    table = []
    with many_digits():
        expand = Expander(splits_branches=True)
        for i, polynomial in enumerate([expand(equation) for equation in equations]):
            for monomial, number in _reduced(polynomial, expand).items():
                column = frozenset(item for item in monomial if item[0] in moving)
                steady = sorted(monomial - column, key=lambda item: item[0].serial)
                product = tuple((atoms[atom], power) for atom, power in steady)
                table.append(_Term(i, columns[column], number, product))
    tape = Tape([*atoms, system.graph.one], len(equations))
    return _Terms(tape, table)


@lru_cache(maxsize=64)
def _candidates(model: Prepared, varied: tuple[int, ...], zeros: bytes) -> list[int]:
    """An equation with a term that stands nowhere else has no part in a total."""
    terms, places = _terms(model, varied), defaultdict[int, list[int]](list)
    for i, column, _, product in terms.table:
        if not any(zeros[atom] and power > 0 for atom, power in product):
            places[column].append(i)
    left = set(range(len(model.system.state_names)))
    while alone := {rows[0] for rows in places.values() if len(rows) == 1}:
        left -= alone
        for rows in places.values():
            rows[:] = [i for i in rows if i in left]
    return sorted(left)


def conserved_weights(
    model: Prepared, p: Array, varied: tuple[int, ...], first: Sequence[int] = ()
) -> Array:
    """The w with w @ f = 0 everywhere and at every value of the `varied` parameters, in reduced
    echelon form with the states in `first` leading."""
    n, terms = len(model.system.state_names), _terms(model, varied)
    atoms = terms.tape.steady_values(p)
    if not (candidates := _candidates(model, varied, bytes(atom == 0 for atom in atoms))):
        return np.empty((0, n))
    with many_digits():
        values = [decimal(value) for value in atoms]
        parts: dict[int, list[tuple[int, Any, Decimal]]] = {i: [] for i in candidates}
        for i, column, number, product in terms.table:
            value = number * prod(values[atom] ** power for atom, power in product)
            if i in parts and value != 0:
                parts[i].append((column, product, value))
        vectors = {
            i: _summed((column, value) for column, _, value in row)
            for i, row in parts.items()
            if all(value.is_finite() for _, _, value in row)
        }
        order = {i: k for k, i in enumerate(dict.fromkeys([*first, *range(n)]))}
        totals = [w for w in _cancelling(vectors) if _is_verified(w, parts)]
        weights = np.zeros((len(totals), n))
        for row, total in zip(weights, echelon(totals, order.__getitem__), strict=False):
            row[list(total)] = [float(value) for value, _ in total.values()]
    return weights[weights.any(axis=1)]


# A sparse vector. Each entry has its value, and the sum of the magnitudes that went into it.
Vector = dict[Key, tuple[Decimal, Decimal]]


def _summed(items: Iterable[tuple[Key, Decimal]]) -> Vector[Key]:
    total: Vector[Key] = {}
    for key, value in items:
        before, size = total.get(key, (0, 0))
        total[key] = before + value, size + abs(value)
    return {key: entry for key, entry in total.items() if abs(entry[0]) > _DOUBT * entry[1]}


def _subtract(a: Vector[Key], factor: Decimal, b: Vector[Key], doubt: Decimal) -> None:
    for key, (value, size) in b.items():
        before, own = a.pop(key, (0, 0))
        entry = before - factor * value, own + abs(factor) * size
        if abs(entry[0]) > doubt * entry[1]:
            a[key] = entry


def _cancelling(vectors: dict[int, Vector[int]]) -> Iterator[Vector[int]]:
    """A basis of the weights under which the vectors add up to 0."""
    pivots: dict[int, tuple[Vector[int], Vector[int]]] = {}
    for i, vector in vectors.items():
        weights = {i: (Decimal(1), Decimal(1))}
        while vector and (lead := min(vector)) in pivots:
            other, its_weights = pivots[lead]
            factor = vector[lead][0] / other[lead][0]
            _subtract(vector, factor, other, _DOUBT)
            _subtract(weights, factor, its_weights, _DOUBT)
        if vector:
            pivots[min(vector)] = vector, weights
        else:
            yield weights


def _is_verified(weights: Vector[int], parts: dict[int, list[tuple[int, Any, Decimal]]]) -> bool:
    """Terms with the same parameters cancel first. A slow leak beside a fast flow then remains,
    however far it lies below the flow's rounding."""
    left = _summed(
        ((column, product), weight * value)
        for i, (weight, _) in weights.items()
        for column, product, value in parts[i]
    )
    columns = defaultdict[int, list[Decimal]](list)
    for (column, _), (value, _) in left.items():
        columns[column].append(value)
    for values in columns.values():
        doubt = _DOUBT * sum(map(abs, values))
        rest, smallest = abs(sum(values, Decimal())), min(abs(value) for value in values)
        if rest and (rest > doubt or smallest < _VISIBLE * doubt):
            return False
    return True


def echelon(
    vectors: Iterable[Vector[Key]], rank: Callable[[Key], Any], doubt: Decimal = _DOUBT
) -> list[Vector[Key]]:
    """Reduced, with leading entries of 1. A key of lower `rank` leads first."""
    rows: dict[Key, Vector[Key]] = {}
    for given in vectors:
        vector = {key: (value, abs(value)) for key, (value, _) in given.items()}
        for lead in [key for key in vector if key in rows]:
            _subtract(vector, vector[lead][0], rows[lead], doubt)
        if vector:
            lead = min(vector, key=rank)
            unit = vector[lead][0]
            vector = {
                key: (value / unit, size / abs(unit)) for key, (value, size) in vector.items()
            }
            for row in rows.values():
                if lead in row:
                    _subtract(row, row[lead][0], vector, doubt)
            rows[lead] = vector
    return [rows[lead] for lead in sorted(rows, key=rank)]
