"""Prey P, crop raiders C and a top predator T, with people H who shield the first two."""

from sympy import symbols

from codegen import Model

P, C, T, H = symbols("P C T H", nonnegative=True)
r1, k1, xi1, alpha, beta, b1 = symbols("r1 k1 xi1 alpha beta b1")
r2, k2, xi2, gamma, beta1, beta2, beta3, b2, d1 = symbols("r2 k2 xi2 gamma beta1 beta2 beta3 b2 d1")
alpha1, gamma1, m, d2, r3, d3 = symbols("alpha1 gamma1 m d2 r3 d3")

prey_capacity = k1 + xi1 * H
raider_capacity = k2 + xi2 * H
prey_eaten = alpha * P * T / ((1 + beta * P) * (1 + b1 * H))
interference = 1 + beta1 * C + beta2 * P + beta3 * C * T
raiders_eaten = gamma * C * T / (interference * (1 + b2 * H))

figure4 = {
    r1: 0.1, alpha: 0.01, b1: 0.01, r2: 0.2, k2: 10.0, gamma: 0.02, beta1: 0.3, beta2: 0.04,
    beta3: 0.03, b2: 0.03, alpha1: 1.0, gamma1: 0.08, d2: 0.02, r3: 0.01, d3: 0.02,
}  # fmt: skip
figure6 = figure4 | {xi1: 1.0, alpha: 0.1, b1: 0.1, xi2: 1.0, gamma1: 0.01, m: 0.01}
figure8 = figure6 | {b1: 0.2, gamma: 0.2, alpha1: 0.1, gamma1: 0.1}

model = Model(
    equations={
        P: r1 * P * (1 - P / prey_capacity) - prey_eaten,
        C: r2 * C * (1 - C / raider_capacity) - raiders_eaten - d1 * C,
        T: alpha1 * prey_eaten + gamma1 * raiders_eaten - m * T**2 - d2 * T,
        H: r3 - d3 * H,
    },
    parameters={
        r1: 0.02, k1: 10.0, xi1: 0.0, alpha: 0.1, beta: 0.1, b1: 0.1,
        r2: 1.0, k2: 15.0, xi2: 0.0, gamma: 0.2, beta1: 0.2, beta2: 0.3, beta3: 0.4, b2: 0.2,
        d1: 0.01, alpha1: 0.02, gamma1: 0.8, m: 0.5, d2: 0.01, r3: 0.5, d3: 0.2,
    },
    initial={P: 5.0, C: 5.0, T: 1.0, H: 1.0},
    scenarios={
        "prey_free": {},  # Figure 2
        "predator_free": {  # Figure 3
            r1: 1.0, xi1: 0.1, b1: 1e-5, k2: 10.0, xi2: 0.2, b2: 2e-5,
            gamma1: 0.2, m: 0.01, d2: 0.1, r3: 1.0, d3: 0.1,
        },
        "coexistence": figure4,
        "m_zero": figure4 | {alpha: 0.7, gamma1: 0.001, m: 0.0},  # Figure 5
        "beta_three_interior": figure6 | {beta: 1.34},  # Figure 6
        "b1_middle": figure8 | {b1: 0.8, r3: 0.03},  # Figure 7
        "gamma1_low": figure8,
        "r1_low": figure6 | {r1: 0.001},  # Figure 9
        "r3_three_interior": figure8 | {r3: 0.09},  # Figure 10
    },
    description="Prey, crop raiders and a top predator under a human shield.",
    source="Thirthar, Jawad, Panja, Mukheimer and Abdeljawad, 2025, The role of human shield in "
    "prey, crop-raiders and top predator species in southwestern Ethiopia's coffee forests: a "
    "modeling study, doi:10.22436/jmcs.036.03.08",
)  # fmt: skip
