"""A derivation as sections in a paper's order, for any of the three notations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy

from codegen.report import results, sections
from codegen.report.blocks import in_parts
from codegen.report.prose import Prose
from codegen.report.sections import Block, Blocks
from codegen.symbolic.budget import within
from codegen.symbolic.derivation import LeftOut
from codegen.symbolic.forms import names_in
from codegen.symbolic.paper import Paper

Part = Callable[[Paper], Blocks]

_OF_THE_FLOW = (
    "Equations",
    "Jacobian",
    "Characteristic polynomial",
    "Second derivative",
    "Third derivative",
)
_OUR_NAMES = ("W", "U", "Omega", "W_s", "kappa", "M", "M_W", "mu", "nu", "lambda", "a", "b", "v")


class _Late(sympy.Symbol):  # type: ignore[misc]
    """Sorts after other symbols, so that a product reads beta*S and not S*beta."""

    def sort_key(self, order: Any = None) -> Any:
        return sympy.Symbol(f"~{self.name}").sort_key(order)


def arranged(d: Paper, block: Block) -> Block:
    if isinstance(block, str) or not isinstance(block.right, sympy.Expr):
        return block
    late = {symbol: _Late(symbol.name) for symbol in (*d.states, *d.direction)}
    if isinstance(block.right, sympy.Max | sympy.Min):  # they would try to compare their arguments
        return block
    return replace(block, right=block.right.xreplace(late))


def prose_of(model: Any) -> Prose:
    return Prose({*names_in(model), *_OUR_NAMES})


def parts_of(
    d: Paper, points: Sequence[Any] = (), parameters: Iterable[Any] = (), r0: Any = None
) -> dict[str, Part]:
    parts: dict[str, Part] = {
        "Equations": sections.equations,
        "Positivity": sections.positivity,
        "Boundedness": results.bounds,
        "Boundary equilibria": sections.boundary,
        "Planar equilibria": results.planar,
        "Interior equilibria": results.interior,
        **({"Reproduction number": lambda _: results.reproduction(r0)} if r0 else {}),
        "Jacobian": partial(sections.jacobian, points=points),
        "Characteristic polynomial": sections.polynomial,
        "Invasion rates": sections.invasion,
        "Dulac's criterion": sections.dulac,
        **{
            f"Thresholds in {name}": partial(results.thresholds, parameter=name)
            for name in parameters
        },
        "Second derivative": partial(sections.form, degree=2),
        "Third derivative": partial(sections.form, degree=3),
    }
    return {
        title: part for title, part in parts.items() if title in _OF_THE_FLOW or not d.model.jumps
    }


def written(
    d: Paper, render: Callable[[Block], str], parts: Mapping[str, Part]
) -> list[tuple[str, list[str]]]:
    """The title and the rendered blocks of each part that has any. `left_out` names the rest."""

    def render_all(blocks: list[Block]) -> list[str]:
        return [render(arranged(d, part)) for block in blocks for part in in_parts(block)]

    found = []
    for title, part in parts.items():
        try:
            blocks = list(part(d))
        except LeftOut:
            continue
        rendered = within(d.budget / 2, partial(render_all, blocks))
        if rendered is None:
            d._leave_out(f"the section {title!r} is too long to print")
        elif rendered:
            found.append((title, rendered))
    return found


def left_out(d: Paper) -> Blocks:
    return (f"{note[0].upper()}{note[1:]}." for note in d.left_out)
