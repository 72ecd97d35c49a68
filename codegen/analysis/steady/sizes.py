"""A typical size for each state, read from the equations. It changes with the state's unit.

The terms of a sum are taken to be alike in size, and a function's argument to be near 1. In
logarithms those are linear equations, solved by least squares. The result may be off by a few
powers of ten, so it guides searches and decides nothing.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import lru_cache

import numpy as np

from codegen.analysis.intervals.program import Tape
from codegen.graph.functions import HELD
from codegen.graph.nodes import COMPARISONS, CONDITIONS, STATE, Node, walk
from codegen.graph.shapes.products import SUMS
from codegen.graph.shapes.stable import stable
from codegen.graph.system import System
from codegen.problem.prepared import Array, Prepared

_ARGUMENT_WEIGHT = 0.1  # a steep switch has an argument far from 1
_UNKNOWN_POWER = 2.0  # stands in for an exponent that is a parameter
_OPEN = 1e-11  # of the largest eigenvalue: along a smaller one's direction the hints decide
_MOST_UNKNOWNS = 2000
_EXTREME = 230.0  # a logarithm: sizes stay within 1e100 of 1

# The logarithm of a size, as a sum over the states, the sums and what is made of parameters alone.
# None for a term that is 0.
_Form = dict[Node, float] | None


def typical_sizes(model: Prepared, p: Array, hints: Array) -> Array:
    """`hints` are sizes too, such as the initial values; 0 where there is none."""
    tape, _, _ = _leaves(model)
    given, leaves = abs(hints).tolist(), [abs(value) for value in tape.steady_values(p)]
    largest = max(given) or 1.0
    prior = [math.log(size or largest) for size in given]
    absent = bytes(not 0 < size < math.inf for size in leaves)
    by_leaves, by_prior = _least_squares(model, absent)
    known = [
        0.0 if is_absent else math.log(size) for size, is_absent in zip(leaves, absent, strict=True)
    ]
    logarithms = by_leaves @ known + by_prior @ prior if len(by_leaves) else np.array(prior)
    return np.asarray(np.exp(np.minimum(np.maximum(logarithms, -_EXTREME), _EXTREME)))


@lru_cache(maxsize=64)
def _leaves(model: Prepared) -> tuple[Tape, list[Node], list[Node]]:
    system = System.from_json(model.compiled._definition)
    equations = stable(system.equations).forms
    arguments = [arg for node in walk(equations) if node.depends & STATE for arg in node.args]
    steady = (node for node in (*arguments, *equations) if not node.depends & STATE)
    leaves = list(dict.fromkeys([system.graph.one, *steady]))
    return Tape(leaves, len(equations)), leaves, equations


@lru_cache(maxsize=64)
def _least_squares(model: Prepared, absent: bytes) -> tuple[Array, Array]:
    """The states' logarithms, as matrices on those of the leaves and of the hints."""
    _, leaves, equations = _leaves(model)
    n = len(equations)
    balances = _Balances(
        {leaf: None if absent[k] else {leaf: 1.0} for k, leaf in enumerate(leaves)}
    )
    rows = balances.of(equations) if n <= _MOST_UNKNOWNS else []
    unknowns = {node: node.index for node in walk(equations) if node.op == "x"}
    others = (key for row in rows for key in row if key.depends & STATE and key.op != "x")
    unknowns |= {node: k for k, node in enumerate(dict.fromkeys(others), start=n)}
    size = max(n, max(unknowns.values(), default=0) + 1)
    if not rows or size > _MOST_UNKNOWNS:
        return np.empty(0), np.empty(0)
    columns = unknowns | {leaf: k for k, leaf in enumerate(leaves, start=size)}
    normal = np.zeros((size, size + len(leaves)))
    for row in rows:
        places, values = np.array([columns[key] for key in row]), np.array(list(row.values()))
        own = places < size
        normal[np.ix_(places[own], places)] += np.outer(values[own], values)
    levels, vectors = np.linalg.eigh(normal[:, :size])
    is_fixed = levels > _OPEN * levels[-1]
    fixed, free = vectors[:, is_fixed], vectors[:n, ~is_fixed]
    by_leaves = -(fixed[:n] / levels[is_fixed]) @ (fixed.T @ normal[:, size:])
    by_prior = free @ np.linalg.pinv(free, 1e-6) if free.size else np.zeros((n, n))
    return by_leaves - by_prior @ by_leaves, by_prior


def _combined(*parts: tuple[float, _Form]) -> _Form:
    total = Counter[Node]()
    for factor, form in parts:
        if form is None:
            return None
        total.update({key: factor * value for key, value in form.items()})
    return dict(total)


class _Balances:
    """Forms that should be 0."""

    def __init__(self, leaves: dict[Node, _Form]) -> None:
        self._forms = leaves
        self._rows: list[dict[Node, float]] = []
        self._whole: set[Node] = set()  # sums that are not merely a part of a longer one

    def of(self, equations: list[Node]) -> list[dict[Node, float]]:
        nodes = list(walk(equations, self._forms))
        self._whole = {arg for node in nodes if node.op not in SUMS for arg in node.args}
        self._whole.update(equations)
        for node in nodes:
            self._forms[node] = self._form(node, [self._forms[arg] for arg in node.args])
        return self._rows

    def _alike(self, level: Node, forms: list[_Form]) -> _Form:
        """Their mean is an unknown of its own, which keeps the equations sparse."""
        present = [form for form in forms if form is not None]
        if len(present) < 2:
            return present[0] if present else None
        self._rows += [_combined((1, form), (-1, {level: 1.0})) or {} for form in present]
        return {level: 1.0}

    def _form(self, node: Node, of: list[_Form]) -> _Form:
        match node.op:
            case "x":
                return {node: 1.0}
            case "add" | "sub":
                terms = self._terms(node) if node in self._whole else []
                return self._alike(node, [self._forms[term] for term in terms])
            case "neg":
                return of[0]
            case "mul":
                return _combined((1, of[0]), (1, of[1]))
            case "div":
                return _combined((1, of[0]), (-1, of[1] or {}))
            case "pow":
                power = node.args[1]
                return _combined((power.value if power.op == "const" else _UNKNOWN_POWER, of[0]))
            case "share":
                whole = self._alike(node, [_combined((1, of[0]), (1, of[1])), of[2]])
                return _combined((1, of[0]), (-1, whole or {}))
            case "select":
                return self._alike(node, of[1:])
        if node.op in COMPARISONS:
            self._alike(node, of)
        elif node.op not in CONDITIONS and node.op not in HELD:
            self._rows += filter(None, (_combined((_ARGUMENT_WEIGHT, form)) for form in of))
        return {}

    def _terms(self, node: Node) -> list[Node]:
        """A sum of parameters is one leaf."""
        terms, stack = [], list(node.args)
        while stack:
            part = stack.pop()
            if part.op in SUMS and part.depends & STATE and part not in self._whole:
                stack += part.args
            else:
                terms.append(part)
        return terms
