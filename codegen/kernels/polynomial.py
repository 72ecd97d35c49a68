"""The characteristic polynomial and the Hurwitz minors of a small matrix, without division."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from codegen.graph.nodes import Graph, Node

Polynomial = list[Node]  # the constant term first
_Minors = dict[tuple[int, ...], Polynomial]  # by the columns that they use


def characteristic(graph: Graph, rows: Sequence[Mapping[int, Node]]) -> list[Node]:
    """The coefficients of det(lambda I - J), the leading 1 first."""
    shifted = [
        {j: [-entry] for j, entry in row.items()} | {i: [-row.get(i, graph.zero), graph.one]}
        for i, row in enumerate(rows)
    ]
    *_, determinant = _leading_minors(graph, shifted)
    return determinant[::-1]


def hurwitz_minors(graph: Graph, coefficients: Sequence[Node]) -> list[Node]:
    n = len(coefficients) - 1
    rows = [
        {j: [coefficients[2 * j - i + 1]] for j in range(n) if 0 <= 2 * j - i + 1 <= n}
        for i in range(n)
    ]
    return [minor[0] for minor in _leading_minors(graph, rows)]


def _leading_minors(graph: Graph, rows: Sequence[Mapping[int, Polynomial]]) -> Iterator[Polynomial]:
    """Laplace's expansion, a row at a time, with every minor kept.

    It costs 2**n where Berkowitz's method costs n**4, but it forms no term that must cancel
    later, so entries of very different size do no harm.
    """
    minors: _Minors = {(): [graph.one]}
    for size, row in enumerate(rows, start=1):
        larger: _Minors = {}
        for columns, minor in minors.items():
            for j, entry in row.items():
                if j in columns:
                    continue
                term = _times(graph, minor, entry)
                if sum(column > j for column in columns) % 2:
                    term = [-coefficient for coefficient in term]
                key = tuple(sorted((*columns, j)))
                pairs = zip_longest(larger.get(key, []), term, fillvalue=graph.zero)
                larger[key] = [a + b for a, b in pairs]
        minors = larger
        yield minors.get(tuple(range(size)), [graph.zero])


def _times(graph: Graph, left: Polynomial, right: Polynomial) -> Polynomial:
    product = [graph.zero] * (len(left) + len(right) - 1)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            product[i + j] += a * b
    return product
