"""The adaptive Caputo method. No warning may come unasked."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq, minimize_scalar
from scipy.special import erfcx

import codegen
from codegen import Model, solve, sweep
from codegen.errors import AccuracyWarning
from tests import families
from tests.stiff_models import network
from tests.support import OUTSIDE, compiled, reference

pytestmark = pytest.mark.filterwarnings("error::codegen.errors.AccuracyWarning")

x, y, k, a, t = sp.symbols("x y k a t")
DECAY = Model({x: -k * x}, {k: 1, a: 0.5}, order=a, initial={x: 1}, events={"half": x - 0.5})
PROBLEMS = [
    each["name"] for group in ("fractional", "fractional_hard") for each in reference(group)
]


@mpmath.workdps(80)
def series(matrix, tenths, x0, dx0, times):
    """A linear system's solution as a power series in t**0.1, for orders of so many tenths."""
    n, root = len(x0), [mpmath.mpf(time) ** (mpmath.mpf(1) / 10) for time in times]
    scaled = []  # the coefficients, each times Gamma(1 + its power)
    sums, powers, quiet = np.zeros((n, len(times)), object), np.ones(len(times), object), 0
    for m in range(100_000):
        scaled.append(
            [
                mpmath.mpf(x0[i] * (m == 0) + dx0[i] * (m == 10 < tenths[i]))
                + (mpmath.fdot(matrix[i], scaled[m - tenths[i]]) if m >= tenths[i] else 0)
                for i in range(n)
            ]
        )
        terms = np.outer(scaled[m], powers * mpmath.rgamma(1 + mpmath.mpf(m) / 10))
        sums, powers = sums + terms, powers * root
        quiet = quiet + 1 if abs(terms).max() < 1e-25 else 0
        if quiet > 40:
            return sums.astype(float)
    raise AssertionError("the series has not converged")


@pytest.mark.parametrize("name", PROBLEMS)
def test_reference_problems(name):
    problem = OUTSIDE[name]["trajectory"]
    times = [0, *(sample["t"] for sample in problem["samples"])]
    exact = np.transpose([problem["x0"], *(sample["state"] for sample in problem["samples"])])
    sizes, digits = abs(exact).max(axis=1, keepdims=True), OUTSIDE[name].get("digits", 15)
    for options, goal in (({}, 1e-9), ({"rtol": 1e-5}, 1e-5), ({"rtol": 1e-12}, 1e-11)):
        run = solve(compiled(name), times, problem["x0"], dx0=problem["dx0"], **options)
        errors = np.maximum(abs(run.y - exact) - 10.0**-digits * sizes, 0)
        assert run.method == "collocation" and (errors <= goal * sizes).all()
        assert errors.max() <= run.error <= 300 * goal * sizes.max()


@pytest.mark.parametrize("seed", range(24 * families.DRAWS))
def test_linear_systems_of_any_orders_and_the_error_estimate(seed):
    random = np.random.default_rng(seed)
    n, rtol = int(random.choice([1, 2, 3, 5])), 10 ** random.uniform(-11, -4)
    tenths = random.integers(3, 20, n if seed % 2 else 1) + np.zeros(n, int)
    matrix = random.normal(size=(n, n)) / (2 * math.sqrt(n)) - np.eye(n) / 2
    x0, dx0 = random.normal(size=(2, n))
    times = np.r_[0, np.sort(10 ** random.uniform(-6, 1, 6)), 10]
    exact = series(matrix.tolist(), tenths.tolist(), x0.tolist(), dx0.tolist(), times.tolist())
    states = sp.symbols(f"x:{n}")
    model = Model(dict(zip(states, matrix @ states, strict=True)))
    run = solve(model, times, x0, order=tenths / 10, dx0=dx0, rtol=rtol, method="collocation")
    assert abs(run.y - exact).max() <= min(run.error, 10 * rtol * abs(exact).max())


