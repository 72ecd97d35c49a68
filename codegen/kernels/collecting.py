"""Sums with their common factors taken out: r*x*(1 - x/K) - d*x becomes x*((r - d) - (r/K)*x).

A batch computes the terms in the parameters once, so this saves a third of a typical equation.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from codegen.graph.nodes import Node, rewrite, walk
from codegen.kernels.tuning import literal_nodes, varies

# A product of more keeps its grouping, which may guard against overflow.
_MOST_FACTORS = 2
_DEEPEST = 50  # of sums and products within each other, for the sake of Python's stack


class _Term(NamedTuple):
    weight: Node  # in the parameters and time alone
    factors: tuple[Node, ...]


def collected(roots: Sequence[Node]) -> list[Node]:
    return _Collector(roots).run()


class _Collector:
    def __init__(self, roots: Sequence[Node]) -> None:
        self._roots, self._literal = roots, literal_nodes(roots)
        self._uses = Counter([*roots, *(arg for node in walk(roots) for arg in node.args)])
        self._new: dict[Node, Node] = {}

    def run(self) -> list[Node]:
        def rule(node: Node, *args: Node) -> Node:
            if node.op in ("add", "sub", "mul") and self._is_free(node):
                self._new[node] = _horner(self._terms(node, 0))
            else:
                self._new[node] = node.graph.apply(node.op, *args) if args != node.args else node
            return self._new[node]

        return rewrite(self._roots, rule)

    def _is_free(self, node: Node) -> bool:
        return varies(node) and node not in self._literal

    def _within(self, node: Node, depth: int) -> list[_Term]:
        """What others read too is opened only if it is a plain product of two inputs."""
        if not varies(node):
            return [_Term(node, ())]
        is_plain = node.op == "mul" and not any(arg.args for arg in node.args)
        opens = node.op in ("add", "sub", "mul", "neg") and (self._uses[node] == 1 or is_plain)
        if opens and self._is_free(node) and depth < _DEEPEST:
            return self._terms(node, depth + 1)
        return [self._whole(node)]

    def _whole(self, node: Node) -> _Term:
        return _Term(node.graph.one, (self._new[node],))

    def _terms(self, node: Node, depth: int) -> list[_Term]:
        parts = [self._within(arg, depth) for arg in node.args]
        if node.op != "mul":
            last = [_Term(-term.weight, term.factors) for term in parts[-1]]
            return last if node.op == "neg" else parts[0] + (parts[1] if node.op == "add" else last)
        for own, other in (parts, parts[::-1]):
            if len(own) == 1 and _spreads(own[0], other):
                return [_times(own[0], term) for term in other]
        left, right = (
            terms[0]
            if len(terms) == 1 and len(terms[0].factors) < _MOST_FACTORS
            else self._whole(arg)
            for arg, terms in zip(node.args, parts, strict=True)
        )
        return [_times(left, right)]


def _spreads(own: _Term, over: list[_Term]) -> bool:
    """k*(x - a) stays as it is: the difference is exact where it cancels, and k*x - k*a is not."""
    if any(len(own.factors + term.factors) > _MOST_FACTORS for term in over):
        return False
    return len(over) == 1 or any(map(_is_rounded, over))


def _is_rounded(term: _Term) -> bool:
    is_unit = term.weight.equals(1) or term.weight.equals(-1)
    return len(term.factors) + (not is_unit) > 1


def _times(a: _Term, b: _Term) -> _Term:
    return _Term(a.weight * b.weight, a.factors + b.factors)


def _horner(terms: list[_Term]) -> Node:
    """Take out the factor that most terms have, until none is shared."""
    graph, parts = terms[0].weight.graph, []
    while counts := Counter(factor for term in terms for factor in dict.fromkeys(term.factors)):
        [(common, count)] = counts.most_common(1)
        if count == 1:
            break
        inner = [term for term in terms if common in term.factors]
        terms = [term for term in terms if common not in term.factors]
        parts.append(common * _horner([_without(term, common) for term in inner]))
    steady = graph.sum([term.weight for term in terms if not term.factors])
    parts += [term.weight * _product(term.factors) for term in terms if term.factors]
    return graph.sum([steady, *parts])


def _without(term: _Term, factor: Node) -> _Term:
    k = term.factors.index(factor)
    return _Term(term.weight, term.factors[:k] + term.factors[k + 1 :])


def _product(factors: tuple[Node, ...]) -> Node:
    return factors[0] if len(factors) == 1 else factors[0] * factors[1]
