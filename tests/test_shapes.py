"""Sigmoids and their kin keep their digits in every tail, however they are written."""

from itertools import pairwise

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from sympy import Rational, cosh, erf, exp, log, sinh, tanh
from sympy.codegen.cfunctions import expm1, log1p

import codegen
from codegen import Model

u, k, h, n, K = sp.symbols("u k h n K")
PARAMETERS = {k: 4.0, h: 0.5, n: 50.0, K: 3.0}
WIDE = [0, 1e-9, 1e-3, 0.37, 1.9, 2.1, 7, 30, 170, 650, 800, 1e4, 1e9, 1e200]
WIDE += [-value for value in WIDE[1:]]
POSITIVE = [1e-200, 1e-30, 1e-9, 0.01, 0.9, 2.5, 3.7, 40, 1e4, 1.46e6, 1e12, 1e160, 1e300]

SIGMOIDS = {
    "logistic": 1 / (1 + exp(-u)),
    "over_itself": exp(u) / (1 + exp(u)),
    "complement": 1 - 1 / (1 + exp(u)),
    "by_tanh": (1 + tanh(u / 2)) / 2,
    "by_erf": (1 + erf(u / 40)) / 2,
    "steep": 20 / (1 + exp(-100 * (u - 10))),
    "steep_in_floats": 20 / (1 + exp(-100.0 * (u - 10))),
    "rising_in_floats": 20 * exp(100.0 * (u - 10)) / (1 + exp(100.0 * (u - 10))),
    "in_parameters": exp(k * (u - h)) / (1 + exp(k * (u - h))),
    "mirrored": exp(k * (u - h)) / (exp(k * (u - h)) + exp(k * (h - u))),
    "two_exponentials": exp(k * u) / (exp(k * u) + exp(k * h)),
    "weighted": K / (h + K * exp(-u)),
    "weighted_above": exp(u) / (h + K * exp(u)),
    "base_ten": 1 / (1 + 10 ** (h - u)),
    "bell": exp(-u) / (1 + exp(-u)) ** 2,
    "squared": (1 + exp(-u)) ** -2,
    "tanh": (exp(u) - exp(-u)) / (exp(u) + exp(-u)),
    "half_tanh": (1 - exp(-u)) / (1 + exp(-u)),
    "sech": 1 / (exp(u) + exp(-u)),
    "cosh_squared": 1 / cosh(u) ** 2,
    "skewed": exp(u / 4) / (1 + exp(u)),
    "two_gates": exp(u) / ((1 + exp(u)) * (1 + exp(2 * u - 3))),
    "softmax": exp(u) / (1 + exp(u) + exp(-2 * u)),
    "softplus": log(1 + exp(u)),
    "softplus_scaled": log(1 + exp(k * u)) / k,
    "softplus_by_log1p": log1p(exp(u)),
    "softplus_turned": u + log(1 + exp(-k * u)) / k,
    "softplus_weighted": log(1 + K * exp(u)),
    "smooth_maximum": log(exp(u) + exp(h)),
    "planck": u / (exp(u) - 1),
    "planck_by_expm1": u / expm1(u),
    "planck_turned": u * exp(u) / (exp(u) - 1),
    "planck_by_sinh": (u - 3) / sinh(u - 3),
    "gate": 0.1 * (u + 40) / (1 - exp(-(u + 40) / 10)),
    "gate_in_floats": 0.1 * (u + 40) / (1 - exp(-0.1 * (u + 40))),
    "gate_in_parameters": K * (u - h) / (1 - exp((h - u) / k)),
    "goldman": u * (K - h * exp(-u)) / (1 - exp(-u)),
}
HILLS = {
    "fifty": 3 * u**50 / (1 + u**50),
    "in_parameters": u**n / (K**n + u**n),
    "of_a_ratio": (u / K) ** n / (1 + (u / K) ** n),
    "inverted": 1 / (1 + (K / u) ** n),
    "negative_order": 1 / (1 + (u / K) ** -n),
    "repression": K**n / (K**n + u**n),
    "complement": 1 - u**n / (K**n + u**n),
    "square": u**2 / (K**2 + u**2),
    "square_inverted": 1 / (1 + (K / u) ** 2),
    "fractional": u**3.5 / (K**3.5 + u**3.5),
    "holling": h * u**2 / (1 + h * k * u**2),
    "in_millions": (u / 10**6) ** 60 / (1 + (u / 10**6) ** 60),
    "large_constant": u**50 / (10**300 + u**50),
    "michaelis": u / (K + u),
    "michaelis_inverted": 1 / (1 + K / u),
    "michaelis_complement": 1 - u / (K + u),
    "ivlev": 1 - exp(-k * u),
    "poisson": (1 - exp(-u)) / u,
    "logarithm": log(1 + u),
}
# Here sympy has rounded the constants, so the reference is what was meant.
MEANT = {
    "steep_in_floats": SIGMOIDS["steep"],
    "rising_in_floats": SIGMOIDS["steep"],
    "gate": (u + 40) / 10 / (1 - exp(-(u + 40) / 10)),
    "gate_in_floats": (u + 40) / 10 / (1 - exp(-(u + 40) / 10)),
}
MORE = {"gate": [-40, -40 + 1e-9, -40.001, -21, -59], "steep": [10, 10 + 1e-9, 9.97, 10.4, 16]}