@pytest.mark.parametrize("name", families.FAMILIES)
def test_units_change_no_run_and_a_fine_grid_agrees(name):
    for seed in range(1, 1 + 3 * families.DRAWS):
        plain, other = families.draw(name, seed)
        order, times = np.random.default_rng(seed).uniform(0.5, 0.99), np.linspace(0, 30, 7)
        run = solve(plain.model, times, plain.x0, plain.p, order=order)
        sizes = abs(run.y).max(axis=1, keepdims=True)
        changed = solve(
            other.model, times / other.pace ** (1 / order), other.x0, other.p, order=order
        )
        assert (abs(other.plain(changed.y) - run.y) <= 1e-8 * sizes).all(), seed
        with warnings.catch_warnings(action="ignore"):
            grid = solve(plain.model, times, plain.x0, plain.p, order=order, step=1e-4)
        assert (abs(grid.y - run.y) <= 1e-4 * sizes).all(), seed


def test_a_small_start_grows_over_a_long_horizon():
    run = solve(Model({y: y * (1 - y)}), [0, 1e6], [1e-6], order=0.5)
    assert run.y[0, -1] == pytest.approx(0.99943549, abs=1e-8)


def test_a_brief_dose_is_not_missed():
    dose = sp.Piecewise((20, (t > 10) & (t < 10.05)), (0, True))
    run = solve(Model({x: dose - x / 10}, time=t), [0, 100], [0], order=0.8)
    assert run.y[0, -1] == pytest.approx(0.0102497, abs=1e-7)


@pytest.mark.parametrize("length", [1e-2, 1e-5, 1e-8])
@pytest.mark.parametrize("order", [0.3, 1, 1.6])
def test_the_briefest_doses_keep_their_digits(length, order):
    dosed = Model({x: sp.Piecewise((1, (t > k) & (t < 2 * k)), (0, True))}, {k: 1}, time=t)
    run = solve(dosed, [0, 10], [0], [length], order=order, method="collocation")
    with mpmath.workdps(40):
        ends = [10 - j * mpmath.mpf(length) for j in (1, 2)]
        exact = float((ends[0] ** order - ends[1] ** order) / mpmath.gamma(order + 1))
    assert run.y[0, -1] == pytest.approx(exact, rel=2e-8)


def test_a_smooth_pulse_is_not_missed():
    pulse = Model({x: sp.exp(-(((t - 503) / 0.01) ** 2))}, time=t)
    exact = 0.01 / math.sqrt(497) * (1 + 3 * 0.01**2 / (16 * 497**2))
    assert solve(pulse, [0, 1000], [0], order=0.5).y[0, -1] == pytest.approx(exact, rel=1e-8)


def test_an_early_output_of_a_stiff_run_at_a_loose_tolerance():
    run = solve(DECAY, [0, 1e-8, 1], p={"k": 1e4}, rtol=1e-2)
    assert run.y[0, 1:] == pytest.approx([erfcx(1), erfcx(1e4)], rel=1e-2)


def test_a_stiffness_that_the_start_does_not_show():
    run = solve(Model({y: 1 - 1e8 * y**2}), [0, 100], [0], order=0.8)
    slack = 1e-4 * 100**-0.8 / math.gamma(0.2)  # the derivative of a step to 1e-4
    assert run.y[0, -1] == pytest.approx(1e-4 * math.sqrt(1 - slack), rel=1e-9)


@pytest.mark.parametrize("rate", [1e4, 1e8, 1e12])
def test_a_stiff_decay_keeps_its_own_digits(rate):
    times = np.r_[0, np.logspace(-12, 6, 19)]
    run = solve(DECAY, times, p={"k": rate})
    np.testing.assert_allclose(run.y[0], erfcx(rate * np.sqrt(times)), rtol=1e-8)


@pytest.mark.parametrize("method", ["auto", "pece"])
def test_max_step_is_obeyed(method):
    run = solve(DECAY, [0, 100], max_step=0.01, rtol=1e-3, method=method)
    assert run.steps >= 10_000 and run.step <= 0.01
    assert run.y[0, -1] == pytest.approx(erfcx(10), rel=1e-3)


def test_an_absolute_tolerance_is_taken_as_given():
    loose, tight = (solve(DECAY, [0, 1e6], rtol=0, atol=atol) for atol in (1e-4, 1e-11))
    assert abs(loose.y[0, -1] - erfcx(1e3)) < 1e-4 and abs(tight.y[0, -1] - erfcx(1e3)) < 1e-11
    assert loose.steps < 0.7 * tight.steps


