"""Cycles on models whose answers are known in closed form, or by SciPy's integrators."""

import json
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import codegen
from codegen import Model, cycles
from codegen.cli.main import main
from codegen.errors import AccuracyWarning
from tests.families import DRAWS, draw
from tests.support import compiled, spec

pytestmark = pytest.mark.filterwarnings("error")

x, y, z, w, p, t, T = sp.symbols("x y z w p t T")
X, Y, Z = sp.symbols("X Y Z", nonnegative=True)
RADIUS2 = x**2 + y**2
PREDATION = {X: X * (1 - X / p) - X * Y / (1 + X), Y: X * Y / (1 + X) - Y / 2}


def rotation(growth, omega=1, u=x, v=y):
    return {u: growth * u - omega * v, v: omega * u + growth * v}


def family_of(equations, span, value=0, **options):
    return cycles(Model(equations, {p: value}, time=t), "p", span, **options)


def ends(found):
    return [
        (f.born.kind, f.ends.kind, pytest.approx(f.ends.value, abs=1e-8)) for f in found.families
    ]


def points(found):
    return [(point.kind, pytest.approx(point.value, abs=1e-9)) for point in found.points]


def test_a_fold_of_cycles_with_exact_radii_and_multipliers():
    found = family_of(rotation(p + 2 * RADIUS2 - RADIUS2**2), (-2, 1))
    assert (ends(found), points(found)) == ([("hopf", "limit-of-range", 1)], [("cycle-fold", -1)])
    [family] = found.families
    squares = family.maximum[0] ** 2
    np.testing.assert_allclose(squares**2 - 2 * squares, family.values, atol=1e-6)
    np.testing.assert_array_equal(family.stable, squares > 1 + 1e-6)
    for cycle, square in zip(found.at(-0.75), (0.5, 1.5), strict=True):
        assert cycle.period == pytest.approx(2 * np.pi, rel=1e-10)
        np.testing.assert_allclose((cycle.y**2).sum(axis=0), square, rtol=1e-7)
        exact = sorted([1, np.exp(8 * np.pi * square * (1 - square))], reverse=True)
        np.testing.assert_allclose(cycle.multipliers, exact, rtol=1e-7)
    assert found.at(-1.5) == [] and len(found.at(found.points[0].value)) == 1


def test_multipliers_keep_their_digits_over_200_decades():
    coupled = {z: 30 * z + x * y, w: -45 * w + z + x**2}
    [cycle] = family_of(rotation(p - RADIUS2) | coupled, (-1, 1)).at(0.5)
    np.testing.assert_allclose(
        cycle.multipliers, np.exp(2 * np.pi * np.array([30, 0, -1, -45])), 1e-6
    )


def test_a_family_between_two_hopf_points_is_followed_once():
    found = family_of(rotation(p * (1 - p) - RADIUS2), (-1, 2))
    assert (ends(found), found.points) == ([("hopf", "hopf", 1)], ())


def test_a_closed_family_from_a_start():
    found = family_of(rotation(0.25 - p**2 - (RADIUS2 - 1) ** 2), (-1, 1), start=[1.5, 0])
    assert points(found) == [("cycle-fold", -0.5), ("cycle-fold", 0.5)]
    assert [family.ends.kind for family in found.families] == ["closed"]
    assert sorted(cycle.maximum[0] ** 2 for cycle in found.at(0.3)) == pytest.approx([0.6, 1.4])


def test_a_torus_point():
    found = family_of(
        rotation(p - RADIUS2) | rotation(RADIUS2 - 0.4 - z**2 - w**2, 0.3, z, w), (-1, 1)
    )
    assert points(found) == [("torus", 0.4)]


def test_an_invasion_of_a_cycle_in_a_face():
    """The invader's mean growth is p - 1/2."""
    found = family_of(rotation(p - RADIUS2 - Z) | {Z: Z * (RADIUS2 + x - 0.5 - Z)}, (-1, 1))
    assert points(found) == [("cycle-branch", 0.5)]
    resident, mixed = found.at(0.8)
    assert (resident.maximum[2], resident.stable, mixed.minimum[2] > 0) == (0, False, True)
    assert resident.multipliers[0] == pytest.approx(np.exp(0.6 * np.pi), rel=1e-8)