def model_of(formulas):
    states = [u, *sp.symbols(f"s:{len(formulas)}")]
    return Model(dict(zip(states, [1, *formulas.values()], strict=True)), PARAMETERS)


@pytest.fixture(scope="module")
def built():
    return {id(formulas): codegen.build(model_of(formulas)) for formulas in (SIGMOIDS, HILLS)}


def exact_derivatives(formula, at):
    """By differences, at enough digits for any cancellation. Beside the point, which may be 0/0."""
    values = {symbol: Rational(value) for symbol, value in PARAMETERS.items()}
    f = sp.lambdify(u, sp.nsimplify(formula, rational=True).subs(values), "mpmath")
    with mpmath.workdps(1800):
        step = (min(abs(mpmath.mpf(at)), 1) or 1) * mpmath.mpf(10) ** -200
        a, b, c, d = (f(mpmath.mpf(at) + j * step / 2) for j in (-3, -1, 1, 3))
        found = (
            (b + c) / 2,
            (c - b) / step,
            (a - b - c + d) / 2 / step**2,
            (d - a + 3 * (b - c)) / step**3,
        )
        return np.array([float(value) for value in found])


CASES = [(formulas, name) for formulas in (SIGMOIDS, HILLS) for name in formulas]


@pytest.mark.parametrize(("formulas", "name"), CASES, ids=[name for _, name in CASES])
def test_the_value_and_three_derivatives(built, formulas, name):
    m, row = built[id(formulas)], 1 + list(formulas).index(name)
    points = (WIDE if formulas is SIGMOIDS else POSITIVE) + MORE.get(name.split("_")[0], [])
    x, e = np.tile(points, (len(formulas) + 1, 1)), np.eye(len(formulas) + 1)[0]

    def members(x):
        return np.array(
            [
                m.rhs(0, x)[row],
                m.jacobian(0, x)[row, 0],
                m.d2(0, x, e, e)[row],
                m.d3(0, x, e, e, e)[row],
            ]
        )

    batch, formula = members(x), MEANT.get(name, formulas[name])
    for j, at in enumerate(points):
        exact = exact_derivatives(formula, at)
        for found in (members(x[:, j]), batch[:, j]):
            np.testing.assert_allclose(found, exact, rtol=1e-12, atol=1e-290, err_msg=f"at {at}")


@pytest.mark.parametrize(("formulas", "start", "end"), [(SIGMOIDS, -60, 30), (HILLS, 0.01, 50)])
def test_taylor_series_carry_each_shape(formulas, start, end):
    names = list(formulas)
    for part in ({name: formulas[name] for name in names[j::3]} for j in range(3)):
        m = codegen.build(model_of(part))
        x0 = np.r_[start, np.zeros(len(part))]
        times = sorted({start, end, *(t for t in (-40, 0, 0.5, 3, 10) if t > start)})
        exact = [
            sum(
                quad(
                    lambda t, i=i, x0=x0, m=m: m.rhs(0, x0 + t - start)[i],
                    a,
                    b,
                    epsrel=1e-12,
                    limit=500,
                )[0]
                for a, b in pairwise(times)
            )
            for i in range(len(x0))
        ]
        for x in (x0, x0[:, None]):
            for a, b in pairwise(times):  # each leg starts on a 0/0
                run = codegen.solve(m, [a, b], x, method="taylor", rtol=1e-12, atol=1e-13)
                x = run.y[..., -1]
                x[0] = b
                assert np.all(run.steps < 400)
            np.testing.assert_allclose(x.ravel()[1:], exact[1:], rtol=1e-9, atol=1e-11)


def test_the_edges_of_hills_function(built):
    m, names = built[id(HILLS)], list(HILLS)
    rows = [1 + names.index(name) for name in ("in_parameters", "of_a_ratio", "inverted")]
    for at, p, value in ((0, {}, 0), (2, {"K": 0}, 1), (0, {"n": -2}, 1), (1e-9, {"K": 1e-9}, 0.5)):
        x = np.full(len(names) + 1, at)
        np.testing.assert_allclose(m.rhs(0, x, p)[rows], value, rtol=1e-15)
        assert np.isfinite(m.parameter_jacobian(0, x, p)[rows]).all()
        assert value == 0.5 or not m.jacobian(0, x, p)[rows].any()


def test_a_step_takes_the_same_branch_alone_and_in_a_batch():
    m = codegen.build(Model({u: sp.floor(log(u) / log(K))}, {K: 6}))
    for base in range(2, 30):
        powers = float(base) ** np.arange(1, 12)[None]
        alone = [m.rhs(0, [x], [base])[0] for x in powers[0]]
        np.testing.assert_array_equal(m.rhs(0, powers, [base])[0], alone)
    assert m.rhs(0, np.full((1, 9), 216.0)).tolist() == [[3] * 9]
