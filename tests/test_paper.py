"""Interior equilibria, thresholds and bounds as formulas, against the numerical analysis."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Model
from tests.epidemics import KNOWN, REINFECTION, I, J, L, R, S, V, b, c, g, h, m, model_of, s, sir
from tests.families import DRAWS
from tests.support import FOUNDING, model


@cache
def derived(name):
    return codegen.derive(model(name) if name in FOUNDING else KNOWN[name][0], budget=60)


def from_the_formulas(found, system, values):
    """Each positive point, by NumPy's roots."""
    values = {symbol: sp.Float(value, 40) for symbol, value in values.items()}
    for name, formula in found.names.items():
        values[name] = formula.xreplace(values)
    roots = [0]
    if found.root is not None:
        roots = sp.Poly(found.polynomial.xreplace(values), found.root).nroots(30, maxsteps=500)
    for root in (root for root in map(sp.S, roots) if root.is_real):
        point = values | dict.fromkeys(found.zeros, 0) | {found.root: root}
        for x, formula in found.state.items():
            point[x] = formula.xreplace(point)
        if all(point[x] > 0 for x in system.equations if x not in found.zeros):
            yield [float(point[x]) for x in system.equations]


@pytest.mark.parametrize("name", [*FOUNDING, "vaccinated", "vector", "logistic"])
def test_the_formulas_give_the_equilibria_at_other_parameters(name):
    d, chance, seen = derived(name), np.random.default_rng(0), 0
    faces, system = [d.interior_equilibria, *d.planar_equilibria], d.model
    assert not [note for note in d.left_out if "undefined" not in note]
    scenarios = [*system.scenarios.values()][:6] or [{}]
    for scenario in scenarios * DRAWS:
        values = {
            k: (v or 0.01) * chance.uniform(0.99, 1.01)
            for k, v in (dict(system.parameters) | dict(scenario)).items()
        }
        searched = codegen.equilibria(system, values)
        for found in faces:
            zeros = [x in found.zeros for x in system.equations]
            expected = sorted(
                e.state.tolist() for e in searched if (e.state == 0).tolist() == zeros
            )
            np.testing.assert_allclose(
                sorted(from_the_formulas(found, system, values)), expected, 1e-7
            )
            seen += len(expected)
    assert seen


def test_descartes_count_and_a_closed_population():
    found = codegen.derive(REINFECTION, {"b": 0.11, "c": 3}).interior_equilibria
    assert (
        found.counts == (2, 0) and len(found.points) == 2 and sp.simplify(found.force - b * I) == 0
    )
    rates = {S: h * R - b * S * I, I: b * S * I - g * I, R: g * I - h * R}
    found = codegen.derive(model_of(rates, initial={S: 9, I: 1, R: 0})).interior_equilibria
    assert found.root is None and sp.simplify(found.state[I] - h * (10 - g / b) / (g + h)) == 0


def test_two_circles_need_euclids_steps():
    system = Model({S: S**2 + I**2 - 25, I: (S - b) ** 2 + 2 * I**2 - 36}, {b: 1})
    np.testing.assert_allclose(codegen.derive(system).interior_equilibria.points, [[3, 4]])


@pytest.mark.parametrize(
    ("name", "parameter", "span"),
    [
        ("food_chain", "beta", (0.05, 0.095)),
        ("harvested_stages", "n", (0.01, 0.03)),
        ("prey_refuge", "D2", (0.4, 0.6)),
        ("sis_predator", "w3", (0.05, 0.11)),
        ("vaccinated", "xi", (1e-3, 1)),
    ],
)
def test_thresholds_are_the_transcritical_points(name, parameter, span):
    p = {"e": 0.9} if name == "vaccinated" else None
    d = codegen.derive(derived(name).model, p) if p else derived(name)
    (point,) = (
        x
        for x in codegen.bifurcations(d.model, parameter, span, p).points
        if (x.direction and not x.state[1:].any()) or name == "vaccinated"
    )
    short = [e for e in d.boundary_equilibria if name != "prey_refuge" or e.state[1] == 0]
    found = [t for e in short for t in d.thresholds(e, parameter)]
    (own,) = (t for t in found if t.present["value"] == pytest.approx(point.value))
    length = np.linalg.norm([float(v.xreplace(d._present)) for v in own.v])
    assert own.direction == point.direction and own.sotomayor["w.f_mu"] == 0
    assert (own.present["a"] / length, own.present["b"]) == pytest.approx((point.a, point.b))


@pytest.mark.parametrize("name", [*FOUNDING, "vaccinated", "vector", "logistic", "relapse"])
def test_each_bound_holds_at_points_of_every_size(name):
    d, chance = derived(name), np.random.default_rng(0)
    found, values, states = d.boundedness, dict(d.model.parameters), list(d.states)
    assert found.status == "proved" and not found.conditions[1:]
    x = 10 ** chance.uniform(-3, 6, (len(states), 3000 * DRAWS))
    for state, (top, level) in found.caps.items():
        values[top], row = 3 * float(level.subs(values)), states.index(state)
        x[row] = values[top] * chance.uniform(1 / 3, 1, x.shape[1])
        assert (codegen.build(d.model).rhs(0, x)[row] <= 0).all()
        x[row] = values[top] * chance.uniform(0, 1, x.shape[1]) ** 3
    if found.weights:
        weights = np.array([float(found.weights[state].subs(values)) for state in states])
        values[found.rate] = mu = float(found.mu.subs(values))
        rates = codegen.build(d.model).rhs(0, x)
        assert mu > 0 and (weights > 0).all()
        assert (
            weights @ (rates + mu * x) <= float(found.M.subs(values)) + 1e-12 * weights @ abs(rates)
        ).all()


@pytest.mark.parametrize(
    "rates",
    [
        {S: b * S - c * S * I, I: g * S * I - m * I},  # each orbit is bounded, but no sum shows it
        {S: S * (1 - S + 2 * I), I: I * (1 - I + 2 * S)},
        {S: L - b * S * I, I: b * S * I - g * I, J: g * I + h * J},
        {S: -g * S + b * I, I: b * S - g * I},
        {S: S * (1 - S / (1 + I)), I: 1},
        {S: S / (1 + S) - g * S * sp.exp(-S)},
    ],
)
def test_no_bound_is_proved_that_does_not_hold(rates):
    found = codegen.derive(model_of(rates)).boundedness
    assert found.status == "unknown" or set(found.counters) == {I}


def test_closed_populations_and_released_virus():
    assert (codegen.derive(sir()).boundedness.mu, codegen.derive(sir()).boundedness.W) == (
        0,
        S + I + R,
    )
    rates = {S: L - b * S * V - m * S, I: b * S * V - g * I, V: 100 * s * I - h * V}
    assert codegen.derive(model_of(rates)).boundedness.weights[V] == g / (200 * s)


def test_what_no_one_would_print_is_left_out():
    stages = sp.symbols("I1:7", nonnegative=True)
    rates = {S: L - b * S * stages[-1] - m * S, stages[0]: b * S * stages[-1] - c * stages[0]}
    rates |= {x: c * (before - x) for before, x in pairwise(stages)}
    d = codegen.derive(model_of(rates))
    assert [e.state for e in d.boundary_equilibria] == [(L / m, *[0] * 6)]
    assert len(d.text().splitlines()) < 120 and not d.left_out
