"""Named terms: their order, and what stands behind each."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from sympy import Basic, Symbol

from codegen.errors import SpecError


def parts_of(roots: Sequence[Any]) -> Iterator[Any]:
    """Each subexpression once, arguments first. sympy's walks visit a shared one once per use."""
    seen: set[int] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        part, ready = stack.pop()
        if ready:
            yield part
        elif id(part) not in seen:
            seen.add(id(part))
            stack += [(part, True), *((arg, False) for arg in part.args)]


def symbols_in(expression: Basic) -> list[Symbol]:
    return [part for part in parts_of([expression]) if isinstance(part, Symbol)]


def in_order(terms: Mapping[Symbol, Basic]) -> list[Symbol]:
    """Each after those that it uses."""
    uses = {name: [s for s in symbols_in(value) if s in terms] for name, value in terms.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        ring = [symbol.name for symbol in reversed(error.args[1])]
        raise SpecError(
            f"the term {ring[0]!r} is defined by itself ({' uses '.join(ring[:12])}); solve for "
            "it, or make it a state",
            ring[0],
        ) from None


def moving_causes(terms: Mapping[Symbol, Basic], moving: Iterable[Symbol]) -> dict[Symbol, Symbol]:
    """For each of the `moving` symbols and each term that holds one: the one that it holds."""
    causes = {symbol: symbol for symbol in moving}
    for name in in_order(terms):
        if found := [causes[s] for s in symbols_in(terms[name]) if s in causes]:
            causes[name] = found[0]
    return causes


def written_out(terms: Mapping[Symbol, Basic]) -> dict[Symbol, Basic]:
    """Each term with no other in it."""
    done: dict[Symbol, Basic] = {}
    for name in in_order(terms):
        done[name] = terms[name].xreplace(done)
    return done
