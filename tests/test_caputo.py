"""Caputo equations on a grid: closed forms, direct sums, convergence and instability."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from scipy.special import erfcx

import codegen
from codegen import Model, solve
from codegen.errors import AccuracyWarning
from tests.support import OUTSIDE, compiled, reference

x, y, k, a, t = sp.symbols("x y k a t")
DECAY = Model({x: -k * x}, {k: 1, a: 0.5}, order=a, initial={x: 1}, events={"half": x - 0.5})
METHODS = ["pece", "trapezoid"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", [problem["name"] for problem in reference("fractional")])
def test_reference_problems_and_the_error_estimate(name, method):
    problem = OUTSIDE[name]["trajectory"]
    times = [0, *(sample["t"] for sample in problem["samples"])]
    exact = np.transpose([sample["state"] for sample in problem["samples"]])
    run = solve(compiled(name), times, problem["x0"], method=method, dx0=problem["dx0"])
    error = abs(run.y[:, 1:] - exact).max()
    assert error <= run.error <= 1e-6 * abs(run.y).max() * 1.01
    assert run.steps * run.step == pytest.approx(times[-1])


@pytest.mark.parametrize("method", METHODS)
def test_half_order_decay(method):
    for rate, exact in ((1, 0.4275835762), (2, 0.2553956763)):
        run = solve(DECAY, [0, 1], p={"k": rate}, method=method)
        assert run.y[0, -1] == pytest.approx(exact, abs=1e-8)
        half = brentq(lambda t, rate=rate: erfcx(rate * math.sqrt(t)) - 0.5, 0, 1)
        assert run.events["half"].t == pytest.approx([half], abs=1e-7)


def direct(m, x0, h, steps, orders, corrections, dx0=0):
    """The scheme as its paper writes it. Many corrections make it the trapezoid rule."""
    slopes, states = np.empty((len(x0), steps + 1)), [x0]
    slopes[:, 0] = m.rhs(0, x0)
    gain = h**orders / [math.gamma(order + 2) for order in orders]
    for step in range(1, steps + 1):
        predictor, corrector = m.memory(slopes[:, :step], h, order=orders)
        start = x0 + (orders > 1) * dx0 * step * h
        state = start + predictor
        for _ in range(corrections):
            state = start + corrector + gain * m.rhs(step * h, state)
        slopes[:, step] = m.rhs(step * h, state)
        states.append(state)
    return np.transpose(states)


@pytest.mark.parametrize(("method", "corrections"), [("pece", 1), ("trapezoid", 60)])
@pytest.mark.parametrize(
    "orders", [[0.9] * 3, [0.05, 0.5, 1], [1 - 1e-12, 1 + 1e-12, 0.999], [1.2, 1.01, 0.7]]
)
@pytest.mark.filterwarnings("ignore:halving the step")
def test_agrees_with_the_direct_sum(method, corrections, orders):
    m, steps, dx0 = compiled("harvested_stages"), 3001, np.array([0.01, 0.002, 0.003])
    expected = direct(m, m.initial, 0.05, steps, np.array(orders), corrections, dx0)
    run = solve(m, 0.05 * np.arange(steps + 1), method=method, step=0.05, order=orders, dx0=dx0)
    np.testing.assert_allclose(run.y, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("order", [0.01, 0.5, 0.99, 1, 1.5, 1.99])
def test_the_history_stays_exact_over_a_million_steps(order):
    """The trapezoid weights integrate 1 + t exactly, so all the error is the history's."""
    times = np.array([0, 1e-3, 0.1, 1, 10])
    run = solve(Model({x: 1 + t}, time=t), times, [0], order=order, step=1e-5, method="pece")
    exact = times**order / math.gamma(order + 1) + times ** (order + 1) / math.gamma(order + 2)
    np.testing.assert_allclose(run.y[0], exact, rtol=1e-11)


