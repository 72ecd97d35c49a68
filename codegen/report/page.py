"""One HTML page on a model, in a paper's order. It needs no network and holds no script."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from codegen.errors import CodegenError
from codegen.problem.progress import Progress
from codegen.report import blocks, manuscript
from codegen.report.parts import Item, Parts, Request
from codegen.report.prose import Prose
from codegen.report.tables import Table, cell

_MOST_COLUMNS, _COLUMNS_WHEN_TURNED = 7, 4

Maker = Callable[[], Iterator[Item]]


class _Outline:
    def __init__(self, request: Request, prose: Prose) -> None:
        self._request, self._parts, self._prose = request, Parts(request), prose

    def sections(self) -> dict[str, list[Maker]]:
        request, parts = self._request, self._parts

        def derived(*titles: str) -> Maker:
            return partial(self._derived, titles)

        diagrams: list[Maker] = [self._thresholds]
        for name, span in request.ranges:
            diagrams += [_heading(f"Bifurcations in {name}"), partial(parts.diagram, name, span)]
        if len(pair := dict(request.ranges[:2])) == 2:
            diagrams += [
                _heading(f"Bifurcations in {' and '.join(pair)}"),
                partial(parts.plane, pair),
            ]
        return {
            "Model": [derived("Equations"), parts.order],
            "Positivity and bounds": [derived("Positivity", "Boundedness")],
            "Equilibria": [
                parts.equilibria,
                derived("Boundary equilibria", "Planar equilibria", "Interior equilibria"),
            ],
            "Reproduction number": [self._reproduction],
            "Stability": [
                derived(
                    "Jacobian", "Characteristic polynomial", "Invasion rates", "Dulac's criterion"
                ),
                parts.eigenvalues,
            ],
            "Bifurcations": [*diagrams, derived("Second derivative", "Third derivative")],
            "Sensitivity": [parts.sensitivity],
            "Simulations": [parts.simulation],
            "Left out": [self._left_out],
        }

    def _derived(self, titles: tuple[str, ...], **given: Any) -> Iterator[Item]:
        formulas = self._parts.formulas
        own = {
            t: part
            for t, part in manuscript.parts_of(formulas, **given).items()
            if t.startswith(titles)
        }
        for title, markup in manuscript.written(
            formulas, partial(blocks.as_html, self._prose), own
        ):
            if title not in ("Equations", "Reproduction number"):
                yield "heading", title
            yield "markup", Markup("\n".join(markup))

    def _reproduction(self) -> Iterator[Item]:
        if r0 := self._parts.r0:
            if not self._request.infected:
                yield (
                    "note",
                    "the infected states were read from the equations; --infected sets them.",
                )
            yield from self._derived(("Reproduction number",), r0=r0)

    def _thresholds(self) -> Iterator[Item]:
        """In the varied parameters, or else in the rate of transmission."""
        names, r0 = [name for name, _ in self._request.ranges], self._parts.known_r0
        if r0 and not names:
            used = {s.name for rate in r0.new.values() for s in rate.free_symbols}
            names = sorted((n for n in r0.indices if n in used), key=lambda n: -r0.indices[n])
            names = [name for name in names if 0 < r0.indices[name] < 1 + 1e-9][:1]
        if names:
            known = [s.name for s in self._request.model.parameters]
            yield from self._derived(("Thresholds",), parameters=[n for n in names if n in known])

    def _left_out(self) -> Iterator[Item]:
        if "formulas" in vars(self._parts):
            yield from (("text", note) for note in manuscript.left_out(self._parts.formulas))


def _heading(title: str) -> Maker:
    return lambda: iter([("heading", title)])


def _made(make: Maker) -> list[Item]:
    """A failure stands in its part's place."""
    items: list[Item] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            for item in make():
                items.append(item)
        except Exception as error:
            kind = "" if isinstance(error, CodegenError) else f"{type(error).__name__}: "
            items.append(("failure", f"{kind}{error}"))
    notes = [str(w.message) for w in caught if w.category.__module__ == "codegen.errors"]
    return items + [("note", note) for note in dict.fromkeys(notes) if ("note", note) not in items]


def _fitted(table: Table) -> list[list[list[Any]]]:
    """As grids that fit the page: a wide table is turned, a few of its rows at a time."""
    header, rows = table
    if len(header) <= _MOST_COLUMNS:
        return [[header, *rows]] * bool(rows)
    return [
        [list(line) for line in zip(header, *rows[k : k + _COLUMNS_WHEN_TURNED], strict=True)]
        for k in range(0, len(rows), _COLUMNS_WHEN_TURNED)
    ]


def write_page(request: Request) -> tuple[str, list[str]]:
    """The page, and what failed. The rest is written all the same."""
    prose = manuscript.prose_of(request.model)
    outline, sections = _Outline(request, prose).sections(), {}
    with Progress("writing the report") as progress:
        for done, (title, makers) in enumerate(outline.items()):
            progress(done / len(outline))
            if items := [item for make in makers for item in _made(make)]:
                sections[title] = items
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        typeset=lambda value: Markup(prose.html(cell(value))), fitted=_fitted
    )
    page = environment.get_template("report.html.j2").render(
        model=request.model, sections=sections, most_columns=_MOST_COLUMNS
    )
    return page, [
        f"{t}: {text}" for t, items in sections.items() for kind, text in items if kind == "failure"
    ]
