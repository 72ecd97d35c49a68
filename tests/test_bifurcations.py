"""Every local bifurcation, located and classified."""

import json
import math

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Model, bifurcations, equilibria
from codegen.cli.main import main
from codegen.errors import AccuracyWarning
from tests.support import FOUNDING, compiled, reference, spec

pytestmark = pytest.mark.filterwarnings("error")

x, y, z, p = sp.symbols("x y z p")
S, I, R = sp.symbols("S I R", nonnegative=True)
SWEEPS = [(name, sweep) for name in FOUNDING for sweep in reference(name)["sweeps"]]
OUTSIDE = [(m["name"], sweep) for m in reference("bifurcation") for sweep in m["sweeps"]]


def in_order(points):
    return sorted(points, key=lambda p: (round(p["value"], 8), np.round(p["state"], 6).tolist()))


def test_the_reference_is_all_there():
    assert (len(SWEEPS), sum(len(sweep["points"]) for _, sweep in SWEEPS)) == (26, 53)


@pytest.mark.parametrize(("name", "sweep"), SWEEPS, ids=[f"{n}-{s['name']}" for n, s in SWEEPS])
def test_reference_sweep(name, sweep):
    m, parameter = compiled(name), sweep["parameter"]
    diagram = bifurcations(m, parameter, sweep["range"], sweep["parameters"])
    values = [point.value for point in diagram.points]
    assert values == sorted(values)
    for ours, theirs in zip(
        in_order(map(vars, diagram.points)), in_order(sweep["points"]), strict=True
    ):
        assert ours["kind"] == theirs["kind"]
        assert ours["value"] == pytest.approx(theirs["value"], abs=1e-12)
        np.testing.assert_allclose(ours["state"], theirs["state"], rtol=1e-9, atol=0)
        for key in ("omega", "l1"):
            assert ours[key] == (theirs[key] and pytest.approx(theirs[key], rel=1e-8))

    # At a value that was no seed, the branches are the equilibria, with their stability.
    value = np.interp(0.4321, [0, 1], sweep["range"])
    passing = [
        (branch.states[:, i], branch.stable[i] or branch.stable[i + 1])
        for branch in diagram.branches
        for i in np.flatnonzero(np.diff(np.sign(branch.values - value)))
    ]
    found = equilibria(m, sweep["parameters"] | {parameter: value})
    assert len(passing) == len(found)
    for e in found:
        assert e.stable == min(passing, key=lambda item: abs(item[0] - e.state).max())[1]


@pytest.mark.parametrize(("name", "sweep"), OUTSIDE, ids=[name for name, _ in OUTSIDE])
def test_outside_sweep(name, sweep):
    arguments = compiled(name), sweep["parameter"], sweep["range"]
    at = sweep["fixed"] | {sweep["parameter"]: sweep["start_value"]}
    diagram = bifurcations(*arguments, at, start=np.round(sweep["start_state"], 3))
    expected = in_order(point for point in sweep["points"] if point["kind"] != "neutral_saddle")
    kinds = {"fold": "saddle-node", "hopf": "hopf", "branch_point": "transcritical pitchfork"}
    assert len(diagram.branches) == 1
    for ours, theirs in zip(diagram.points, expected, strict=True):
        assert ours.kind in kinds[theirs["kind"]].split()
        assert ours.value == pytest.approx(theirs["value"], abs=1e-10)
        np.testing.assert_allclose(ours.state, theirs["state"], atol=1e-9)
        if ours.kind == "hopf":
            assert ours.l1 * ours.omega == pytest.approx(theirs["l1"], rel=1e-7)
    everything = bifurcations(*arguments, at).points
    assert all(any(abs(a.value - b.value) < 1e-10 for b in everything) for a in diagram.points)
    assert "degenerate" not in [point.kind for point in everything]


@pytest.mark.parametrize("n", [3, 7, 16, 42])
def test_every_eigenvalue_crosses_where_numpy_says(n):
    rng = np.random.default_rng(n)
    matrix = rng.normal(size=(n, n)) * (rng.random((n, n)) < 5 / n) + np.diag(rng.normal(size=n))
    states = sp.Matrix(sp.symbols(f"u:{n}"))
    rates = (sp.Matrix(matrix) + p * sp.eye(n)) * states + states.applyfunc(lambda u: u**2)
    m = Model(dict(zip(states, rates, strict=True)), {p: -9})
    found = bifurcations(m, "p", (-9, 9), start=np.zeros(n)).points
    exact = np.sort([-value for value in np.linalg.eigvals(matrix) if value.imag <= 0])
    ours = [point.value + 1j * (point.omega or 0) for point in found]
    np.testing.assert_allclose(ours, exact, atol=1e-10)