@pytest.mark.parametrize("order", [0.4, 0.8, 1, 1.6])
@pytest.mark.parametrize("method", ["pece", "trapezoid"])
def test_order_of_convergence_on_and_off_the_grid(method, order):
    forced = Model({x: 24 * t ** (4 - a) / sp.gamma(5 - a) + t**4 - x}, {a: 1}, order=a, time=t)
    times = np.r_[0, np.linspace(0.5, 1, 37)]
    errors = [
        abs(solve(forced, times, [0], [order], method=method, step=h).y[0] - times**4).max()
        for h in (1e-3, 5e-4)
    ]
    expected = min(1 + order, 2) if method == "pece" else 2
    assert math.log2(errors[0] / errors[1]) == pytest.approx(expected, abs=0.15)


def test_output_inside_the_first_steps_follows_the_singular_start():
    times = np.linspace(0, 0.005, 24)
    run = solve(DECAY, [*times, 1], step=1e-3)
    np.testing.assert_allclose(run.y[0, :-1], erfcx(np.sqrt(times)), atol=3e-4)  # a line: 9e-3


def test_harvested_stages_spirals_in_at_084_and_oscillates_at_087():
    m, times = compiled("harvested_stages"), np.linspace(0, 6000, 6001)
    swings = {}
    for scenario in ("order_084", "order_087"):
        prey = solve(m, times, p=scenario, step=0.05).y[0]
        swings[scenario] = np.ptp(prey[4000:5000]), np.ptp(prey[5000:])
    assert swings["order_084"][1] < swings["order_084"][0] < 1e-3
    assert swings["order_087"][1] == pytest.approx(swings["order_087"][0], rel=0.01)
    assert swings["order_087"][1] > 0.05


def test_an_ensemble_over_the_order_equals_its_members():
    orders, times = np.array([0.3, 1.0, 0.5, 1.5]), [0, 0.5, 2]
    for options in ({"rtol": 1e-5, "method": "pece"}, {"step": 0.01}):
        run = solve(DECAY, times, p={"a": orders}, **options)
        for i, order in enumerate(orders):
            alone = solve(DECAY, times, p={"a": order}, **options | {"method": "pece"})
            np.testing.assert_array_equal(run.y[:, i], alone.y)
            assert run.step[i] == alone.step
            found = run.events["half"]
            np.testing.assert_array_equal(found.t[found.member == i], alone.events["half"].t)
    assert solve(DECAY, times, p={"a": 1}, step=0.1).method == "taylor"


@pytest.mark.parametrize("end", [0.05, 1, 100])
@pytest.mark.parametrize("rate", [14, 20, 1000])
def test_an_unstable_run_is_never_returned(rate, end):
    """At step 0.01 the predictor-corrector is stable up to the rate 13.3."""
    with pytest.raises(codegen.CodegenError, match="unstable"):
        solve(DECAY, [0, end], p={"k": rate}, method="pece", step=0.01)
    if end >= 1:
        run = solve(DECAY, [0, end], p={"k": rate}, step=0.01)
        assert run.method == "trapezoid"
        assert run.y[0, -1] == pytest.approx(erfcx(rate * math.sqrt(end)), abs=1e-3)


def test_slow_growth_and_ringing_are_instabilities_too():
    with pytest.raises(codegen.CodegenError, match="unstable"):
        solve(Model({x: y, y: -x}), [0, 3000], [0, 1], method="pece", step=0.2)
    with pytest.raises(codegen.CodegenError, match="unstable"):
        solve(DECAY, [0, 10], p={"k": 1e7, "a": 1}, method="trapezoid", step=0.01)


def test_chaos_is_returned_with_a_warning():
    with pytest.warns(AccuracyWarning, match="chaotic"):
        run = solve(compiled("lorenz"), [0, 100], [1, 1, 1], {"rho": 28}, order=0.998, step=0.01)
    assert abs(run.y).max() < 60


@pytest.mark.parametrize("method", ["auto", "trapezoid"])
def test_a_blow_up_is_found_whatever_the_step(method):
    with pytest.raises(codegen.CodegenError, match="blows up") as caught:
        solve(Model({x: x**2}), [0, 2], [1], order=0.999, method=method)
    assert caught.value.t == pytest.approx(1, abs=0.01)