def test_a_saddle_node_on_the_cycle_ends_it():
    equations = rotation(1 + p - RADIUS2, 1 - x)
    found = family_of(equations, (-2, 1))
    assert ends(found) == [("hopf", "infinite-period", 0)]
    assert found.at(-0.01)[0].period == pytest.approx(20 * np.pi, rel=1e-8)


def test_a_family_stops_at_the_bounds():
    found = family_of(rotation(p - RADIUS2), (-1, 9), bounds={"x": (-2, 3), "y": (-3, 3)})
    assert [(f.ends.kind, f.ends.value) for f in found.families] == [("bounds", pytest.approx(4))]


def test_a_centre_is_a_continuum_without_folds():
    found = family_of({x: y, y: p * y - x - x**3}, (-1, 1))
    assert (ends(found), found.points) == ([("hopf", "continuum", 0)], ())
    assert not found.families[0].stable.any() and "continuum" in found.notes[-1]


def test_a_family_that_cannot_be_finished_says_so():
    equations = rotation(p - RADIUS2) | {z: sp.sqrt(1 - x) - z}
    with pytest.warns(AccuracyWarning, match="could not be followed beyond"):
        found = family_of(equations, (-1, 2))
    assert [(f.ends.kind, round(f.ends.value, 2)) for f in found.families] == [("unfinished", 1)]


def test_populations_fall_by_hundreds_of_decades():
    found = family_of(PREDATION, (1, 400), 2)
    assert ends(found) == [("hopf", "limit-of-range", 400)]
    [cycle] = found.at(200)

    def in_logarithms(_, u):
        prey, predators = np.exp(u.clip(max=50))  # a trial step may go anywhere
        return [1 - prey / 200 - predators / (1 + prey), prey / (1 + prey) - 0.5]

    start = np.log(cycle.y[:, 0])
    run = solve_ivp(
        in_logarithms, cycle.t[[0, -1]], start, "DOP853", cycle.t, rtol=1e-12, atol=1e-12
    )
    np.testing.assert_allclose(np.log(cycle.y), run.y, atol=1e-5)
    assert 0 < cycle.minimum[0] < 1e-50


def test_a_relaxation_oscillation():
    """The period is from SciPy's Radau at 1e-11."""
    found = family_of({x: y, y: p * (1 - x**2) * y - x}, (1, 1000), 1, start=[2, 0])
    assert (ends(found), found.points) == ([("limit-of-range", "limit-of-range", 1000)], ())
    assert found.at(1000)[0].period == pytest.approx(1614.4011258, rel=1e-8)


@pytest.mark.parametrize("period", [None, "T"])
def test_a_linear_response_as_the_period_varies(period):
    m = Model({x: sp.cos(2 * sp.pi * t / T) - x}, {T: 1}, time=t)
    [cycle] = cycles(m, "T", (0.5, 20), period=period).at(7)
    exact = (np.exp(2j * np.pi * cycle.t / 7) / (1 + 2j * np.pi / 7)).real
    np.testing.assert_allclose(cycle.y[0], exact, atol=1e-7)
    assert (cycle.period, cycle.multipliers) == (7, pytest.approx([np.exp(-7)], rel=1e-8))


def test_an_infection_invades_a_seasonal_population():
    """The susceptibles' mean is 1 whatever the season, so the threshold is p = 2."""
    equations = {X: 1 + sp.sin(t) / 2 - X - p * X * Y, Y: Y * (p * X - 2)}
    found = family_of(equations, (1, 4), 3)
    assert points(found) == [("cycle-branch", 2)]
    assert sorted((c.maximum[1] > 0, c.stable) for c in found.at(3)) == [
        (False, False),
        (True, True),
    ]


@pytest.mark.parametrize("doublings", [0, 2])
def test_doublings_are_followed_as_far_as_asked(doublings):
    found = cycles(compiled("adaptive_control"), "alpha", (0.56, 2), doublings=doublings)
    assert [point.kind for point in found.points] == ["period-doubling"] * (doublings + 1)
    periods = sorted(cycle.period for cycle in found.at(0.57))
    assert np.divide(periods, periods[0]) == pytest.approx(
        2.0 ** np.arange(doublings + 1), rel=0.01
    )


