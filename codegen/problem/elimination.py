"""The order in which the implicit methods eliminate the states: as a band, or front by front."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]

LARGEST_UNORDERED = 12
# Counted costs, in about processor cycles.
SOLVES_PER_FACTORISATION = 8
_PER_PRODUCT_IN_A_BAND, _PER_PRODUCT_IN_A_FRONT = 1.5, 0.3
_PER_ENTRY_IN_A_SOLVE, _PER_ENTRY_OF_A_FRONT = 0.6, 1.5
_PER_PIVOT, _PER_FRONT = 30, 60  # in a factorisation or a solve


@dataclass(frozen=True)
class Band:
    position: Indices | None  # of each state, if that narrows it
    cycles: float
    may_be_beaten: bool  # it costs more than fronts do with no entries at all


@dataclass(frozen=True)
class Fronts:
    table: Indices  # see solvers/native/base/sparse.h
    cycles: float


@dataclass(eq=False)
class _Front:
    """States that are eliminated together, and the later ones that their rows and columns reach."""

    pivots: list[int]
    rest: set[int]
    children: list[_Front] = field(default_factory=list)


def band_of(indices: Indices, indptr: Indices) -> Band:
    n, rows = len(indptr) - 1, _rows(indptr)
    if n <= LARGEST_UNORDERED or not len(indices):
        return Band(None, 0, False)
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pattern = csr_matrix((np.ones(len(indices)), indices.copy(), indptr.copy()), shape=(n, n))
    position = np.argsort(reverse_cuthill_mckee(pattern)).astype(np.intp)
    offsets = position[rows] - position[indices], rows - indices
    is_narrower = abs(offsets[0]).max() < abs(offsets[1]).max()
    sides = np.outer([1, -1], offsets[not is_narrower])
    below, above = (np.minimum(np.arange(n), side.max(initial=0)) for side in sides)
    products = (below * above + SOLVES_PER_FACTORISATION * (below + above)).sum()
    cycles = _PER_PRODUCT_IN_A_BAND * float(products)
    least = n * _PER_PIVOT * (1 + SOLVES_PER_FACTORISATION)
    return Band(position if is_narrower else None, cycles, cycles > least)


def fronts_of(indices: Indices, indptr: Indices) -> Fronts:
    rows, position = _rows(indptr), _least_filling(indices, indptr)
    ends = position[rows], position[indices]
    fronts = _children_first(_tree(len(position), np.minimum(*ends), np.maximum(*ends)))
    states = np.argsort(position).tolist()
    owner = np.empty(len(position), np.intp)
    for k, front in enumerate(fronts):
        owner[front.pivots] = k
    entries: list[list[tuple[int, int, int]]] = [[] for _ in fronts]
    owners = owner[np.minimum(*ends)].tolist()
    for k, (own, i, j) in enumerate(zip(owners, *(e.tolist() for e in ends), strict=True)):
        entries[own].append((k, i, j))

    table = [len(fronts), *[0] * len(fronts)]
    for k, front in enumerate(fronts):
        members = sorted(front.pivots) + sorted(front.rest)
        place = {member: i for i, member in enumerate(members)}
        table[1 + k] = len(table)
        table += [len(front.pivots), len(members), len(entries[k]), len(front.children)]
        table += [states[member] for member in members]
        table += [value for at, i, j in entries[k] for value in (at, place[i], place[j])]
        for child in reversed(front.children):
            table += [len(child.rest), *(place[member] for member in sorted(child.rest))]
    return Fronts(
        np.array(table, np.intp), sum(_cycles(len(f.pivots), len(f.rest)) for f in fronts)
    )


def _rows(indptr: Indices) -> Indices:
    return np.repeat(np.arange(len(indptr) - 1), np.diff(indptr))


def _least_filling(indices: Indices, indptr: Indices) -> Indices:
    """Each state's position by SuperLU's minimum degree, which comes only with a factorisation."""
    n = len(indptr) - 1
    if n <= LARGEST_UNORDERED:
        return np.arange(n)
    from scipy.sparse import csc_matrix, identity
    from scipy.sparse.linalg import spilu

    pattern = csc_matrix((np.ones(len(indices)), indices.copy(), indptr.copy()), shape=(n, n))
    dominant = csc_matrix(pattern + 2 * n * identity(n))
    options = {"SymmetricMode": True}
    found = spilu(dominant, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    return np.array(found.perm_c, np.intp)


def _cycles(pivots: int, rest: int) -> float:
    size = pivots + rest
    solve = _PER_FRONT + _PER_PIVOT * pivots + _PER_ENTRY_IN_A_SOLVE * (size**2 - rest**2)
    factor = _PER_PRODUCT_IN_A_FRONT * (size**3 - rest**3) / 3 + _PER_ENTRY_OF_A_FRONT * size**2
    return factor + (1 + SOLVES_PER_FACTORISATION) * solve


def _tree(n: int, earlier: Indices, later: Indices) -> list[_Front]:
    """The roots. A front takes in a child wherever one larger front costs less than the two."""
    fronts = [_Front([k], set()) for k in range(n)]
    for i, j in zip(earlier.tolist(), later.tolist(), strict=True):
        fronts[i].rest.add(j)
    roots: list[_Front] = []
    for k, front in enumerate(fronts):
        front.rest.update(*(child.rest for child in front.children))
        front.rest.discard(k)
        children, front.children = sorted(front.children, key=lambda c: -len(c.rest)), []
        for child in children:
            own, its, rest = len(front.pivots), len(child.pivots), len(front.rest)
            if _cycles(own + its, rest) <= _cycles(own, rest) + _cycles(its, len(child.rest)):
                front.pivots += child.pivots
                front.children += child.children
                child.rest = set()
            else:
                front.children.append(child)
        (fronts[min(front.rest)].children if front.rest else roots).append(front)
    return roots


def _children_first(roots: list[_Front]) -> list[_Front]:
    found, waiting = [], list(roots)
    while waiting:
        found.append(waiting.pop())
        waiting += found[-1].children
    return found[::-1]
