"""Figures for papers. Each function draws on `ax`, or a new figure, and returns the axes."""

from codegen.report.plot.diagrams import bifurcation_diagram, eigenvalues, sweep_range
from codegen.report.plot.maps import basins, parameter_map
from codegen.report.plot.style import save
from codegen.report.plot.trajectories import phase_portrait, time_series

__all__ = [
    "basins",
    "bifurcation_diagram",
    "eigenvalues",
    "parameter_map",
    "phase_portrait",
    "save",
    "sweep_range",
    "time_series",
]
