"""Ordinary equations: right answers, orders of convergence, stiffness and ensembles."""

import math
import os

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import codegen
from codegen import Model, solve
from tests.support import OUTSIDE, compiled, model, reference, spec

METHODS = ["auto", "taylor", "dop853", "radau"]
x, y, z, k, t = sp.symbols("x y z k t")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", [problem["name"] for problem in reference("ivp")])
def test_reference_problems(name, method):
    problem = OUTSIDE[name]["trajectory"]
    run = solve(
        compiled(name), [0, problem["t_end"]], problem["x0"], method=method, rtol=1e-12, atol=1e-15
    )
    tolerances = {"rtol": 1e-9} if problem["stiff"] else {"atol": 1e-8}
    np.testing.assert_allclose(run.y[:, -1], problem["final"], **tolerances)
    if method == "auto":
        assert ("radau" in run.method) == problem["stiff"] and run.steps < 5000
    else:
        assert run.method == method


@pytest.mark.parametrize("method", METHODS)
def test_dense_output_forwards_and_backwards(method):
    m, times = compiled("food_chain"), np.linspace(0, 60, 301)
    exact = solve_ivp(m.rhs, (0, 60), m.initial, "DOP853", times, rtol=1e-13, atol=1e-15).y
    np.testing.assert_allclose(solve(m, times, method=method).y, exact, rtol=2e-8)
    back = solve(m, times[40::-1], exact[:, 40], method=method, rtol=1e-11)
    np.testing.assert_allclose(back.y, exact[:, 40::-1], rtol=2e-8)


@pytest.mark.parametrize("name", ["food_chain", "hires"])
@pytest.mark.parametrize("t", [[3, 1.5, 1.4], [0, 7, 300], [2, 2], [5]])
def test_the_short_way_for_one_run_gives_what_a_whole_job_does(name, t):
    m = compiled(name)
    x0 = np.linspace(0.1, 0.2, 2 * len(m.state_names))[::2]
    t = t if name == "food_chain" else sorted(t)
    short, whole = codegen.solve(m, t, x0), codegen.solve(m, t, x0, threads=1)
    np.testing.assert_array_equal(short.y, whole.y)
    assert repr(short) == repr(whole) and short.rejected == whole.rejected


def test_the_short_way_caps_its_steps_as_a_whole_job_does():
    pulse = Model({x: sp.exp(-((t - 70) ** 2))}, time=t)
    short, whole = (solve(pulse, [3, 140], [0], threads=threads) for threads in (None, 1))
    assert short.steps == whole.steps >= 100 and short.y[0, -1] == whole.y[0, -1]


def test_every_form_of_a_model_gives_the_same():
    expected = solve(compiled("food_chain"), [0, 0, 5, 5], p="table2")
    assert "steps of taylor" in repr(expected) and expected.success is True
    for form in (model("food_chain"), spec("food_chain"), str(spec("food_chain"))):
        np.testing.assert_array_equal(solve(form, [0, 0, 5, 5], p="table2").y, expected.y)
    np.testing.assert_array_equal(expected.y[:, 0], expected.y[:, 1])
    assert solve(compiled("food_chain"), [3], {"y": 7}).y.tolist() == [[3], [7], [0.2]]


@pytest.mark.parametrize(
    ("method", "order", "steps"), [("taylor", 6, 0.1), ("dop853", 8, 0.4), ("radau", 5, 0.1)]
)
def test_order_of_convergence(method, order, steps):
    """The tolerance is loose, so max_step alone sets the step; there Taylor's order is 6."""
    rotation = Model({x: y, y: -x})
    runs = [
        solve(rotation, [0, 8], [0, 1], method=method, rtol=0.01, atol=0.01, max_step=h)
        for h in (steps, steps / 2)
    ]
    coarse, fine = (np.hypot(*(run.y[:, -1] - [math.sin(8), math.cos(8)])) for run in runs)
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.3)


