"""One paper's figures, and its printed thresholds beside the computed ones."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

import codegen
from codegen.analysis.bifurcations import Diagram
from codegen.analysis.cycles.results import Cycles
from codegen.files import write_output
from codegen.problem.prepared import Array, prepare
from codegen.report import exploring, plot
from codegen.report.plot.marks import name_of
from codegen.report.plot.style import SIZE, TALL, new_figure
from papers.studies import PLANES, STUDIES, Study

SPECS = Path(__file__).parent.parent / "specs"
_DPI = 110
_PAIR = (10.5, 4.2)


@dataclass(frozen=True)
class Simulation:
    """A run that was made, so that the benchmark can give a peer the same ones."""

    x0: Array
    p: Array
    t_end: float


def diagram_of(model: Any, study: Study) -> tuple[Diagram, Array]:
    p = model.parameters(study.scenario, **study.changes)
    return codegen.bifurcations(model, study.parameter, study.span, p), p


def table_row(study: Study, diagram: Diagram, cycles: Cycles | None) -> str:
    points = sorted([*diagram.points, *(cycles.points if cycles else ())], key=attrgetter("value"))
    found = dict.fromkeys(
        f"{name_of(kind)} {value:.6g}" for kind, value in map(attrgetter("kind", "value"), points)
    )
    varied = f"{study.parameter} from {study.span[0]:g} to {study.span[1]:g}"
    cells = study.where, varied, study.printed or "no value", ", ".join(found) or "none"
    return f"| {' | '.join(cells)} |"


class Reproduction:
    def __init__(self, name: str, folder: Path) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.simulations: list[Simulation] = []
        self._name, self._folder = name, folder
        with self._timing("building"):
            self._model = prepare(SPECS / f"{name}.py")

    @contextmanager
    def _timing(self, what: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[what] += time.perf_counter() - start

    def run(self) -> str:
        """Write the figures and the table, and return the table."""
        self._folder.mkdir(parents=True, exist_ok=True)
        for scenario in self._model.system.scenarios:
            self._scenario(scenario)
        rows = [self._study(k, study) for k, study in enumerate(STUDIES[self._name], start=1)]
        self._plane()
        if self._name == "harvested_stages":
            self._bistability_and_memory()
        table = "\n".join(
            ["| Where | Varied | Printed | Computed |", "|---|---|---|---|", *rows, ""]
        )
        write_output(self._folder / "thresholds.md", table.encode())
        return table

    def _scenario(self, scenario: str) -> None:
        m, p = self._model.compiled, self._model.compiled.parameters(scenario)
        with self._timing("analysis"):
            found = codegen.equilibria(m, p)
        starts = exploring.starts_around(m.initial, found, np.array(self._model.system.bounds))
        times = np.linspace(0, exploring.horizon(found), 3001)
        options: dict[str, Any] = {"step": 0.05} if self._model.has_memory else {}
        with self._timing("simulation"):
            first = codegen.solve(m, times, m.initial, p, **options)
            orbits = codegen.solve(m, times, starts, p, **options)
        self.simulations += [Simulation(x0, p, times[-1]) for x0 in (m.initial, *starts.T)]
        with self._timing("drawing"):
            figure = new_figure(_PAIR)
            plot.time_series(first, ax=figure.add_subplot(1, 2, 1))
            plot.phase_portrait(orbits, found, ax=figure.add_subplot(1, 2, 2, projection="3d"))
            plot.save(figure, self._folder / f"scenario-{scenario}.png", _DPI)

    def _study(self, number: int, study: Study) -> str:
        m, stem = self._model.compiled, f"{number}-{study.parameter}.png"
        with self._timing("analysis"):
            diagram, p = diagram_of(m, study)
            cycles = exploring.cycles_of(self._model, diagram, p)
        with self._timing("simulation"):
            envelope = None if cycles else exploring.envelope(self._model, diagram, p, None, None)
            orbits = cycles and exploring.orbits(self._model, cycles, p, None, None)
            exponents = orbits and exploring.exponents_along(self._model, orbits, p, None, None)
        draw = partial(plot.bifurcation_diagram, diagram, study.state, envelope, cycles=cycles)
        self._save(f"diagram-{stem}", draw)
        if cycles:
            self._save(f"periods-{stem}", partial(plot.periods, cycles))
        if orbits:
            self._save(
                f"orbits-{stem}", partial(plot.orbit_diagram, orbits, study.state, exponents), TALL
            )
        return table_row(study, diagram, cycles)

    def _plane(self) -> None:
        m, study = self._model.compiled, PLANES[self._name]
        with self._timing("analysis"):
            plane = codegen.bifurcation_curves(m, study.ranges, study.scenario)
        self._save(f"plane-{'-'.join(study.ranges)}.png", partial(plot.plane_diagram, plane), TALL)

    def _save(self, name: str, draw: Callable[..., Any], size: tuple[float, float] = SIZE) -> None:
        with self._timing("drawing"):
            plot.save(draw(ax=new_figure(size).add_subplot()), self._folder / name, _DPI)

    def _bistability_and_memory(self) -> None:
        m, figure = self._model.compiled, new_figure(_PAIR)
        starts = {"x": np.linspace(0, 5, 40), "z": np.linspace(0, 0.6, 30)}
        with self._timing("simulation"):
            ax = figure.add_subplot(1, 2, 1)
            plot.basins(m, starts, 2000, {"y": 0.0}, "h_bistable", ax=ax, step=0.5)
        with self._timing("drawing"):
            (interior,) = (e for e in codegen.equilibria(m, "order_084") if e.state.all())
            plot.eigenvalues(interior, 0.84, ax=figure.add_subplot(1, 2, 2))
            plot.save(figure, self._folder / "bistability-and-wedge.png", _DPI)