def rotation(growth, cubic=-1):
    squared = x**2 + y**2
    return {
        x: growth * x - 2 * y + cubic * x * squared,
        y: 2 * x + growth * y + cubic * y * squared,
    }


@pytest.mark.parametrize(
    ("equations", "branches", "points"),
    [
        ({x: x * (p - x)}, 2, [("transcritical", 0)]),
        ({x: p - x**2}, 1, [("saddle-node", 0)]),
        ({x: p * x - x**3}, 2, [("pitchfork", 0)]),
        ({x: p**2 - x**2}, 2, [("transcritical", 0)]),
        ({x: (x - sp.sin(p) - 2) * (x - 2 - 3 * p), y: x - y}, 2, [("transcritical", 0)]),
        ({x: (x - 1 - p) * (p - (x - 1 - p) ** 2)}, 2, [("pitchfork", 0)]),
        (
            {x: p * x + x * y, y: -y + x**2},
            2,
            [("pitchfork", 0)],
        ),  # its cubic term comes by way of y
        ({x: p * x - x**5}, 2, [("degenerate", 0)]),
        ({x: p * x, y: -y}, 1, [("degenerate", 0)]),
        ({x: p * x - x**3 + 1e-9}, 2, [("saddle-node", 3 * 0.5e-9 ** (2 / 3))]),
        (
            {x: 1e-8 - (x - 3) ** 2 - (p - 0.3) ** 2},
            1,
            [("saddle-node", 0.2999), ("saddle-node", 0.3001)],
        ),
        ({x: 1 - p * x}, 2, []),
        ({x: 0.15 * x, y: (p / 10 - 0.15) * y}, 1, []),  # a neutral saddle
        (rotation(1e-8 - (p - 0.3) ** 2), 1, [("hopf", 0.2999), ("hopf", 0.3001)]),
        (
            {**rotation(p - 0.3), z: z * (0.3001 - p - z)},
            2,
            [("hopf", 0.3)] * 2 + [("transcritical", 0.3001)],
        ),
        ({S: S * (1.5 + p - I), I: I * (S - 1)}, 2, []),  # centres throughout
    ],
)
def test_normal_forms_and_near_misses(equations, branches, points):
    diagram = bifurcations(Model(equations, {p: 0}), "p", (-1, 1))
    assert [point.kind for point in diagram.points] == [kind for kind, _ in points]
    assert [point.value for point in diagram.points] == pytest.approx(
        [v for _, v in points], abs=1e-11
    )
    assert len(diagram.branches) == branches


def test_the_evidence():
    (fold,) = bifurcations(Model({x: 3 * p - 2 * x**2}, {p: 0}), p, (-1, 1)).points
    assert (fold.sotomayor["w.f_mu"], fold.sotomayor["w.D2f(v,v)"]) == pytest.approx((3, -4))
    (fork,) = bifurcations(Model({x: p * x + x * y, y: -y + x**2}, {p: 0}), p, (-1, 1)).points
    assert list(fork.sotomayor.values()) == pytest.approx([0, 1, 0, 0, 1, 6])
    (hopf,) = bifurcations(Model(rotation(3 * p, cubic=5), {p: 0}), p, (-1, 1)).points
    assert (hopf.omega, hopf.transversality, hopf.l1) == pytest.approx((2, 3, 5))


def test_a_caputo_hopf_point_in_a_parameter():
    """The eigenvalues p +- 2i meet the wedge of order 1/2 at p = 2."""
    focus = Model(rotation(3 * p, cubic=5), {p: 0})
    (point,) = bifurcations(focus, "p", (-1, 1), order=0.5).points
    assert (point.kind, point.l1) == ("hopf", None)
    assert (point.value, point.omega, point.transversality) == pytest.approx((2 / 3, 2, 0.75))
    (in_order,) = bifurcations(
        compiled("harvested_stages"), "alpha", (0.5, 1.5), "order_090"
    ).points
    assert in_order.transversality == pytest.approx(math.pi / 2)


def test_a_closed_epidemic():
    sirs = {S: R / 2 - p * S * I, I: p * S * I - I, R: I - R / 2}
    diagram = bifurcations(Model(sirs, {p: 1}, initial={S: 990, I: 10, R: 0}), "p", (1e-5, 1))
    (point,) = diagram.points
    assert (point.kind, point.value) == ("transcritical", pytest.approx(1e-3, rel=1e-12))
    for branch in diagram.branches:
        np.testing.assert_allclose(branch.states.sum(axis=0), 1000, rtol=1e-12)


