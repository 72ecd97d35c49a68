"""Harvested prey x and a predator that is immature (y) or mature (z), with memory."""

from sympy import symbols

from codegen import Model

x, y, z = symbols("x y z", nonnegative=True)
r, K, m, h, c, n = symbols("r K m h c n")
beta, delta1, delta2, omega, alpha = symbols("beta delta1 delta2 omega alpha")

harvest = h * x / (c + x)  # Michaelis-Menten
maturation = beta * y
crowding = omega * y**2

figure6 = {r: 0.8, h: 0.01, c: 0.08, n: 0.2, beta: 0.4, delta1: 0.01, delta2: 0.01}

model = Model(
    equations={
        x: r * x * (1 - x / K) - m * x * z - harvest,
        y: n * x * z - maturation - delta1 * y - crowding,
        z: maturation - delta2 * z,
    },
    parameters={
        r: 0.1, K: 5.0, m: 0.25, h: 0.02, c: 0.5, n: 0.01,
        beta: 0.06, delta1: 0.05, delta2: 0.05, omega: 0.1, alpha: 0.9,
    },
    initial={x: 0.1, y: 0.1, z: 2.8},  # near the interior state of Figure 6
    order=alpha,
    scenarios={
        "h_low": {},  # Figure 2: prey alone
        "h_bistable": {h: 0.12},  # Figure 3: prey alone, or extinction
        "h_high": {h: 0.18},  # Figure 4: extinction
        "order_081": figure6 | {alpha: 0.81},  # Figure 6A: steady coexistence
        "order_084": figure6 | {alpha: 0.84},  # Figure 6B: the same, more slowly
        "order_087": figure6 | {alpha: 0.87},  # Figure 6C: oscillation
        "order_090": figure6,  # Figure 6D: oscillation
    },
    description="A Caputo predator-prey model with age structure and saturating harvest.",
    source="Panigoro, Rahmi and Resmawan, 2023, Bifurcation analysis of a predator-prey model "
    "involving age structure, intraspecific competition, Michaelis-Menten type harvesting, and "
    "memory effect, doi:10.3389/fams.2022.1077831",
)  # fmt: skip
