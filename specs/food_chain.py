"""Prey x, a predator y that hunts in groups and fears the top predator z."""

from sympy import symbols

from codegen import Model

x, y, z = symbols("x y z", nonnegative=True)
r, k, d1, m, p, e, beta, d2, gamma, delta, d3 = symbols("r k d1 m p e beta d2 gamma delta d3")

attack_rate = m + p * y  # grows with the pack
prey_eaten = attack_rate * x * y / (1 + e * z)  # fear of z keeps y from hunting
predators_eaten = gamma * y * z

table2 = {m: 0.3, p: 0.3, beta: 0.2, d3: 0.175}
figure9 = {m: 0.14, beta: 0.2, d3: 0.15}
figure10 = {k: 5.125, m: 0.3, e: 5.0, beta: 0.2, d3: 0.1}

model = Model(
    equations={
        x: r * x * (1 - x / k) - d1 * x - prey_eaten,
        y: beta * prey_eaten - d2 * y - predators_eaten,
        z: delta * predators_eaten - d3 * z,
    },
    parameters={
        r: 1.0, k: 5.15, d1: 0.125, m: 0.25, p: 0.5, e: 2.0,
        beta: 0.1, d2: 0.1, gamma: 0.3, delta: 0.5, d3: 0.09,
    },
    initial={x: 3.0, y: 0.5, z: 0.2},
    scenarios={
        "table1": {},  # Figure 1: all three coexist
        "table2": table2,  # Figure 2: bistable
        "one_planar": table2 | {beta: 0.15},  # Figures 3 and 4: z dies out
        # The next two give the paper's numbers with beta = 0.1, not with its printed beta.
        "two_planar_corrected": table2 | {m: 0.215, beta: 0.1},  # Figures 5 and 6
        "prey_only_corrected": table2 | {m: 0.2, beta: 0.1},  # Figure 7
        "extinction": table2 | {r: 0.12},  # Figure 8
        "fig9_e2_p005": figure9 | {p: 0.05},  # steady
        "fig9_e2_p01": figure9 | {p: 0.1},  # a limit cycle
        # The captions of Figures 10 and 11 give d3 = 1; their outcomes need 0.1.
        "fig10_e5_p055": figure10 | {p: 0.55},  # a limit cycle
        "fig11_e5_p055": figure10 | {k: 3.75, p: 0.55},  # a limit cycle
    },
    description="A three-species food chain with fear and hunting cooperation.",
    source="Majeed and Dakhil, 2023, Three-Species Lotka-Volterra Food Chain Model with Fear "
    "Effect and Hunting Cooperation, doi:10.32792/utq/utj/vol18/1/2",
)  # fmt: skip
