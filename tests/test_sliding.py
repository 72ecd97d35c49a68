"""Filippov's solution on a switch that both sides push onto."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import codegen
from codegen import Model, solve, sweep
from tests.families import DRAWS

x, y, z, k, c, t = sp.symbols("x y z k c t")
every_method = pytest.mark.parametrize("method", ["auto", "taylor", "dop853", "radau"])

# Harvested at the rate k above the threshold c. The catch is y, and writes its switch otherwise.
FISHERY = Model(
    {
        x: x * (1 - x) - sp.Piecewise((k * x, x > c), (0, True)),
        y: k * x * (1 - sp.Heaviside(c - x)),
    },
    {k: 0.5, c: 0.7},
    initial={x: 0.1, y: 0},
)


@every_method
def test_dry_friction_sticks(method):
    run = solve(
        Model({x: y, y: -x - 0.3 * sp.sign(y)}), [0, 2 * math.pi, 100], [2, 0], method=method
    )
    np.testing.assert_allclose(run.y[:, 1:], [[0.8, -0.2], [0, 0]], atol=1e-8)


@every_method
def test_it_leaves_when_one_side_lets_go(method):
    times = np.array([0, 1, 2, 3, 4])
    run = solve(Model({x: t / 2 - sp.sign(x)}, time=t), times, [0.1], method=method)
    np.testing.assert_allclose(run.y[0, 1:], np.maximum(times[1:] - 2, 0) ** 2 / 4, atol=1e-9)


@every_method
def test_a_threshold_harvest_takes_the_surplus(method):
    arrival = math.log(0.7 / 0.3 * 9)
    run = solve(FISHERY, [0, 100], method=method)
    assert run.y[:, -1] == pytest.approx([0.7, 0.21 * (100 - arrival)], rel=1e-8)


@every_method
def test_a_curved_switch_forwards_and_backwards(method):
    for way in (1, -1):
        push = way * sp.sign(x**2 + y**2 - 1)
        run = solve(
            Model({x: -y - push * x, y: x - push * y}), [0, way * 20], [2, 0], method=method
        )
        assert run.y[:, -1] == pytest.approx([math.cos(20), way * math.sin(20)], abs=1e-7)


@every_method
def test_a_step_of_floor(method):
    run = solve(Model({x: 2.5 - sp.floor(x), y: sp.floor(x)}), [0, 10], [0, 0], method=method)
    assert run.y[:, -1] == pytest.approx([3, 22])


def test_another_switch_ends_it():
    closed = sp.Piecewise((0, (t > 20) & (t < 21)), (x / 2, x > 0.7), (0, True))
    run = solve(Model({x: x * (1 - x) - closed}, time=t), [0, 20, 21, 40], [0.1])
    assert run.y[0, 1:] == pytest.approx([0.7, 1 / (1 + 3 / 7 / math.e), 0.7], rel=1e-8)


def test_a_sweep_finds_the_members_that_slide():
    rates = np.linspace(0.05, 0.9, 40)
    found = sweep(FISHERY, {"k": rates}, 200)
    for statistic in (found.minimum, found.maximum, found.mean, found.final):
        np.testing.assert_allclose(statistic[0], np.maximum(1 - rates, 0.7), rtol=1e-8)


def test_a_stiff_field_on_the_switch():
    """There y = -x, so the fast z sees the whole of the relay's mean."""
    relay = sp.sign(x + y)
    model = Model({x: 1 - relay, y: -y - 2 * relay - z, z: 1e7 * (relay - z)})
    run = solve(model, [0, 30], [0.1, 0, 0])
    assert run.y[:, -1] == pytest.approx([3, -3, 1], abs=0.01) and run.steps < 2000
    assert abs(run.y[0, -1] + run.y[1, -1]) < 1e-9


@pytest.mark.parametrize("seed", range(6 * DRAWS))
def test_it_is_the_limit_of_steep_switches_in_any_units(seed):
    random = np.random.default_rng(seed)
    rate, level, unit, pace = (
        *random.uniform([0.3, 0.2], [1, 0.8]),
        *10 ** random.uniform(-12, 12, 2),
    )

    def field(u, v, on):
        return [u * (1 - u / 4) - u * v / (1 + u), v * (u / (1 + u) - 0.4) - rate * v * on]

    times = np.linspace(0, 60, 13)
    steep = solve_ivp(
        lambda _, w: field(*w, (1 + np.tanh((w[1] - 2 * level) / 1e-7)) / 2),
        (0, 60),
        [1, 0.2],
        "Radau",
        times,
        rtol=1e-9,
        atol=1e-12,
    )
    rates = field(x / unit, y * unit, sp.Heaviside(y - 2 * level / unit))
    model = Model({x: pace * unit * rates[0], y: pace / unit * rates[1]})
    run = solve(model, times / pace, [unit, 0.2 / unit])
    np.testing.assert_allclose(run.y * [[1 / unit], [unit]], steep.y, atol=2e-4)


@every_method
def test_two_switches_at_once_are_named(method):
    model = Model({x: -sp.sign(x), y: -sp.sign(y - k)}, {k: 0.5})
    with pytest.raises(codegen.CodegenError, match=r"t = 2.5: .*at once, x = 0 and -k \+ y = 0"):
        solve(model, [0, 5], [1, 3], method=method)
    assert solve(model, [0, 5], [1, 3], {k: [0.5, -9]}, method=method).success.tolist() == [
        False,
        True,
    ]


def test_exponents_refuse_it():
    with pytest.raises(codegen.CodegenError, match="slides along a switch"):
        codegen.lyapunov_exponents(FISHERY, 100)
