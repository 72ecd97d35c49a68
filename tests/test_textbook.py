"""Models from textbooks, used as a new user would, against what is known of them."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import codegen
from codegen import Model

t, a, b = sp.symbols("t a b")
S, E, I, R = sp.symbols("S E I R", nonnegative=True)


def test_seir_with_seasonal_forcing():
    infection = 1800 * (1 + 0.1 * sp.cos(2 * sp.pi * t)) * S * I
    equations = {S: 0.02 * (1 - S) - infection, E: infection - 35.86 * E, I: 35.84 * E - 100.02 * I}
    m, years = codegen.build(Model(equations, time=t)), np.arange(21.0)
    x0 = [0.06, 1e-3, 1e-3]
    exact = solve_ivp(m.rhs, (0, 20), x0, "DOP853", years, rtol=1e-13, atol=1e-20).y
    np.testing.assert_allclose(codegen.solve(m, years, x0, atol=1e-16).y, exact, rtol=1e-6)


def test_hodgkin_huxley():
    V, m, h, n = sp.symbols("V m h n")

    def gate(state, opening, closing):
        return opening * (1 - state) - closing * state

    equations = {
        V: a - 120 * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.4),
        m: gate(m, 0.1 * (V + 40) / (1 - sp.exp(-(V + 40) / 10)), 4 * sp.exp(-(V + 65) / 18)),
        h: gate(h, 0.07 * sp.exp(-(V + 65) / 20), 1 / (1 + sp.exp(-(V + 35) / 10))),
        n: gate(n, 0.01 * (V + 55) / (1 - sp.exp(-(V + 55) / 10)), sp.exp(-(V + 65) / 80) / 8),
    }
    axon = codegen.build(Model(equations, {a: 0}, events={"spike": V}))
    (rest,) = codegen.equilibria(axon)
    assert rest.stable and rest.state[0] == pytest.approx(-65, abs=0.01)
    first, second = codegen.bifurcations(axon, a, (0, 200)).points
    assert (first.value, second.value) == pytest.approx((9.78, 154.53), abs=0.01)
    assert first.l1 > 0 > second.l1

    def spike(t, x, p):
        return x[0]

    exact = solve_ivp(
        axon.rhs, (0, 100), rest.state, "DOP853", args=([10],), events=spike, rtol=1e-11, atol=1e-13
    )
    run = codegen.solve(axon, [0, 100], rest.state, [10])
    np.testing.assert_allclose(run.events["spike"].t, exact.t_events[0], atol=1e-6)


def test_hastings_powell_is_chaotic_above_its_hopf_point():
    grazing, predation = 5 * S * E / (1 + b * S), E * I / (1 + 2 * E) / 10
    equations = {S: S * (1 - S) - grazing, E: grazing - predation - 0.4 * E, I: predation - I / 100}
    chain = Model(equations, {b: 3}, initial={S: 0.8, E: 0.2, I: 8})
    (hopf,) = codegen.bifurcations(chain, b, (2, 6)).points
    assert hopf.value == pytest.approx(2.1138, abs=1e-4)
    steady, chaotic = codegen.lyapunov_exponents(chain, 1e5, p={b: [2, 3]})[0]
    assert steady < 0 and 0.005 < chaotic < 0.02


def test_repressilator():
    """With x the slope of repression, stable while (b + 1)^2 / b > 3 x^2 / (4 + 2 x)."""
    mrna, protein = sp.symbols("m:3", nonnegative=True), sp.symbols("p:3", nonnegative=True)
    equations = {mrna[i]: a / (1 + protein[i - 1] ** 2) - mrna[i] for i in range(3)}
    equations |= {protein[i]: 5 * (mrna[i] - protein[i]) for i in range(3)}
    (hopf,) = codegen.bifurcations(Model(equations, {a: 216}), a, (1, 1000)).points
    level = hopf.state[0]
    slope = -2 * hopf.value * level / (1 + level**2) ** 2
    assert 3 * slope**2 / (4 + 2 * slope) == pytest.approx(36 / 5, rel=1e-10)


def test_fractional_sir_keeps_its_total_and_finds_its_threshold():
    equations = {S: (I + R) / 10 - b * S * I, I: b * S * I - 0.4 * I, R: 0.3 * I - R / 10}
    sir = Model(equations, {b: 1}, order=0.8, initial={S: 0.99, I: 0.01, R: 0})
    endemic, _ = codegen.equilibria(sir)
    run = codegen.solve(sir, np.linspace(0, 20_000, 11), step=0.1)
    np.testing.assert_allclose(run.y.sum(axis=0), 1, rtol=1e-10)
    np.testing.assert_allclose(run.y[:, -1], endemic.state, atol=1e-3)
    assert [
        point.value for point in codegen.bifurcations(sir, b, (0.1, 2)).points
    ] == pytest.approx([0.4])
