"""Runs at any scale: extinction, bounds, poles, pulses and singular points."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import codegen
from codegen import Model, solve
from codegen.errors import AccuracyWarning

pytestmark = pytest.mark.filterwarnings("error")

x, y, z, S, E, I, R = sp.symbols("x y z S E I R", nonnegative=True)
u, v, w, t, b, k, K = sp.symbols("u v w t b k K")
METHODS = ["auto", "taylor", "dop853", "radau"]
SURE = ["auto", "dop853", "radau"]  # at a point where there is no Taylor series
MU = 1 / 25550


def seir(S, E, I, R):
    infection = b * S * I / 1e7
    equations = {
        S: MU * 1e7 - infection - MU * S,
        E: infection - (0.2 + MU) * E,
        I: 0.2 * E - (0.1 + MU) * I,
        R: 0.1 * I - MU * R,
    }
    initial = {S: 1e7 - 1, E: 0, I: 1, R: 0}
    return Model(equations, {b: 0.5}, initial=initial, events={"wave": I - 100})


DECLARED, PLAIN = seir(S, E, I, R), seir(*sp.symbols("S E I R"))


def seir_in_logarithms(contact, end):
    """From day 1 on, when E is no longer 0."""

    def rates(t, state):
        s, e, i = state
        infection = contact * s / 1e7
        return [
            MU * (1e7 - s) - infection * math.exp(i),
            infection * math.exp(i - e) - 0.2 - MU,
            0.2 * math.exp(e - i) - 0.1 - MU,
        ]

    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13}
    s, e, i, _ = solve_ivp(
        codegen.build(DECLARED).rhs, (0, 1), [1e7 - 1, 0, 1, 0], args=([contact],), **options
    ).y[:, -1]
    events = [lambda t, state: state[2] - math.log(100)]
    return solve_ivp(rates, (1, end), [s, math.log(e), math.log(i)], events=events, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [DECLARED, PLAIN], ids=["declared", "plain"])
def test_states_that_vanish_together_come_back_on_time(model, method):
    assert solve(model, [0, 20000], method=method).y[0, -1] == pytest.approx(3098668.97, abs=0.5)
    waves = solve(model, [0, 7000], p=[1], method=method).events["wave"].t
    np.testing.assert_allclose(waves, seir_in_logarithms(1, 7000).t_events[0], rtol=1e-7)
    assert waves[2] == pytest.approx(5990, abs=10)


@pytest.mark.parametrize("method", METHODS)
def test_a_population_comes_back_from_below_the_range_of_doubles(method):
    """ln x = t^2/2 - 200 t, and y and z follow each other through 1e-2000."""
    equations = {u: 1, x: u * x, y: u * y / 4 + z - y, z: u * z / 4 + y - z}
    times = np.array([0, 2, 200, 398, 400])
    for start in (np.array([-200, 1, 3, 1]), np.array([[-200, 1, 3, 1]] * 3).T):
        run = solve(Model(equations), times, start, method=method)
        logarithm, found = times**2 / 2 - 200 * times, run.y.reshape(4, -1, 5)[:, 0]
        np.testing.assert_allclose(found[1], np.exp(logarithm), rtol=2e-5)
        np.testing.assert_allclose(found[2] + found[3], 4 * np.exp(logarithm / 4), rtol=2e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_sweep_reports_the_true_size_of_the_dying(method):
    model = Model({x: -k * x, y: 1 - y}, {k: 1}, initial={x: 1, y: 0})
    rates = np.array([0.01, 0.1, 0.6, 0.9, 5])
    found = codegen.sweep(model, {"k": rates}, 600, method=method)
    high, low = np.exp(-300 * rates), np.exp(-600 * rates)
    for name, exact in (("maximum", high), ("minimum", low), ("mean", (high - low) / 300 / rates)):
        np.testing.assert_allclose(getattr(found, name)[0], exact, rtol=1e-5, err_msg=name)


@pytest.mark.parametrize("method", SURE)
@pytest.mark.parametrize("state", [x, u], ids=["declared", "plain"])
def test_a_thin_layer_at_zero_is_not_leapt(state, method):
    model = Model({state: -state / (K + state)}, {K: 1e-9})
    for half in (1e-9, 1e-5, 1e-13, 1e-25):
        run = solve(model, [0, 0.5, 2], [1], [half], method=method)
        assert run.y[0, 1] == pytest.approx(0.5 + half * math.log(2), rel=1e-8)
        assert run.y[0, 2] == 0 and run.steps < 20_000
    assert 0 <= solve(model, [0, 2], [1], method=method, atol=1e-12).y[0, -1] < 1e-11


@pytest.mark.parametrize("method", SURE)
def test_a_pole_turns_a_run_back_or_ends_it(method):
    shifted = Model({u: (3 - u) / (K + u - 3)}, {K: 1e-9})
    end = 1.00001 if method == "dop853" else 2  # it is stiff beyond the layer
    assert solve(shifted, [0, end], [4], method=method).y[0, -1] == pytest.approx(3, rel=1e-8)
    negative = solve(Model({u: -u / (K + u)}, {K: 1e-9}), [0, -2], [-1], [-1e-9], method=method)
    assert negative.y[0, -1] == pytest.approx(0, abs=1e-12)
    for rate in (1 + 1e-11 / (t - 1), 1 + 1e-20 / (t - 1) ** 2):
        with pytest.raises(codegen.CodegenError, match=r"t = (1|0\.9999+):.*u = "):
            solve(Model({u: rate}, time=t), [0, 2.3], [0], method=method)
    removable = solve(Model({u: sp.sin(t - 1) / (t - 1)}, time=t), [0, 2.3], [0], method=method)
    assert removable.y[0, -1] == pytest.approx(float(sp.Si(1) + sp.Si(1.3)), rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1e-15, 1, 1e15])
def test_the_default_tolerance_follows_the_size(method, size):
    run = solve(Model({u: v, v: -u}), [0, 100], [size, 0], method=method)
    np.testing.assert_allclose(run.y[:, -1] / size, [math.cos(100), -math.sin(100)], atol=2e-8)


def test_a_tolerance_that_is_given_keeps_its_meaning():
    decay = Model({x: -x})
    loose, followed = solve(decay, [0, 100], [1], atol=1e-3), solve(decay, [0, 100], [1])
    assert loose.steps < followed.steps / 2 and 0 <= loose.y[0, -1] < 1e-3
    assert followed.y[0, -1] == pytest.approx(math.exp(-100), rel=1e-7, abs=0)


@pytest.mark.parametrize("method", METHODS)
def test_noise_in_a_rate_does_not_stall_a_run(method):
    equations = {
        u: (1 + u) ** 2 - 1 - 3 * u,
        v: 1 - w - v,
        w: v,
        x: sp.cos(t) ** 2 + sp.sin(t) ** 2 - 1,
    }
    run = solve(Model(equations, time=t), [0, 500], [0.5, 0, 0, 1], method=method)
    np.testing.assert_allclose(run.y[:, -1], [0, 0, 1, 1], atol=1e-11)
    assert run.steps < 10_000


ROOT_PI = math.sqrt(math.pi)
PULSES = {
    "gaussian": sp.exp(-((t - 503) ** 2) / 0.02) / (0.1 * math.sqrt(2) * ROOT_PI),
    "narrow": sp.exp(-(((t - 503) / 1e-4) ** 2)) / (1e-4 * ROOT_PI),
    "sech": 5 / sp.cosh(10 * (t - 503)) ** 2,
    "two_tanh": (sp.tanh(100 * (t - 502.9)) - sp.tanh(100 * (t - 503.1))) / 0.4,
    "two_logistics": 5 / ((1 + sp.exp(-200 * (t - 502.9))) * (1 + sp.exp(200 * (t - 503.1)))),
    "rational": 8 / (3 * math.pi * 1e-3) / (1 + ((t - 503) / 1e-3) ** 2) ** 3,
    "power_of_a_sine": sp.sin(math.pi * t / 1006) ** 10**7 * math.sqrt(1e7 * math.pi / 2) / 1006,
    "by_a_clock": sp.exp(-((w - 503) ** 2) / 0.02) / (0.1 * math.sqrt(2) * ROOT_PI),
}


@pytest.mark.parametrize("name", PULSES)
def test_a_narrow_dose_is_never_stepped_over(name):
    model = codegen.build(Model({u: PULSES[name] - u / 1000, w: 1}, time=t))
    for method in METHODS:
        for start, options in ((0, {}), (1, {}), (1, {"atol": 1e-10})):
            run = solve(model, [0, 1000], [start, 0], method=method, **options)
            exact = math.exp(-0.497) + start / math.e
            assert run.y[0, -1] == pytest.approx(exact, rel=1e-6) and run.steps < 10_000
    batch = solve(model, [0, 1000], np.zeros((2, 3)))
    np.testing.assert_allclose(batch.y[0, :, -1], 0.608353, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_extinction_through_0_over_0(method):
    eaten = x * y / (x + y)
    ratio = Model({x: x * (1 - x) - 2.5 * eaten, y: 0.8 * eaten - 0.4 * y})
    leslie = Model({x: x * (1 - x) * (x - 0.1) - x * y, y: 0.2 * y * (1 - y / x)})
    for model, start, end in ((ratio, [0.5, 0.3], 400), (leslie, [0.05, 0.05], 1e4)):
        for last in (end, 100 * end) if method == "auto" else (end,):
            run = solve(model, [0, last], start, method=method)
            assert (run.y[:, -1] >= 0).all() and run.y[:, -1].max() < 1e-50 and run.steps < 20_000
    middle = solve(leslie, [0, 5000], [0.05, 0.05], method=method).y[:, -1]
    assert middle[1] / middle[0] == pytest.approx(1.5, rel=1e-7) and middle[0] < 1e-200
    if method != "taylor":
        assert not solve(ratio, [0, 1], [0, 0], method=method).y.any()


@pytest.mark.parametrize("method", SURE)
def test_extinction_in_finite_time(method):
    for state in (x, u):
        for options in ({}, {"atol": 1e-12}):
            run = solve(
                Model({state: -sp.sqrt(state)}), [0, 1, 3, 50], [1], method=method, **options
            )
            assert run.y[0].tolist() == [1, pytest.approx(0.25, rel=1e-8), 0, 0]
    herd = Model({y: y * (sp.sqrt(x) / 2 - 0.1), x: x * (1 - x) - sp.sqrt(x) * y})
    run = solve(herd, [0, 10, 20], [2, 0.5], method=method)
    assert run.y[1, 1:].tolist() == [0, 0]
    assert run.y[0, 2] == pytest.approx(run.y[0, 1] / math.e, rel=1e-8)
    both = solve(Model({x: -x / (x + y), y: -y / (x + y)}), [0, 1, 5], [2, 1], method=method)
    np.testing.assert_allclose(both.y, [[2, 4 / 3, 0], [1, 2 / 3, 0]], rtol=1e-8)


def test_a_bound_that_the_equation_itself_crosses_is_said():
    harvest = Model({x: -k, y: y * (1 - y)}, {k: 1}, bounds={y: (0, 1)}, initial={x: 1, y: 0.5})
    with pytest.warns(AccuracyWarning, match="x leaves its declared bounds, because"):
        assert solve(harvest, [0, 2]).y[0, -1] == pytest.approx(-1)
    with pytest.warns(AccuracyWarning, match="in 1 of 2 members"):
        codegen.sweep(harvest, {"k": [0.1, 1]}, 2)
    for method in METHODS:
        run = solve(harvest, np.linspace(0, 500, 999), p=[0], method=method, rtol=1e-4)
        assert run.y[1].max() <= 1


@pytest.mark.parametrize("method", SURE)
def test_singular_starts(method):
    weibull = Model({x: -(b / 2) * (t / 2) ** (b - 1) * x}, {b: 0.7}, time=t)
    for shape in (0.7, 0.2):
        final = solve(weibull, [0, 4], [100], [shape], method=method).y[0, -1]
        assert final == pytest.approx(100 * math.exp(-(2**shape)), rel=1e-7)
    late = solve(Model({u: (t - 1) ** -0.5}, time=t), [1, 5], [0], method=method)
    assert late.y[0, -1] == pytest.approx(4, rel=1e-7)
    with pytest.raises(codegen.CodegenError, match=r"at t = 0: .*u = 1"):
        solve(Model({u: 1 / t}, time=t), [0, 1], [1], method=method)
    steep = solve(Model({u: 1e50 / u}), [1, 2], [1e6], method=method)
    assert steep.y[0, -1] == pytest.approx(math.sqrt(2e50), rel=1e-7)


def test_wiggles_too_small_to_matter_are_passed():
    run = solve(Model({u: -1 + u**2 * sp.sin(1 / u)}), [0, 0.2], [0.1])
    assert run.y[0, -1] == pytest.approx(-0.09999765, abs=1e-8)


def test_a_stiff_conserved_total_costs_few_steps():
    forth, back, on, home = 1300 * x, 700 * y, 310 * y, 170 * z
    model = Model({x: back + home - forth, y: forth - back - on, z: on - home})
    exact = np.array([1010 / 1300, 1, 310 / 170])
    for end in (1e7, 1e15):
        run = solve(model, [0, end], [1, 0, 0])
        np.testing.assert_allclose(run.y[:, -1], exact / exact.sum(), rtol=1e-9)
        assert run.steps < 3000


def test_following_a_dying_state_costs_little():
    model = Model({x: -x, y: 1e4 * (1 - y) + x})
    run = solve(model, [0, 100, 600, 1000], [1, 0])
    np.testing.assert_allclose(run.y[0], np.exp([0, -100, -600, -1000]), rtol=1e-7)
    assert run.steps < 1.2 * solve(model, [0, 100, 600, 1000], [1, 0], atol=1e-12).steps
    assert solve(Model({x: -x}), [0, 1e12], [1]).steps < 500


def test_the_state_at_fault_is_named():
    with pytest.raises(codegen.CodegenError, match=r"\(v = "):
        solve(Model({u: 1e30, v: v * v}), [0, 2], [1e30, 1])


@pytest.mark.parametrize("method", ["auto", "radau"])
def test_a_large_states_rounding_does_not_reach_a_small_one_through_the_pivots(method):
    """In these units the small state's column has its largest entry in the large state's row."""
    model = Model({y: (3e-4 * z - 12) * y, z: 5e-3 - 1e10 * y * z - z / 1e3})
    run = solve(model, [0, 5, 10, 1000], [1e-60, 5], method=method)
    np.testing.assert_allclose(run.y[0, :3], 1e-60 * np.exp(-11.9985 * run.t[:3]), rtol=1e-7)
