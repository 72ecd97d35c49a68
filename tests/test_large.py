"""Kernels too long for one function: written out in parts, or rolled into loops."""

import numpy as np
import pytest
import sympy
from scipy.sparse import csr_array

import codegen
from codegen.emit import parts
from tests import oracle


def test_a_kernel_too_long_for_one_function():
    n = 45
    x, k = sympy.symbols(f"x:{n}"), sympy.Symbol("k")
    total = sum(x)
    rates = np.random.default_rng(0).uniform(-1, 1, (n, n))
    equations = {
        x[i]: x[i] * sum(rates[i] * x) / (k + total)
        + sympy.Piecewise((x[i], total > 44), (0, True))
        for i in range(n)
    }
    m = codegen.build(codegen.Model(equations, {k: 2}))
    points = np.random.default_rng(1).uniform(0.5, 1.5, (n, 12))
    totals, fed = points.sum(0), rates @ points
    switch = totals > 44
    assert switch.any() and not switch.all()
    np.testing.assert_allclose(
        m.rhs(0, points), points * (fed / (2 + totals) + switch), 1e-12, 1e-15
    )
    for i, point in enumerate(points.T):
        share = fed[:, i] / (2 + totals[i])
        exact = np.diag(share + switch[i]) + point[:, None] * (rates - share[:, None]) / (
            2 + totals[i]
        )
        np.testing.assert_allclose(m.jacobian(0, point), exact, rtol=1e-11, atol=1e-15)
        np.testing.assert_allclose(m.jacobian(0, points)[..., i], exact, rtol=1e-11, atol=1e-15)


def test_a_lattice_is_rolled_into_loops():
    """The ring's seam, and a coefficient that differs from cell to cell, break the pattern."""
    n, random = 1500, np.random.default_rng(0)
    x, forcing = sympy.symbols(f"x:{n}"), sympy.Symbol("F")
    damping = random.uniform(1.1, 2, n)
    equations = {
        x[i]: (x[(i + 1) % n] - x[i - 2]) * x[i - 1] - damping[i] * x[i] + forcing for i in range(n)
    }
    m = codegen.build(codegen.Model(equations, {forcing: 8}))

    def advection(a, b):
        return (np.roll(a, -1, 0) - np.roll(a, 2, 0)) * np.roll(b, 1, 0)

    points, u, v = random.normal(size=(3, n, 11))
    forcings = random.normal(size=11)
    rhs = advection(points, points) - damping[:, None] * points + forcings
    np.testing.assert_allclose(m.rhs(0, points, {"F": forcings}), rhs, atol=1e-13)
    np.testing.assert_allclose(m.rhs(0, points[:, 0], forcings[:1]), rhs[:, 0], atol=1e-13)
    np.testing.assert_allclose(m.d2(0, points, u, v), advection(u, v) + advection(v, u), atol=1e-13)
    along_u = advection(points, u) + advection(u, points) - damping[:, None] * u
    for i, values in enumerate(m.sparse_jacobian(0, points).T):
        product = csr_array((values, *m.sparsity), shape=(n, n)) @ u[:, i]
        np.testing.assert_allclose(product, along_u[:, i], atol=1e-13)
    state = points[:, 0].copy()
    np.testing.assert_allclose(m.rhs(0, state, forcings[:1], out=state), rhs[:, 0], atol=1e-13)


def test_two_species_on_a_grid():
    """Rows of the grid are separate runs of one loop, and the species take turns."""
    side, random = 24, np.random.default_rng(1)
    feed = random.uniform(1.5, 2, (side, side))

    def flow(state, diffusion):
        u, v = np.reshape(state, (side, side, 2)).transpose(2, 0, 1)
        lap_u, lap_v = (
            sum(np.roll(w, shift, axis) for shift in (1, -1) for axis in (0, 1)) - 4 * w
            for w in (u, v)
        )
        rates = [u * u * v - feed * u + diffusion * lap_u, 3 * u - u * u * v + diffusion * lap_v]
        return np.stack(rates, axis=-1).ravel()

    states, diffusion = sympy.symbols(f"x:{2 * side * side}"), sympy.Symbol("D")
    equations = dict(zip(states, flow(np.array(states), diffusion), strict=True))
    m = codegen.build(codegen.Model(equations, {diffusion: 0.2}))
    x, direction = random.uniform(0.5, 2, (2, len(states)))
    np.testing.assert_allclose(m.rhs(0, x), flow(x, 0.2), atol=1e-13)
    jacobian = csr_array((m.sparse_jacobian(0, x), *m.sparsity))
    complex_step = flow(x + 1e-30j * direction, 0.2).imag * 1e30
    np.testing.assert_allclose(jacobian @ direction, complex_step, atol=1e-13)
    by_diffusion = flow(x, 1) - flow(x, 0)
    np.testing.assert_allclose(m.parameter_jacobian(0, x)[:, 0], by_diffusion, atol=1e-13)


@pytest.mark.parametrize("seed", [0, 1])
def test_loops_over_an_irregular_network(monkeypatch, seed):
    """The limits are lowered, so that a network small enough for the oracle takes every path."""
    monkeypatch.setattr(parts, "_MOST_WRITTEN_OUT", 0)
    monkeypatch.setattr("codegen.kernels.forms._LONGEST_WHOLE", 0)
    monkeypatch.setattr("codegen.emit.loops._OPERATIONS_WORTH_A_LOOP", 0)
    monkeypatch.setattr("codegen.emit.loops._SHORTEST_RUN", 3 + seed)
    n, random = 9, np.random.default_rng(seed)
    x, (a, b, t) = sympy.symbols(f"x:{n}"), sympy.symbols("a b t")
    equations = {}
    for i in range(n):
        j, k = random.choice(n, 2, replace=False)
        gate = x[i] > x[j]
        equations[x[i]] = (
            sympy.Piecewise((a * x[k] * x[i], gate), (x[j], True))
            * sympy.Piecewise((b, gate), (sympy.sin(t * x[i - 1]), True))
            + random.normal() * x[i] / (a + sum(x))
            + int(random.integers(2)) * x[k] ** 2
        )
    model = codegen.Model(equations, {a: 1, b: 2}, time=t)
    points, p = random.uniform(0.5, 1.5, (n, 2)), random.uniform(0.5, 1.5, (2, 2))
    names = ["rhs", "jacobian", "parameter_jacobian", "mixed", "d2", "d3"]
    oracle.require_members(codegen.build(model), model, np.array([0.3, 0.7]), points, p, names)
