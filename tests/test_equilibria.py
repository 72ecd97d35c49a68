"""Every equilibrium, none extra, with its stability; and plain words where there is no proof."""

import json
import math
import random
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Model, equilibria
from codegen.analysis.intervals.program import Program
from codegen.analysis.unequal_orders import zeros_of
from codegen.cli.main import main
from codegen.errors import AccuracyWarning
from codegen.graph.from_sympy import to_system
from codegen.graph.functions import lower
from tests import test_expressions as expressions
from tests.oracle import Oracle
from tests.support import FOUNDING, compiled, reference, spec

x, y, k, t = sp.symbols("x y k t")
S, I, R = sp.symbols("S I R", nonnegative=True)
CASES = [(name, case) for name in FOUNDING for case in reference(name)["cases"]]
MULTIPLE = {"w7_degenerate", "h_transcritical", "h_fold"}


def states(found):
    return [e.state.tolist() for e in found]


@pytest.mark.parametrize(("name", "case"), CASES, ids=[f"{n}-{c['name']}" for n, c in CASES])
def test_reference_case(name, case):
    found = equilibria(compiled(name), case["parameters"])
    expected = sorted(case["equilibria"], key=lambda e: np.round(e["state"], 10).tolist())
    assert states(found) == sorted(states(found))
    np.testing.assert_allclose(states(found), [e["state"] for e in expected], rtol=1e-11, atol=0)
    assert [e.stable for e in found] == [e["stable"] for e in expected]
    for ours, theirs in zip(found, expected, strict=True):
        eigenvalues = [complex(*pair) for pair in theirs["eigenvalues"]]
        np.testing.assert_allclose(ours.eigenvalues, eigenvalues, rtol=1e-9, atol=1e-13)
    assert found.complete == (case["name"] not in MULTIPLE)


def test_the_reference_is_all_there():
    assert (len(CASES), sum(len(case["equilibria"]) for _, case in CASES)) == (65, 261)


def test_kinds_minors_and_the_critical_order():
    origin, interior, prey = equilibria(compiled("harvested_stages"), "order_084")
    assert (origin.kind, interior.kind, prey.kind) == ("saddle", "focus", "saddle")
    assert (
        interior.critical_order == pytest.approx(0.860254, abs=1e-6) and origin.critical_order == 0
    )
    assert interior.stable and interior.hurwitz[1] < 0  # stable only thanks to its memory
    assert not equilibria(compiled("harvested_stages"), "order_084", order=1)[1].stable
    _, centre = equilibria(Model({S: S * (0.7 - 0.3 * I), I: I * (0.1 * S - 0.9)}))
    assert (centre.kind, centre.stable) == ("non-hyperbolic", False)


@pytest.mark.parametrize(
    ("equation", "roots", "complete"),
    [
        (2 + S - S**2, [2], True),
        (S * (1 - S / 1e9), [0, 1e9], True),
        ((S - 1e-15) * (S - 3e-15), [1e-15, 3e-15], True),
        (sp.expand((S - 1) * (S - sp.Rational(100001, 100000))), [1, 1.00001], True),
        (sp.exp(-S), [], True),
        (sp.cos(S) - S, [0.7390851332151607], True),
        (S * sp.log(5 / S), [5], False),
        (4 * S**2.5 / (1 + S**2.5) - 2 * S, [0, 1, 1.3893906833349339], True),
        (sp.Max(1 - S, -1) * sp.Piecewise((1, S < 5), (S - 7, True)), [1, 7], False),
        (1 / (S - 1) - 1, [2], False),
        (S**2 - 2 * S + 1, [1], False),
        (sp.expand((S - 2) ** 3), [2], False),
    ],
)
def test_one_state(equation, roots, complete):
    found = equilibria(Model({S: equation}))
    tolerance = 1e-4 if equation.is_polynomial() and sp.degree(equation) == 3 else 1e-10  # triple
    np.testing.assert_allclose(np.ravel(states(found)), roots, rtol=tolerance)
    assert found.complete or not complete
    assert found.box["S"][1] >= 1e12


