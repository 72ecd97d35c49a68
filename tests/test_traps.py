"""Inputs on which generators are known to go wrong."""

import math

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Model

x, y, n, a, t = sp.symbols("x y n a t")
NAN, INF = math.nan, math.inf

EXPRESSIONS = {
    "integers": x / 2 + x ** sp.Rational(1, 3),
    "huge": 10**20 * x,
    "digits": 0.1 + 0.2,
    "mod": -2 * sp.Mod(t, 3),
    "hill": x**n / (1 + x**n),
    "scaled_hill": (x / a) ** n,
    "drag": -x * sp.Abs(x),
    "abs_squared": sp.Abs(x) ** 2,
    "ramp": sp.Max(x, 0) ** 3,
    "guarded_root": sp.sqrt(sp.Max(0, x)),
    "guarded_asin": sp.asin(sp.Min(1, x)),
    "unused_nan": sp.Piecewise((sp.sqrt(x) * sp.log(x), x > 0), (3 * x, True)),
    "no_default": sp.Piecewise((x, x > 0)),
    "power": x**a,
    "cube_root_of_cube": (x**3) ** sp.Rational(1, 3),
    "cusp": sp.sqrt(sp.Abs(x)),
    "floor_of_quotient": sp.floor(x / 49) + sp.floor(x / a),
    "edge_of_domain": sp.sqrt(1 - x / a),
    "difference_of_squares": sp.sqrt(x**2 - a**2),
    "step": sp.Heaviside(x) + sp.Heaviside(x, 1),
    "sign": sp.sign(x),
    "tanh": sp.tanh(x),
}


@pytest.fixture(scope="module")
def traps():
    states = [x, *sp.symbols(f"s1:{len(EXPRESSIONS)}")]
    equations = dict(zip(states, EXPRESSIONS.values(), strict=True))
    return codegen.build(Model(equations, {n: 2, a: 0.5}, time=t))


@pytest.mark.parametrize(
    ("name", "member", "at", "expected"),
    [
        ("integers", "rhs", {"x": 8}, 6),
        ("huge", "rhs", {"x": 1}, 1e20),
        ("mod", "rhs", {"t": 5}, -4),
        ("mod", "rhs", {"t": -1}, -4),
        ("hill", "jacobian", {"x": 0}, 0),
        ("hill", "parameter_jacobian", {"x": 0}, [0, 0]),
        ("hill", "mixed", {"x": 0}, [0, 0]),
        ("hill", "d2", {"x": 0}, 2),
        ("hill", "d3", {"x": 0}, 0),
        ("hill", "jacobian", {"x": 0, "n": 1}, 1),
        ("hill", "d3", {"x": 0, "n": 1}, 6),
        ("scaled_hill", "parameter_jacobian", {"x": 0, "n": 0.5}, [0, 0]),
        ("scaled_hill", "mixed", {"x": 2, "n": 0}, [0.5, 0]),
        ("drag", "jacobian", {"x": -2}, -4),
        ("drag", "jacobian", {"x": 0}, 0),
        ("abs_squared", "d2", {"x": 0}, 2),
        *[("ramp", m, {"x": 2}, v) for m, v in (("jacobian", 12), ("d2", 12), ("d3", 6))],
        *[("ramp", m, {"x": -1}, 0) for m in ("jacobian", "d2", "d3")],
        ("ramp", "rhs", {"x": NAN}, NAN),
        *[("guarded_root", m, {"x": -1}, 0) for m in ("rhs", "jacobian", "d2", "d3")],
        ("guarded_root", "jacobian", {"x": 4}, 0.25),
        ("guarded_asin", "jacobian", {"x": 2}, 0),
        *[("unused_nan", m, {"x": -1}, v) for m, v in (("rhs", -3), ("jacobian", 3), ("d3", 0))],
        ("no_default", "rhs", {"x": -1}, NAN),
        ("no_default", "jacobian", {"x": -1}, NAN),
        ("power", "rhs", {"x": -1}, NAN),
        ("power", "jacobian", {"x": 0}, INF),
        ("cube_root_of_cube", "jacobian", {"x": 0}, NAN),  # 0 would be a wrong number
        ("cusp", "jacobian", {"x": 0}, NAN),
        ("floor_of_quotient", "rhs", {"x": 49, "a": 49}, 2),
        ("edge_of_domain", "rhs", {"x": 0.1, "a": 0.1}, 0),
        ("difference_of_squares", "rhs", {"x": 0.1, "a": 0.1}, 0),
        ("difference_of_squares", "rhs", {"x": 0.3, "a": 0.3}, 0),
        ("step", "rhs", {"x": 0}, 1.5),
        ("step", "rhs", {"x": NAN}, NAN),
        ("sign", "rhs", {"x": NAN}, NAN),
        ("tanh", "jacobian", {"x": 30}, 4 * math.exp(-60)),
        ("tanh", "d3", {"x": 1000}, 0),
    ],
)
def test_value(traps, name, member, at, expected):
    p, size = dict(at), len(EXPRESSIONS)
    time, state = p.pop("t", 0), np.full(size, float(p.pop("x", 1)))
    directions = [np.eye(size)[0]] * {"mixed": 1, "d2": 2, "d3": 3}.get(member, 0)
    function = getattr(traps, member)
    alone = function(time, state, *directions, p)
    in_batch = function(time, np.tile(state[:, None], 20), *directions, p)[..., 11]
    for result in (alone, in_batch):
        row = result[list(EXPRESSIONS).index(name)]
        np.testing.assert_allclose(row[0] if member == "jacobian" else row, expected, rtol=1e-15)


