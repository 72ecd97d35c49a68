"""Intervals hold what the kernels compute at every point of a box: 0, poles and overflow too."""

import random

import numpy as np
import pytest
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

import codegen
from codegen.analysis.intervals.program import Program, operation_code
from codegen.graph.from_sympy import to_system
from codegen.graph.functions import PRIMITIVES
from codegen.graph.shapes.stable import stable
from tests import test_shapes as shapes
from tests.families import DRAWS

STATES = x, y, *_ = sp.symbols("x y s:10")
a, n = sp.symbols("a n")
SPECIAL = [0, 1, -1, 2, 0.5, 710, -710, -746, 1e-320, 1e-200, 1e-160, 1e-12]
SPECIAL += [1e7, 1e12, 1e160, 1e300]
FUNCTIONS = [sp.exp, sp.log, sp.sqrt, expm1, log1p, sp.tanh, sp.atan, sp.cosh, sp.sech, sp.sinh]
FUNCTIONS += [sp.erfc, sp.asinh, sp.atanh, sp.acos, sp.sin, sp.tan, sp.Abs, sp.sign, sp.floor]


def random_expression(choose, depth):
    if depth == 0:
        return choose.choice([x, y, x, y, a * x, x - 1, y / a, -y, x + y, 1 - y])
    u, v = (random_expression(choose, choose.randrange(depth)) for _ in range(2))
    power = choose.choice([n, 2, 3, 50, -1, -2, 0.5, -0.5, 2.5])
    forms = [
        lambda: u + v,
        lambda: u * v,
        lambda: u / v,
        lambda: u**power - 2,
        lambda: choose.choice(FUNCTIONS)(u, evaluate=False),
        lambda: choose.choice(FUNCTIONS)(a / u, evaluate=False),
        lambda: u**power / (a**power + u**power),
        lambda: 1 / (1 + (a / u) ** power),
        lambda: u / (u + v),
        lambda: 1 / (1 + sp.exp(u)),
        lambda: sp.exp(u) / (a + sp.exp(u) + sp.exp(v)),
        lambda: sp.log(1 + sp.exp(u)),
        lambda: u / (sp.exp(u) - 1),
        lambda: sp.Piecewise((u, x > a), (v, True)),
    ]
    found = choose.choice(forms)()
    return u if found.has(sp.zoo, sp.nan, sp.oo, sp.I) or found.is_number else found


def program_of(system):
    return Program(stable(system.equations).forms, [frozenset()] * len(system.equations))


def boxes_and_points(choose, size, count):
    def number():
        plain = choose.choice((1, -1)) * 10 ** choose.uniform(*choose.choice([(-2, 2), (-12, 12)]))
        return float(choose.choice(SPECIAL)) if choose.random() < 0.5 else plain

    for _ in range(count):
        point = np.array([number(), number(), *[0] * (size - 2)])
        others = [choose.choice([at, at * (1 + 1e-9), at * 1.5, number()]) for at in point]
        more = [choose.choice([at, at, number()]) for at in point]
        yield np.sort([point, others, more], axis=0)[[0, 2]].T.copy(), point


def require_enclosed(model, choose, parameters, count):
    m, program = codegen.build(model), program_of(to_system(model))
    formulas, size = list(model.equations.values()), len(model.equations)
    for p in parameters:
        machine = program.machine(np.array(p, float))
        for box, point in boxes_and_points(choose, size, count):
            ranges, flawed = machine.enclose(box)
            for values in (m.rhs(0, point, p), m.rhs(0, np.tile(point[:, None], 8), p)[:, 0]):
                inside = (ranges[:size, 0] <= values) & (values <= ranges[:size, 1])
                for i in np.flatnonzero(~inside & ~np.isnan(values)):
                    pytest.fail(f"{formulas[i]} at {point[:2]}, {p}: {values[i]} {ranges[i]}")
            # Krawczyk's test reads the slopes only where they are finite and have no flaw.
            slopes, (low, high) = m.jacobian(0, point, p).ravel(), ranges[size:].T
            is_used = ~flawed[size:] & ~np.repeat(flawed[:size], size) & (high - low < np.inf)
            is_outside = np.isfinite(slopes) & ((slopes < low) | (slopes > high))
            for k in np.flatnonzero(is_used & is_outside):
                where = f"slope {k % size} of {formulas[k // size]} at {point[:2]}, {p}"
                pytest.fail(f"{where}: {slopes[k]} {low[k], high[k]}")


@pytest.mark.parametrize("seed", range(3 * DRAWS))
def test_random_expressions(seed):
    choose = random.Random(seed)
    model = codegen.Model({s: random_expression(choose, 3) for s in STATES}, {a: 1, n: 2})
    with np.errstate(all="ignore"):
        require_enclosed(model, choose, [(0, 2), (0.3, 2.5), (1e9, 40), (-2, -3), (1e-9, 1)], 300)


@pytest.mark.parametrize("formulas", [shapes.SIGMOIDS, shapes.HILLS], ids=["sigmoids", "hills"])
def test_every_shape(formulas):
    with np.errstate(all="ignore"):
        parameters = [list(shapes.PARAMETERS.values())]
        require_enclosed(shapes.model_of(formulas), random.Random(0), parameters, 1000 * DRAWS)


def test_every_function_that_a_search_can_meet_has_an_enclosure():
    never_met = {"sqrt", "magnitude", "bernoulli3"}  # only kernels have these
    never_met |= {"locate", "lookup"}  # analysis refuses tables
    assert {op for op in PRIMITIVES if operation_code(op) < 0} == never_met
