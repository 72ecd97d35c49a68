"""The figures of an epidemic paper, and the report's order and typesetting."""

import re

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Model, plot, solve
from codegen.report.page import write_page
from codegen.report.parts import Request
from codegen.report.plot import style
from codegen.report.prose import Prose
from tests.epidemics import KNOWN, model_of, sir
from tests.support import command, write_spec

x, y = sp.symbols("x y", nonnegative=True)
alpha = sp.Symbol("alpha")


@pytest.fixture
def ax():
    return style.new_figure().add_subplot()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_batch_over_the_order_has_colours_and_a_legend(ax):
    model = Model({x: -x}, {alpha: 1}, initial={x: 3e7}, order=alpha)
    for given, name in (({"p": {alpha: [0.5, 1]}}, r"$\alpha$"), ({"order": [[0.5, 1]]}, "order")):
        ax.clear()
        plot.time_series(solve(model, [0, 1, 2], **given), ax=ax)
        assert legend_of(ax) == [f"{name} = 0.5", f"{name} = 1"]
        assert len({line.get_color() for line in ax.lines}) == 2
    ax.figure.draw_without_rendering()
    assert not ax.yaxis.get_offset_text().get_text()
    assert r"3.0$\times 10^{7}$" in [tick.get_text() for tick in ax.get_yticklabels()]


def test_nullclines_and_separatrices_of_two_competitors(ax):
    plot.phase_plane(Model({x: x * (1 - x - 2 * y), y: y * (1 - y - 2 * x)}), ax=ax)
    for line in ax.lines:
        u, v = line.get_xydata().T
        if line.get_label() == "stable manifold":
            np.testing.assert_allclose(u, v, atol=1e-5)
        elif line.get_color() == style.BLUE:
            np.testing.assert_allclose(np.nan_to_num(u * (1 - u - 2 * v)), 0, atol=1e-4)
    assert {"$x$ nullcline", "stable manifold", "unstable manifold"} < set(legend_of(ax))


def test_a_basin_of_extinction_where_the_equations_are_undefined(ax):
    model = Model({x: x * (1 - x) * (x - 0.3) - x * y / 20, y: y * (1 - y / x) / 5})
    starts = np.linspace(0.05, 1, 6)
    plot.basins(model, {"x": starts, "y": starts}, 500, ax=ax)
    assert legend_of(ax)[1:] == ["to extinction"]


def test_bars_and_the_map_of_r0(ax):
    r0 = codegen.reproduction_number(sir(), "I")
    assert [bar.get_width() for bar in plot.sensitivity_bars(r0, ax=ax).patches] == pytest.approx(
        [1, -1]
    )
    ax.clear()
    plot.reproduction_map(r0, {"b": (0.1, 1), "g": (0.2, 0.9)}, ax=ax)
    line = ax.collections[-1].get_paths()[0].vertices
    np.testing.assert_allclose(line[:, 0], line[:, 1], rtol=1e-3)


def test_few_points_leave_the_figure_as_it_is(tmp_path):
    spec = write_spec(tmp_path / "m.py", "{x: y, y: -x}, initial={x: 1, y: 0}")
    for name, more in (("all.png", ()), ("few.png", ("--points", "3"))):
        command("solve", spec, "--until", "20", "--plot", tmp_path / name, *more)
    assert (tmp_path / "all.png").read_bytes() == (tmp_path / "few.png").read_bytes()


def test_prose_is_typeset_and_stays_text():
    prose = Prose(["gamma_A", "a", "<b>"])
    text = "a rate gamma_A >= a, is 1 +- 2e-05 <b> $"
    assert prose.latex(text).startswith(
        r"a rate $\gamma_{A}$ $\ge$ $a$, is 1 $\pm$ $2 \times 10^{-5}$"
    )
    assert prose.html(text).endswith("2&times;10<sup>&minus;5</sup> &lt;b&gt; $")


def test_the_report_of_an_epidemic_reads_in_a_papers_order():
    rates = KNOWN["vaccinated"][0].equations
    model = model_of(dict(rates), initial=dict(zip(rates, [1e4, 0, 0, 1, 0], strict=True)))
    page, failures = write_page(Request(model, np.array([*model.parameters.values()])))
    assert not failures and re.findall(r"<h2[^>]*>(\w+)", page)[:8] == [
        "Model", "Positivity", "Equilibria", "Reproduction",
        "Stability", "Bifurcations", "Sensitivity", "Simulations",
    ]  # fmt: skip
    text = re.sub(r"<math.*?</math>|<img[^>]*>|<style>.*?</style>", "", page, flags=re.S)
    assert "transcritical and forward" in text and not re.search(r"\+-|&gt;=|\bxi\b|R0", text)
