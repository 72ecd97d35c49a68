"""Every kernel of the reference models against independent answers."""

import numpy as np
import pytest
import sympy
from scipy.sparse import csr_array

import codegen
from tests import oracle
from tests.support import FOUNDING, OUTSIDE, compiled, model, parse, reference


@pytest.mark.parametrize("name", [*FOUNDING, *(name for name in OUTSIDE if "hundred" not in name)])
def test_members_match_high_precision(name):
    m, random = compiled(name), np.random.default_rng(1)
    x = random.uniform(0.6, 1.6, (len(m.state_names), 3))
    p = (m.parameters()[:, None] + 0.01) * random.uniform(0.8, 1.2, (len(m.parameter_names), 3))
    times = random.uniform(0.2, 1, 3)
    oracle.require_members(m, model(name), times, x, p)
    dense, values = m.jacobian(times, x, p), m.sparse_jacobian(times, x, p)
    for i, t in enumerate(times):
        for found in (values[:, i], m.sparse_jacobian(t, x[:, i], p[:, i])):
            matrix = csr_array((found, *m.sparsity), shape=dense.shape[:2]).toarray()
            np.testing.assert_allclose(matrix, dense[..., i], rtol=1e-12)


@pytest.mark.parametrize("name", FOUNDING)
def test_spec_holds_the_published_equations_and_figures(name):
    published, spec = reference(name), model(name)
    assert [state.name for state in spec.equations] == published["states"]
    order = [published["order"]] if published["order"] else []
    assert list(compiled(name).parameter_names) == published["parameters"] + order
    plain = {state: sympy.Symbol(state.name) for state in spec.equations}
    for state, expression in spec.equations.items():
        assert state.is_nonnegative
        theirs = parse(
            published["equations"][state.name], published["states"] + published["parameters"]
        )
        assert sympy.together(expression.xreplace(plain) - theirs).as_numer_denom()[0].expand() == 0
    cases = {case["name"]: case["parameters"] for case in published["cases"]}
    assert spec.scenarios
    for scenario in spec.scenarios:
        m = compiled(name)
        assert dict(zip(m.parameter_names, m.parameters(scenario), strict=True)) == cases[scenario]
    assert spec.source == published["source"]


@pytest.mark.parametrize("name", FOUNDING)
def test_reference_equilibria_and_eigenvalues(name):
    m = compiled(name)
    for case in reference(name)["cases"]:
        for equilibrium in case["equilibria"]:
            x, p = equilibrium["state"], case["parameters"]
            eigenvalues = np.array([complex(*pair) for pair in equilibrium["eigenvalues"]])
            np.testing.assert_allclose(m.rhs(0, x, p), 0, atol=1e-14)
            np.testing.assert_allclose(m.charpoly(0, x, p), np.poly(eigenvalues).real, 1e-11, 1e-15)
            if abs(eigenvalues.real.max()) > 1e-9:
                assert (m.hurwitz(0, x, p) > 0).all() == (eigenvalues.real < 0).all()


@pytest.mark.parametrize("n", [5, 6, 7, 10])
def test_polynomial_on_both_sides_of_the_expansion_limit(n):
    random = np.random.default_rng(n)
    states, entries = sympy.symbols(f"x:{n}"), sympy.Matrix(n, n, sympy.symbols(f"a:{n * n}"))
    equations = dict(zip(states, entries * sympy.Matrix(states), strict=True))
    m = codegen.build(codegen.Model(equations, dict.fromkeys(entries, 0)))
    units = 10.0 ** random.uniform(-6, 6, n)
    matrices = [
        random.normal(size=(n, n)),
        random.normal(size=(n, n)) * units / units[:, None],
        np.triu(random.normal(size=(n, n))),
        np.roll(np.eye(n), 1, axis=1),  # its first Hurwitz minors are 0
        np.zeros((n, n)),
    ]
    p = np.stack([matrix.ravel() for matrix in matrices], axis=1)
    for i, matrix in enumerate(matrices):
        coefficients = oracle.characteristic(matrix)
        for member, exact in (
            (m.charpoly, coefficients),
            (m.hurwitz, oracle.hurwitz(coefficients)),
        ):
            for found in (member(0, np.ones(n), p[:, i]), member(0, np.ones(n), p)[:, i]):
                np.testing.assert_allclose(found, np.array(exact, float), rtol=1e-9)
    assert np.isnan(m.charpoly(0, np.ones(n), {"a1": np.nan})[-1])


@pytest.mark.parametrize("n", [2, 3, 4])
def test_divisions_taken_together_survive_extreme_denominators(n):
    x = sympy.symbols(f"x:{n}")
    m = codegen.build(codegen.Model({state: 1 / state for state in x}))
    values = [0, np.inf, np.nan, 1e-300, 1e300, -1e-160, 1e160, 1e-60, 3.0, -2e77, 2e-77]
    points = np.stack(np.meshgrid(*[values] * n))
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(m.rhs(0, points), 1 / points, rtol=1e-15)
