"""`codegen build`, run as a user runs it."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import codegen
from codegen.cli.main import main
from tests.support import (
    FOUNDING,
    ROOT,
    command,
    compile_members,
    compiled,
    environment,
    model,
    output_of,
    python,
    write_spec,
)

VALUE = "from generated import decay; print(decay.rhs(0, [1])[0])"


@pytest.fixture(scope="module")
def built_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    (folder / "specs").mkdir()
    (folder / "specs" / "rates.py").write_text("rate = 1\n")
    write_spec(folder / "specs" / "decay.py", "{x: -rate*x}", "from rates import rate")
    done = command("build", "specs", cwd=folder)
    assert done.returncode == 0, done.stderr
    (folder / "generated" / "__init__.py").touch()
    return folder


@pytest.fixture
def project(built_once, tmp_path, monkeypatch):
    """A built project, in a folder with a space and an accent."""
    folder = shutil.copytree(built_once, tmp_path / "mon modèle")
    monkeypatch.chdir(folder)
    return folder


def build(capsys, *arguments):
    status = main(["build", *(arguments or ["specs"])])
    return status, capsys.readouterr().err


def start_build():
    return subprocess.Popen(
        [sys.executable, "-m", "codegen", "build", "specs"],
        env=environment(),
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def test_the_founding_specs_import_with_numpy_alone(tmp_path):
    done = command("build", ROOT / "specs", "--out", tmp_path / "models", "--portable")
    assert done.returncode == 0 and done.stdout == ""
    assert sorted(line.split(":")[0] for line in done.stderr.splitlines()) == sorted(FOUNDING)
    code = f"""
import sys
sys.modules.update(dict.fromkeys(["codegen", "sympy", "scipy", "Cython", "jinja2"]))
from models import {", ".join(FOUNDING)}
print(food_chain.rhs(0, [[0] * 9, [0] * 9, [1] * 9])[2, 8], human_shield.rhs(0, [0, 0, 0, 0])[3])
"""
    assert output_of(code, tmp_path) == "-0.09 0.5"
    for suffix in (".pyx", ".pyi", ".kernels.c"):
        assert (tmp_path / "models" / f"food_chain{suffix}").is_file()
    compile((tmp_path / "models" / "food_chain.pyi").read_text(), "stub", "exec")


def test_only_a_change_of_meaning_rebuilds(project, capsys):
    with (project / "specs" / "decay.py").open("a") as spec:
        spec.write("# a remark\n")
    assert "decay: up to date" in build(capsys)[1]
    (project / "specs" / "rates.py").write_text("rate = 2\n")
    assert "decay: built" in build(capsys)[1]
    assert output_of(VALUE) == "-2.0"


@pytest.mark.parametrize("change", ["--force", "--portable", "CFLAGS", "damage"])
def test_what_else_rebuilds(project, capsys, monkeypatch, change):
    if change == "CFLAGS":
        monkeypatch.setenv("CFLAGS", "-DANYTHING")
    elif change == "damage":
        os.truncate(next(project.glob("generated/*.so")), 100)
    monkeypatch.setenv("PATH", "")  # so that the attempt shows at once, as a missing compiler
    status, said = build(capsys, "specs", *([change] if change.startswith("--") else []))
    assert status == 1 and "up to date" not in said
    assert said.count("error") == 1 and "install gcc or clang" in said


def test_missing_headers(project, capsys, monkeypatch):
    monkeypatch.setattr("sysconfig.get_path", lambda name: str(project))
    status, said = build(capsys, "specs", "--force")
    assert status == 1 and "python3-dev" in said


def test_a_bad_spec_does_not_stop_the_others(project):
    write_spec(project / "specs" / "broken.py", "{x: 1/0}")
    hostile = "*/ \"\"\" ''' {{ 1/0 }}\n\\N \0 é \\"
    write_spec(project / "specs" / "fresh.py", f"{{x: 7}}, description={hostile!r}")
    done = command("build", "specs")
    assert done.returncode == 1
    assert "error: specs/broken.py:5: ZeroDivisionError" in done.stderr
    assert "Traceback" not in done.stderr
    assert output_of("from generated import fresh; print(fresh.rhs(0, [1]))") == "[7.]"


@pytest.mark.parametrize(
    ("stem", "mend"),
    [("my-model", "my_model.py"), ("2species", "model_2species.py"), ("lambda", "model_lambda.py")],
)
def test_a_file_name_that_cannot_be_imported(project, capsys, stem, mend):
    status, said = build(capsys, str(write_spec(project / f"{stem}.py")))
    assert status == 1 and f"{stem}.py: " in said and mend in said


def test_two_specs_of_one_name(project, capsys):
    status, said = build(capsys, "specs", str(write_spec(project / "more" / "decay.py")))
    assert status == 1 and "is taken by specs/decay.py" in said


@pytest.mark.parametrize("name", ["decay.pyx", "decay.pyi", "decay.py"])
def test_a_file_of_the_user_is_left_alone(project, capsys, name):
    (project / "generated" / name).write_text("mine")
    status, said = build(capsys, "specs", "--force")
    assert status == 1 and f"{name} is in the way" in said
    assert (project / "generated" / name).read_text() == "mine"


def test_nothing_to_build_and_wrong_usage(project, capsys):
    assert build(capsys, "absent.py")[0] == build(capsys, "specs/rates.py")[0] == 1
    status, said = build(capsys, "generated")
    assert status == 1 and "no spec in generated" in said
    for arguments in ([], ["build"], ["build", "specs", "--jobs", "0"], ["frobnicate"]):
        with pytest.raises(SystemExit) as caught:
            main(arguments)
        assert caught.value.code == 2


def test_a_killed_build_and_then_two_at_once(project, monkeypatch):
    scratch = project / "scratch"
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    (project / "specs" / "rates.py").write_text("rate = 3\n")
    doomed = start_build()
    while doomed.poll() is None and not any("kernels.c" in files for *_, files in os.walk(scratch)):
        time.sleep(0.01)
    os.killpg(doomed.pid, signal.SIGKILL)
    assert doomed.wait() == -signal.SIGKILL
    assert output_of(VALUE) == "-1.0"
    assert [process.wait() for process in [start_build(), start_build()]] == [0, 0]
    assert output_of(VALUE) == "-3.0"


def test_a_compiler_without_threads_or_native_code(project, capsys, monkeypatch):
    picky = project.parent / "picky-cc"
    picky.write_text(
        "#!/bin/sh\n"
        'case " $* " in *-fopenmp*|*-march=native*|*-DCG_THREADS*) exit 1;; esac\n'
        'exec cc "$@"\n'
    )
    picky.chmod(0o755)
    monkeypatch.setenv("CC", str(picky))
    monkeypatch.setenv("CFLAGS", "-ffast-math")
    status, said = build(capsys)
    assert status == 0 and "serial" in said and "rejects -march=native" in said
    code = """
