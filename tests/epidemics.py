"""Epidemic models whose reproduction numbers are in the textbooks."""

import sympy as sp

from codegen import Model

S, V, E, I, J, R, X, Y = sp.symbols("S V E I J R X Y", nonnegative=True)
L, b, c, m, s, g, h, xi, e, I0, N, cases = sp.symbols("L b c m s g h xi e I0 N cases")
RATES = {L: 200.0, b: 0.6, c: 0.3, m: 0.02, s: 0.25, g: 0.1, h: 0.15, xi: 0.05, e: 0.7}


def model_of(equations, **options):
    used = sp.Tuple(*equations.values()).free_symbols
    return Model(equations, {k: v for k, v in RATES.items() if k in used}, **options)


_force = b * I / (S + V + E + I + R)
# Each with its infected states and R0.
KNOWN = {
    "staged": (
        model_of(
            {
                S: L - S * (b * I + c * J) - m * S,
                I: S * (b * I + c * J) - (s + m) * I,
                J: s * I - (g + m) * J,
            }
        ),
        [I, J],
        L / m * (b + c * s / (g + m)) / (s + m),
    ),
    "vaccinated": (
        model_of(
            {
                S: L - _force * S - (xi + m) * S,
                V: xi * S - (1 - e) * _force * V - m * V,
                E: _force * (S + (1 - e) * V) - (s + m) * E,
                I: s * E - (g + m) * I,
                R: g * I - m * R,
            }
        ),
        [E, I],
        b * s * (m + (1 - e) * xi) / ((s + m) * (g + m) * (m + xi)),
    ),
    "vector": (
        model_of(
            {
                S: L - b * S * Y - m * S,
                I: b * S * Y - (g + m) * I,
                X: xi - c * X * I - h * X,
                Y: c * X * I - h * Y,
            }
        ),
        [I, Y],
        sp.sqrt(b * L / m * c * xi / h / ((g + m) * h)),
    ),
    "strains": (
        model_of(
            {S: L - b * S * I - c * S * J - m * S, I: b * S * I - g * I, J: c * S * J - h * J}
        ),
        [I, J],
        sp.Max(b * L / (m * g), c * L / (m * h)),
    ),
    "relapse": (
        model_of(
            {S: L - b * S * I - m * S, I: b * S * I - (g + m) * I + h * J, J: g * I - (h + m) * J}
        ),
        [I, J],
        b * L * (h + m) / (m**2 * (g + h + m)),
    ),
    "logistic": (
        model_of(
            {S: s * S * (1 - S / L) - b * S * I / (1 + c * S), I: I * (b * S / (1 + c * S) - g)}
        ),
        [I],
        b * L / ((1 + c * L) * g),
    ),
}

# With c above 1 + m / g, reinfection makes the bifurcation at b = g + m backward.
REINFECTION = model_of(
    {
        S: m - b * S * I - m * S,
        I: b * I * (S + c * R) - (g + m) * I,
        R: g * I - c * b * I * R - m * R,
    }
)


def sir(people=1e4):
    return Model(
        {S: -cases, I: cases - g * I, R: g * I},
        {b: 0.5, g: 0.2, I0: people / 1000, N: people},
        terms={cases: b * S * I / N},
        initial={S: N - I0, I: I0, R: 0},
    )
