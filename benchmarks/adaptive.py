"""The adaptive Caputo method against the grids, on harvested_stages at order 0.9."""

import math
import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

import codegen
from benchmarks.harness import Table, call, duration, installed, race, spec_path
from tests.support import OUTSIDE, compiled

_PROBLEM = "harvested_stages_order_090"
_TARGETS = {1e-6: 30, 1e-10: 1000}
_TOLERANCES = [10 ** (-k / 2) for k in range(6, 28)]
_SAMPLES = (2**20, 2**21)  # of steps; a grid's order and cost are scaled from these
_ORDERS = np.linspace(0.7, 0.99, 200)


class _Case:
    """Its error is the largest at the reference's times, over each state's size."""

    def __init__(self, end: float = 2000) -> None:
        self.m, trajectory = compiled(_PROBLEM), OUTSIDE[_PROBLEM]["trajectory"]
        samples = [sample for sample in trajectory["samples"] if sample["t"] <= end]
        self.x0, self.times = np.array(trajectory["x0"]), np.array([0, *(s["t"] for s in samples)])
        self.exact = np.transpose([self.x0, *(sample["state"] for sample in samples)])

    def solve(self, **options: Any) -> Any:
        return codegen.solve(self.m, self.times, self.x0, **options).y

    def on_a_grid(self, method: str, steps: int) -> Any:
        return self.solve(method=method, step=self.times[-1] / steps)

    def error(self, y: Any) -> float:
        return float((abs(y - self.exact).max(axis=1) / self.exact.max(axis=1)).max())

    def loosest(self, error: float) -> float:
        """At which the next two tolerances meet the error too."""
        met = [self.error(self.solve(rtol=rtol)) <= error for rtol in _TOLERANCES]
        return next(rtol for k, rtol in enumerate(_TOLERANCES) if all(met[k : k + 3]))


def run(names: list[str]) -> Iterator[Table]:
    yield from (_at_equal_error(), _at_defaults(), _over_long_runs())


def _over_long_runs() -> Table:
    table, case = Table("collocation"), _Case()
    for end in (2e3, 2e5, 2e7):
        run = partial(codegen.solve, case.m, [0, end], case.x0)
        with warnings.catch_warnings(action="ignore"):  # the phase drifts over so many cycles
            seconds = race({"ours": call(run)}, 1 if end > 1e6 else 5)["ours"]
            table.note("a step, with its check", f"t = {end:,.0f}", duration(seconds / run().steps))
    return table


def _at_equal_error() -> Table:
    table, case = Table("Caputo, to t = 2000"), _Case()
    grids = {
        method: [case.error(case.on_a_grid(method, steps)) for steps in _SAMPLES]
        for method in ("pece", "trapezoid")
    }
    for error, target in _TARGETS.items():
        timers = {"ours": call(partial(case.solve, rtol=case.loosest(error)))}
        times = race(timers | {name: call(case.on_a_grid, name, _SAMPLES[1]) for name in grids}, 5)
        table.note("collocation", f"error {error:g}", duration(times["ours"]))
        for name, (coarse, fine) in grids.items():
            more = (fine / error) ** (1 / math.log2(coarse / fine))
            table.ratio(
                f"vs {name}", f"error {error:g}", more * times[name] / times["ours"], target
            )
    return table


def _at_defaults() -> Table:
    table, case = Table("Caputo, default options"), _Case()
    times = race({"ours": call(case.solve), "pece": call(case.on_a_grid, "pece", 2**21)}, 10)
    errors = case.error(case.solve()), case.error(case.on_a_grid("pece", 2**21))
    _add(table, "vs pece, 2^21 steps", *times.values(), errors, 100)

    m = codegen.build(spec_path("harvested_stages"))

    def swept(**options: Any) -> tuple[float, Any]:
        start = time.perf_counter()
        found = codegen.sweep(m, {"alpha": _ORDERS}, 2000, p="order_090", threads=1, **options)
        return time.perf_counter() - start, np.array([found.minimum, found.maximum, found.mean])

    _, exact = swept(rtol=1e-13)
    with warnings.catch_warnings(action="ignore"):
        ours, theirs = (
            min((swept() for _ in range(3)), key=lambda run: run[0]),
            swept(method="pece"),
        )
    sizes = exact.max(axis=0)
    errors = tuple((abs(found - exact) / sizes).max() for _, found in (ours, theirs))
    _add(table, "200 orders vs pece with halving", ours[0], theirs[0], errors, 5)

    if installed("pycaputo"):
        short, start = _Case(100), time.perf_counter()
        found = _pycaputo(short)
        elapsed, ours = time.perf_counter() - start, race({"ours": call(short.solve)})["ours"]
        errors = short.error(short.solve()), short.error(found)
        _add(table, "to t = 100 vs pycaputo's adaptive PECE", ours, elapsed, errors, None)
    return table


def _add(table: Table, row: str, ours: float, theirs: float, errors: Any, target: Any) -> None:
    table.ratio(row, "ratio", theirs / ours, target)
    for column, text in (
        ("ours", duration(ours)),
        ("our error", f"{errors[0]:.0e}"),
        ("its error", f"{errors[1]:.0e}"),
    ):
        table.note(row, column, text, f"{target}x" if target else "")


def _pycaputo(case: _Case) -> Any:
    """With Jannelli's controller, on our compiled rhs."""
    from pycaputo.controller import make_jannelli_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepAccepted
    from pycaputo.fode.caputo import PECE
    from pycaputo.stepping import evolve

    method = PECE(
        ds=(CaputoDerivative(0.9),) * len(case.x0),
        control=make_jannelli_controller(
            0.0, case.times[-1], chimin=2e-4, chimax=6e-4, abstol=1e-12
        ),
        source=lambda t, x: case.m.rhs(t, x).copy(),
        y0=(case.x0,),
        corrector_iterations=1,
    )
    steps = [event for event in evolve(method, dtinit=1e-4) if isinstance(event, StepAccepted)]
    times, states = [step.t for step in steps], np.transpose([step.y for step in steps])
    return CubicSpline(times, states, axis=1)(case.times)
