"""The computed parts of the HTML page: its tables and figures."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from codegen.analysis.bifurcations import bifurcations
from codegen.analysis.curves.finding import bifurcation_curves
from codegen.analysis.cycles.finding import cycles
from codegen.analysis.cycles.forcing import is_forced
from codegen.analysis.cycles.results import Cycles
from codegen.analysis.equilibria import Equilibria, Equilibrium, equilibria
from codegen.analysis.steady.problem import state_text
from codegen.epidemics.reproduction import ReproductionNumber, reproduction_number
from codegen.epidemics.splitting import likely_infected
from codegen.errors import CodegenError
from codegen.problem import inputs
from codegen.problem.prepared import Array, Prepared, prepare
from codegen.report import exploring, plot, tables
from codegen.report.derive import Formulas, derive
from codegen.report.plot import style
from codegen.solvers.solving import solve
from codegen.spec.model import Model

_MOST_STATES_IN_A_PORTRAIT = 4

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
    infected: list[str] | None = None  # None to take those that look so
    new: Any = None
    shown: list[str] = field(default_factory=list)


def _figure(
    caption: str,
    draw: Callable[..., Any],
    dimensions: int = 2,
    size: tuple[float, float] = style.SIZE,
) -> Item:
    figure = style.new_figure(size)
    draw(ax=figure.add_subplot(projection="3d" if dimensions == 3 else None))
    return "figure", (caption, base64.b64encode(style.rendered(figure, "png", 150)).decode())


class Parts:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._options = {"bounds": request.bounds, "x0": request.x0, "order": request.order}

    @cached_property
    def _model(self) -> Prepared:
        return prepare(self._request.model)

    @cached_property
    def _found(self) -> Equilibria:
        return equilibria(self._model.compiled, self._request.p, **self._options)

    @cached_property
    def _known(self) -> list[Equilibrium]:
        with suppress(CodegenError):  # its own section says why
            return list(self._found)
        return []

    @cached_property
    def formulas(self) -> Formulas:
        return derive(self._request.model, self._request.p)

    @cached_property
    def r0(self) -> ReproductionNumber | None:
        """None unless the model has infected states. One that was asked for may raise."""
        request = self._request
        if request.infected:
            return reproduction_number(request.model, request.infected, request.p, new=request.new)
        with suppress(CodegenError):
            if infected := likely_infected(request.model, self.formulas.invariant_faces):
                return reproduction_number(request.model, infected, request.p)
        return None

    @cached_property
    def known_r0(self) -> ReproductionNumber | None:
        with suppress(CodegenError):  # its own section says why
            return self.r0
        return None

    def order(self) -> Iterator[Item]:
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
        if len(found.state_names) == 2 and self._request.order is None:
            draw = partial(plot.phase_plane, self._model, self._request.bounds, self._request.p)
            yield _figure("The phase plane.", draw)

    def eigenvalues(self) -> Iterator[Item]:
        orders = inputs.order_rows(self._model, self._request.order, self._request.p)
        if (found := self._known) and (orders == orders[0]).all():
            shown = max(found, key=lambda e: (np.count_nonzero(e.state), e.stable))
            caption = f"The eigenvalues of the {repr(shown)[1:-1]}."
            yield _figure(caption, partial(plot.eigenvalues, shown, float(orders[0])))

    def sensitivity(self) -> Iterator[Item]:
        if r0 := self.known_r0:
            yield (
                "text",
                "An index is the relative change of R0 for a relative change of a parameter.",
            )
            yield (
                "values",
                [(name, float(f"{index:.4g}")) for name, index in tables.index_table(r0)[1]],
            )
            yield _figure("The sensitivity indices of R0.", partial(plot.sensitivity_bars, r0))
        elif stable := [e for e in self._known if e.stable and len(e.eigenvalues) == len(e.state)]:
            chosen = max(stable, key=lambda e: np.count_nonzero(e.state))
            if chosen.state.any() and len(self._request.p):
                yield (
                    "text",
                    f"The relative change of the {repr(chosen)[1:-1]}, for a relative change of "
                    "each parameter.",
                )
                yield "rows", exploring.elasticities(self._model, chosen.state, self._request.p)

    def simulation(self) -> Iterator[Item]:
        request, model, found = self._request, self._model, self._known
        start = inputs.state_rows(model, request.x0, request.p)
        options: dict[str, Any] = {"p": request.p, "order": request.order}
        if model.may_have_memory(request.order):
            options["rtol"] = 1e-3
        infected = self.known_r0.infected if self.known_r0 else ()
        ends = [request.until]
        if request.until is None:
            ends = [*exploring.ends(model, start, request.t0, found, infected, **options)]
        for end in ends:
            times = np.linspace(request.t0, end or 0, 3001)
            run = solve(model.compiled, times, start, **options)
            draw = partial(plot.time_series, run, request.shown or None)
            yield _figure(f"From {state_text(start)}, until time {end:g}.", draw)
            if infected and not request.shown and end == ends[0]:
                yield _figure("The infected in that run.", partial(plot.time_series, run, infected))
        if 1 < len(start) <= _MOST_STATES_IN_A_PORTRAIT:
            starts = exploring.starts_around(start, found, np.array(model.system.bounds))
            runs = solve(model.compiled, times, starts, **options)
            caption = "Orbits from five starts, and the equilibria."
            yield _figure(caption, partial(plot.phase_portrait, runs, found), min(len(start), 3))

    def diagram(self, name: str, span: tuple[float, float]) -> Iterator[Item]:
        request, model = self._request, self._model
        if is_forced(model):
            forced = cycles(model.compiled, name, span, request.p, **self._options)
            for state in style.panels(plot.diagrams.steady_states(forced), request.shown):
                draw = partial(plot.bifurcation_diagram, forced, state)
                yield _figure(
                    f"The least and greatest {state} on each cycle as {name} varies.", draw
                )
            yield from self._cycles(forced)
            return
        diagram = bifurcations(model.compiled, name, span, request.p, **self._options)
        yield "text", f"{diagram.verdict}."
        yield "table", tables.bifurcation_table(diagram)
        if self.known_r0:
            yield "table", tables.invasion_table(diagram, self.known_r0)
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
        for state in style.panels(steady if request.shown else shown, request.shown):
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
