"""Plots, the report page and the reproduction of the papers."""

import re
from html.parser import HTMLParser
from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from matplotlib.text import Text

import codegen
from codegen import Model, plot
from codegen.cli.main import main
from codegen.problem.prepared import prepare
from codegen.report.exploring import cycles_of, ends
from codegen.report.plot.style import new_figure
from papers.reproduction import diagram_of, table_row
from papers.studies import STUDIES
from tests.support import ROOT, compiled, python, spec, write_spec

x, y, p = sp.symbols("x y p")


@pytest.fixture
def ax():
    return new_figure().add_subplot()


def test_a_diagram_is_solid_where_stable(ax):
    diagram = codegen.bifurcations(Model({x: p - x**2}, {p: 0}), "p", (-1, 1))
    assert plot.bifurcation_diagram(diagram, ax=ax) is ax
    drawn = {line.get_linestyle(): line.get_ydata() for line in ax.lines}
    assert (drawn["-"].min(), drawn["-"].max()) == pytest.approx((0, 1))
    assert (drawn["--"].min(), drawn["--"].max()) == pytest.approx((-1, 0))
    assert (ax.get_xlabel(), ax.get_ylabel(), [t.get_text() for t in ax.texts]) == (
        "$p$",
        "$x$",
        ["SN"],
    )


def test_labels_of_crowded_points_keep_apart(ax):
    diagram, _ = diagram_of(compiled("human_shield"), STUDIES["human_shield"][1])
    plot.bifurcation_diagram(diagram, "H", ax=ax)  # all six points are at one height
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) == 6 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_basins_meet_at_the_saddle(ax):
    grid = {"x": np.linspace(-0.95, 0.95, 20), "y": [0, 1]}
    plot.basins(Model({x: x - x**3, y: -y}), grid, 40, ax=ax)
    assert ax.collections[0].get_array().tolist() == [[0] * 10 + [1] * 10] * 2


def test_a_map_has_the_first_parameter_across(ax):
    q = sp.Symbol("q")
    found = codegen.sweep(
        Model({x: p + 10 * q - x}, {p: 0, q: 0}), {p: [2, 1, 3], q: [0, 1]}, 50, [0]
    )
    plot.parameter_map(found, "x", "final", ax=ax)
    np.testing.assert_allclose(ax.collections[0].get_array(), [[1, 2, 3], [11, 12, 13]])


def test_the_wedge_and_a_portrait(ax):
    m = compiled("harvested_stages")
    found = codegen.equilibria(m, "order_084")
    for order, inside in ((0.84, False), (0.87, True)):
        wedge = plot.eigenvalues(found[1], order, ax=new_figure().add_subplot()).patches[0]
        rightmost = found[1].eigenvalues[-1]
        assert wedge.get_path().contains_point((rightmost.real, rightmost.imag)) == inside
    runs = codegen.solve(m, np.arange(50), {"x": [0.1, 0.2]}, "order_084", step=0.1)
    plot.phase_portrait(runs, found, ["x", "z"], ax=ax)
    marks = {line.get_label(): line.get_xydata() for line in ax.lines}
    np.testing.assert_array_equal(marks["stable"], [found[1].state[[0, 2]]])
    with pytest.raises(codegen.CodegenError, match="needs 3D axes"):
        plot.phase_portrait(runs, ax=ax)


@pytest.mark.parametrize(
    ("arguments", "file", "start"),
    [
        ("solve --until 50", "a.png", b"\x89PNG"),
        ("sweep --until 50 --vary p=0:1:4", "a.svg", b"<?xml"),
        ("sweep --until 50 --vary p=0:1:4 --vary e=1:2:3", "a.PNG", b"\x89PNG"),
        ("bifurcations --scenario fig9_e2_p01 --vary p=0.05:0.2", "a.pdf", b"%PDF"),
    ],
)
def test_the_plot_option(tmp_path, arguments, file, start):
    name, *options = arguments.split()
    assert main([name, str(spec("food_chain")), *options, "--plot", str(tmp_path / file)]) == 0
    assert (tmp_path / file).read_bytes().startswith(start)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone(tmp_path):
    out = tmp_path / "report.html"
    assert (
        main(["report", str(spec("harvested_stages")), "--vary", "h=0:0.24", "--out", str(out)])
        == 0
    )
    page = Page(out)
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    assert page.tags.count("img") == 4 and "mfrac" in page.tags and "could not" not in page.text
    assert re.search(r"0\.15125\s*saddle-node", page.text) and "proved to be all" in page.text


def test_a_failing_part_is_reported_in_its_place_and_names_stay_text(tmp_path, capsys):
    hostile = '</title><script>"&lt;{{ 1/0 }}$x^$'
    arguments = "{x: sin(y) - k*x}, {k: 1}, time=y, initial={x: 1}"
    arguments += f", name={hostile!r}, source={hostile!r}"
    path = write_spec(tmp_path / "m.py", arguments, f"x = Symbol({hostile!r})")
    out = tmp_path / "report.html"
    assert main(["report", str(path), "--vary", "kk=0:1", "--out", str(out)]) == 0
    page = Page(out)
    assert "script" not in page.tags and page.text.count(hostile) > 4
    assert page.text.count("could not be finished") == capsys.readouterr().err.count("warning") == 2
    assert "depends on time" in page.text and "img" in page.tags and "Jacobian" in page.text


def test_a_counter_is_drawn_in_runs_and_not_in_diagrams(tmp_path, capsys, ax):
    arguments = "{z: y, x: 1 - x - k*x*y, y: k*x*y - y}, {k: 2}, initial={x: 1, y: 0.1, z: 0}"
    path = write_spec(tmp_path / "m.py", arguments, "x, y, z = symbols('x y z', nonnegative=True)")
    options = [str(path), "--vary", "k=0.5:3"]
    assert main(["report", *options, "--out", str(tmp_path / "report.html")]) == 0
    assert main(["bifurcations", *options, "--json", "--plot", str(tmp_path / "k.png")]) == 0
    assert "warning" not in capsys.readouterr().err
    with pytest.raises(codegen.CodegenError, match="'z' only counts"):
        plot.bifurcation_diagram(codegen.bifurcations(path, "k", (0.5, 3)))
    plot.basins(path, {"x": [0.5, 1], "y": [0, 1]}, 100, ax=ax)
    assert ax.collections[0].get_array().tolist() == [[1, 1], [0, 0]]


@pytest.mark.parametrize("name", STUDIES)
def test_the_manual_has_the_computed_thresholds(name):
    page = (ROOT / "docs" / "models" / f"{name}.md").read_text()
    for study in STUDIES[name]:
        diagram, p = diagram_of(compiled(name), study)
        assert table_row(study, diagram, cycles_of(prepare(compiled(name)), diagram, p)) in page


def test_the_reproduction_command(tmp_path):
    done = python("-m", "papers", "--model", "harvested_stages", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Hopf 0.860254" in done.stdout
    assert len(list(tmp_path.glob("harvested_stages/*.png"))) == 7 + 2 + 2


def test_the_time_span_outlasts_a_long_stay_near_a_saddle():
    """From 1e-12, logistic growth is half done at t = 27.6; its eigenvalue suggests t = 6."""
    x = sp.Symbol("x", nonnegative=True)
    model = codegen.Model({x: x * (1 - x)})
    (end,) = ends(prepare(model), np.array([1e-12]), 0.0, codegen.equilibria(model), [])
    assert 1 / (1 + 1e12 * np.exp(-end)) > 0.99 and end < 100