@pytest.mark.parametrize("order", [1e-3, 0.5, 1 - 1e-12, 1, 1 + 1e-12, 1.5, 1.999])
def test_the_history_stays_exact_over_many_steps(order):
    times = np.array([0, 1e-3, 0.1, 1, 10])
    model = Model({x: 1 + t}, time=t)
    run = solve(model, times, [0], order=order, max_step=2e-4, method="collocation", rtol=1e-12)
    exact = times**order / math.gamma(order + 1) + times ** (order + 1) / math.gamma(order + 2)
    np.testing.assert_allclose(run.y[0], exact, rtol=1e-11)


def test_a_switch_on_the_state_and_an_event_are_located():
    """The rate doubles where x reaches 1, so x is a sum of two powers."""
    model = Model({x: sp.Piecewise((1, x < 1), (2, True))}, events={"two": x - 2}, order=0.6)
    first = math.gamma(1.6) ** (1 / 0.6)

    def exact(time):
        return (time**0.6 + np.maximum(time - first, 0) ** 0.6) / math.gamma(1.6)

    times = np.linspace(0, 5, 101)
    run = solve(model, times, [0])
    np.testing.assert_allclose(run.y[0], exact(times), rtol=1e-8)
    assert run.events["two"].t == pytest.approx([brentq(lambda s: exact(s) - 2, 0, 5)], rel=1e-8)


def test_an_ensemble_over_the_order_equals_its_members():
    orders, times = np.array([0.3, 1.0, 0.5, 1.5, np.nextafter(2, 0)]), [0, 0.5, 2]
    run = solve(DECAY, times, p={"a": orders, "k": [1, 1, 1e6, 1, np.nan]})
    assert run.success.tolist() == [True] * 4 + [False] and np.isnan(run.error[-1])
    for i, rate in enumerate([1, 1, 1e6, 1]):
        alone = solve(DECAY, times, p={"a": orders[i], "k": rate}, method="collocation")
        np.testing.assert_array_equal(run.y[:, i], alone.y)
        found = run.events["half"]
        np.testing.assert_array_equal(found.t[found.member == i], alone.events["half"].t)
        assert run.error[i] == alone.error


def test_members_of_equal_and_unequal_orders_do_not_disturb_each_other():
    m, times = codegen.build(network(20)), [0, 10]
    orders = np.where(np.arange(20)[:, None] < 9, [0.5, 0.8, 0.6, 0.8], 0.8)
    runs = solve(m, times, order=orders, threads=1, rtol=1e-6)
    for i, own in enumerate(orders.T):
        np.testing.assert_array_equal(runs.y[:, i], solve(m, times, order=own, rtol=1e-6).y)
    grid = solve(m, times, order=orders[:, 0], step=1e-4, method="trapezoid")
    np.testing.assert_allclose(runs.y[:, 0], grid.y, rtol=1e-4)


def test_a_sweep_over_the_order_locates_its_extrema():
    found = sweep(DECAY, {"a": [1.3, 1.6, 1.9]}, 6, transient=1)
    for i, tenths in enumerate((13, 16, 19)):
        least = minimize_scalar(
            lambda time, k=tenths: series([[-1]], [k], [1], [0], [time]).item(), bounds=(2, 4.5)
        )
        assert abs(found.minimum[0, i] - least.fun) <= found.error[i] < 1e-7
    with ThreadPoolExecutor(2) as pool:
        spread = sweep(DECAY, {"a": [1.3, 1.6, 1.9]}, 6, transient=1, executor=pool)
    np.testing.assert_array_equal(spread.minimum, found.minimum)


