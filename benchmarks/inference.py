"""Sensitivities, a fit and rank correlations of an SEIR model."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import codegen
from benchmarks.harness import Table, call, duration, installed, race, require_agreement

VALUES = {"beta": 0.6, "sigma": 0.2, "gamma": 0.15, "mu": 1e-4, "omega": 0.005, "delta": 0.002}
START, PEOPLE, TIMES = [999_900.0, 60.0, 40.0, 0.0], 1e6, np.linspace(0, 150, 51)
RANGES = {"beta": (0.1, 2), "sigma": (0.05, 1), "gamma": (0.02, 0.5), "omega": (1e-3, 0.05)}


def rates(_: Any, x: Any, *p: Any) -> list[Any]:
    (S, E, I, R), (beta, sigma, gamma, mu, omega, delta) = x, p
    new = beta * S * I / PEOPLE
    return [
        mu * PEOPLE - new - mu * S + omega * R,
        new - (sigma + mu) * E,
        sigma * E - (gamma + delta + mu) * I,
        gamma * I - (omega + mu) * R,
    ]


def seir() -> Any:
    x, p = sympy.symbols("S E I R", nonnegative=True), sympy.symbols(list(VALUES))
    return codegen.build(
        codegen.Model(
            dict(zip(x, rates(0, x, *p), strict=True)),
            dict(zip(p, VALUES.values(), strict=True)),
            initial=dict(zip(x, START, strict=True)),
        )
    )


def by_scipy(changes: Any, times: Any, rtol: float) -> Any:
    """LSODA is its quickest method here."""
    p = tuple((VALUES | dict(changes)).values())
    span = times[0], times[-1]
    return solve_ivp(rates, span, START, "LSODA", times, args=p, rtol=rtol, atol=rtol).y


def against_heyoka(model: Any, table: Table) -> None:
    import heyoka

    x = heyoka.make_vars(*"SEIR")
    system = list(zip(x, rates(0, x, *(heyoka.par[k] for k in range(6))), strict=True))
    variational = heyoka.var_ode_sys(system, heyoka.var_args.params)
    stepper = heyoka.taylor_adaptive(
        variational, START, pars=[*VALUES.values()], tol=1e-9, compact_mode=False
    )
    first, names = stepper.state.copy(), list(VALUES)

    def theirs() -> Any:
        stepper.time, stepper.state[:] = 0, first
        return stepper.propagate_grid(TIMES)[-1]

    def ours() -> Any:
        return codegen.solve(model, TIMES, sensitivities=names).sensitivities

    for _ in range(10):
        found = ours()
    require_agreement(found, theirs()[:, 4:].T.reshape(4, 6, -1), "sensitivities", 1e-8)
    _enter(table, "sensitivities to 6 parameters; heyoka", ours, theirs, 40, 1)


def _enter(table: Table, row: str, ours: Any, theirs: Any, rounds: int, target: float) -> None:
    times = race({"ours": call(ours), "theirs": call(theirs)}, rounds)
    table.ratio(row, "faster by", times["theirs"] / times["ours"], target)
    table.note(row, "our time", duration(times["ours"]), f"{target:,.4g}x")


def fitting(model: Any, table: Table) -> None:
    noise = np.random.default_rng(0).normal(0, 500, (2, len(TIMES)))
    values = codegen.solve(model, TIMES).y[2:] + noise
    data = {"t": TIMES, "I": values[0], "R": values[1]}
    found = codegen.fit(model, data, RANGES)

    def residuals(p: Any) -> Any:
        return (by_scipy(zip(RANGES, p, strict=True), TIMES, 1e-8)[2:] - values).ravel()

    def theirs() -> Any:
        bounds = np.transpose(list(RANGES.values()))
        fits = (least_squares(residuals, s, bounds=bounds, x_scale="jac") for s in found.starts)
        return min(fits, key=lambda each: each.cost).x

    np.testing.assert_allclose(theirs(), list(found.values.values()), rtol=1e-4)
    row = "a fit of 4 parameters; least_squares on solve_ivp"
    _enter(table, row, lambda: codegen.fit(model, data, RANGES), theirs, 3, 100)


def correlations(model: Any, table: Table) -> None:
    def ours() -> Any:
        return codegen.prcc(model, RANGES, "I", TIMES[-1])

    samples = np.transpose(list(ours().samples.values()))

    def theirs() -> Any:
        return [by_scipy(zip(RANGES, s, strict=True), TIMES[[0, -1]], 1e-8)[2, -1] for s in samples]

    require_agreement(ours().outputs, np.array(theirs()), "outputs", 1e-6)
    _enter(table, "PRCC of 1,000 samples; a loop of solve_ivp", ours, theirs, 3, 100)


def run(_: Sequence[str]) -> Iterator[Table]:
    model, table = seir(), Table("SEIR")
    if installed("heyoka"):
        against_heyoka(model, table)
    fitting(model, table)
    correlations(model, table)
    yield table
