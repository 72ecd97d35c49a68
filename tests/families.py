"""Families of models to draw from, in any units and with the states in any order.

CODEGEN_DRAWS multiplies the number of draws, for a long run.
"""

import os
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp

import codegen

DRAWS = int(os.environ.get("CODEGEN_DRAWS", 1))

x, y, z, w = STATES = sp.symbols("x y z w", nonnegative=True)
a, b, c, d, e = PARAMETERS = sp.symbols("a b c d e")
UNITS, TIME_UNIT, UNIT_OF_A = sp.symbols("unit:4"), *sp.symbols("pace unit_of_a")


def predation(eaten):
    return [x * (1 - x / a) - b * eaten, c * eaten - d * y / 3 - e * y**2 / 20]


def epidemic(infection, cured=0):
    """Susceptible, exposed, infectious and recovered, with slow births."""
    return [
        b / 100 * (1 - x) - infection + e * w / 50,
        infection - (2 * c + b / 100) * y,
        2 * c * y - (d + b / 100) * z - cured,
        d * z + cured - (b / 100 + e / 50) * w,
    ]


binding, turnover = 5 * b * x * y - c * z, d * z
FAMILIES = {
    "holling": predation(x * y / (1 + x)),
    "group_defence": predation(3 * x * y / (1 + x + x**2)),
    "ratio_dependent": predation(x * y / (x + y)),
    "ivlev": predation((1 - sp.exp(-x)) * y),
    "leslie_gower": [
        x * (1 - x) * (x - a / 10) - b * x * y / (5 * (c + x)),
        d * y * (1 - e * y / x) / 5,
    ],
    "food_chain": [
        x * (1 - x / a) - 2 * x * y / (b + x),
        2 * x * y / (b + x) - c * y / 3 - y**2 * z / (e**2 + y**2),
        y**2 * z / (e**2 + y**2) - d * z / 5,
    ],
    "mass_action": epidemic(2 * a * x * z, cured=z / (1 + 100 * z)),
    "standard_incidence": epidemic(2 * a * x * z / (x + y + z + w)),
    "closed_epidemic": [e * z / 10 - a * x * y, a * x * y - d * y, d * y - e * z / 10],
    "enzyme": [
        a / 4 - binding - e * x / 10,
        turnover - binding,
        binding - turnover,
        turnover - w / 7,
    ],
    "toggle": [3 * a / (1 + (y / b) ** 3) - x, 3 * c / (1 + sp.exp(4 * (x - d))) - e * y],
    "brusselator": [b - (2 * a + 1) * x + c * x**2 * y, 2 * a * x - c * x**2 * y],
}


@dataclass
class Drawn:
    """State i of the family is `states[i]` times its plain value, and stands at `places[i]`."""

    model: object
    p: dict
    x0: np.ndarray
    states: np.ndarray
    pace: float
    unit_of_a: float
    places: np.ndarray

    def plain(self, values):
        """From this model's states, on the first axis."""
        return (np.asarray(values)[self.places].T / self.states).T


def in_units(name, units, pace, unit_of_a, order):
    rates = FAMILIES[name]
    change = {s: s / unit for s, unit in zip(STATES, units, strict=False)} | {a: a / unit_of_a}
    return {STATES[i]: pace * units[i] * rates[i].subs(change, simultaneous=True) for i in order}


@cache
def plain_model(name):
    equations = dict(zip(STATES, FAMILIES[name], strict=False))
    return codegen.build(codegen.Model(equations, dict.fromkeys(PARAMETERS, 1)))


@cache
def _with_units_as_parameters(name):
    order = range(len(FAMILIES[name]))[::-1]
    defaults = dict.fromkeys([*PARAMETERS, *UNITS, TIME_UNIT, UNIT_OF_A], 1)
    return codegen.build(
        codegen.Model(in_units(name, UNITS, TIME_UNIT, UNIT_OF_A, order), defaults)
    )


def draw(name, seed, decades=0.5):
    """The same member twice: plainly, and with sizes from 1e-12 to 1e12 and its states reordered.

    Every 16th has its units written into the equations as numbers, which takes a build.
    """
    random, n = np.random.default_rng([seed, *name.encode()]), len(FAMILIES[name])
    p = dict(zip("abcde", 10 ** random.uniform(-decades, decades, 5), strict=True))
    x0 = 10 ** random.uniform(-2 * decades, 0, n)
    *units, pace, unit_of_a = (10 ** random.uniform(-12, 12, 6)).tolist()
    if seed % 16 == 0:
        order = random.permutation(n)
        equations = in_units(name, units, pace, unit_of_a, order)
        model, more = codegen.Model(equations, dict.fromkeys(PARAMETERS, 1)), {}
    else:
        order, model = np.arange(n)[::-1], _with_units_as_parameters(name)
        more = dict(
            zip(map(str, [*UNITS, TIME_UNIT, UNIT_OF_A]), [*units, pace, unit_of_a], strict=True)
        )
    sizes, changed = np.array(units[:n]), p | {"a": p["a"] * unit_of_a} | more
    return (
        Drawn(plain_model(name), p, x0, np.ones(n), 1, 1, np.arange(n)),
        Drawn(model, changed, (x0 * sizes)[order], sizes, pace, unit_of_a, np.argsort(order)),
    )
