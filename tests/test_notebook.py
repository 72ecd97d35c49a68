"""The README's model in a real Jupyter kernel."""

import os
import re
from xml.etree import ElementTree

import pytest
from jupyter_client.manager import start_new_kernel

from tests.support import ROOT, environment


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    """Runs code, and gives what the notebook is asked to show, in order."""
    folder = tmp_path_factory.mktemp("notebook")
    variables = environment(IPYTHONDIR=folder, JUPYTER_RUNTIME_DIR=folder)
    manager, client = start_new_kernel(cwd=os.fspath(folder), env=variables)

    def run(code):
        messages = []
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=200)
        assert reply["content"]["status"] == "ok", reply["content"]
        assert [m["content"] for m in messages if m["msg_type"] == "stream"] == []
        return [m["content"]["data"] for m in messages if "data" in m["content"]]

    run(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1])
    run("import codegen, numpy as np")
    yield run
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def rows_of(shown):
    page = ElementTree.fromstring(shown[-1]["text/html"])
    return [[entry.text for entry in row] for row in page.iter("tr")]


@pytest.mark.parametrize("code", ["model", "codegen.build(model)"])
def test_a_model_is_typeset(cell, code):
    latex = cell(code)[-1]["text/latex"]
    assert r"\frac{dy}{dt} &=" in latex and r"\frac{a x y}{x + 1}" in latex and "K = 2" in latex


def test_results_are_tables(cell):
    shown = cell("codegen.equilibria(model)")
    assert [row[:3] for row in rows_of(shown)][::2] == [
        ["x", "y", "kind"],
        ["1", "1", "stable focus"],
    ]
    assert "proved" in shown[-1]["text/html"] and "critical" not in shown[-1]["text/html"]
    assert "critical order" in rows_of(cell("codegen.equilibria(model, order=0.9)"))[0]
    assert rows_of(cell("codegen.bifurcations(model, 'K', (0.5, 5))"))[2][:2] == ["3", "hopf"]
    run = rows_of(cell("codegen.solve(model, np.arange(1001))"))
    assert (len(run), run[1], run[-1]) == (12, ["0", "1", "0.5"], ["1000", "1", "1"])
    members = rows_of(cell("codegen.solve(model, [0, 1000], p={'K': [[2, 2.5]]})"))
    assert members[1:] == [["0, 0", "1", "1"], ["0, 1", "1", "1.2"]]
    assert rows_of(cell("codegen.sweep(model, {'K': [2]}, 1000)"))[1] == ["2", *"111111"]


def test_names_stay_text(cell):
    cell("u = symbols('u').func('<b>$u&'); odd = Model({u: 1 - u}, initial={u: 1})")
    assert rows_of(cell("codegen.solve(odd, [0, 1])"))[0] == ["t", "<b>$u&"]
    assert not re.search(r"(?<!\\)\$", cell("odd")[-1]["text/latex"][2:-2])


def test_progress_shows_and_then_goes(cell):
    cell("import codegen.problem.progress as bar; bar._SECONDS_BEFORE_SHOWING = -1")
    shown = cell("_ = codegen.sweep(model, {'K': np.linspace(4, 5, 2000)}, 20_000)")
    assert any("<progress" in output.get("text/html", "") for output in shown)
    assert shown[-1] == {"text/plain": ""}
