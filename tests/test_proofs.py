"""Nothing false is listed or called proved, and what is there is found, at any scale."""

import math
import warnings

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import codegen
from codegen import Model, bifurcations, equilibria
from codegen.errors import AccuracyWarning
from codegen.report.tables import bifurcation_table

pytestmark = pytest.mark.filterwarnings("error")

S, E, I, R, D, C, P, x, y = sp.symbols("S E I R D C P x y", nonnegative=True)
u, v, a, b, c, k, n, K = sp.symbols("u v a b c k n K")
N = S + I + R


def states(found):
    return np.array([e.state for e in found])


def kinds(diagram):
    return [
        (point.kind, pytest.approx(point.value, rel=1e-9, abs=1e-20)) for point in diagram.points
    ]


def test_a_total_that_leaks_only_above_a_threshold_is_not_held():
    lost = sp.Max(I - 5e4, 0) / 100
    model = Model(
        {S: -b * S * I + I / 10, I: b * S * I - I / 10 - lost}, {b: 3e-7}, initial={S: 9e5, I: 1e5}
    )
    with pytest.warns(AccuracyWarning, match="not isolated"):
        found = equilibria(model)
    assert not found.complete and not any("conserved" in note for note in found.notes)
    assert abs(codegen.build(model).rhs(0, states(found).T)).max() < 1e-9


def test_a_small_inflow_beside_fast_binding_is_seen():
    release = 1010 * C - 1e9 * S * E
    equations = {S: 1e-9 - 1e9 * S * E + 1000 * C, E: release, C: -release, P: 10 * C - 1e-7 * P}
    found = equilibria(Model(equations, initial={S: 0, E: 1e-9, C: 0, P: 0}))
    np.testing.assert_allclose(states(found), [[1.01e-6 / 9, 9e-10, 1e-10, 0.01]], rtol=1e-11)
    assert found.complete and found[0].stable
    assert found.notes == ("E + C is conserved, and held at its initial value 1e-09",)


@pytest.mark.parametrize(
    ("equations", "p", "totals"),
    [
        ({x: -0.1 * x - x / 25550 + y, y: 0.1 * x + x / 25550 - y}, {}, ["x + y"]),
        ({x: y - (a + b) * x, y: a * x - y}, {b: 1e-30}, []),  # a leak far below rounding
        ({x: y - (a + b) * x, y: a * x - y}, {b: 0}, ["x + y"]),
        ({x: y / a - x * y, y: a * x * y - y}, {a: 4}, ["x + 0.25*y"]),
        (
            {x: x * (a - (a * x + b * y) / (x + y)), y: y * (b - (a * x + b * y) / (x + y))},
            {},
            ["x + y"],
        ),
        ({x: y - sp.Min(x, a), y: sp.Min(x, a) - y}, {}, ["x + y"]),
        ({x: y - x - sp.exp(-1e4 / x), y: x - y}, {}, []),  # 0 wherever one would sample it
    ],
)
def test_totals_are_found_by_algebra(equations, p, totals):
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        found = equilibria(Model(equations, {a: 2, b: 3}, initial={x: 1, y: 2}), p)
    assert [note.split(" is ")[0] for note in found.notes if "conserved" in note] == totals


@pytest.mark.parametrize(
    "loss", [x / (1 + (K / c) ** n), x * sp.exp(-K / c), x / (1 + sp.sqrt(1 + K / c))]
)
def test_a_dose_of_0_in_a_denominator(loss):
    found = equilibria(Model({x: 1 - x - loss}, {K: 2, n: 2, c: 0}))
    assert states(found).tolist() == [[pytest.approx(1, rel=1e-14)]] and found.complete


def test_a_root_at_a_pole_inside_its_equation():
    found = equilibria(Model({x: 3 * sp.exp(-1 / x) - x}))
    assert len(found) == 3 and found[0].state == 0


@pytest.mark.parametrize("top", [3, 3e9])
def test_a_steep_switch_has_no_root_by_overflow(top):
    found = equilibria(Model({x: top * x**50 / (1 + x**50) - x}))
    middle = brentq(lambda z: top * z**49 / (1 + z**50) - 1, 0.5, 1, xtol=1e-15)
    np.testing.assert_allclose(states(found).ravel(), [0, middle, top], rtol=1e-12)
    assert found.complete and [e.stable for e in found] == [True, False, True]


