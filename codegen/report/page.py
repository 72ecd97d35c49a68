"""One HTML page with all that is known of a model. It needs no network and holds no script."""

from __future__ import annotations

import base64
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from codegen.analysis.bifurcations import bifurcations
from codegen.analysis.curves.finding import bifurcation_curves
from codegen.analysis.cycles.finding import cycles
from codegen.analysis.cycles.forcing import is_forced
from codegen.analysis.cycles.results import Cycles
from codegen.analysis.equilibria import Equilibria, equilibria
from codegen.analysis.steady.problem import state_text
from codegen.errors import CodegenError
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared, prepare
from codegen.problem.progress import Progress
from codegen.report import blocks, exploring, plot, tables
from codegen.report.derive import derive
from codegen.report.manuscript import written
from codegen.report.plot import style
from codegen.report.tables import cell
from codegen.solvers.solving import solve
from codegen.spec.model import Model

Item = tuple[str, Any]  # a kind that the template knows, and its content


@dataclass
class Request:
    model: Model
    p: Array
    ranges: list[tuple[str, tuple[float, float]]] = field(default_factory=list)
    until: float | None = None
    bounds: Any = None
    x0: Any = None
    order: Any = None
    t0: float = 0.0


def write_page(request: Request) -> tuple[str, list[str]]:
    """The page, and what failed. A failure stands in its part's place, and the rest is written."""
    parts = _Parts(request)
    makers: dict[str, Callable[[], Iterator[Item]]] = {
        "Parameters": parts.parameters,
        "Equilibria": parts.equilibria,
        "Simulation": parts.simulation,
        **{
            f"Bifurcations in {name}": partial(parts.diagram, name, span)
            for name, span in request.ranges
        },
    }
    if len(pair := dict(request.ranges[:2])) == 2:
        makers[f"Bifurcations in {' and '.join(pair)}"] = partial(parts.plane, pair)
    makers["Derivations"] = parts.derivations
    sections, failures = {}, []
    with Progress("writing the report") as progress:
        for done, (title, make) in enumerate(makers.items()):
            progress(done / len(makers))
            items: list[Item] = []
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    for item in make():
                        items.append(item)
                except Exception as error:
                    kind = "" if isinstance(error, CodegenError) else f"{type(error).__name__}: "
                    items.append(("failure", f"{kind}{error}"))
                    failures.append(f"{title}: {kind}{error}")
            notes = [str(w.message) for w in caught if w.category.__module__ == "codegen.errors"]
            sections[title] = items + [
                ("note", n) for n in dict.fromkeys(notes) if ("note", n) not in items
            ]
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = cell
    template = environment.get_template("report.html.j2")
    return template.render(model=request.model, sections=sections), failures


def _figure(
    caption: str,
    draw: Callable[..., Any],
    dimensions: int = 2,
    size: tuple[float, float] = style.SIZE,
) -> Item:
    figure = style.new_figure(size)
    draw(ax=figure.add_subplot(projection="3d" if dimensions == 3 else None))
    return "figure", (caption, base64.b64encode(style.rendered(figure, "png", 150)).decode())


