"""Curves in two parameters, on models whose answers are known in closed form."""

import json
import pickle

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Model, bifurcation_curves, bifurcations
from codegen.cli.main import main
from tests.families import DRAWS, FAMILIES, draw
from tests.support import distance, spec

pytestmark = pytest.mark.filterwarnings("error")

x, y, z, w, a, b = sp.symbols("x y z w a b")
X, Y, Z = sp.symbols("X Y Z", nonnegative=True)
SQUARE = {"a": (-1, 1), "b": (-1, 1)}
RADIUS2 = x**2 + y**2
PREDATION = {X: X * (1 - X / a) - X * Y / (1 + X), Y: X * Y / (1 + X) - Y / 2}


def plane(equations, ranges=SQUARE, **more):
    return bifurcation_curves(Model(equations, {a: 1, b: 1}, **more), ranges)


def rotation(growth, omega=2, u=x, v=y):
    return {u: growth * u - omega * v, v: omega * u + growth * v}


def kinds(found):
    return [curve.kind for curve in found.curves]


@pytest.mark.parametrize(
    ("equations", "curves", "kind", "coefficients", "omega"),
    [
        ({x: a + b * x - 2 * x**3}, ["saddle-node"], "cusp", {"c": -2}, ()),
        (
            {x: y, y: a + b * x + 3 * x**2 - 5 * x * y},
            ["hopf", "saddle-node"],
            "bogdanov-takens",
            {"a": 3, "b": -5},
            (),
        ),
        # With q of length 1, the radius squared is twice that of the normal form.
        (rotation(a + b * RADIUS2 - 3 * RADIUS2**2), ["hopf"], "bautin", {"l2": -6}, (2,)),
        (rotation(b + z) | {z: a + z**2 + RADIUS2}, ["hopf", "saddle-node"], "zero-hopf", {}, (2,)),
        (
            rotation(a - RADIUS2) | rotation(b - z**2 - w**2, sp.pi, z, w),
            ["hopf", "hopf"],
            "hopf-hopf",
            {},
            (2, np.pi),
        ),
    ],
)
def test_normal_forms(equations, curves, kind, coefficients, omega):
    found = plane(equations)
    [point] = found.points
    assert (kinds(found), point.kind) == (curves, kind)
    assert [*point.values, *point.state] == pytest.approx([0] * (2 + len(equations)), abs=1e-10)
    assert point.coefficients == pytest.approx(coefficients, rel=1e-8)
    assert point.omega == pytest.approx(omega, rel=1e-10)


def test_a_hopf_curve_has_l1_and_ends_where_its_frequency_does():
    [curve] = plane(rotation(a + b * RADIUS2 - 3 * RADIUS2**2)).curves
    np.testing.assert_allclose(curve.l1, curve.values[1], atol=1e-12)
    curve = plane({x: y, y: a + b * x + 3 * x**2 - 5 * x * y}).curves[0]
    assert sorted(curve.ends) == ["bogdanov-takens", "edge"]
    np.testing.assert_allclose(curve.omega**2, -curve.values[1], atol=1e-12)


def test_a_fold_curve_meets_a_pitchfork_curve():
    found = plane({x: a * x + b * x**3 - x**5})
    assert kinds(found) == ["pitchfork", "saddle-node"]
    first, second = found.curves[1].values
    np.testing.assert_allclose(first, -(second**2) / 4, atol=1e-12)
    assert [point.kind for point in found.points] == ["fold-pitchfork"]


@pytest.mark.parametrize(
    ("equations", "centre", "radius"),
    [
        ({x: 0.04 - x**2 - a**2 - b**2}, (0, 0), 0.2),
        (rotation(9e-4 - (a - 0.2) ** 2 - (b - 0.5) ** 2 - RADIUS2), (0.2, 0.5), 0.03),
        (rotation(1e-6 - (a + 0.81) ** 2 - (b - 0.17) ** 2 - RADIUS2), (-0.81, 0.17), 1e-3),
    ],
)
def test_a_small_closed_curve_is_found(equations, centre, radius):
    [curve] = plane(equations).curves
    assert curve.ends == ("closed", "closed")
    np.testing.assert_allclose(np.linalg.norm(curve.values.T - centre, axis=1), radius, rtol=1e-8)
    assert np.ptp(curve.values, axis=1) == pytest.approx([2 * radius] * 2, rel=1e-2)


