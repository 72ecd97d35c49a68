"""Each function's rules, alone and in seeded random expressions."""

import random

import numpy as np
import pytest
import sympy as sp

import codegen
from tests.oracle import require_members

x, y, z, a, b, t = sp.symbols("x y z a b t")
DERIVATIVES = ["rhs", "jacobian", "parameter_jacobian", "mixed", "d2", "d3"]

ANYWHERE = [sp.sin, sp.cos, sp.atan, sp.tanh, sp.asinh, sp.erf, sp.Abs, sp.sign, sp.acot]
INSIDE_UNIT = [
    sp.asin,
    sp.acos,
    sp.atanh,
    sp.tan,
    sp.exp,
    sp.sinh,
    sp.cosh,
    sp.sec,
    sp.sech,
    sp.erfc,
]
ABOVE_ONE = [sp.log, sp.sqrt, sp.acosh, sp.asec, sp.acsc, sp.acoth, sp.acsch, sp.coth, sp.csch]
STEPS = [sp.floor, sp.ceiling, sp.frac, sp.Heaviside]


def check(expressions, seed):
    spare = sp.symbols(f"s:{len(expressions) - 3}")
    model = codegen.Model(
        dict(zip([x, y, z, *spare], expressions, strict=True)), {a: 1, b: 1}, time=t
    )
    numbers = np.random.default_rng(seed)
    points, p = numbers.uniform(-1, 1, (len(expressions), 4)), numbers.uniform(0.3, 2, (2, 4))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tests.oracle.characteristic", lambda matrix: [1])  # not under test here
        require_members(
            codegen.build(model), model, numbers.uniform(0, 3, 4), points, p, DERIVATIVES
        )


def test_every_function():
    inner = (x * y + a * z) / 4
    positive = sp.Rational(1, 2) + inner / 2
    check(
        [f(inner) for f in ANYWHERE + INSIDE_UNIT]
        + [f(2 + inner) for f in ABOVE_ONE]
        + [x * f(9 * inner) for f in STEPS]
        + [f(positive) for f in (sp.cot, sp.csc, sp.asech)]
        + [sp.atan2(x, a * y), sp.Mod(5 * x, a + y**2), sp.Min(x, y, a * z), sp.Max(x, b * y, 0)]
        + [positive**e for e in (b, y, -1.5, sp.Rational(1, 3), -3, 40)]
        + [a**x, x * sp.gamma(a), x * sp.gamma(b / 7 - 2), sp.Abs(sp.exp(x)), sp.pi * t * x],
        seed=0,
    )


def random_expression(choose, depth):
    if depth == 0:
        return choose.choice([x, y, z, x, y, z, a * x, b * t + y, z / 3, 0.7 * y - a])
    left, right = random_expression(choose, depth - 1), random_expression(choose, depth - 1)
    edge = sp.Rational(choose.randint(-5, 5), 7)
    forms = [
        lambda: left + right,
        lambda: left - 2 * right,
        lambda: left * right,
        lambda: left / (2 + right**2),
        lambda: (2 + sp.sin(left)) ** choose.choice([b, -2, 1.5, sp.cos(right)]),
        lambda: choose.choice(ANYWHERE[:7])(left) * right,
        lambda: choose.choice(INSIDE_UNIT)(sp.cos(left) / 2) + right,
        lambda: choose.choice(ABOVE_ONE)(2 + left**2) * right,
        lambda: choose.choice([sp.Min, sp.Max])(left, right + edge, evaluate=False),
        lambda: sp.Piecewise((left, (x > edge) & (y < z)), (right, (t > 2) | ~(z > a)), (x, True)),
        lambda: left * choose.choice(STEPS)(3 * y + edge) + sp.Mod(4 * z, a) * right,
    ]
    return choose.choice(forms)()


@pytest.mark.parametrize("seed", range(8))
def test_random_expressions(seed):
    choose = random.Random(seed)
    check([random_expression(choose, 3) for _ in range(5)], seed)