def test_a_float_keeps_every_digit(traps):
    found = traps.rhs(0, np.ones(len(EXPRESSIONS)))[list(EXPRESSIONS).index("digits")]
    assert found == 0.30000000000000004


def test_names_that_sympy_has_its_own_meaning_for():
    S, I, E, N, beta, gamma = sp.symbols("S I E N beta gamma")
    equations = {S: 0, I: beta * S * I / N - gamma * I + E}
    m = codegen.build(Model(equations, {N: 100, E: 1, beta: 0.5, gamma: 0.1}))
    assert m.rhs(0, [90, 10])[1] == pytest.approx(4.5, rel=1e-15)


def test_a_name_is_never_an_identifier():
    hostile = '"\'\n*/ """ {{ 1/0 }} {% x %} \\ ??/ \0 %s {} \N{SNAKE}'
    names = ["lambda", "in", "double", "I_{xx}", "β", "p", "t0", "out", "scenario", hostile]
    parameters = {sp.Symbol(name): 2.0**k for k, name in enumerate(names)}
    x0, x1, odd = sp.Symbol("x0"), sp.Symbol("x1"), sp.Symbol(f"{hostile}\\")
    model = Model(
        {x1: sum(parameters) * x0, x0: x1, odd: odd},
        parameters,
        name=hostile,
        description=hostile,
        source=hostile,
        scenarios={hostile: {"in": 0}},
    )
    m = codegen.build(model)
    assert m.parameter_names == tuple(names)
    assert m.state_names == ("x1", "x0", f"{hostile}\\")
    assert list(m.rhs(0, [5, 1, 7])) == [1023, 5, 7]
    assert m.rhs(0, [5, 1, 7], {"lambda": 0, "β": 0, hostile: 0})[0] == 1023 - 1 - 16 - 512
    assert m.parameters(hostile, p=0, out=0, scenario=0).sum() == 1023 - 2 - 32 - 128 - 256


def test_constant_equation_without_parameters():
    m = codegen.build(Model({x: 1}))
    batch = np.zeros((1, 20))
    assert m.initial is None and m.parameter_names == () and m.parameters().shape == (0,)
    np.testing.assert_array_equal(m.rhs(0, batch, []), np.ones((1, 20)), strict=True)
    np.testing.assert_array_equal(m.jacobian(0, batch), np.zeros((1, 1, 20)), strict=True)
    np.testing.assert_array_equal(m.charpoly(0, [3]), [1, 0])
    assert m.parameter_jacobian(0, [3]).shape == (1, 0)
    assert m.mixed(0, batch, [1]).shape == (1, 0, 20)
    assert m.sparse_jacobian(0, batch).shape == (0, 20)
    assert [list(part) for part in m.sparsity] == [[], [0, 0]]


def test_constant_jacobian_unused_parameter_and_empty_batch():
    m = codegen.build(Model({x: 2 * y, y: -x}, {a: 1}))
    expected = np.broadcast_to(np.array([[0.0, 2], [-1, 0]])[..., None], (2, 2, 50))
    np.testing.assert_array_equal(m.jacobian(0, np.ones((2, 50))), expected, strict=True)
    np.testing.assert_array_equal(m.parameter_jacobian(0, [1, 1]), [[0.0], [0.0]], strict=True)
    assert m.rhs(0, [1, 1], {"a": np.ones(7)}).shape == (2, 7)
    assert m.jacobian(0, np.ones((2, 0))).shape == (2, 2, 0)
    assert m.d2(0, np.ones((2, 3, 0)), [1j, 0], [1, 0]).shape == (2, 3, 0)


def test_shared_subexpressions_are_visited_once():
    u = x
    for _ in range(30):
        u = u + sp.sin(u) / 30
    m = codegen.build(Model({x: u}))
    assert m.rhs(0, [0.5])[0] == pytest.approx(1.20311656296, abs=1e-11)
    assert m.jacobian(0, [0.5])[0, 0] == pytest.approx(1.96290087966, abs=1e-11)


def test_ring_of_twelve():
    ring = sp.symbols("x:12")
    m = codegen.build(Model({ring[i]: -2 * ring[i] + ring[(i + 1) % 12] for i in range(12)}))
    expected = [math.comb(12, k) * 2**k - (k == 12) for k in range(13)]
    np.testing.assert_array_equal(m.charpoly(0, np.ones(12)), expected)