def test_a_line_of_equilibria_is_no_fold_curve():
    ranges = {"a": (0, 2), "b": (0, 2)}
    found = plane({X: X * (1 - X - a * Y), Y: Y * (1 - Y - b * X)}, ranges)
    assert kinds(found) == ["transcritical"] * 2 and "not isolated" in found.notes[-1]
    np.testing.assert_allclose([point.values for point in found.points], 1, rtol=1e-12)


def test_two_strains_exchange_stability_where_their_rates_are_equal():
    equations = {X: 1 - X - a * X * Y - b * X * Z, Y: a * X * Y - Y, Z: b * X * Z - Z}
    found = plane(equations, {"a": (0.1, 3), "b": (0.1, 3)})
    assert kinds(found) == ["degenerate"] * 2 + ["transcritical"] * 2
    for curve in found.curves[:2]:
        np.testing.assert_allclose(*curve.values, rtol=1e-8)
    assert [point.kind for point in found.points] == ["double-transcritical"]


def test_the_hopf_curve_in_a_parameter_and_the_order():
    """At (1, 2 - 2 / a) the trace is 1/2 - 3 / (2 a), and the determinant (1 - 1 / a) / 4."""
    [curve] = plane(PREDATION, {"a": (1.5, 8), "b": (0.7, 1)}, order=b).curves
    capacity, order = curve.values
    cosine = (0.5 - 1.5 / capacity) / np.sqrt(1 - 1 / capacity)
    np.testing.assert_allclose(np.cos(order * np.pi / 2), cosine, atol=1e-12)
    assert (curve.kind, curve.l1, curve.ends) == ("hopf", None, ("edge", "edge"))


def test_under_unequal_orders_the_characteristic_function_has_an_imaginary_zero():
    [curve] = plane(PREDATION, {"a": (2.5, 5), "b": (0.9, 1)}, order={X: b, Y: 0.95}).curves
    (capacity, order), s = curve.values, 1j * curve.omega
    residual = (s**order - 0.5 + 1.5 / capacity) * s**0.95 + (1 - 1 / capacity) / 4
    assert abs(residual).max() < 1e-12 and len(order) > 20


@pytest.mark.parametrize("seed", range(1, 1 + DRAWS))
@pytest.mark.parametrize("name", FAMILIES)
def test_every_bifurcation_on_a_line_lies_on_a_curve_in_any_units(name, seed):
    plain, other = draw(name, seed)
    ranges = {"a": (0.2 * other.unit_of_a, 5 * other.unit_of_a), "d": (0.2, 3)}
    found = bifurcation_curves(other.model, ranges, other.p, x0=other.x0)
    for d in np.random.default_rng(seed).uniform(0.2, 3, 2):
        points = bifurcations(plain.model, "a", (0.2, 5), plain.p | {"d": d}, x0=plain.x0).points
        lines = [(c.kind, c.values.T / [other.unit_of_a, 1]) for c in found.curves]
        assert len(points) == sum(np.count_nonzero(np.diff(line[:, 1] > d)) for _, line in lines)
        for point in points:
            gaps = [distance(line, [point.value, d]) for kind, line in lines if kind == point.kind]
            assert min(gaps) < 2e-3


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"a": (0, 1)}, "for one parameter use bifurcations"),
        ([(0, 1), (0, 1)], "must map two parameters"),
        ({"a": (0, 1), a: (0, 2)}, "one parameter twice"),
        ({"a": (0, 1), "c": (0, 1)}, "'c'"),
        ({"a": (0, 1), "b": (1, 1)}, "the range of b"),
        ({"a": (0, np.inf), "b": (0, 1)}, "the range of a"),
    ],
)
def test_bad_ranges(ranges, message):
    with pytest.raises(codegen.CodegenError, match=message):
        plane({x: a + b * x - x**3}, ranges)


def test_a_plane_pickles_and_shows_itself():
    found = pickle.loads(pickle.dumps(plane({x: a + b * x - x**3})))
    assert "1 curve and 1 point for a from -1 to 1" in repr(found)
    assert "cusp" in found._repr_html_()


def test_the_command(capsys, tmp_path):
    arguments = [
        "bifurcations",
        str(spec("food_chain")),
        "--scenario",
        "fig9_e2_p01",
        "--vary",
        "p=0.01:1",
        "--vary",
        "e=0.1:10",
    ]
    assert main([*arguments, "--json"]) == 0
    [point] = json.loads(capsys.readouterr().out)["points"]
    assert point["values"] == pytest.approx([0.604613775919, 0.63683022859], rel=1e-10)
    assert main([*arguments, "--plot", str(tmp_path / "plane.png")]) == 0
    assert "fold-transcritical" in capsys.readouterr().out and (tmp_path / "plane.png").exists()
