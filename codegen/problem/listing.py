"""An LU factorisation as a list of its products, for Jacobians that fill in little.

A reaction network's has a few entries to a row, far too few for a band or for dense fronts.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codegen.problem.elimination import LARGEST_UNORDERED, SOLVES_PER_FACTORISATION, Indices

_MOST_STATES = 1000  # the search for an order is in Python
_MOST_PRODUCTS_PER_STATE = 60  # beyond it, dense fronts are quicker
_PER_PRODUCT, _PER_ENTRY_IN_A_SOLVE, _PER_PIVOT = 2.0, 2.0, 30  # in about processor cycles

_Pivot = tuple[int, list[int], list[int]]  # a state, with the rows below it and the columns beyond


@dataclass(frozen=True)
class Listing:
    table: NDArray[np.int32]  # see solvers/native/base/listing.h
    cycles: float


def listing_of(indices: Indices, indptr: Indices) -> Listing | None:
    n = len(indptr) - 1
    if not LARGEST_UNORDERED < n <= _MOST_STATES:
        return None
    given = list(
        zip(np.repeat(np.arange(n), np.diff(indptr)).tolist(), indices.tolist(), strict=True)
    )
    if (pivots := _by_markowitz(n, given)) is None:
        return None
    lower = [(i, k) for k, rows, _ in pivots for i in rows]
    upper = [(k, j) for k, _, columns in pivots for j in columns]
    place = {entry: at for at, entry in enumerate([*((k, k) for k in range(n)), *lower, *upper])}
    targets = [place[i, j] for _, rows, columns in pivots for i in rows for j in columns]
    table = [len(lower), len(upper), len(targets), *(place[entry] for entry in given)]
    table += [value for k, rows, columns in pivots for value in (k, len(rows), len(columns))]
    table += [state for entry in (*lower, *upper) for state in entry] + targets
    solves = (1 + SOLVES_PER_FACTORISATION) * _PER_ENTRY_IN_A_SOLVE * len(place)
    return Listing(np.array(table, np.int32), _PER_PRODUCT * len(targets) + _PER_PIVOT * n + solves)


def _by_markowitz(n: int, entries: list[tuple[int, int]]) -> list[_Pivot] | None:
    """Each time, the diagonal entry whose elimination takes the fewest products."""
    rows, columns = ([set[int]() for _ in range(n)] for _ in range(2))  # of each column, and row
    for i, j in entries:
        if i != j:
            rows[j].add(i)
            columns[i].add(j)
    waiting = sorted((len(rows[k]) * len(columns[k]), k) for k in range(n))
    pivots: dict[int, _Pivot] = {}
    room = _MOST_PRODUCTS_PER_STATE * n
    while waiting:
        products, k = heapq.heappop(waiting)
        if k in pivots or products != len(rows[k]) * len(columns[k]):
            continue
        if (room := room - products) < 0:
            return None
        pivots[k] = k, sorted(rows[k]), sorted(columns[k])
        for crossing, own in ((rows, columns), (columns, rows)):
            for other in crossing[k]:
                own[other] |= own[k]
                own[other] -= {k, other}
        for other in rows[k] | columns[k]:
            heapq.heappush(waiting, (len(rows[other]) * len(columns[other]), other))
    return list(pivots.values())
