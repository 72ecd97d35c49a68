"""Slopes of solutions, against closed forms and differences of plain runs."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Jump, Model, Table, solve
from codegen.errors import InputError, SolveError
from tests.families import DRAWS
from tests.support import FOUNDING, model

x, y, a, b, c, t = sp.symbols("x y a b c t")
TIMES = [0, 0.77, 2.31, 4.9]
VALUES = {a: 0.7, b: 1.3, c: 0.4}


def by_differences(system, times, names, **options):
    m, slopes = codegen.build(system), []
    for name in names:
        value = m.parameters()[m.parameter_names.index(name)]
        step = 1e-4 * (abs(value) or 1)
        runs = solve(
            m, times, p={name: value + step * np.array([-2, -1, 1, 2])}, rtol=1e-13, **options
        )
        slopes.append(np.array([1, -8, 8, -1]) @ runs.y / (12 * step))
    return np.stack(slopes, axis=1)


def assert_close(found, expected, tolerance):
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * abs(expected).max())


@pytest.mark.parametrize("seed", range(6 * DRAWS))
def test_the_logistic_in_any_units(seed):
    size, day = 10 ** np.random.default_rng(seed).uniform(-12, 12, 2)
    system = Model({x: a * x * (1 - x / b)}, {a: 1 / day, b: size, c: 0.01}, initial={x: b * c})
    exact = b / (1 + (1 / c - 1) * sp.exp(-a * t))
    method = ["auto", "dop853", "radau"][seed % 3]
    run = solve(system, np.array(TIMES) * day, method=method, sensitivities=[a, "b", "c"])
    for found, name in zip(run.sensitivities[0], (a, b, c), strict=True):
        slope = sp.lambdify(t, exact.diff(name).subs(system.parameters))
        assert_close(found, slope(run.t), 1e-7)


@pytest.mark.parametrize("name", FOUNDING)
def test_the_founding_models(name):
    names = [s.name for s in model(name).parameters][:3]
    found = solve(model(name), [0, 5, 40], sensitivities=names).sensitivities
    assert_close(found, by_differences(model(name), [0, 5, 40], names), 1e-6)


def decaying(rate=-a * x, jumps=()):
    equations = {x: rate, y: x - c * y**2}
    return Model(equations, VALUES, initial={x: 2 * b, y: 0.5}, time=t, jumps=jumps)


ROUGH = {
    "lockdown": decaying(sp.Piecewise((a * x, t < b), (-c * x, True))),
    "threshold": decaying(sp.Piecewise((-a * x, x > b), (-c * y, True))),
    "seasons": decaying(sp.Piecewise((-a * x, sp.Mod(t, b) < c), (c, True))),
    "kink": decaying(-sp.Min(a * x, b) + sp.Abs(y - 1)),
    "steps": decaying(Table([0, 1, 2], [1, -1, 2], "step")(t - c) - a * x),
    "powers": decaying(-a * x**b / (c**b + x**b) + (x - 1) / (1 - sp.exp(1 - x)) / 9),
    "doses": decaying(jumps=[Jump({x: x + c * y * t}, every=b)]),
    "listed": decaying(jumps=[Jump({y: x}, at=[1, a + b], every=7 * c)]),
    "harvest": decaying(a * y, [Jump({x: c * x, y: y + 1}, when=x > 3 * b)]),
    "delayed": decaying(jumps=[Jump({y: x * y}, when=x < b, delay=c * y, values_at_trigger=True)]),
    "together": decaying(sp.Piecewise((a, t < b), (-x, True)), [Jump({x: c * x}, at=b)]),
    "chained": decaying(jumps=[Jump({x: 9}, at=b), Jump({y: y / 2}, when=x > 8)]),
}


@pytest.mark.parametrize("method", ["auto", "dop853", "radau"])
@pytest.mark.parametrize("name", ROUGH)
def test_across_switches_and_jumps(name, method):
    run = solve(ROUGH[name], TIMES, sensitivities=["a", "b", "c"], method=method)
    assert_close(run.sensitivities, by_differences(ROUGH[name], TIMES, "abc"), 1e-6)
    assert_close(run.y, solve(ROUGH[name], TIMES).y, 1e-7)


def test_an_ensemble_with_given_initial_values_and_tolerances():
    system, periods = ROUGH["doses"], np.array([1.3, 0.9, 2.0])
    runs = solve(system, TIMES, {"x": 3}, {"b": periods}, sensitivities=["b", "x"], atol=1e-11)
    assert runs.sensitivities.shape == (2, 2, 3, 4) and runs.jumps[0].y.shape[0] == 2
    assert_close(
        runs.sensitivities[:, :1, 0], by_differences(system, TIMES, "b", x0={"x": 3}), 1e-6
    )
    ends = [solve(system, TIMES, {"x": 3 + h}, rtol=1e-13).y for h in (-1e-4, 1e-4)]
    assert_close(runs.sensitivities[:, 1, 0], (ends[1] - ends[0]) / 2e-4, 1e-6)


@pytest.mark.parametrize("order", [0.4, 0.9999, 1, 1.5])
def test_caputo_slopes_by_a_rate_and_by_the_order(order):
    def exact(rate, power, time):
        z = -rate * mpmath.mpf(time) ** power
        return mpmath.fsum(z**k * mpmath.rgamma(power * k + 1) for k in range(150))

    system = Model({x: -a * x}, {a: 0.7, b: order}, initial={x: 1}, order=b)
    found = solve(system, TIMES, sensitivities=["b", "a"]).sensitivities[0, :, 1:]
    with mpmath.workdps(30):
        slopes = [
            [float(mpmath.diff(exact, (0.7, order, time), by)) for time in TIMES[1:]]
            for by in ((0, 1, 0), (1, 0, 0))
        ]
    assert_close(found, np.array(slopes), 1e-6)


def test_a_caputo_switch_that_moves():
    system = Model({x: sp.Heaviside(t - b)}, {b: 1.0}, initial={x: 0}, time=t, order=0.5)
    found = solve(system, [0, 0.5, 5], sensitivities=["b"]).sensitivities[0, 0]
    assert_close(found, np.array([0, 0, -1 / np.sqrt(4 * np.pi)]), 1e-6)
    with pytest.raises(InputError, match="even grid"):
        solve(system, [0, 5], sensitivities=["b"], step=0.01)


def test_a_parameter_that_cancels_has_a_slope_of_rounding():
    flow = sp.Symbol("flow")
    system = Model(
        {x: -flow / c, y: (flow - c * b * y) / c},
        {a: 0.7, b: 1.3, c: 0.37},
        terms={flow: c * a * x * y},
        initial={x: 3, y: 1},
    )
    run = solve(system, TIMES, sensitivities=["c"])
    assert abs(run.sensitivities).max() < 1e-13 and run.steps < 100


@pytest.mark.parametrize("method", ["auto", "radau"])
def test_slopes_outlast_a_species_that_dies_out(method):
    system = Model({x: -a * x * y, y: b - y}, VALUES, initial={x: 1, y: b})
    found = solve(system, [0, 300, 5000], sensitivities=["a", "b"], method=method).sensitivities
    assert found[0, 0, 1] == pytest.approx(-390 * np.exp(-273), rel=1e-5, abs=0)
    assert abs(found[0, :, 2]).max() < 1e-270 and found[1, 1, 2] == pytest.approx(1)


def test_refusals():
    with pytest.raises(InputError, match="unknown parameter 'aa'"):
        solve(decaying(), TIMES, sensitivities=["aa"])
    with pytest.raises(SolveError, match="slides"):
        solve(decaying(-b * sp.sign(x)), TIMES, sensitivities=["b"])