import numpy
from generated import decay
print(decay.rhs(0, numpy.ones((1, 10**6))).sum(), decay.rhs(0, [5e-324])[0])
"""
    assert output_of(code) == "-1000000.0 -5e-324"


def test_a_full_disk_leaves_the_earlier_files_whole(project, capsys, monkeypatch):
    def snapshot():
        return {path: path.read_bytes() for path in project.rglob("*") if path.is_file()}

    def no_space(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    solving = ["solve", "specs/decay.py", "--initial", "x=1", "--until"]
    assert main([*solving, "1", "--csv", "run.csv", "--plot", "run.png"]) == 0
    before = snapshot()
    monkeypatch.setattr(os, "fsync", no_space)
    for arguments in (
        ["build", "specs", "--force"],
        [*solving, "2", "--csv", "run.csv"],
        [*solving, "2", "--plot", "run.png"],
    ):
        assert main(arguments) == 1 and "No space left" in capsys.readouterr().err
    assert snapshot() == before


@pytest.mark.skipif(not shutil.which("clang"), reason="needs clang")
def test_clang_gives_the_same_numbers(monkeypatch):
    def results(m):
        compile_members(m, ["d3", "hurwitz"])
        x = np.linspace(0.5, 2, 40).reshape(4, 10)
        runs = [codegen.solve(m, [0, 50], start).y for start in (np.tile(x, 30), x[:, 0])]
        return m.d3(0, x, x, x, x), m.hurwitz(0, x[:, 0]), m.memory(x, 0.1, order=0.5), *runs

    expected = results(compiled("human_shield"))
    monkeypatch.setenv("CC", "clang")
    for name in ("CFLAGS", "LDFLAGS", "LD_PRELOAD"):
        monkeypatch.delenv(name, raising=False)
    for found, wanted in zip(results(codegen.build(model("human_shield"))), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-9)


def test_a_checkout_whose_extensions_are_not_built(project):
    shutil.copytree(ROOT / "codegen", "codegen", ignore=shutil.ignore_patterns("*.so"))
    for arguments in (["solve", "--until", "1"], ["equilibria"]):
        code = (
            "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'editable' not in repr(f)]"
        )
        done = python(
            "-c",
            f"{code}; import runpy; runpy.run_module('codegen', run_name='__main__')",
            *arguments,
            "specs/decay.py",
        )
        assert (
            done.returncode == 1 and "run `make`" in done.stderr and "Traceback" not in done.stderr
        )


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="names x86 instruction sets")
def test_a_module_for_another_processor_is_refused(project, capsys, monkeypatch):
    # No processor has both of these.
    monkeypatch.setattr("codegen.builder.toolchain._NATIVE", [["-mxop", "-mavx512f"]])
    assert build(capsys, "specs", "--force")[0] == 0
    code = "try:\n from generated import decay\nexcept ImportError as error:\n print(error)"
    assert "which this one lacks; build it again here, or with --portable" in output_of(code)
