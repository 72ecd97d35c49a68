"""Ordinary solvers at equal achieved error: each gets the loosest tolerance that reaches it."""

import os
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import sympy
from scipy.integrate import odeint, solve_ivp

import codegen
from benchmarks import by_hand
from benchmarks.harness import Table, best_times, call, duration, installed, race, spec_path
from benchmarks.peers import Symbolic
from tests.support import OUTSIDE
from tests.support import model as outside_model

ERRORS = (1e-6, 1e-10)
END = 2000.0
_TOLERANCES = [10 ** (-k / 2) for k in range(5, 32)]

Solver = Callable[[float], Callable[[], Any]]  # from a tolerance to a run that is ready to time


def run(names: list[str]) -> Iterator[Table]:
    yield from (_one_run(), _ensemble(), _stiff())


def _calibrated(solver: Solver, error_of: Callable[[Any], float]) -> dict[float, Any]:
    """For each error, the run at the loosest tolerance that meets it, as the next two do too."""
    runs, errors, found = [], [], {}
    for tolerance in _TOLERANCES:
        runs.append(solver(tolerance))
        with np.errstate(all="ignore"):  # the loosest tolerances may diverge
            errors.append(error_of(runs[-1]()))
        for target in ERRORS:
            if target not in found and len(runs) > 2 and all(e <= target for e in errors[-3:]):
                found[target] = runs[-3]
        if len(found) == len(ERRORS):
            break
    return found


def _compare(
    table: Table,
    column: str,
    solvers: dict[str, Solver],
    error_of: Callable[[Any], float],
    targets: dict[str, float],
    rounds: int = 40,
) -> dict[float, Any]:
    """Solvers named "peer/variant" count by their best variant. Returns our calibrated runs."""
    calibrated = {name: _calibrated(solver, error_of) for name, solver in solvers.items()}
    for error in ERRORS:
        times = race(
            {n: call(runs[error]) for n, runs in calibrated.items() if error in runs}, rounds
        )
        heading = f"{column}, {error:g}"
        table.note("ours", heading, duration(times["ours"]))
        for peer, target in targets.items():
            if found := [time for name, time in times.items() if name.split("/")[0] == peer]:
                table.ratio(f"vs {peer}", heading, min(found) / times["ours"], target)
            elif any(name.startswith(peer) for name in solvers):
                table.note(f"vs {peer}", heading, "error not reached", f"{target:g}x")
    return calibrated["ours"]


@cache
def _heyoka(tolerance: float, width: int) -> Any:
    """food_chain with p as the one run-time parameter, and the others compiled in."""
    import heyoka

    model = codegen.load(spec_path("food_chain"))
    fixed = {k: sympy.Symbol("par[0]") if k.name == "p" else v for k, v in model.parameters.items()}
    system = [
        (heyoka.from_sympy(sympy.Symbol(x.name)), heyoka.from_sympy(f.subs(fixed)))
        for x, f in model.equations.items()
    ]
    if width == 1:
        return heyoka.taylor_adaptive(system, [0.0] * 3, tol=tolerance, fast_math=True)
    return heyoka.taylor_adaptive_batch(system, np.zeros((3, width)), tol=tolerance, fast_math=True)


