"""Switches and events are located, by every method and in ensembles."""

import math

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Model, solve

x, y, k, t = sp.symbols("x y k t")
pytestmark = pytest.mark.parametrize("method", ["auto", "taylor", "dop853", "radau"])


def on(condition):
    return sp.Piecewise((1, condition), (0, True))


def test_a_pulse_is_not_stepped_over(method):
    pulse = Model({x: sp.Piecewise((-x + 100, (t > 1) & (t < 1.01)), (-x, True))}, time=t)
    assert solve(pulse, [0, 2], [0], method=method).y[0, -1] == pytest.approx(0.369724985, abs=1e-9)
    back = solve(pulse, [2, 0], [100 * (math.exp(-0.99) - math.exp(-1))], method=method)
    assert back.y[0, -1] == pytest.approx(0, abs=1e-8)


INTEGRALS = [
    (sp.Heaviside(t - k), lambda k: 10 - k),
    (sp.Abs(t - k), lambda k: (k**2 + (10 - k) ** 2) / 2),
    (sp.Min(t, k) - sp.Max(t, k), lambda k: -(k**2 + (10 - k) ** 2) / 2),
    (sp.floor(t) + sp.ceiling(t), lambda k: 100),
    (sp.Mod(t, 3) + sp.Mod(-t, 3), lambda k: 30),
    (on((t - k) ** 2 < 1e-8), lambda k: 2e-4),  # one guard dips through zero and back
    (on(sp.sin(20 * sp.pi * t) > 0.9999), lambda k: 10 * math.acos(0.9999) / math.pi),
    (on(sp.Abs(sp.Mod(t, 2) - 1) < 1e-3), lambda k: 1e-2),
    (on(sp.Eq(t, k) | (sp.sqrt(t - 9) > 0.5)), lambda k: 0.75),
    (sp.sign(t), lambda k: 10),  # it starts on the switch
]


def test_integrals_of_switching_functions(method):
    states = sp.symbols(f"s:{len(INTEGRALS)}")
    model = Model({s: f for s, (f, _) in zip(states, INTEGRALS, strict=True)}, {k: 1}, time=t)
    values, x0 = np.linspace(1.3, 8.7, 19), np.zeros(len(states))
    exact = np.array([[integral(value) for value in values] for _, integral in INTEGRALS])
    run = solve(model, [0, 10], x0, {"k": values}, method=method, max_step=10)
    np.testing.assert_allclose(run.y[..., -1], exact, rtol=1e-9)
    alone = solve(model, [0, 10], x0, {"k": 1.3}, method=method)
    np.testing.assert_allclose(alone.y[:, -1], exact[:, 0], rtol=1e-9)


def test_a_switch_in_the_state_and_events(method):
    """x'' = -sign(x) from x = 2 at rest has period 8."""
    relay = Model({x: y, y: -sp.sign(x)}, time=t, events={"zero": x, "end": t - 16, "never": x - 9})
    run = solve(relay, [0, 8, 16], [2, 0], method=method)
    np.testing.assert_allclose(run.y, [[2, 2, 2], [0, 0, 0]], atol=1e-9)
    zero = run.events["zero"]
    np.testing.assert_allclose(zero.t, [2, 6, 10, 14], rtol=1e-10)
    np.testing.assert_allclose(zero.y, [[0] * 4, [-2, 2, -2, 2]], atol=1e-9)
    assert zero.direction.tolist() == [-1, 1, -1, 1]
    assert run.events["end"].t.tolist() == [16] and not run.events["never"]
    assert solve(relay, [0, -3], [2, 0], method=method).events["zero"].direction.tolist() == [1]
    both = solve(relay, [0, 7], [[2, 0.5], [0, 0]], method=method, threads=2).events["zero"]
    assert both.member.tolist()[:5] == [0, 0, 1, 1, 1]
    np.testing.assert_allclose(both.t[:5], [2, 6, 1, 3, 5], rtol=1e-10)


def test_settling_on_a_switch(method):
    run = solve(
        Model({x: 1 - x + sp.Abs(x - 1) / 2, y: -on(y > 0)}), [0, 500], [0, 1], method=method
    )
    np.testing.assert_allclose(run.y[:, -1], [1, 0], atol=1e-8)


def test_a_tank_drains_and_stays_empty(method):
    """The series of the square root runs on through zero, and would refill it."""
    tank = Model({x: -sp.sqrt(sp.Max(0, x))})
    try:
        run = solve(tank, [0, 1, 3, 5], [1], method=method)
    except codegen.CodegenError as error:
        assert method == "taylor" and error.t == pytest.approx(2, abs=0.1)
    else:
        np.testing.assert_allclose(run.y[0], [1, 0.25, 0, 0], atol=1e-9)
