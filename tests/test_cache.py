"""`codegen.build`, as in a notebook."""

import math
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import sympy

import codegen
from codegen.analysis.curves.regions import regions_of
from codegen.builder import store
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
m = pickle.load(open("model.pickle", "rb"))
print(*{m.rhs(0, [0, 0, 1], "table2")[2] for _ in range(10_000)})
"""
    cache = tmp_path / "elsewhere"
    assert output_of(code, tmp_path, CODEGEN_CACHE=cache) == "-0.175"
    assert all(folder.stat().st_mode & 0o077 == 0 for folder in (cache, *cache.iterdir()))
    (library,) = cache.rglob("*.so")
    for path in cache.glob("*/*"):
        os.truncate(path, path.stat().st_size // 2)
    damaged = library.stat().st_size
    assert output_of(code, tmp_path, CODEGEN_CACHE=cache) == "-0.175"
    assert library.stat().st_size >= 2 * damaged


def test_the_cache_drops_what_was_used_longest_ago(empty_cache, monkeypatch):
    monkeypatch.setenv("CODEGEN_CACHE_MB", "0.35")
    names = [f"{k:032x}.so" for k in range(4)]
    of_release_0_1, of_the_user = store.folder() / ("f" * 32), empty_cache / "notes.txt"
    of_release_0_1.mkdir()
    for path in (of_release_0_1 / "module.so", of_the_user):
        path.write_bytes(bytes(100_000))
    for age, name in enumerate(names[:3]):
        for path in empty_cache.iterdir():  # a file system's clock may tick slowly
            os.utime(path, (0, path.stat().st_mtime - 10))
        store.write(name, bytes(100_000))
        assert of_release_0_1.exists() == (age < 2)
    assert store.read(names[0])
    store.write(names[3], bytes(100_000))
    assert [store.read(name) is not None for name in names] == [True, False, True, True]
    assert of_the_user.exists()


def test_processes_drop_each_others_kernels_and_go_on(tmp_path):
    code = """
import numpy, sympy, codegen
x = sympy.Symbol("x")
models = [codegen.build(codegen.Model({x: k * x})) for k in range(2, 8)]
print([int(m.rhs(0, numpy.ones((1, 10_000))).mean()) for m in 2 * models])
"""
    with ThreadPoolExecutor(3) as pool:
        said = pool.map(
            lambda limit: output_of(code, CODEGEN_CACHE=tmp_path, CODEGEN_CACHE_MB=limit),
            [0, 0.03, 0.03],
        )
    assert list(said) == 3 * [str(2 * list(range(2, 8)))]
    assert sum(path.stat().st_size for path in tmp_path.glob("*/*")) <= 30_000


@pytest.mark.parametrize("limit", ["1 GB", "-1", "nan"])
def test_a_limit_that_is_no_size(empty_cache, monkeypatch, limit):
    monkeypatch.setenv("CODEGEN_CACHE_MB", limit)
    with pytest.raises(codegen.CodegenError, match="number of megabytes"):
        codegen.build(codegen.Model({x: -x}))


def test_a_kernel_is_found_again_under_another_host_name(tmp_path):
    code = """
import os, platform, socket, sys
fields = [*os.uname()]
fields[1] = os.environ["HOSTNAME"]
os.uname, socket.gethostname = lambda: os.uname_result(fields), lambda: fields[1]
import numpy, sympy, codegen
x = sympy.Symbol("x")
codegen.build(codegen.Model({x: -x})).rhs(0, numpy.ones((1, 10_000)))
print(platform.node(), "codegen.builder.compiling" in sys.modules)
"""
    assert output_of(code, CODEGEN_CACHE=tmp_path, HOSTNAME="home") == "home True"
    assert output_of(code, CODEGEN_CACHE=tmp_path, HOSTNAME="office") == "office False"


def test_a_pickle_in_format_1_opens():
    m = pickle.loads((ROOT / "tests" / "stored" / "model-format-1.pickle").read_bytes())
    assert m.state_names == ("x", "y") and m.initial.tolist() == [1, 2]
    assert m.rhs(3, [-2, 4], "fast").tolist() == [-10, 5]


def test_pickles_in_format_2_open():
    """x' = -y, y = rate(t) x with a rate of 1 from t = 1 on, x(0) = k = 2, and x + k at t = 2."""
    stored = pickle.loads((ROOT / "tests" / "stored" / "format-2.pickle").read_bytes())
    exact = [0, (2 / math.e + 2) / math.e]
    for run in (
        stored["solution"],
        *(codegen.solve(stored[k], [0, 3]) for k in ("model", "built")),
    ):
        assert run["y"] == pytest.approx(exact) and run.jumps[0].t.tolist() == [2]
    assert stored["sweep"]["y"].final == pytest.approx(exact[1:])


def test_results_pickled_by_release_0_1_open_whole():
    """They are of the README's model: (1, 1) is stable up to a Hopf point at K = 3."""
    stored = pickle.loads((ROOT / "tests" / "stored" / "results-0.1.pickle").read_bytes())
    assert all(map(repr, stored.values())) and "saddle" in stored["equilibria"]._repr_html_()
    assert stored["solution"].y[:, -1] == pytest.approx([1, 1])
    assert stored["solution"].events["half"].y[1] == pytest.approx([0.75])
    assert stored["sweep"].final[0] == pytest.approx([0.5, 1]) and stored["sweep"].peaks is None
    assert [e.label for e in stored["equilibria"]] == ["saddle", "stable focus", "saddle"]
    assert stored["diagram"].points[0].value == pytest.approx(3)
    assert stored["check"].mismatches[0].index == (1, 1)
    assert stored["verdict"].status == "proved"
    assert stored["formulas"].jacobian_at((0, 0)) == sympy.diag(1, -sympy.S.Half)
    assert list(stored["model"].parameters.values()) == [2]


def test_stored_cycles_and_planes_open_whole():
    """Of x' = g x - y, y' = x + g y with g = a + b r^2 - r^4, and b = 2 for the cycles."""
    stored = pickle.loads((ROOT / "tests" / "stored" / "oscillations.pickle").read_bytes())
    radii = [cycle.maximum[0] ** 2 for cycle in stored["cycles"].at(-0.75)]
    assert radii == pytest.approx([0.5, 1.5]) and stored["cycle"].maximum == pytest.approx([2, 2])
    assert [point.kind for point in stored["plane"].points] == ["bautin"]
    assert len(regions_of(stored["plane"]).kinds) == 2


def test_a_pickle_from_a_later_release_is_refused():
    stored = pickle.dumps(compiled("food_chain")).replace(b'"format":2', b'"format":9')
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
