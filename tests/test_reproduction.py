"""R0, against the textbooks' formulas."""

import json
import pickle

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Jump, Model, reproduction_number
from codegen.errors import InputError
from tests.epidemics import KNOWN, REINFECTION, E, I, J, L, N, R, S, b, c, g, m, model_of, s, sir
from tests.families import DRAWS
from tests.support import command, model, spec


@pytest.mark.parametrize("name", KNOWN)
def test_value_formula_and_indices(name):
    system, infected, exact = KNOWN[name]
    r, values = reproduction_number(system, infected), dict(system.parameters)
    assert r.value == pytest.approx(float(exact.subs(values)), rel=1e-12)
    assert sp.count_ops(r.formula) <= sp.count_ops(exact) + 6
    assert max(abs(v) for v in (r.F * r.V.inv()).subs(values).eigenvals()) == pytest.approx(r.value)
    for symbol in values:
        index = (symbol * exact.diff(symbol) / exact).subs(values)
        assert r.indices[symbol.name] == pytest.approx(float(index), abs=1e-10)
    chance = np.random.default_rng(0)
    other = {symbol: value * chance.uniform(0.5, 1.2) for symbol, value in values.items()}
    for found in (r.formula.subs(other), pickle.loads(pickle.dumps(r)).at(other)):
        assert float(found) == pytest.approx(float(exact.subs(other)), rel=1e-12)


@pytest.mark.parametrize("seed", range(6 * DRAWS))
def test_the_units_change_nothing(seed):
    system, infected, exact = list(KNOWN.values())[seed % len(KNOWN)]
    day, *sizes = 10 ** np.random.default_rng(seed).uniform(-9, 9, 1 + len(system.equations))
    old = {x: x * size for x, size in zip(system.equations, sizes, strict=True)}
    rates = {x: f.xreplace(old) * day * x / old[x] for x, f in system.equations.items()}
    r = reproduction_number(Model(rates, system.parameters), infected)
    assert r.value == pytest.approx(float(exact.subs(system.parameters)), rel=1e-9)
    assert r.indices == pytest.approx(reproduction_number(system, infected).indices, abs=1e-8)


def test_a_closed_population_is_wholly_susceptible():
    r = reproduction_number(codegen.build(sir(1e7)), "I", {"b": 0.8})
    assert (r.formula, r.value, r.state.tolist()) == (b / g, pytest.approx(4), [1e7, 0, 0])
    assert reproduction_number(sir(), "I", {"b": 0}).state.tolist() == [1e4, 0, 0]
    rates = {S: c * (S + I) - b * S * I - m * S + g * I, I: b * S * I - (g + m) * I}
    balanced = reproduction_number(model_of(rates, initial={S: 9, I: 1}), [I], {"c": 0.02})
    assert balanced.formula == 10 * b / (g + m) and balanced.at({"c": 0.01}) == 0
    scalar = Model({I: b * (N - I) * I - g * I}, {b: 0.5, g: 0.2, N: 3})
    assert reproduction_number(scalar, [I], new={I: b * (N - I) * I}).formula == b * N / g


def test_without_a_short_form_it_is_numeric_and_is_1_at_the_threshold():
    r = reproduction_number(model("sis_predator"), "x3")
    points = codegen.bifurcations(model("sis_predator"), "w4", (0.1, 0.3)).points
    (point,) = (p for p in points if p.direction and p.state[1])
    assert r.formula is None and r.at({"w4": point.value}) == pytest.approx(1)
    low, high = r.at({"w2": 0.3 * np.exp([-1e-4, 1e-4])})
    assert r.indices["w2"] == pytest.approx(np.log(high / low) / 2e-4, rel=1e-6)


@pytest.mark.parametrize(("reinfection", "direction"), [(0.5, "forward"), (3, "backward")])
def test_thresholds_have_castillo_chavez_and_songs_signs(reinfection, direction):
    p = {"c": reinfection}
    (point,) = (
        p for p in codegen.bifurcations(REINFECTION, "b", (0.11, 0.2), p).points if p.direction
    )
    # The right null vector is (-6, 1, 5), and the left one (0, 1, 0).
    a = 2 * 0.12 * (5 * reinfection - 6)
    assert (point.direction, point.value) == (direction, pytest.approx(0.12))
    assert (point.a, point.b) == pytest.approx((a / 62**0.5, 1))
    assert point.sotomayor["w.D2f(v,v)"] == pytest.approx(-point.a)
    (found,) = codegen.derive(REINFECTION, p).thresholds((1, 0, 0), "b")
    assert (found.value, found.w) == (g + m, (0, 1, 0))
    assert [sp.expand(v) for v in found.v] == [-g / m - 1, 1, g / m]
    assert sp.simplify(found.sotomayor["w.D2f(v,v)"] - 2 * (g + m) * (c * g - g - m) / m) == 0
    assert found.direction == direction and found.present["a"] == pytest.approx(a)


SEIR = {S: L - b * S * I - m * S, E: b * S * I - s * E, I: s * E - g * I}


@pytest.mark.parametrize(
    ("changes", "infected", "new", "message"),
    [
        ({}, [I], None, "A4"),
        ({}, [E, I], {E: -b * S * I}, "A1"),
        ({}, [E, I], {E: 2 * b * S * I}, "A2"),
        ({}, [E, I], {S: b * S * I}, "A3"),
        ({}, [E, I], {I: s * E / 2}, "A5"),
        ({S: m * S - b * S * I}, [E, I], None, "A5"),
        ({E: b * I - s * E}, [E, I], None, "name them"),
        ({E: b * S * sp.sqrt(I) - s * E}, [E, I], None, "no derivative"),
        ({}, [E, J], None, "unknown state 'J'"),
    ],
)
def test_a_broken_condition_is_refused(changes, infected, new, message):
    with pytest.raises(InputError, match=message):
        reproduction_number(model_of(SEIR | changes), infected, new=new)


def test_jumps_and_a_family_of_states_are_refused():
    with pytest.raises(InputError, match="jumps"):
        reproduction_number(model_of(SEIR, jumps=[Jump({S: S / 2}, every=1)]), [E, I])
    with pytest.raises(InputError, match="add `initial`"):
        reproduction_number(model_of({S: -b * S * I, I: b * S * I - g * I, R: g * I}), [I])


def test_the_command(tmp_path):
    ranges = "--vary", "alpha=0.05:0.15", "--vary", "D2=0.3:0.6", "--plot", tmp_path / "map.png"
    done = command("r0", spec("prey_refuge"), "--infected", "xi", *ranges, "--json")
    found = json.loads(done.stdout)
    assert found["value"] == pytest.approx(0.5 * 0.95 / 0.105) and (tmp_path / "map.png").exists()
    (threshold,) = found["thresholds"]["alpha"]
    assert (threshold["R0"], threshold["direction"]) == (pytest.approx(1), "forward")