def test_bounds():
    waves = Model({x: sp.sin(x)}, bounds={x: (-1, 7)})
    np.testing.assert_allclose(states(equilibria(waves)), [[0], [math.pi], [2 * math.pi]], 1e-14)
    found = equilibria(waves, bounds={"x": (1, 100)})
    assert len(found) == 31 and found.complete and found.box == {"x": (1, 100)}
    with pytest.warns(AccuracyWarning, match="ran out of budget"):
        assert not equilibria(waves, bounds={"x": (None, None)}).complete


def test_a_kink_is_not_called_stable():
    """The mean of its two slopes is -1, yet it repels to the right."""
    (root,) = equilibria(Model({x: 2 * sp.Abs(x) - x}))
    assert (root.state, root.kind, root.stable) == (0, "non-smooth", False)


def test_a_conserved_total_is_fixed_from_the_initial_state():
    sis = Model({S: -2 * S * I + I, I: 2 * S * I - I}, initial={S: 0.9, I: 0.1})
    found = equilibria(sis)
    np.testing.assert_allclose(states(found), [[0.5, 0.5], [1, 0]], rtol=1e-14)
    assert [e.stable for e in found] == [True, False] and found.complete
    assert found[0].eigenvalues == pytest.approx([-1]) and found[0].hurwitz == pytest.approx([1])
    assert "S + I is conserved" in found.notes[0]
    np.testing.assert_allclose(states(equilibria(sis, x0=[2, 2])), [[0.5, 3.5], [4, 0]], rtol=1e-14)


def test_weighted_totals_and_a_slow_leak():
    binding = S * S - 3 * I
    dimer = Model({S: -2 * binding - k * S, I: binding, R: 0}, {k: 0}, initial={S: 9, I: 0, R: 4})
    np.testing.assert_allclose(states(equilibria(dimer)), [[3, 3, 4]], rtol=1e-14)
    leaking = equilibria(dimer, {"k": 1e-9})
    assert [e.state.tolist() for e in leaking] == [[0, 0, 4]] and leaking.complete


def test_a_population_of_millions_with_standard_incidence():
    total = S + I + R
    infection, mu = 0.5 * S * I / total, 1 / 25000
    equations = {S: mu * (I + R) - infection, I: infection - (0.1 + mu) * I, R: 0.1 * I - mu * R}
    found = equilibria(Model(equations, initial={S: 6e7, I: 10, R: 0}))
    assert [e.label for e in found] == ["stable focus", "saddle"] and found.complete
    assert found[0].state[0] == pytest.approx(60_000_010 * (0.1 + mu) / 0.5, rel=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        Model({S: -S * I, I: S * I - I, R: I}, initial={S: 2, I: 1, R: 0}),
        Model({x: y - x, y: x - y}),
        Model({x: x * (x**2 + y**2 - 1), y: y * (x**2 + y**2 - 1) * 2}),
    ],
)
def test_a_line_of_equilibria_is_said_plainly(model):
    with pytest.warns(AccuracyWarning, match="not isolated"):
        found = equilibria(model)
    assert not found.complete and sum(not e.isolated for e in found) == 1 and len(found) <= 2


def test_competing_species_on_every_face():
    n, rivalry = 6, 0.25
    u = sp.symbols(f"u:{n}", nonnegative=True)
    found = equilibria(Model({s: s * (1 - s - rivalry * (sum(u) - s)) for s in u}))
    assert len(found) == 2**n and found.complete
    for e in found:
        present = e.state[e.state > 0]
        np.testing.assert_allclose(present, 1 / (1 + rivalry * (len(present) - 1)), rtol=1e-13)
        assert e.stable == (len(present) == n)


def test_a_large_model_is_searched_without_proof():
    u = sp.symbols("u:25", nonnegative=True)
    chain = Model({u[0]: u[0] * (1 - u[0])} | {b: a - 2 * b for a, b in pairwise(u)})
    with pytest.warns(AccuracyWarning, match="no proof"):
        found = equilibria(chain)
    np.testing.assert_allclose(states(found), [np.zeros(25), 0.5 ** np.arange(25)], rtol=1e-10)
    assert not found.complete


@pytest.mark.parametrize(("orders", "stable"), [((0.5, 1), False), ((1, 0.5), True)])
def test_unequal_orders_agree_with_simulation(orders, stable):
    """One matrix, so no criterion on its eigenvalues alone could tell these apart."""
    linear = Model(
        {x: 2 * x - 2 * y, y: 2 * x - y / 2}, order=dict(zip((x, y), orders, strict=True))
    )
    (origin,) = equilibria(linear)
    final = codegen.solve(linear, [0, 60], [1, 1], step=0.002).y[:, -1]
    assert origin.stable == stable == (abs(final).max() < 1) and origin.critical_order is None


