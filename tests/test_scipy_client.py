"""SciPy's solve_ivp takes the members as they are."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support import OUTSIDE, compiled, reference


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("method", ["RK45", "Radau", "BDF", "LSODA"])
def test_food_chain_settles_at_its_equilibrium(method, vectorized):
    m = compiled("food_chain")
    (stable,) = (e for e in reference("food_chain")["cases"][0]["equilibria"] if e["stable"])
    options = {} if method == "RK45" or vectorized else {"jac": m.jacobian}
    result = solve_ivp(
        m.rhs, (0, 2500), m.initial, method, args=(m.parameters("table1"),),
        vectorized=vectorized, rtol=1e-9, atol=1e-12, **options,
    )  # fmt: skip
    np.testing.assert_allclose(result.y[:, -1], stable["state"], rtol=1e-7)


@pytest.mark.parametrize("method", ["Radau", "BDF"])
def test_hires(method):
    m, problem = compiled("hires"), OUTSIDE["hires"]["trajectory"]
    span = (0, problem["t_end"])
    result = solve_ivp(m.rhs, span, problem["x0"], method, jac=m.jacobian, rtol=1e-10, atol=1e-14)
    np.testing.assert_allclose(result.y[:, -1], problem["final"], rtol=1e-7)
