"""What each paper varies, and the thresholds that it prints."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Study:
    """One bifurcation diagram. It starts from a scenario, with some parameters changed."""

    where: str
    parameter: str
    span: tuple[float, float]
    state: str  # the one that is drawn
    printed: str = ""
    scenario: str | None = None
    changes: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class PlaneStudy:
    """Two parameters that the paper varies, together."""

    ranges: dict[str, tuple[float, float]]
    scenario: str | None = None


PLANES = {
    "human_shield": PlaneStudy({"b1": (0.1, 1.5), "gamma1": (0.05, 0.8)}, "b1_middle"),
    "sis_predator": PlaneStudy({"w2": (0.01, 0.99), "w3": (0.02, 1)}),
    "harvested_stages": PlaneStudy({"h": (0, 0.08), "alpha": (0.5, 1)}, "order_090"),
    "food_chain": PlaneStudy({"p": (0.02, 1), "e": (0.2, 10)}, "fig9_e2_p01"),
    "prey_refuge": PlaneStudy({"k2": (0, 10), "theta": (0, 0.9)}),
}
STUDIES = {
    "human_shield": [
        Study("Figure 5", "m", (0, 0.02), "T", "Hopf at 0.0007", "m_zero"),
        Study("Figure 6", "beta", (0.4, 2), "P", "Hopf at 0.528 and 1.344", "beta_three_interior"),
        Study(
            "Figure 7",
            "b1",
            (0.1, 1.2),
            "P",
            "changes at 0.188, 0.419, 0.54, 0.562 and 1.112",
            "b1_middle",
        ),
        Study(
            "Figure 8",
            "gamma1",
            (0.01, 0.8),
            "C",
            "Hopf at 0.1206 and 0.6341; no prey above 0.1285",
            "gamma1_low",
        ),
        Study("Figure 9", "r1", (0.001, 0.01), "P", "Hopf at 0.002377", "r1_low"),
        Study("Figure 10", "r3", (0.08, 0.11), "P", "Hopf at 0.1072", "r3_three_interior"),
    ],
    "sis_predator": [
        Study("Section 8", "w1", (0, 2), "x3", "no infection above 1.3"),
        Study("Section 8", "w2", (0.001, 1), "x3", "cycles below 0.06; no infection above 0.51"),
        Study("Section 8", "w3", (0.001, 1), "x1", "bistable from 0.06 to 0.1; cycles from 0.66"),
        Study("Section 8", "w4", (0.001, 1), "x3", "infection above 0.14"),
        Study("Section 8", "w5", (0.001, 1), "x3"),
        Study("Section 8", "w6", (0.001, 5), "x3"),
        Study(
            "Section 8", "w7", (0.001, 0.5), "x2", "no infection above 0.24, no predator above 0.29"
        ),
        Study("Section 8", "w8", (0.001, 0.5), "x3"),
        Study("Theorem 7", "w3", (0.05, 0.2), "x2", "a pitchfork at 0.1", None, {"w2": 1.0}),
    ],
    "harvested_stages": [
        Study("Figure 1", "h", (0, 0.24), "x", "0.05 and 0.15125"),
        Study("Figure 5", "alpha", (0.76, 1), "z", "Hopf near 0.86", "order_090"),
    ],
    "food_chain": [
        Study(
            "Figure 9",
            "p",
            (0.05, 0.2),
            "x",
            "cycles at 0.1 and 0.15, none at 0.05 and 0.2",
            "fig9_e2_p01",
        ),
        Study(
            "Figure 10, e = 1.5", "p", (0.05, 0.9), "x", "no cycles", "fig10_e5_p055", {"e": 1.5}
        ),
        Study(
            "Figure 10, e = 5",
            "p",
            (0.05, 0.9),
            "x",
            "cycles at 0.55 and 0.9, none at 0.05",
            "fig10_e5_p055",
        ),
        Study(
            "Figure 11, e = 1.5", "p", (0.05, 0.9), "x", "no cycles", "fig11_e5_p055", {"e": 1.5}
        ),
        Study(
            "Figure 11, e = 5",
            "p",
            (0.05, 0.9),
            "x",
            "a cycle at 0.55, none at 0.05 and 0.9",
            "fig11_e5_p055",
        ),
    ],
    "prey_refuge": [
        Study("Figure 1", "alpha", (0.05, 0.3), "xi", "the disease invades at 0.1103"),
        Study(
            "Figure 3",
            "theta",
            (0, 0.9),
            "y",
            "the predator-free state is unstable below 0.577",
            "theta_05",
        ),
        Study("Figure 6", "k2", (0, 10), "y", "Hopf at 1.77"),
    ],
}