def test_the_count_of_unstable_roots_against_a_polynomial():
    """With orders k/10 the characteristic function is a polynomial in s**0.1."""
    numbers, w = np.random.default_rng(0), sp.Symbol("w")
    for _ in range(25):
        matrix, tenths = (
            numbers.integers(-9, 9, (3, 3)) / 2 + np.eye(3) / 7,
            numbers.integers(1, 19, 3),
        )
        polynomial = sp.Poly(
            (sp.diag(*(w**k for k in tenths)) - sp.Matrix(matrix)).det(method="laplace")
        )
        roots = np.roots(np.array(polynomial.all_coeffs(), float))
        found = zeros_of(matrix[None], tenths[None] / 10)
        assert found.unstable[0] == (abs(np.angle(roots)) < math.pi / 20).sum()


@pytest.mark.parametrize("seed", range(12))
def test_intervals_enclose_and_never_exclude_a_root(seed):
    choose, numbers = random.Random(seed), np.random.default_rng(seed)
    names = expressions.x, expressions.y, expressions.z
    formulas = [expressions.random_expression(choose, 2) for _ in names]
    model = Model(dict(zip(names, formulas, strict=True)), dict.fromkeys(sp.symbols("a b t"), 1))
    system, oracle, p = to_system(model), Oracle(model), np.array([0.7, 1.3, 0.4])
    offsets = [system.graph.input("p", 3 + i) for i in range(3)]
    shifted = [f - offset for f, offset in zip(lower(system.equations), offsets, strict=True)]
    program = Program(shifted, [frozenset()] * 3)
    for _ in range(10):
        point = numbers.uniform(-1, 1, 3)
        box = point[:, None] + numbers.random((3, 2)) * [-1, 1] * 10.0 ** numbers.integers(-15, 1)
        exact = oracle.members(0, point, p, point, point, point)
        ranges, rough = program.machine(np.r_[p, 0, 0, 0]).enclose(box)
        values = np.r_[exact["rhs"], exact["jacobian"].ravel()]
        assert (
            (ranges[:, 0] <= values) & (values <= ranges[:, 1]) | np.r_[[False] * 3, rough[3:]]
        ).all()
        box = point[:, None] + numbers.uniform(0.01, 1, (3, 2)) * [-1, 1]
        found = program.search(
            program.machine(np.r_[p, exact["rhs"]]), box, program.faces(box)[0], 10**7
        )
        boxes = np.concatenate([found.proved, found.undecided])
        is_kept = (
            (abs(np.clip(point, boxes[..., 0], boxes[..., 1]) - point) < 1e-9).all(axis=1).any()
        )
        assert is_kept or not found.finished


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": Model({x: sp.sin(t) - x}, time=t)}, "'x' depends on time"),
        ({"p": {"k": np.nan}}, "'k' is nan"),
        ({"p": {"k": [1, 2]}}, "one vector"),
        ({"bounds": {"w": (0, 1)}}, "unknown state 'w'"),
        ({"bounds": {"x": (1, 0)}}, r"must be \(low, high\)"),
        ({"bounds": [(0, 1)]}, "must map state names"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(codegen.CodegenError, match=message):
        equilibria(**{"model": compiled("food_chain")} | options)


def test_the_command(capsys):
    arguments = ["equilibria", str(spec("harvested_stages")), "--set", "h=0.12"]
    assert main(arguments) == 0
    assert "3 equilibria, proved to be all with x, y, z in [0, 1e+12]" in capsys.readouterr().out
    assert main([*arguments, "--json", "--bounds", "x=0.1:9"]) == 0
    record = json.loads(capsys.readouterr().out)
    expected = reference("harvested_stages")["cases"][1]["equilibria"][1:]
    assert record["complete"] and record["box"]["x"] == [0.1, 9]
    for ours, theirs in zip(record["equilibria"], expected, strict=True):
        np.testing.assert_allclose(ours["eigenvalues"], theirs["eigenvalues"], rtol=1e-10)
