"""Stiff models: sparse factors, ensembles in lanes, the choice of method, and exponents."""

import os

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import codegen
from codegen import Model, lyapunov_exponents, solve, sweep
from codegen.problem.elimination import Band
from codegen.problem.prepared import prepare
from tests import families
from tests.stiff_models import brusselator, network, robertson, van_der_pol

x, y, z, k, t = sp.symbols("x y z k t")
WIDTHS = ["", "-mno-avx512f", "-mno-avx2"] if os.uname().machine == "x86_64" else [""]


def by_scipy(m, times, p=None, **options):
    def jacobian(time, state):
        return m.jacobian(time, state, p)

    span, options = (times[0], times[-1]), {"rtol": 1e-9, "atol": 1e-20, "jac": jacobian} | options
    return solve_ivp(
        lambda time, state: m.rhs(time, state, p), span, m.initial, "Radau", times, **options
    )


@pytest.mark.parametrize("seed", range(6 * families.DRAWS))
def test_any_pattern_in_any_units(seed, monkeypatch):
    """Compartments with random flows, among them a hub, empty rows and parts that never meet."""
    monkeypatch.setenv("CFLAGS", f"{os.environ.get('CFLAGS', '')} {WIDTHS[seed % len(WIDTHS)]}")
    random = np.random.default_rng(seed)
    n = int(random.integers(40, 120))
    flows = 10 ** random.uniform(-2, 5, (n, n)) * (random.random((n, n)) < random.uniform(2, 9) / n)
    flows[0, : n // 2] = 1
    flows[-5:, :-5] = flows[:-5, -5:] = flows[7] = flows[:, 7] = 0
    matrix, units = flows - np.diag(flows.sum(axis=0)), 10 ** random.uniform(-12, 12, n)
    states, x0 = sp.symbols(f"x:{n}"), random.uniform(0.5, 1, n)
    rows = matrix * units[:, None] / units
    rates = [sp.Add(*(row[j] * states[j] for j in np.flatnonzero(row))) for row in rows]
    model = Model(dict(zip(states, rates, strict=True)))
    run = solve(model, [0, 1e-3, 1], x0 * units, method="radau", rtol=1e-8)
    assert not isinstance(prepare(model).elimination, Band) and run.steps < 5000
    exact = np.transpose([expm(matrix * time) @ x0 for time in run.t])
    np.testing.assert_allclose(run.y / units[:, None], exact, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize(("model", "end"), [(brusselator(10, 12), 5), (network(60), 100)])
def test_grids_and_networks(model, end):
    m = codegen.build(model)
    run = solve(m, [0, end], p=np.ones(len(m.parameter_names)))
    assert (
        "radau" in run.method and not isinstance(prepare(m).elimination, Band) and run.steps < 5000
    )
    exact = by_scipy(m, [0, end], np.ones(len(m.parameter_names)), rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(run.y, exact.y, rtol=1e-7)


def test_a_long_chain_keeps_its_band():
    u = sp.symbols("u:1001")
    chain = Model({u[i]: u[i - 1] * min(i, 1) - u[i] for i in range(len(u))})
    assert isinstance(prepare(chain).elimination, Band)


@pytest.mark.parametrize(("model", "end"), [(robertson(), 1e11), (van_der_pol(), 1500)])
def test_a_stiff_ensemble(model, end):
    m, times = codegen.build(model), np.r_[0, end * np.logspace(-8, 0, 9)]
    p = m.parameters()[:, None] * np.r_[np.linspace(0.7, 1.3, 149), np.nan]
    expected = np.stack([by_scipy(m, times, p[:, i]).y for i in (0, 148)], axis=1)
    for method in ("auto", "radau"):
        runs = solve(m, times, p=p, method=method)
        assert runs.success.tolist() == 149 * [True] + [False]
        np.testing.assert_allclose(runs.y[:, [0, 148]], expected, rtol=1e-6)
        for part, threads in ((slice(3, 150, 7), 1), (slice(None, None, -1), 3), (slice(5, 6), 2)):
            others = solve(m, times, p=p[:, part], method=method, threads=threads)
            np.testing.assert_array_equal(others.y, runs.y[:, part])


@pytest.mark.parametrize("flags", WIDTHS)
def test_a_forced_stiff_ensemble_with_events_and_extrema(flags, monkeypatch):
    monkeypatch.setenv("CFLAGS", f"{os.environ.get('CFLAGS', '')} {flags}")
    model = Model({x: k * (sp.sin(t) - x) + sp.cos(t)}, {k: 1}, time=t, events={"half": x - 0.5})
    rates, times = np.logspace(0, 8, 21), np.linspace(0, 7, 30)
    runs = solve(model, times, [0], [rates], method="radau")
    np.testing.assert_allclose(runs.y[0], np.tile(np.sin(times), (21, 1)), atol=1e-8)
    np.testing.assert_allclose(
        runs.events["half"].t, np.tile([1, 5, 13], 21) * np.pi / 6, atol=1e-7
    )
    found = sweep(model, {k: rates}, 7, [0], transient=1, method="radau")
    mean = (np.cos(1) - np.cos(7)) / 6
    np.testing.assert_allclose(
        [found.minimum + 1, found.maximum - 1, found.mean - mean], 0, atol=1e-8
    )


@pytest.mark.parametrize("name", families.FAMILIES)
def test_lanes_agree_with_single_runs_in_any_units(name):
    for seed in range(1, 1 + 2 * families.DRAWS):
        _, drawn = families.draw(name, seed, decades=1)
        times, starts = (
            np.linspace(0, 100, 5) / drawn.pace,
            np.outer(drawn.x0, [0.5, 0.7, 0.9, 1, 1.1]),
        )
        runs = solve(drawn.model, times, starts, drawn.p, method="radau")
        alone = solve(drawn.model, times, drawn.x0, drawn.p, rtol=1e-12).y
        assert (abs(runs.y[:, 3] - alone) <= 1e-6 * abs(alone).max(axis=1, keepdims=True)).all(), (
            seed
        )


@pytest.mark.parametrize("end", [3, 10, 30, 100])
def test_auto_does_not_crawl_along_a_chain_of_power_laws(end):
    """Near its equilibrium radau needs few steps, and Taylor's method up to 2,000 costly ones."""
    u, rates, powers = (
        sp.symbols("u:12", positive=True),
        np.logspace(0, 3, 12),
        np.linspace(1.1, 1.9, 12),
    )
    flux = [1, *(rate * state**power for rate, state, power in zip(rates, u, powers, strict=True))]
    model = Model({state: flux[i] - flux[i + 1] for i, state in enumerate(u)})
    start = 1.0001 * rates ** (-1 / powers)
    auto, radau = (solve(model, [0, end], start, method=method) for method in ("auto", "radau"))
    np.testing.assert_allclose(auto.y, radau.y, rtol=1e-8)
    assert auto.steps < 4 * radau.steps  # an explicit step costs half as much


@pytest.mark.parametrize("seed", range(4 * families.DRAWS))
def test_the_exponents_of_a_stiff_linear_system_are_its_eigenvalues(seed):
    random, states = np.random.default_rng(seed), sp.symbols("x:4")
    exact = -(10 ** (np.arange(4) * 2 + random.random(4)))
    basis = np.eye(4) + random.normal(size=(4, 4)) / 4
    matrix = basis @ np.diag(exact) @ np.linalg.inv(basis)
    model = Model(dict(zip(states, matrix @ (np.array(states) - 1), strict=True)))
    np.testing.assert_allclose(lyapunov_exponents(model, 1000, [2, 3, 1, 2]), exact, rtol=1e-5)


def test_the_exponents_of_a_relaxation_cycle():
    """One is 0, and so the other is the mean of the Jacobian's trace over a period."""
    mu = 300
    cycle = solve_ivp(
        lambda _, w: [w[1], mu * (1 - w[0] ** 2) * w[1] - w[0], mu * (1 - w[0] ** 2)],
        (0, 5 * mu),
        [2, 0, 0],
        "LSODA",
        events=lambda _, w: w[0],
        rtol=1e-12,
        atol=1e-12,
    )
    (first, _, second), marks = cycle.t_events[0][-3:], cycle.y_events[0][-3:, 2]
    period = second - first
    found = lyapunov_exponents(van_der_pol(), 12 * period, p=[mu], transient=2 * period)
    assert found == pytest.approx([0, (marks[2] - marks[0]) / period], rel=1e-6, abs=1e-6)


def test_a_fast_follower_leaves_the_exponents_across_a_switch():
    relay = {x: y, y: -y / 5 - x + sp.sign(y) / 2}
    plain = lyapunov_exponents(Model(relay), 500, [1, 1])
    found = lyapunov_exponents(Model(relay | {z: 1e7 * (x - z)}), 500, [1, 1, 1])
    assert found == pytest.approx([*plain, -1e7], rel=1e-6, abs=2e-3)