def test_taylor_recurrences_of_every_function():
    u = sp.Rational(1, 2) + x / 4
    terms = [f(u) for f in (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan)]
    terms += [
        f(u) for f in (sp.sinh, sp.cosh, sp.tanh, sp.sech, sp.asinh, sp.atanh, sp.erf, sp.erfc)
    ]
    terms += [
        sp.acosh(1 + u),
        sp.atan2(u, y),
        u**k,
        k**u,
        u**y,
        u**-1.5,
        u**-3,
        sp.sqrt(u) / (k + t),
    ]
    terms += [
        sp.gamma(k) * (2 - 3 * x) * (1 + x / k),
        sp.Piecewise((u**2, k > 1), (u, True)),
        t * t,
    ]
    integrals = dict(zip(sp.symbols(f"s:{len(terms)}"), terms, strict=True))
    m = codegen.build(Model({x: y, y: -x, **integrals}, {k: 1.7}, time=t))
    x0 = np.r_[0, 1, np.zeros(len(terms))]
    exact = solve_ivp(m.rhs, (0, 6), x0, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    for start in (x0, x0[:, None]):
        run = solve(m, [0, 6], start, method="taylor", rtol=1e-12, max_step=6)
        np.testing.assert_allclose(run.y[..., -1].ravel(), exact, rtol=1e-11, atol=1e-12)
        assert run.steps < 60 and run.rejected == 0  # a wrong recurrence would need many more


@pytest.mark.parametrize("method", METHODS)
def test_series_that_start_flat_or_singular(method):
    equations = {x: x**2.5 / (1 + x**2.5) - x, y: t**30, z: sp.sqrt(t)}
    run = solve(Model(equations, time=t), [0, 1.5], [0, 0, 0], method=method, max_step=10)
    np.testing.assert_allclose(run.y[:, -1], [0, 1.5**31 / 31, 1.5**1.5 / 1.5], rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_a_population_at_1e_minus_30_recovers_on_time(method):
    """ln x = t^2/2 - 12t falls to -72, and is back at 0 when t = 24."""
    recovery = Model({x: y * x, y: 1}, events={"back": x - 1})
    run = solve(recovery, [0, 12, 25], [1, -12], method=method, atol=1e-45)
    assert run.y[0, 1] == pytest.approx(math.exp(-72), rel=1e-6, abs=0)
    assert run.events["back"].t == pytest.approx([24], abs=1e-7)


def test_a_declared_population_is_followed_by_default_and_subnormals_survive():
    prey = sp.Symbol("prey", nonnegative=True)
    run = solve(Model({prey: y * prey, y: 1}), [0, 30, 60], [1, -30])
    np.testing.assert_allclose(run.y[0], [1, math.exp(-450), 1], rtol=1e-6)
    ivlev = Model({prey: prey / 2 - (1 - sp.exp(-prey))})  # no factor: only rounding is left of it
    assert solve(ivlev, [0, 200], [1]).steps < 1000
    assert np.float64(1e-310) * 2 == 2e-310 > 0


def test_a_smooth_pulse_far_from_the_start_is_seen():
    pulse = Model({x: sp.exp(-((t - 70) ** 2))}, time=t)
    for method in METHODS:
        assert solve(pulse, [0, 100], [0], method=method).y[0, -1] == pytest.approx(
            math.pi**0.5, 1e-7
        )


@pytest.mark.parametrize("method", ["auto", "radau"])
@pytest.mark.parametrize("stiffness", [1e6, 1e30])
def test_output_between_the_steps_of_a_stiff_run(method, stiffness):
    tracking = Model({x: -k * (x - sp.cos(t)) - sp.sin(t)}, {k: stiffness}, time=t)
    times = np.linspace(0, 100, 1001)
    run = solve(tracking, times, [1], method=method, max_step=100)
    np.testing.assert_allclose(run.y[0], np.cos(times), atol=1e-8)


def test_robertson_over_eleven_decades():
    slow, back, fast = 0.04 * x, 1e4 * y * z, 3e7 * y**2
    m = codegen.build(Model({x: back - slow, y: slow - back - fast, z: fast}))
    options = {"rtol": 1e-10, "atol": 1e-22}
    exact = solve_ivp(m.rhs, (0, 1e11), [1, 0, 0], "LSODA", jac=m.jacobian, **options).y[:, -1]
    run = solve(m, [0, 1e11], [1, 0, 0], **options)
    np.testing.assert_allclose(run.y[:, -1], exact, rtol=1e-6)
    assert run.steps < 20_000


@pytest.mark.parametrize("method", [*METHODS, "trapezoid"])
def test_an_extinct_species_stays_extinct(method):
    step = {"step": 2.0} if method == "trapezoid" else {}
    run = solve(compiled("food_chain"), np.linspace(0, 5000, 9), [3, 0.5, 0], method=method, **step)
    assert not run.y[2].any()


def test_a_ring_too_large_for_taylor_is_solved_as_a_band():
    n = 300
    u = sp.symbols(f"u:{n}")
    ring = Model({u[i]: 1e4 * (u[i - 1] - 2 * u[i] + u[(i + 1) % n]) - u[i] for i in range(n)})
    wave = np.cos(2 * np.pi * np.arange(n) / n)
    run = solve(ring, [0, 1], wave)
    rate = 1 + 4e4 * math.sin(math.pi / n) ** 2
    np.testing.assert_allclose(run.y[:, -1], wave * math.exp(-rate), atol=1e-10)
    assert run.method == "dop853+radau"
    with pytest.raises(codegen.CodegenError, match="too large for 'taylor'"):
        solve(ring, [0, 1], wave, method="taylor")


@pytest.mark.parametrize("method", METHODS)
def test_a_member_depends_on_nothing_but_itself(method):
    m, times = compiled("lorenz"), np.linspace(0, 30, 7)
    rho, starts = np.linspace(0.5, 40, 37), np.array([[1.0, 1, 1], [np.nan, 0, 0], [-3, 1, 20]]).T
    options = {"method": method, "rtol": 1e-6}
    whole = solve(m, times, starts[..., None], {"rho": rho}, threads=1, **options)
    assert whole.y.shape == (3, 3, 37, 7) and whole.steps.shape == (3, 37)
    assert whole.success.tolist() == [[True] * 37, [False] * 37, [True] * 37]
    assert np.isnan(whole.y[:, 1, :, 1:]).all()
    for threads, members in ((3, slice(None, None, -1)), (1, slice(30, 31)), (2, slice(0, 37, 2))):
        part = solve(m, times, starts[:, 2], {"rho": rho[members]}, threads=threads, **options)
        np.testing.assert_array_equal(part.y, whole.y[:, 2, members])
    alone = solve(m, times, starts[:, 0], {"rho": rho[5]}, **options)
    np.testing.assert_allclose(alone.y, whole.y[:, 0, 5], rtol=1e-9)
    assert solve(m, times, np.ones((3, 0))).y.shape == (3, 0, 7)


def test_stiff_and_mild_members_together():
    m, mu = compiled("vdpol"), np.r_[np.linspace(0.1, 2, 20), 1000]
    run = solve(m, [0, 2000], [2, 0], {"mu": mu})
    assert run.method == "taylor+radau" and run.success.all()
    np.testing.assert_allclose(run.y[:, -1, -1], OUTSIDE["vdpol"]["trajectory"]["final"], rtol=1e-7)


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="names x86 instruction sets")
@pytest.mark.parametrize("flags", ["-mno-avx", "-mno-avx512f"])
def test_narrower_vectors_agree(monkeypatch, flags):
    def results(m):
        values = {"h": np.linspace(0, 0.04, 21)}
        return [
            m.rhs(0, m.initial, values),
            solve(m, [0, 50], order=1).y,
            solve(m, [0, 50], p=values, order=1).y,
            solve(m, [0, 50], step=0.05).y,
            codegen.sweep(m, values, 50, order=1).maximum,
        ]

    expected = results(compiled("harvested_stages"))
    monkeypatch.setenv("CFLAGS", f"{os.environ.get('CFLAGS', '')} {flags}")
    for found, wanted in zip(
        results(codegen.build(spec("harvested_stages"))), expected, strict=True
    ):
        np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-16)


def test_lyapunov_exponents_of_lorenz():
    found = codegen.lyapunov_exponents(compiled("lorenz"), 5000, [1, 1, 1], {"rho": 28})
    np.testing.assert_allclose(found, [0.906, 0, -14.57], atol=0.015)
    assert found.sum() == pytest.approx(-41 / 3, abs=1e-6)


def test_lyapunov_exponents_at_an_equilibrium_are_its_eigenvalues():
    (stable,) = (e for e in reference("food_chain")["cases"][0]["equilibria"] if e["stable"])
    found = codegen.lyapunov_exponents(compiled("food_chain"), 40_000)
    np.testing.assert_allclose(found, [re for re, _ in stable["eigenvalues"]][::-1], atol=1e-4)


def test_lyapunov_exponents_across_a_jump():
    """A focus kicked by a relay has a cycle: one exponent is 0, and the other is the damping."""
    relay = Model({x: y, y: -x - y / 5 + sp.sign(y)})
    half_period, damping = math.pi / math.sqrt(0.99), 0.1
    found = codegen.lyapunov_exponents(relay, 2000 * half_period, [0, 3])
    np.testing.assert_allclose(found, [0, -damping], atol=5e-4)