def _one_run() -> Table:
    table, m = Table("food_chain to t = 2000"), codegen.build(spec_path("food_chain"))
    span, x0 = np.array([0, END]), m.initial.copy()
    for value in (0.5, 0.1):
        p = m.parameters(p=value)
        floats = (tuple(p.tolist()),)
        exact = solve_ivp(
            by_hand.food_chain_rhs, span, x0, "DOP853", args=floats, rtol=3e-14, atol=1e-16
        ).y[:, -1]

        def ours(tolerance: float, p: Any = p) -> Any:
            return lambda: codegen.solve(m, span, x0, p, rtol=tolerance, atol=tolerance).y[:, -1]

        def scipy(tolerance: float, floats: Any = floats) -> Any:
            options = {"rtol": tolerance, "atol": tolerance, "mxstep": 10**6, "tfirst": True}
            return lambda: odeint(by_hand.food_chain_rhs, x0, span, floats, **options)[-1]

        def heyoka(tolerance: float, value: float = value) -> Any:
            integrator = _heyoka(tolerance, 1)

            def propagate() -> Any:
                integrator.time, integrator.state[:], integrator.pars[0] = 0.0, x0, value
                integrator.propagate_until(END)
                return integrator.state

            return propagate

        solvers = {"ours": ours, "odeint": scipy} | (
            {"heyoka": heyoka} if installed("heyoka") else {}
        )
        error_of = partial(_distance, exact)
        _compare(table, f"p = {value}", solvers, error_of, {"odeint": 40, "heyoka": 1})
    return table


def _distance(exact: Any, found: Any, scale: Any = 1.0) -> float:
    return float(np.max(abs(found - exact) / scale))


def _ensemble() -> Table:
    table, m = Table("4,096 runs of food_chain"), codegen.build(spec_path("food_chain"))
    values, span = np.linspace(0.05, 0.9, 4096), np.array([0, END])

    def ours(tolerance: float) -> Any:
        options = {"rtol": tolerance, "atol": tolerance}
        return lambda **more: codegen.solve(m, span, p={"p": values}, **options, **more).y[..., -1]

    def heyoka(width: int, tolerance: float) -> Any:
        integrator, final = _heyoka(tolerance, width), np.empty((3, len(values)))
        state, parameters, x0 = integrator.state, integrator.pars, m.initial[:, None]

        def propagate() -> Any:
            for start in range(0, len(values), width):
                integrator.set_time(0.0)
                state[:], parameters[0] = x0, values[start : start + width]
                integrator.propagate_until(END)
                final[:, start : start + width] = state
            return final

        return propagate

    solvers: dict[str, Solver] = {"ours": ours}
    if installed("heyoka"):
        solvers |= {f"heyoka/{width}": partial(heyoka, width) for width in (4, 8, 16, 32)}
    exact = ours(1e-15)(method="dop853")
    runs = _compare(table, "error", solvers, partial(_distance, exact), {"heyoka": 1.8}, rounds=10)
    for error, solve in runs.items():
        if (os.cpu_count() or 1) > 1:
            times = best_times({str(k): call(partial(solve, threads=k)) for k in (1, 2)}, rounds=20)
            table.ratio("two threads vs one", f"error, {error:g}", times["1"] / times["2"], 1.7)
    return table


def _stiff() -> Table:
    table = Table("stiff, relative error")
    for name in ("hires", "vdpol"):
        model, problem = outside_model(name), OUTSIDE[name]["trajectory"]
        m, span = codegen.build(model), np.array([0, problem["t_end"]])
        x0, exact = np.array(problem["x0"]), np.array(problem["final"])

        def ours(tolerance: float, m: Any = m, span: Any = span, x0: Any = x0) -> Any:
            return lambda: codegen.solve(m, span, x0, rtol=tolerance, atol=tolerance / 1e4).y[:, -1]

        solvers: dict[str, Solver] = {"ours": ours}
        if installed("numbalsoda"):
            solvers["numbalsoda"] = _lsoda(model, span, x0)
        _compare(
            table, name, solvers, partial(_distance, exact, scale=abs(exact)), {"numbalsoda": 1}
        )
    return table


def _lsoda(model: codegen.Model, span: Any, x0: Any) -> Solver:
    from numbalsoda import lsoda

    function = Symbolic(model).lsoda_callback(list(model.parameters.values()))
    data = np.zeros(1)

    def solver(tolerance: float) -> Any:
        def solve() -> Any:
            y, worked = lsoda(function.address, x0, span, data, tolerance, tolerance / 1e4, 10**6)
            return y[-1] if worked else np.full_like(x0, np.nan)

        return solve

    return solver
