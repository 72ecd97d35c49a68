"""Narrow doses in long runs, at random times and in random units, against their integrals."""

import math

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Jump, Model, solve

t, u, w, at, width = sp.symbols("t u w at width")
METHODS = ("auto", "taylor", "dop853", "radau")
since = (t - at) / width


def rise(s):
    return sp.Piecewise((1 - sp.exp(-s), s > 0), (0, True))


def saturation(s):
    line = sp.Piecewise((0, s < 0), (s, s < 5), (5, True))
    return line / (1 + line)


# Each with its integral over `since`.
DOSES = {
    "ramps": (rise(since) - rise(since - 3), 3),
    "sigmoids": (sp.tanh(since) - sp.tanh(since - 3), 6),
    "ratios": (saturation(since) - saturation(since - 3), 2.5),
    "near_a_point": (
        sp.Piecewise((1, sp.sqrt((w - at) ** 2 + width**2) < 2 * width), (0, True)),
        12**0.5,
    ),
}


@pytest.mark.parametrize("name", DOSES)
def test_a_dose_of_any_width_and_time_is_given_whole(name):
    dose, whole = DOSES[name]
    model = codegen.build(Model({u: dose / width, w: 1}, {at: 1.0, width: 1.0}, time=t))
    random = np.random.default_rng(14)
    for _ in range(200):
        span = 10 ** random.uniform(-6, 8)
        p = {"at": span * random.uniform(0.2, 0.8), "width": span * 10 ** random.uniform(-6, -2.5)}
        for method in METHODS:
            run = solve(model, [0, span], [1, 0], p, method=method)
            assert run.y[0, -1] == pytest.approx(1 + whole, rel=1e-8), (span, p, method)
    many = {"at": random.uniform(200, 800, 40), "width": 10 ** random.uniform(-3, 0, 40)}
    for method in METHODS:
        runs = solve(model, [0, 1000], [1, 0], many, method=method)
        np.testing.assert_allclose(runs.y[0, :, -1], 1 + whole, rtol=1e-8)


@pytest.mark.parametrize("name", DOSES)
def test_before_such_a_dose_the_steps_are_long(name):
    model = Model({u: DOSES[name][0], w: 1}, {at: 1e6, width: 1.0}, time=t)
    assert solve(model, [0, 1000], [1, 0]).steps < 30


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("by_a_jump", [False, True])
def test_a_dose_just_after_the_start_or_a_reset_is_given_whole(method, by_a_jump):
    phase = w if by_a_jump else sp.Mod(t, 1)
    dose = (1 - sp.exp(-phase / width)) * (1 - sp.tanh((phase - at) / width)) / width
    jumps = [Jump({w: 0}, at=[1, 2])] * by_a_jump
    model = codegen.build(Model({u: dose, w: 1}, {at: 1.0, width: 1.0}, time=t, jumps=jumps))
    random = np.random.default_rng(15)
    widths, lengths = 10 ** random.uniform(-6, -2.3, 40), random.uniform(20, 50, 40)
    exact = 1 + 3 * 2 * (lengths - 1)  # to within exp(-20)
    p = {"at": widths * lengths, "width": widths}
    np.testing.assert_allclose(
        solve(model, [0, 3], [1, 0], p, method=method).y[0, :, -1], exact, 2e-8
    )
    for k, whole in enumerate(exact):
        run = solve(model, [0, 3], [1, 0], {name: p[name][k] for name in p}, method=method)
        assert run.y[0, -1] == pytest.approx(whole, rel=2e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_dose_in_the_tail_of_an_exponential_is_given(method):
    """sympy takes the 500.0 out of the exponent, as a factor of 1e217."""
    dose = sp.Piecewise(((t - 500) ** 3 * sp.exp(500.0 - t), t > 500), (0, True))
    run = solve(Model({u: dose}, time=t), [0, 1000], [1], method=method)
    assert run.y[0, -1] == pytest.approx(1 + math.factorial(3), rel=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_steps_do_not_creep_up_to_the_edge_of_a_sawtooth(method):
    def dosed(phase, days):
        model = Model({u: sp.exp(-((phase - 9) ** 2))}, time=t)
        return solve(model, [0, 24 * days], [1], method=method, max_step=24)

    day, month = dosed(t, 1), dosed(sp.Mod(t, 24), 30)
    assert month.y[0, -1] == pytest.approx(1 + 30 * math.sqrt(math.pi), rel=1e-7)
    assert month.steps < 30 * (day.steps + 3)
