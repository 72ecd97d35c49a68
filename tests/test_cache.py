"""`codegen.build`, as in a notebook."""

import os
import pickle
from pathlib import Path

import pytest
import sympy

import codegen
from tests.support import ROOT, compiled, output_of

x = sympy.Symbol("x")


def test_an_edited_model_is_new_and_the_old_one_works():
    old = codegen.build(codegen.Model({x: -x}, name="m"))
    new = codegen.build(codegen.Model({x: -2 * x}, name="m"))
    assert (old.rhs(0, [1])[0], new.rhs(0, [1])[0]) == (-1, -2)
    assert codegen.build(codegen.Model({x: -x}, name="m")) is old


def test_a_pickle_rebuilds_elsewhere_without_sympy_and_mends_damage(tmp_path):
    (tmp_path / "model.pickle").write_bytes(pickle.dumps(compiled("food_chain")))
    code = """
import pickle, sys
sys.modules["sympy"] = None
print(pickle.load(open("model.pickle", "rb")).rhs(0, [0, 0, 1], "table2")[2])
"""
    cache = tmp_path / "elsewhere"
    assert output_of(code, tmp_path, CODEGEN_CACHE=cache) == "-0.175"
    assert output_of(code, tmp_path, CODEGEN_CACHE=cache, PATH="") == "-0.175"  # no compiler
    assert all(folder.stat().st_mode & 0o077 == 0 for folder in (cache, *cache.iterdir()))
    for path in (*cache.rglob("*.so"), *cache.rglob("polynomial*.o")):
        os.truncate(path, 1000)
    assert output_of(code, tmp_path, CODEGEN_CACHE=cache) == "-0.175"


def test_a_pickle_in_format_1_opens():
    m = pickle.loads((ROOT / "tests" / "stored" / "model-format-1.pickle").read_bytes())
    assert m.state_names == ("x", "y") and m.initial.tolist() == [1, 2]
    assert m.rhs(3, [-2, 4], "fast").tolist() == [-10, 5]


def test_results_pickled_by_release_0_1_open_whole():
    """They are of the README's model: (1, 1) is stable up to a Hopf point at K = 3."""
    stored = pickle.loads((ROOT / "tests" / "stored" / "results-0.1.pickle").read_bytes())
    assert all(map(repr, stored.values()))
    assert stored["solution"].y[:, -1] == pytest.approx([1, 1])
    assert stored["solution"].events["half"].y[1] == pytest.approx([0.75])
    assert stored["sweep"].final[0] == pytest.approx([0.5, 1])
    assert [e.label for e in stored["equilibria"]] == ["saddle", "stable focus", "saddle"]
    assert stored["diagram"].points[0].value == pytest.approx(3)
    assert stored["check"].mismatches[0].index == (1, 1)
    assert stored["verdict"].status == "proved"
    assert stored["formulas"].jacobian_at((0, 0)) == sympy.diag(1, -sympy.S.Half)
    assert list(stored["model"].parameters.values()) == [2]


def test_a_pickle_from_a_later_release_is_refused():
    stored = pickle.dumps(compiled("food_chain")).replace(b'"format":1', b'"format":9')
    with pytest.raises(codegen.CodegenError, match="upgrade"):
        pickle.loads(stored)


def test_a_cache_that_cannot_be_used(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CODEGEN_CACHE", str(Path(tmp_path, "file", "cache")))
    with pytest.raises(codegen.CodegenError, match="set CODEGEN_CACHE"):
        codegen.build(codegen.Model({x: 12345}))


def test_something_else_than_a_model():
    with pytest.raises(codegen.CodegenError, match="found dict"):
        codegen.build({x: -x})


def test_import_is_light():
    heavy = '{"sympy", "numpy", "Cython", "scipy", "matplotlib", "jinja2", "setuptools"}'
    assert output_of(f"import sys, codegen; print({heavy} & set(sys.modules))") == "set()"
