"""The rows that describe equilibria and bifurcations, for a terminal or a page."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # `codegen build` imports this file, and must not wait for NumPy
    from codegen.analysis.bifurcations import Diagram
    from codegen.analysis.branches.normal_forms import Bifurcation
    from codegen.analysis.equilibria import Equilibria
    from codegen.problem.prepared import Array

Table = tuple[list[str], list[list[Any]]]

_MOST_EIGENVALUES = 6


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
    return ", ".join(f"{name} = {point.sotomayor[name]:.4g}" for name in shown)
