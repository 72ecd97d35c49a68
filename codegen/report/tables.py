"""The rows that describe equilibria, cycles and bifurcations, for a terminal or a page."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # `codegen build` imports this file, and must not wait for NumPy
    from codegen.analysis.bifurcations import Diagram
    from codegen.analysis.branches.normal_forms import Bifurcation
    from codegen.analysis.curves.results import Plane
    from codegen.analysis.cycles.results import Cycle, CycleFamily, Cycles
    from codegen.analysis.equilibria import Equilibria
    from codegen.problem.prepared import Array

Table = tuple[list[str], list[list[Any]]]

_MOST_EIGENVALUES = 6

_MOST_TIMES = 8


def cell(value: Any) -> str:
    if isinstance(value, str):
        return "".join(char if char.isprintable() else " " for char in value)
    return "" if value is None else f"{value:.7g}"


def equilibrium_table(found: Equilibria, with_critical_order: bool) -> Table:
    header = [*found.state_names, "kind", "eigenvalues"]
    rows = [[*e.state.tolist(), e.label, _eigenvalues(e.eigenvalues)] for e in found]
    if with_critical_order:
        header.insert(-1, "critical order")
        for row, equilibrium in zip(rows, found, strict=True):
            row.insert(-1, equilibrium.critical_order)
    return header, rows


def _eigenvalues(values: Array) -> str:
    """The rightmost first, and a complex pair once."""
    texts = [
        f"{value.real + 0.0:.4g}" + (f" +- {value.imag:.4g}i" if value.imag > 0 else "")
        for value in values[::-1]
        if not value.imag < 0
    ]
    return ", ".join(texts[:_MOST_EIGENVALUES] + ["..."] * (len(texts) > _MOST_EIGENVALUES))


def bifurcation_table(diagram: Diagram) -> Table:
    header = [diagram.parameter, "kind", *diagram.state_names, "evidence"]
    return header, [[p.value, p.kind, *p.state.tolist(), _evidence(p)] for p in diagram.points]


def _evidence(point: Bifurcation) -> str:
    if point.omega is not None:
        text = f"omega = {point.omega:.5g}, transversality = {point.transversality:.4g}"
        if point.l1 is None:
            return text
        side = "supercritical" if point.l1 < 0 else "subcritical" if point.l1 > 0 else "undecided"
        return f"{text}, l1 = {point.l1:.4g} ({side})"
    if point.sotomayor is None:
        return "more than one eigenvalue or pair is critical"
    shown = {
        "saddle-node": ("w.f_mu", "w.D2f(v,v)"),
        "transcritical": ("w.f_mu", "crossing", "w.D2f(v,v)"),
    }.get(point.kind, ("w.f_mu", "crossing", "w.D2f(v,v)", "cubic"))
    text = ", ".join(f"{name} = {point.sotomayor[name]:.4g}" for name in shown)
    return text + f" ({point.direction})" * bool(point.direction)


def family_table(found: Cycles) -> Table:
    def stability(flags: list[bool]) -> str:
        return "throughout" if all(flags) else "in part" if any(flags) else "nowhere"

    header = [
        "family",
        "born",
        found.parameter,
        "ends",
        found.parameter,
        "stable",
        "periods from",
        "to",
    ]
    return header, [
        [k, f.born.kind, f.born.value, f.ends.kind, f.ends.value, stability(f.stable.tolist()),
         f.periods.min(), _longest_period(f)]
        for k, f in enumerate(found.families)
    ]  # fmt: skip


def _longest_period(family: CycleFamily) -> float:
    is_endless = "infinite-period" in (family.born.kind, family.ends.kind)
    return float("inf" if is_endless else family.periods.max())


def cycle_point_table(found: Cycles) -> Table:
    header = [found.parameter, "kind", "period", "family", *found.state_names]
    return header, [[p.value, p.kind, p.period, p.family, *p.state.tolist()] for p in found.points]


def cycle_table(found: Cycles, cycles: list[Cycle]) -> Table:
    header = [found.parameter, "family", "period", "stable", *found.state_names, "multipliers"]
    return header, [
        [c.value, c.family, c.period, "yes" if c.stable else "no",
         *(f"{low:.6g} to {high:.6g}" for low, high in zip(c.minimum, c.maximum, strict=True)),
         _eigenvalues(c.multipliers[::-1])]
        for c in cycles
    ]  # fmt: skip


def curve_table(plane: Plane) -> Table:
    (first, second), rows = plane.ranges, []
    for curve in plane.curves:
        pairs = zip(plane.state_names, curve.states, strict=True)
        absent = ", ".join(name for name, row in pairs if not row.any())
        start, end = curve.values[:, [0, -1]].T.tolist()
        rows.append([curve.kind, absent, *start, curve.ends[0], *end, curve.ends[1]])
    return ["curve", "absent", f"from {first}", second, "at", f"to {first}", second, "at"], rows


def curve_point_table(plane: Plane) -> Table:
    rows = []
    for point in plane.points:
        terms = [*(("omega", omega) for omega in point.omega), *point.coefficients.items()]
        evidence = ", ".join(f"{name} = {value:.5g}" for name, value in terms)
        rows.append([*point.values, point.kind, *point.state.tolist(), evidence])
    return [*plane.ranges, "kind", *plane.state_names, "evidence"], rows


def invasion_table(diagram: Diagram, r0: Any) -> Table:
    """The thresholds at which no one is infected, with Castillo-Chavez and Song's coefficients."""
    rows = [diagram.state_names.index(name) for name in r0.infected]
    return [diagram.parameter, "R0", "direction", "a", "b"], [
        [p.value, float(r0.at({diagram.parameter: p.value})), p.direction, p.a, p.b]
        for p in diagram.points
        if p.direction and not p.state[rows].any()
    ]


def index_table(r0: Any) -> Table:
    ordered = sorted(r0.indices.items(), key=lambda item: -abs(item[1]))
    return ["parameter", "index"], [list(item) for item in ordered if item[1]]


def correlation_table(found: Any) -> Table:
    ordered = sorted(found.coefficients.items(), key=lambda item: -abs(item[1]))
    return ["parameter", "PRCC", "p-value"], [
        [name, value, found.p_values[name]] for name, value in ordered
    ]


def fit_table(found: Any) -> Table:
    return ["parameter", "value", "standard error", "95% from", "to"], [
        [name, value, found.standard_errors[name], *found.intervals[name]]
        for name, value in found.values.items()
    ]


def timing(jump: Any) -> str:
    """When a `Jump` comes, as the start of a sentence."""
    if jump.when is not None:
        return f"When {jump.when} turns true" + f", after {jump.delay}" * (jump.delay is not None)

    def shown(time: Any) -> str:
        return str(time) if getattr(time, "free_symbols", None) else cell(float(time))

    every = "" if jump.every is None else f"very {shown(jump.every)}"
    if jump.at is None:
        return f"E{every}"
    times = ", ".join(map(shown, jump.at[:_MOST_TIMES])) + ", ..." * (len(jump.at) > _MOST_TIMES)
    return f"At t = {times}" + f" and then e{every}" * bool(every)
