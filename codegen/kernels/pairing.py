"""Terms that meet in several sums, added once: a flux leaves one equation and enters another."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import combinations

from codegen.graph.nodes import Node, rewrite, walk
from codegen.kernels.tuning import literal_nodes, varies

_LONGEST_SUM = 8  # its pairs grow with the square
_MOST_ROUNDS = 32

_Sum = dict[Node, int]  # each term's sign
_Pair = tuple[Node, Node, int]  # the terms, and their signs' product


def paired(roots: Sequence[Node]) -> list[Node]:
    sums, members = _sums(roots), dict[Node, _Pair]()
    changed: set[Node] = set()
    for _ in range(_MOST_ROUNDS):
        counts = Counter(pair for terms in sums.values() for pair in _pairs(terms))
        if not counts or (best := counts.most_common(1)[0])[1] < 2:
            break
        a, b, sign = pair = best[0]
        token = a.graph.input("pair", len(members))
        members[token] = pair
        for node, terms in sums.items():
            if terms.get(a, 0) * terms.get(b, 0) == sign:
                terms[token] = terms.pop(a)
                del terms[b]
                changed.add(node)
    new: dict[Node, Node] = {}

    def value(term: Node) -> Node:
        if term not in members:
            return new[term]
        a, b, sign = members[term]
        return value(a) + sign * value(b)

    def rule(node: Node, *args: Node) -> Node:
        if node in changed:
            new[node] = node.graph.sum(
                [sign * value(t) for t, sign in reversed(sums[node].items())]
            )
        else:
            new[node] = node.graph.apply(node.op, *args) if args != node.args else node
        return new[node]

    return rewrite(roots, rule)


def _sums(roots: Sequence[Node]) -> dict[Node, _Sum]:
    """Each outermost sum that may be reordered."""
    uses = Counter([*roots, *(arg for node in walk(roots) for arg in node.args)])
    literal, sums = literal_nodes(roots), dict[Node, _Sum]()
    for node in walk(roots):
        if node.op not in ("add", "sub") or node in literal or not varies(node):
            continue
        inner = [arg for arg in node.args if arg in sums and uses[arg] == 1]
        left, right = (sums[arg] if arg in inner else {arg: 1} for arg in node.args)
        if left.keys().isdisjoint(right) and len(left) + len(right) <= _LONGEST_SUM:
            sign = 1 if node.op == "add" else -1
            sums[node] = left | {term: sign * own for term, own in right.items()}
            for arg in inner:
                del sums[arg]
    return sums


def _pairs(terms: _Sum) -> list[_Pair]:
    ordered = sorted(terms, key=lambda term: term.serial)
    return [(a, b, terms[a] * terms[b]) for a, b in combinations(ordered, 2)]
