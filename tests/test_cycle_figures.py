"""Figures of cycles, planes and orbit diagrams."""

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Model, plot
from codegen.cli.main import main
from codegen.report.plot.style import new_figure
from tests.support import write_spec
from tests.test_figures import Page

x, y, a, b = sp.symbols("x y a b")
GROWTH = a + b * (x**2 + y**2) - (x**2 + y**2) ** 2
BAUTIN = Model({x: GROWTH * x - y, y: x + GROWTH * y}, {a: 0, b: 2})


@pytest.fixture
def ax():
    return new_figure().add_subplot()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_cycles_are_drawn_by_their_extremes_and_solid_where_stable(ax):
    arguments = BAUTIN, "a", (-2, 3)
    plot.bifurcation_diagram(
        codegen.bifurcations(*arguments), cycles=codegen.cycles(*arguments), ax=ax
    )
    curves = [line for line in ax.lines if len(line.get_ydata()) > 2 and line.get_ydata().any()]
    drawn = sorted((c.get_linestyle(), c.get_ydata().min(), c.get_ydata().max()) for c in curves)
    assert [row[0] for row in drawn] == ["-", "-", "--", "--"]
    exact = [[-(3**0.5), -1], [1, 3**0.5], [-1, 0], [0, 1]]
    np.testing.assert_allclose([row[1:] for row in drawn], exact, atol=0.01)
    markers = {line.get_marker() for line in ax.lines} - {"None"}
    assert len(markers) == 2 and {"stable cycle", "unstable cycle"} < set(legend_of(ax))


def test_periods(ax):
    plot.periods(codegen.cycles(BAUTIN, "a", (-2, 3)), ax=ax)
    np.testing.assert_allclose(np.concatenate([line.get_ydata() for line in ax.lines]), 2 * np.pi)
    assert np.ptp(ax.get_ylim()) > 0.1  # or rounding would fill the figure


def test_a_plane_is_shaded_by_what_is_stable(ax):
    m = Model({x: a + b * x - x**3}, {a: 0, b: 0})
    plot.plane_diagram(codegen.bifurcation_curves(m, {"a": (-1, 1), "b": (-1, 1)}), ax=ax)
    [mesh] = ax.collections
    first, second = mesh.get_coordinates()[:-1, :-1].transpose(2, 0, 1)
    pixels, clearance = mesh.get_array(), 4 * second**3 - 27 * first**2
    [inside], [outside] = (np.unique(pixels[side * clearance > 0.5]) for side in (1, -1))
    names = [name for name in legend_of(ax) if name.startswith("stable")]
    assert names[inside].endswith("2") and names[outside] == "stable: ($x$)"


def test_an_orbit_diagram_stands_above_the_largest_exponent(ax):
    values = np.array([1.0, 4])
    swept = codegen.sweep(BAUTIN, {"a": values}, 100, [1, 0], {"b": 0}, peaks=3)
    plot.orbit_diagram(swept, "x", [[0, 0.5], [-1, -2]], ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), np.repeat(values**0.25, 3), rtol=1e-6)
    below = ax.figure.axes[1]
    assert below.lines[-1].get_ydata().tolist() == [0, 0.5]
    assert below.get_shared_x_axes().joined(ax, below)
    with pytest.raises(codegen.CodegenError, match="pass peaks="):
        plot.orbit_diagram(codegen.sweep(BAUTIN, {"a": values}, 1, [1, 0]))


def test_the_report_has_cycles_an_orbit_diagram_and_a_plane(tmp_path):
    equations = (
        "{x: y, y: z, z: -k*z - b*y - x + x**2}, {k: 0.7, b: 1}, initial={x: 0.1, y: 0, z: 0}"
    )
    path, out = (
        write_spec(tmp_path / "m.py", equations, "z, b = symbols('z b')"),
        tmp_path / "r.html",
    )
    assert (
        main(["report", str(path), "--vary", "k=0.6:1.2", "--vary", "b=1:2", "--out", str(out)])
        == 0
    )
    text = Page(out).text
    assert "0.63030" in text and "period-doubling" in text and "could not" not in text
    assert "A positive exponent" in text and "curve" in text