def test_a_steep_sigmoid_is_smooth_in_its_tail():
    model = Model({u: -u + 20 / (1 + sp.exp(-100 * (u - 10)))})
    found = equilibria(model)
    assert [e.label for e in found] == ["stable node", "unstable node", "stable node"]
    assert found.complete and codegen.build(model).jacobian(0, [0]) == -1


def test_a_root_with_a_zero_among_many_states():
    others = {w: 1 - w for w in sp.symbols("w:19")}
    with pytest.warns(AccuracyWarning, match="no proof"):
        found = equilibria(Model({u: v, v: 1 - u - v, **others}))
    np.testing.assert_allclose(states(found), [[1, 0, *[1] * 19]], rtol=1e-14)


@pytest.mark.parametrize("growth", [sp.exp(u) - 1, sp.sqrt(1 + 2 * u + 1.5 * u**2 + u**4) - 1])
def test_a_root_at_0_under_rounding_noise(growth):
    found = equilibria(
        Model({u: growth - 2 * u, v: u - v}), bounds={"u": (-10, 10), "v": (-10, 10)}
    )
    other = brentq(sp.lambdify(u, growth - 2 * u), 0.5, 5, xtol=1e-15)
    np.testing.assert_allclose(states(found), [[0, 0], [other, other]], rtol=1e-13)
    assert found.complete


def test_a_long_chain_far_from_1():
    chain = sp.symbols("x:21", nonnegative=True)
    flows = [0.5, *(s**4 / (K**4 + s**4) for s in chain)]
    model = Model({s: K * (flows[i] - flows[i + 1]) for i, s in enumerate(chain)}, {K: 1e6})
    with pytest.warns(AccuracyWarning, match="no proof"):
        found = equilibria(model)
    np.testing.assert_allclose(states(found), np.full((1, 21), 1e6), rtol=1e-12)


def test_a_counter_is_set_aside():
    infection = b * S * I
    equations = {
        S: 400 - infection - 4e-5 * S,
        E: infection - E / 5,
        I: E / 5 - I / 10,
        D: I / 100,
    }
    model = Model(equations, {b: 3e-8}, initial={S: 1e7, E: 0, I: 1, D: 0})
    endemic, free = found = equilibria(model)
    assert (
        found.complete and "D only counts" in found.notes[0] and np.isnan(states(found)[:, 3]).all()
    )
    np.testing.assert_allclose(endemic.state[:3], [1e7 / 3, 4000 / 3, 8000 / 3], rtol=1e-12)
    assert endemic.stable and not free.stable and len(endemic.eigenvalues) == 3
    for start in (None, endemic.state):
        diagram = bifurcations(model, "b", (0, 1e-7), start=start)
        assert kinds(diagram) == [("transcritical", 1e-8)] and "D only counts" in diagram.notes[0]


@pytest.mark.parametrize(
    "births", [400, 1e-3 * N * (1 - N / 1e7) + 4e-5 * N], ids=["fixed", "logistic"]
)
def test_standard_incidence_is_proved_beside_its_singular_point(births):
    infection = 0.3 * S * I / N
    equations = {S: births - infection - 4e-5 * S, I: infection - 0.1 * I, R: 0.09 * I - 4e-5 * R}
    found = equilibria(Model(equations))
    assert found.complete and [e.stable for e in found] == [True, False]
    assert found.notes == ("S = I = R = 0 is left out: the equations are undefined there",)
    assert found[0].state[0] == pytest.approx(found[0].state.sum() / 3, rel=1e-12)


def test_a_root_close_to_the_singular_point_is_not_lost_with_it():
    eaten = x * y / (x + y)
    model = Model({x: x * (1 - x / K) - 1.5 * eaten, y: 0.8 * eaten - 0.4 * y}, {K: 1})
    for size in (1, 1e-12, 1e12):
        found = equilibria(model, [size])
        np.testing.assert_allclose(states(found), np.array([[0.25, 0.25], [1, 0]]) * size, 1e-13)
        assert found.complete
    nearly = equilibria(
        Model({x: x * (1 - x) - a * eaten, y: 0.8 * eaten - 0.4 * y}, {a: 2 - 2e-4})
    )
    assert nearly[0].state == pytest.approx([1e-4, 1e-4], rel=1e-9) and nearly.complete