def test_a_short_branch_is_reached_by_switching():
    """S invades only for p within 1e-4 of 0.3, between any two seeds."""
    diagram = bifurcations(Model({S: S * (1e-8 - (p - 0.3) ** 2 - S)}, {p: 0}), "p", (-1, 1))
    assert [point.value for point in diagram.points] == pytest.approx([0.2999, 0.3001], abs=1e-12)
    assert len(diagram.branches) == 2


def test_a_kink_is_said_plainly():
    with pytest.warns(AccuracyWarning, match="not smooth"):
        diagram = bifurcations(Model({x: p - sp.Abs(x - 1)}, {p: 0}), "p", (-1, 1))
    assert not diagram.points and len(diagram.branches) == 2


def test_a_closed_branch_is_followed_once_round():
    (branch,) = bifurcations(Model({x: x**2 + 4 * p**2 - 4}, {p: 0}), p, (-2, 2)).branches
    length = np.hypot(np.diff(branch.values), np.diff(branch.states[0])).sum()
    assert length == pytest.approx(9.688448, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_unequal_orders_against_the_characteristic_equation(seed):
    """For x' = p x + y, y' = -c x it is s**(a + b) - p s**b + c = 0. On the axis that gives p."""
    random = np.random.default_rng(seed)
    (first, second), c = random.uniform(0.3, 0.95, 2), random.uniform(0.5, 3)
    unit, turn = 10 ** random.uniform(-9, 9), np.exp(0.5j * np.pi * np.array([first, -second]))
    omega = (-c * turn[1].imag / turn[0].imag) ** (1 / (first + second))
    terms = np.array([omega**first, c * omega**-second]) * turn
    model = Model(
        {x: p * x + y / unit - x**3, y: -c * unit * x}, {p: 0}, order={x: first, y: second}
    )
    diagram = codegen.bifurcations(model, "p", (-1, 4))
    (point,), (branch,) = diagram.points, diagram.branches
    assert (point.kind, point.l1) == ("hopf", None)
    assert [point.value, point.omega] == pytest.approx([terms.sum().real, omega], rel=1e-8)
    assert point.transversality == pytest.approx(-(1 / (terms @ [first, -second])).imag, rel=1e-6)
    assert (branch.stable == (branch.values < point.value)).all()


def test_one_of_unequal_orders_is_varied():
    model = Model({x: x / 2 + y, y: -2 * x}, {p: 0.5}, order={x: p, y: 0.9})
    (point,) = codegen.bifurcations(model, "p", (0.1, 1.5)).points
    s = 1j * point.omega
    assert abs(s ** (point.value + 0.9) - s**0.9 / 2 + 2) < 1e-9
    slope = -np.log(s) * s**point.value / ((point.value + 0.9) * s**point.value - 0.45)
    assert point.transversality == pytest.approx(-slope.imag, rel=1e-6)


def test_unequal_orders_agree_with_equilibria_along_every_branch():
    m, orders = compiled("food_chain"), [1, 0.98, 0.99]
    diagram, ordinary = (codegen.bifurcations(m, "k", (0.5, 12), order=o) for o in (orders, 1))
    steady = [[q.value for q in d.points if q.omega is None] for d in (diagram, ordinary)]
    assert steady[0] == pytest.approx(steady[1], rel=1e-8) and steady[0]
    for branch in diagram.branches:
        for i in range(1, len(branch.values), 9):
            found = codegen.equilibria(m, {"k": branch.values[i]}, order=orders)
            nearest = min(found, key=lambda e: abs(e.state - branch.states[:, i]).max())
            assert nearest.stable == branch.stable[i] or nearest.kind == "non-hyperbolic"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameter": "hh"}, "did you mean 'h'"),
        ({"span": (1, 0)}, "finite and rising"),
        ({"parameter": "alpha", "span": (0.5, 2.5)}, r"in \(0, 2\)"),
        ({"span": (0.1, 0.2), "start": [5, 0, 0]}, "outside the range"),
        (
            {"model": Model({x: p + x**2 + 1}, {p: 0}), "parameter": "p", "start": [1]},
            "no single branch",
        ),
        ({"model": Model({x: p * (y - x), y: x - y}, {p: 1}), "parameter": "p"}, "not isolated"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(codegen.CodegenError, match=message):
        bifurcations(
            **{"model": compiled("harvested_stages"), "parameter": "h", "span": (0, 1)} | options
        )


def test_the_command(capsys):
    assert (
        main(["bifurcations", str(spec("harvested_stages")), "--vary", "h=0:0.24", "--json"]) == 0
    )
    record = json.loads(capsys.readouterr().out)
    assert [point["value"] for point in record["points"]] == pytest.approx([0.05, 0.15125])
    assert len(record["branches"]) == 2
