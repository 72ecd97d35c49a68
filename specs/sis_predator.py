"""Prey x1 and a predator that is susceptible (x2) or infected (x3), in scaled units."""

from sympy import symbols

from codegen import Model

x1, x2, x3 = symbols("x1 x2 x3", nonnegative=True)
w1, w2, w3, w4, w5, w6, w7, w8 = symbols("w1:9")

predators = x2 + x3
fearful_growth = x1 * (1 - x1) / (1 + w1 * predators)
hunting = (1 + predators) * predators * x1  # cooperative
infection = w4 * x2 * x3
treatment = w5 * x3 / (w6 + x3)

model = Model(
    equations={
        x1: fearful_growth - w2 * hunting,
        x2: w3 * hunting - infection + treatment - w7 * x2,
        x3: infection - treatment - w8 * x3,
    },
    parameters={w1: 0.2, w2: 0.3, w3: 0.25, w4: 0.2, w5: 0.1, w6: 2.0, w7: 0.1, w8: 0.1},
    initial={x1: 0.5, x2: 0.5, x3: 0.5},
    scenarios={
        "baseline": {},  # Figure 1: the disease is endemic
        "w1_high": {w1: 1.35},  # Figure 2: fear ends the disease
        "w2_low": {w2: 0.05},  # Figure 3a: a limit cycle
        "w3_low": {w3: 0.05},  # Figure 4a: prey alone
        "w3_bistable": {w3: 0.09},  # Figure 4c
        "w3_high": {w3: 0.7},  # Figure 4e: a limit cycle
        "w4_low": {w4: 0.1},  # Figure 5a: no disease
        "w7_high": {w7: 0.35},  # Figure 6e: prey alone
    },
    description="A predator with an SIS disease, cooperative hunting and fearful prey.",
    source="Fakhry and Naji, 2024, Fear and Hunting Cooperation's Impact on the "
    "Eco-Epidemiological Model's Dynamics, doi:10.28924/2291-8639-22-2024-15",
)
