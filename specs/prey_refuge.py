"""Susceptible prey xs, infected prey xi with a refuge, and a predator y, in scaled units."""

from sympy import symbols

from codegen import Model

xs, xi, y = symbols("xs xi y", nonnegative=True)
alpha, M, k2, D1, D2, D3 = symbols("alpha M k2 D1 D2 D3")
gamma, gamma1, A, eta, theta = symbols("gamma gamma1 A eta theta")

# The paper prints both 1 + M*xi and 1 + M*xs. Its equation (1) and its thresholds fit the first.
infection = alpha * xs * xi / ((1 + M * xi) * (1 + k2 * y))  # fear of y lowers contact
exposed = (1 - theta) * xi  # outside the refuge
hunting = (A + y) * exposed * y / (eta + exposed)  # cooperative

model = Model(
    equations={
        xs: xs * (1 - xs - xi) - infection - D1 * xs,
        xi: infection - gamma * hunting - D2 * xi,
        y: gamma1 * hunting - D3 * y,
    },
    parameters={
        alpha: 0.5, M: 0.5, k2: 6.0, D1: 0.05, D2: 0.105, D3: 0.05,
        gamma: 1.0, gamma1: 0.75, A: 0.15, eta: 0.2, theta: 0.615,
    },
    initial={xs: 0.1, xi: 0.1, y: 0.1},
    scenarios={
        "baseline": {},  # data set (16): all three coexist
        "alpha_01": {alpha: 0.1},  # Figure 2: no disease
        "alpha_02": {alpha: 0.2},  # Figure 2: no predator
        "alpha_03": {alpha: 0.3},  # Figure 2
        "theta_05": {gamma1: 0.49, theta: 0.5},  # Figure 4: bistable
        "theta_06": {gamma1: 0.49, theta: 0.6},  # Figure 4: bistable
        "k2_cycle": {k2: 1.15},  # Figure 5a: a limit cycle
    },
    description="An eco-epidemiological model with a prey refuge, fear and hunting cooperation.",
    source="Mohammed and Majeed, 2024, Bifurcation Analysis of an eco-epidemiological model "
    "involving prey refuge, fear impact and hunting cooperation, doi:10.32792/jeps.v14i2.438",
)  # fmt: skip
