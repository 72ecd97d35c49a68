"""Among other libraries: imports, workers, profilers, pandas and terminals."""

import pickle
import runpy
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import codegen
from codegen.builder import toolchain
from codegen.cli.main import main
from codegen.solvers import chunks
from codegen.symbolic.budget import within
from tests.support import ROOT, command, compiled, output_of, python, spec, write_spec


def test_a_built_model_hides_no_file_of_the_users(tmp_path):
    write_spec(tmp_path / "model.py")
    assert command("build", "model.py", "--out", "built", cwd=tmp_path).returncode == 0
    code = """
import codegen
codegen.build("model.py")
import built.model, model
print(model.__file__.endswith("model.py"), built.model.rhs(0, [2])[0])
"""
    assert output_of(code, cwd=tmp_path) == "True -2.0"


def test_a_member_runs_in_a_spawned_worker(tmp_path):
    compiled("food_chain")
    (tmp_path / "script.py").write_text(f"""
import multiprocessing, codegen
from concurrent.futures import ProcessPoolExecutor
if __name__ == "__main__":
    m = codegen.build({str(spec("food_chain"))!r})
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for member in (m.rhs, m.jacobian):
            assert (pool.submit(member, 0, m.initial).result() == member(0, m.initial)).all()
""")
    done = python("script.py", cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_a_profiler_runs_after_a_budget_that_held_and_one_that_ran_out():
    code = """
import cProfile
from codegen.symbolic.budget import within
def endless():
    while True: pass
print(within(5, lambda: 1), within(0.05, endless), cProfile.Profile().runcall(lambda: 2))
"""
    assert output_of(code) == "1 None 2"


@pytest.mark.skipif(not hasattr(time, "pthread_getcpuclockid"), reason="needs a thread's clock")
def test_time_spent_waiting_for_the_processor_is_not_charged():
    assert within(0.05, lambda: time.sleep(0.4) or "done") == "done"


def test_a_series_is_numbers_or_is_read_by_name():
    m, times = compiled("food_chain"), [0.0, 1, 2]
    expected = codegen.solve(m, times, [1, 2, 3], atol=[1e-9, 1e-3, 1e-6])
    state = pd.Series({"z": 3, "x": 1, "y": 2})
    atol = pd.Series({"y": 1e-3, "z": 1e-6, "x": 1e-9})
    for x0 in (state, pd.Series([1, 2, 3])):
        run = codegen.solve(m, pd.Series(times, index=[7, 8, 9]), x0, atol=atol)
        np.testing.assert_array_equal(run.y, expected.y)
        np.testing.assert_array_equal(m.rhs(0, x0), m.rhs(0, [1, 2, 3]))
        np.testing.assert_array_equal(m.d2(0, x0, x0, state), m.d2(0, *[[1, 2, 3]] * 3))
    values = pd.Series([0.2, 0.4])
    np.testing.assert_array_equal(codegen.sweep(m, {"p": values}, 5).vary["p"], values)

    table = pd.DataFrame(expected.y, index=["x", "y", "z"])
    np.testing.assert_array_equal(m.rhs(0, table[::-1]), m.rhs(0, expected.y))
    np.testing.assert_array_equal(m.memory(table[::-1], 0.1), m.memory(expected.y, 0.1))
    for wrong, message in (
        (table.T, "transpose"),
        (state.rename({"z": "w"}), "unknown state 'w'"),
        (state.rename({"z": "x"}), "each state once"),
    ):
        with pytest.raises(ValueError, match=message):
            m.rhs(0, wrong)


def test_a_sweep_ends_when_its_executor_shuts_down():
    executor, busy = ThreadPoolExecutor(1), threading.Event()
    executor.submit(busy.wait, 60)
    submit, submitted = executor.submit, []

    def submit_and_shut_down(*task):
        submitted.append(submit(*task))
        executor.shutdown(wait=False, cancel_futures=True)
        return submitted[-1]

    executor.submit = submit_and_shut_down
    with pytest.raises(codegen.CodegenError, match="cancelled part of the sweep"):
        codegen.sweep(compiled("food_chain"), {"p": [0.1, 0.2]}, 5, executor=executor)
    busy.set()


def test_a_worker_of_another_release_is_named(monkeypatch):
    class Elsewhere(ThreadPoolExecutor):
        def submit(self, *task):
            task = pickle.loads(pickle.dumps(task))
            monkeypatch.setattr(chunks, "this_release", lambda: "another")
            return super().submit(*task)

    with Elsewhere(1) as executor, pytest.raises(codegen.CodegenError, match="another release"):
        codegen.sweep(compiled("food_chain"), {"p": [0.1, 0.2]}, 5, executor=executor)


def test_a_greek_name_on_a_latin_1_terminal(tmp_path):
    beta = "\N{GREEK SMALL LETTER BETA}"
    path = write_spec(tmp_path / "greek.py", "{x: -x}", f"x = Symbol({beta!a})")
    done = command("equilibria", path, PYTHONIOENCODING="latin-1")
    assert done.returncode == 0 and "\\u03b2" in done.stdout


def test_the_refusal_of_a_huge_grid_fits_a_sweep(capsys):
    axis = np.linspace(0, 1, 10**5)
    with pytest.raises(codegen.CodegenError, match=r"10,000,000,000 points.*use a coarser one$"):
        codegen.sweep(compiled("food_chain"), {"p": axis, "e": axis}, 5)
    vary = ["--vary", "p=0:1:10000000000"]
    assert main(["sweep", str(spec("food_chain")), *vary, "--until", "5"]) == 1
    assert "use a coarser one" in capsys.readouterr().err


def test_installs_prefer_a_wheel_to_a_newer_source_release():
    installs = [line for line in (ROOT / "Makefile").read_text().split("\n") if "pip " in line]
    assert installs and all("--prefer-binary" in line for line in installs)


def test_a_universal_python_keeps_x86_flags_from_its_other_slice(monkeypatch):
    monkeypatch.setenv("ARCHFLAGS", "-arch arm64 -arch x86_64")
    monkeypatch.setattr("setuptools.setup", lambda **arguments: None)
    monkeypatch.setattr("Cython.Build.cythonize", lambda *arguments, **options: None)
    monkeypatch.chdir(ROOT)
    flags = runpy.run_path("setup.py")["width_flags"](8)
    assert [flags[k - 1] for k, flag in enumerate(flags) if flag.startswith("-m")] == [
        "-Xarch_x86_64"
    ] * 3
    monkeypatch.setattr("platform.machine", lambda: "x86_64")
    words = ["cc", "-arch", "arm64", "-arch", "x86_64", "-O2"]
    assert toolchain._for_this_processor(words) == ["cc", "-arch", "x86_64", "-O2"]


@pytest.mark.parametrize("name", ["solve", "sweep"])
def test_the_commands_take_a_longest_step(name, tmp_path, capsys):
    arguments = [name, str(spec("food_chain")), "--until", "5", "--max-step"]
    arguments[2:2] = ["--vary", "p=0.1:0.2:2"] * (name == "sweep")
    assert main([*arguments, "0.001"]) == 0
    assert name == "sweep" or "5,00" in capsys.readouterr().err
    assert main([*arguments, "0"]) == 1
    assert "max_step must be positive" in capsys.readouterr().err
