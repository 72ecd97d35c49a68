"""Stiff models of any size, for the tests and the benchmarks."""

import numpy as np
import sympy

from codegen import Model

x, y, z, k = sympy.symbols("x y z k")


def robertson():
    rates = {x: 1e4 * y * z - k * x, y: k * x - 1e4 * y * z - 3e7 * y**2, z: 3e7 * y**2}
    return Model(rates, {k: 0.04}, initial={x: 1, y: 0, z: 0})


def van_der_pol():
    return Model({x: y, y: k * (1 - x**2) * y - x}, {k: 1000}, initial={x: 2, y: 0})


def brusselator(rows, columns):
    """On a torus, with the constants and the start of Hairer and Wanner's section IV.10."""
    u, v = (sympy.symarray(name, (rows, columns)) for name in "uv")
    equations, initial = {}, {}
    for i, j in np.ndindex(rows, columns):
        made = u[i, j] ** 2 * v[i, j] - 3.4 * u[i, j]
        for w, rate, top, place in (
            (u, 1 + made - u[i, j], 22, j / columns),
            (v, -made, 27, i / rows),
        ):
            down = w[i - 1, j] + w[(i + 1) % rows, j] - 2 * w[i, j]
            across = w[i, j - 1] + w[i, (j + 1) % columns] - 2 * w[i, j]
            equations[w[i, j]] = rate + k * (rows**2 * down + columns**2 * across)
            initial[w[i, j]] = top * place * (1 - place) ** 1.5
    return Model(equations, {k: 0.1}, initial=initial)


def reactions(n, seed=0):
    """Reversible ones between species drawn at random, with rates over six decades."""
    random, species = np.random.default_rng(seed), sympy.symbols(f"s:{n}")
    for count in range(3 * n // 2):
        drawn = [species[i] for i in dict.fromkeys([count % n, *random.permutation(n)])]
        half, rate = 1 + count % 2, 10 ** random.uniform(-3, 3)
        left, right = drawn[:half], drawn[half : 2 * half]
        yield rate, left, right
        yield rate * 10 ** random.uniform(-1, 1), right, left


def network(n, seed=0):
    terms = {state: [] for state in sympy.symbols(f"s:{n}")}
    for rate, left, right in reactions(n, seed):
        for sign, states in ((-1, left), (1, right)):
            for state in states:
                terms[state].append(sign * rate * sympy.Mul(*left))
    start = np.random.default_rng(seed).uniform(0.1, 1, n).tolist()
    equations = {state: sympy.Add(*own) for state, own in terms.items()}
    return Model(equations, initial=dict(zip(terms, start, strict=True)))