class _Parts:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._options = {"bounds": request.bounds, "x0": request.x0, "order": request.order}

    @cached_property
    def _model(self) -> Prepared:
        return prepare(self._request.model)

    @cached_property
    def _found(self) -> Equilibria:
        return equilibria(self._model.compiled, self._request.p, **self._options)

    def parameters(self) -> Iterator[Item]:
        model = self._request.model
        pairs = zip(model.parameters, self._request.p.tolist(), strict=True)
        yield "values", [(symbol.name, value) for symbol, value in pairs]
        if self._request.order is not None:
            yield (
                "note",
                f"Equilibria and figures are for the Caputo order {self._request.order:g}.",
            )

    def equilibria(self) -> Iterator[Item]:
        found = self._found
        orders = inputs.order_rows(self._model, self._request.order, self._request.p)
        yield "text", f"{found.verdict}."
        yield "table", tables.equilibrium_table(found, bool((orders != 1).any()))
        yield from (("note", note) for note in found.notes)
        if found and (orders == orders[0]).all():
            shown = max(found, key=lambda e: (np.count_nonzero(e.state), e.stable))
            caption = f"The eigenvalues of the {repr(shown)[1:-1]}."
            yield _figure(caption, partial(plot.eigenvalues, shown, float(orders[0])))

    def simulation(self) -> Iterator[Item]:
        request, model = self._request, self._model
        try:
            found = list(self._found)
        except CodegenError:
            found = []  # its own section says why
        start = inputs.state_rows(model, request.x0, request.p)
        times = np.linspace(
            request.t0, request.until or request.t0 + exploring.horizon(found), 3001
        )
        options: dict[str, Any] = {"p": request.p, "order": request.order}
        if model.may_have_memory(request.order):
            options["rtol"] = 1e-3
        run = solve(model.compiled, times, start, **options)
        yield _figure(f"From {state_text(start)}, by {run.method}.", partial(plot.time_series, run))
        if len(start) > 1:
            starts = exploring.starts_around(start, found, np.array(model.system.bounds))
            runs = solve(model.compiled, times, starts, **options)
            caption = "Orbits from five starts, and the equilibria."
            yield _figure(caption, partial(plot.phase_portrait, runs, found), min(len(start), 3))

    def diagram(self, name: str, span: tuple[float, float]) -> Iterator[Item]:
        request, model = self._request, self._model
        if is_forced(model):
            forced = cycles(model.compiled, name, span, request.p, **self._options)
            for state in plot.diagrams.steady_states(forced)[: style.MOST_PANELS]:
                draw = partial(plot.bifurcation_diagram, forced, state)
                yield _figure(
                    f"The least and greatest {state} on each cycle as {name} varies.", draw
                )
            yield from self._cycles(forced)
            return
        diagram = bifurcations(model.compiled, name, span, request.p, **self._options)
        yield "text", f"{diagram.verdict}."
        yield "table", tables.bifurcation_table(diagram)
        yield from (("note", note) for note in diagram.notes)
        found = exploring.cycles_of(model, diagram, request.p, **self._options)
        envelope = (
            None
            if found
            else exploring.envelope(model, diagram, request.p, request.x0, request.order)
        )
        steady = plot.diagrams.steady_states(diagram)
        present = [
            state
            for i, state in enumerate(diagram.state_names)
            if state in steady and any(branch.states[i].any() for branch in diagram.branches)
        ]
        # A state that is extinct throughout gives a flat line, unless it oscillates about 0.
        shown = present if present and envelope is None and found is None else steady
        also = ", and its extremes on each cycle," if found else ""
        for state in shown[: style.MOST_PANELS]:
            draw = partial(plot.bifurcation_diagram, diagram, state, envelope, cycles=found)
            yield _figure(f"The equilibria's {state}{also} as {name} varies.", draw)
        if found:
            yield from self._cycles(found, diagram.notes)

    def _cycles(self, found: Cycles, said: tuple[str, ...] = ()) -> Iterator[Item]:
        request = self._request
        yield "heading", f"Cycles in {found.parameter}"
        yield "text", f"{found.verdict}."
        yield "table", tables.family_table(found)
        yield "table", tables.cycle_point_table(found)
        yield from (("note", note) for note in found.notes if note not in said)
        if found.families:
            yield _figure("The period of each family.", partial(plot.periods, found))
        if swept := exploring.orbits(self._model, found, request.p, request.x0, request.order):
            exponents = exploring.exponents_along(
                self._model, swept, request.p, request.x0, request.order
            )
            state = plot.diagrams.steady_states(found)[0]
            caption = (
                f"The peaks of {state} from the initial state. A positive exponent means chaos."
            )
            yield _figure(
                caption, partial(plot.orbit_diagram, swept, state, exponents), size=style.TALL
            )

    def plane(self, ranges: dict[str, tuple[float, float]]) -> Iterator[Item]:
        if is_forced(self._model):
            yield (
                "text",
                "A forced model has no equilibria, and so no curves of their bifurcations.",
            )
            return
        plane = bifurcation_curves(self._model.compiled, ranges, self._request.p, **self._options)
        yield "text", f"{plane.verdict}."
        yield "table", tables.curve_table(plane)
        yield "table", tables.curve_point_table(plane)
        yield from (("note", note) for note in plane.notes)
        caption = "The curves, and the equilibria that are stable between them."
        yield _figure(caption, partial(plot.plane_diagram, plane), size=style.TALL)

    def derivations(self) -> Iterator[Item]:
        formulas = derive(self._request.model, self._request.p)
        for title, markup in written(formulas, blocks.as_html):
            yield "heading", title
            yield "markup", Markup("\n".join(markup))