def test_an_epidemic_of_eight_classes_is_proved():
    S, V, E, A, I, Q, H, R = classes = sp.symbols("S V E A I Q H R", nonnegative=True)
    force, mu = 0.45 * (I + A / 2 + H / 10) / sum(classes), 1 / 25550
    equations = {
        S: 400 - force * S - (0.005 + mu) * S + 0.002 * V,
        V: 0.005 * S - 0.2 * force * V - (0.002 + mu) * V,
        E: force * (S + 0.2 * V + 0.8 * R) - (1 / 5.2 + mu) * E,
        A: 0.4 / 5.2 * E - (1 / 7 + mu) * A,
        I: 0.6 / 5.2 * E - (0.181 + mu) * I,
        Q: 0.05 * I - (0.12 + mu) * Q,
        H: 0.03 * I + 0.02 * Q - (0.075 + mu) * H,
        R: A / 7 + 0.1 * I + 0.1 * Q + 0.07 * H - 0.8 * force * R - mu * R,
    }
    found = equilibria(Model(equations))
    assert found.complete and [e.stable for e in found] == [True, False, True]  # a backward one
    assert found[2].state.sum() == pytest.approx(400 / mu, rel=1e-12)


def test_no_critical_order_where_the_rates_hold_the_order():
    model = Model({u: (2 * a**k - 1) * u, v: u - v / 2}, {a: 0.01, k: 0.9}, order=k)
    found = equilibria(model)
    assert found[0].stable and not equilibria(model, {"k": 0.01})[0].stable
    assert found[0].critical_order is None and "vary k" in found.notes[0]


@pytest.mark.parametrize("span", [(0, 1e-3), (0, 1e6), (1e-20, 1), (-1, 1)])
def test_a_threshold_far_below_the_width_of_the_range(span):
    model = Model({S: 400 - b * S * I - 4e-5 * S, I: b * S * I - I / 10}, {b: 1e-7})
    diagram = bifurcations(model, "b", span)
    assert kinds(diagram) == [("transcritical", 1e-8)] and len(diagram.branches) == 2


def test_a_start_in_a_thin_layer_at_the_end_of_the_range():
    model = Model({x: 1 + a / (1e-13 + a) - x}, {a: 0})
    (branch,) = bifurcations(model, "a", (0, 1), start=[1]).branches
    assert (branch.values.min(), branch.values.max()) == (0, 1)
    np.testing.assert_allclose(branch.states[0], 1 + branch.values / (1e-13 + branch.values), 1e-9)
    beyond_digits = Model({x: 1 + sp.tanh((a - 1) * 1e17) - x}, {a: 1})
    with pytest.warns(AccuracyWarning, match="could not be followed"):
        bifurcations(beyond_digits, "a", (1, 2), start=[1])


def test_two_pitchforks_at_once():
    model = Model({s: a * (s - 1) - (s - 1) ** 3 for s in (u, v)}, {a: 0})
    (point,) = bifurcations(model, "a", (-1, 1)).points
    assert (point.kind, *point.state, point.value) == (
        "degenerate",
        1,
        1,
        pytest.approx(0, abs=1e-12),
    )


def test_every_rotated_fold_of_a_ring():
    ring = sp.symbols("x:8")
    rates = {s: (ring[(i + 1) % 8] - ring[i - 2]) * ring[i - 1] - s + a for i, s in enumerate(ring)}
    with pytest.warns(AccuracyWarning, match="may be missing"):
        diagram = bifurcations(Model(rates, {a: 0}), "a", (-4, 3))
    folds = [p for p in diagram.points if math.isclose(p.value, -2.8746385458, abs_tol=1e-9)]
    assert [point.kind for point in folds] == ["saddle-node"] * 8


def test_true_sentences_about_leslie_gower():
    model = Model({x: x * (1 - x) * (x - a) - x * y, y: 0.2 * y * (1 - y / x)}, {a: 0.1})
    verdict = codegen.derive(model).dulac()
    assert verdict.status == "refuted" and "and > 0" not in verdict.detail
    diagram = bifurcations(model, "a", (-0.5, 0.5))
    assert diagram.notes == (
        "a branch ends at a = 0, state (0, 0), where the equations are undefined",
    )
    assert all(np.isfinite(point.eigenvalues).all() for point in diagram.points)
    assert "more than one" not in str(bifurcation_table(diagram))