@pytest.mark.parametrize("orders", [[0.7, 0.7], [1.4, 1.4], [0.4, 0.9]])
def test_a_stiff_grid_of_states(orders):
    """Each field starts as one sine wave and stays one."""
    side, equations = 5, {}
    for name in "uv":
        u = sp.symarray(name, (side, side))
        padded = np.pad(u, 1)
        around = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
        equations |= dict(zip(u.flat, (1e3 * (around - 4 * u) + 1e3 * k * u).flat, strict=True))
    wave = np.sin(np.pi * np.arange(1, side + 1) / (side + 1))
    shape, rate = np.outer(wave, wave).ravel(), 4 - 4 * math.cos(math.pi / (side + 1))
    model = Model(equations, {k: rate - 1e-3})
    run = solve(model, [0, 1, 5], np.tile(shape, 2), order=np.repeat(orders, side**2))
    for found, order in zip(np.split(run.y, 2), orders, strict=True):
        exact = series([[-1]], [round(10 * order)], [1], [0], [0, 1, 5])
        np.testing.assert_allclose(found, np.outer(shape, exact), atol=1e-8)
    assert run.steps < 400


@pytest.mark.parametrize("start", [2020, -1e6])
def test_a_late_start_changes_nothing_even_below_the_last_digit_of_the_time(start):
    model = Model({x: 1e3 * x * (1 - x), y: 1e3 * (sp.sin(t - k) - y)}, {k: 0}, time=t, order=0.2)
    early, late = (solve(model, [t0, t0 + 1], [1e-6, 0], [t0]) for t0 in (0, start))
    np.testing.assert_allclose(late.y, early.y, rtol=1e-8)
    assert late.y[0, -1] > 0.99 and late.steps < 3 * early.steps


def test_a_growth_too_quick_for_any_step_is_not_passed_in_silence():
    assert solve(DECAY, [0, 1e120]).y[0, -1] == pytest.approx(erfcx(1e60), rel=1e-8)
    with pytest.warns(AccuracyWarning, match="error is unknown"):
        assert math.isnan(solve(Model({x: x * (1 - x)}), [0, 1e120], [1e-3], order=0.5).error)


def test_a_state_of_order_1_dies_in_finite_time():
    run = solve(Model({x: -sp.sqrt(x), y: 1}), [0, 1, 4], [1, 0], order=[1, 0.5])
    np.testing.assert_allclose(run.y, [[1, 0.25, 0], np.sqrt(run.t) / math.gamma(1.5)], atol=1e-9)


def test_momentum_carries_a_state_through_0():
    population = sp.Symbol("n", nonnegative=True)
    run = solve(Model({population: -population}), [0, 3], [1], order=1.8)
    assert run.y[0, -1] == pytest.approx(series([[-1]], [18], [1], [0], [3]).item(), rel=1e-8)


def test_chaos_is_returned_with_a_warning():
    with pytest.warns(AccuracyWarning, match="chaotic"):
        run = solve(compiled("lorenz"), [0, 100], [1, 1, 1], {"rho": 28}, order=0.998)
    assert abs(run.y).max() < 60 and run.error > 1


@pytest.mark.parametrize(
    ("rate", "options", "message"),
    [
        (-sp.sign(x), {"method": "collocation"}, "slides along a switch"),
        (1 / (t - 2), {}, "t = (2|1.9999)"),
        (sp.sqrt(1 - t), {}, "t = 1: the right-hand side is NaN"),
        (-x, {"method": "collocation", "step": 0.1}, "chooses its own steps"),
    ],
)
def test_failures(rate, options, message):
    with pytest.raises(codegen.CodegenError, match=message):
        solve(Model({x: rate}, time=t), [0, 5], [1], order=0.8, **options)


def test_a_run_ends_wherever_its_last_step_falls():
    s, e, i, r = sp.symbols("s e i r", nonnegative=True)
    beta, alpha = sp.symbols("beta alpha")
    new = beta * s * i / (s + e + i + r)
    rates = {s: 200 - new - s / 1e4, e: new - e / 4, i: e / 4 - i / 5, r: i / 5 - r / 1e4}
    seir = Model(rates, {beta: 1, alpha: 1}, order=alpha, initial={s: 1e6, e: 100, i: 10, r: 0})
    p = np.random.default_rng(0).uniform([0.4, 0.8], [0.7, 1], (1000, 2)).T
    found, on_the_way = (solve(seir, t, p=p).y[..., 1] for t in ([0, 60], [0, 60, 90]))
    np.testing.assert_allclose(found, on_the_way, rtol=1e-7)
