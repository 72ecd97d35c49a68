"""Figures for papers. Each function draws on `ax`, or a new figure, and returns the axes."""

from codegen.report.plot.diagrams import bifurcation_diagram, eigenvalues, sweep_range
from codegen.report.plot.fields import phase_plane
from codegen.report.plot.influences import fit_over_data, reproduction_map, sensitivity_bars
from codegen.report.plot.maps import basins, parameter_map
from codegen.report.plot.oscillations import orbit_diagram, periods
from codegen.report.plot.planes import plane_diagram
from codegen.report.plot.style import save
from codegen.report.plot.trajectories import phase_portrait, time_series

__all__ = [
    "basins",
    "bifurcation_diagram",
    "eigenvalues",
    "fit_over_data",
    "orbit_diagram",
    "parameter_map",
    "periods",
    "phase_plane",
    "phase_portrait",
    "plane_diagram",
    "reproduction_map",
    "save",
    "sensitivity_bars",
    "sweep_range",
    "time_series",
]