@pytest.mark.parametrize("seed", range(1, 1 + 2 * DRAWS))
@pytest.mark.parametrize("name", ["holling", "group_defence", "ivlev", "brusselator"])
def test_a_cycle_closes_and_obeys_liouville_in_any_units(name, seed):
    plain, other = draw(name, seed, 0.15)
    span = np.array([0.3, 12])
    found = cycles(other.model, "a", span * other.unit_of_a, other.p, x0=other.x0)
    steady = codegen.bifurcations(plain.model, "a", span, plain.p).points
    hopf = [end for f in found.families for end in (f.born, f.ends) if end.kind == "hopf"]
    assert len(hopf) == sum(point.kind == "hopf" for point in steady)
    for family in found.families:
        value = family.values[len(family.values) // 2] / other.unit_of_a
        m, values = plain.model, plain.p | {"a": value}

        def with_trace(time, u, m=m, values=values):
            return [*m.rhs(time, u[:2], values), m.jacobian(time, u[:2], values).trace()]

        for cycle in found.at(value * other.unit_of_a):
            start, period = other.plain(cycle.y[:, 0]), cycle.period * other.pace
            run = solve_ivp(with_trace, (0, period), [*start, 0], "DOP853", rtol=1e-12, atol=1e-30)
            np.testing.assert_allclose(run.y[:2, -1], start, rtol=1e-6)
            assert np.log(cycle.multipliers.prod().real) == pytest.approx(run.y[2, -1], abs=1e-5)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Model(PREDATION, {p: 2}, order=0.9), {}, "Caputo model has no periodic orbits.*sweep"),
        (Model(PREDATION, {p: 2}), {"order": 0.9}, "Caputo model has no periodic orbits.*sweep"),
        (Model(rotation(p - abs(x)), {p: 2}), {}, "'x' is not smooth.*sweep"),
        (Model({x: sp.Piecewise((p, t > 1), (0, True)) - x}, {p: 2}, time=t), {}, "not smooth"),
        (Model({x: t - p * x}, {p: 2}, time=t), {}, "period"),
        (Model({x: sp.sin(t) - p * x}, {p: 2}, time=t), {"period": 6}, "period"),
        (Model(PREDATION, {p: 2}), {"period": 1}, "time"),
        (Model(PREDATION, {p: 2}), {"start": [1, 0.5]}, "equilibrium"),
        (Model(PREDATION, {p: 9}), {"start": [1, 0.5]}, "outside the range"),
        (Model(PREDATION, {p: 4}), {"start": [1, np.nan]}, "finite"),
        (Model(PREDATION, {p: 4}), {"doublings": -1}, "doublings must be a whole number"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(codegen.CodegenError, match=message):
        cycles(model, "p", (1, 5), **options)


def test_a_result_pickles_and_still_gives_its_cycles():
    found = family_of(PREDATION, (1, 5), 2)
    copy = pickle.loads(pickle.dumps(found))
    np.testing.assert_array_equal(copy.at(4)[0].y, found.at(4)[0].y)
    assert "from hopf at 3 to limit-of-range at 5" in repr(copy) and "hopf" in copy._repr_html_()
    with pytest.raises(codegen.CodegenError, match="wider range"):
        copy.at(6)
    assert "pass start" in family_of(PREDATION, (1.5, 2.5), 2).notes[-1]


def test_the_command(capsys, tmp_path):
    arguments = [
        "cycles",
        str(spec("food_chain")),
        "--scenario",
        "fig9_e2_p01",
        "--vary",
        "p=0.05:0.2",
        "--at",
        "0.1",
    ]
    assert main([*arguments, "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert shown["families"][0]["ends"] == {"kind": "hopf", "value": pytest.approx(0.1604952391)}
    assert main([*arguments, "--plot", str(tmp_path / "cycles.png")]) == 0
    assert "67.34777" in capsys.readouterr().out and (tmp_path / "cycles.png").exists()
