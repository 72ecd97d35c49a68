"""Equations that follow from a system's, and that intervals can make more of.

Adding up an epidemic's equations cancels the infections, and bounds the population. Intervals do
not see that by themselves, since each flow stands in two equations.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from codegen.analysis.steady.conservation import echelon
from codegen.graph.nodes import STATE, Node
from codegen.graph.polynomials import (
    Expander,
    Monomial,
    Polynomial,
    in_order,
    many_digits,
    node_of,
)

_EXACT = Decimal("1e-60")  # of its terms: what is left of a sum that cancels in 80 digits
_MOST_TERMS = 600  # of all the equations together
_LONGEST = 40  # terms of a consequence that is worth its evaluation


def consequences_of(equations: Sequence[Node]) -> list[Node]:
    """Exact combinations, with numbers as weights. `equations` must be lowered."""
    graph = equations[0].graph
    with many_digits():
        expand = Expander()
        polynomials = [expand(equation) for equation in equations]
        if sum(map(len, polynomials)) > _MOST_TERMS:
            return []
        vectors = [{m: (c, abs(c)) for m, c in row.items()} for row in polynomials]
        seen, found = {frozenset(row) for row in polynomials}, []
        for rank in (_most_involved_first, _simplest_first):
            for vector in echelon(vectors, rank, _EXACT):
                if frozenset(vector) not in seen and len(vector) <= _LONGEST:
                    seen.add(frozenset(vector))
                    found.append({monomial: value for monomial, (value, _) in vector.items()})
        return [graph.sum(_collected(row, equations[0])) for row in found]


def _degree(monomial: Monomial) -> int:
    return sum(abs(k) if atom.op == "x" else 2 for atom, k in monomial if atom.depends & STATE)


def _most_involved_first(monomial: Monomial) -> tuple[object, ...]:
    return -_degree(monomial), in_order(monomial)


def _simplest_first(monomial: Monomial) -> tuple[object, ...]:
    return _degree(monomial) or 99, in_order(monomial)


def _collected(polynomial: Polynomial, any_node: Node) -> list[Node]:
    """With each product of states once."""
    graph, coefficients = any_node.graph, defaultdict[Monomial, Polynomial](dict)
    for monomial, value in polynomial.items():
        moving = frozenset(item for item in monomial if item[0].depends & STATE)
        coefficients[moving][monomial - moving] = value
    return [
        node_of(graph, coefficients[moving]) * node_of(graph, {moving: Decimal(1)})
        for moving in sorted(coefficients, key=in_order)
    ]
