"""Build times, each in a fresh process, from start to exit."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.harness import ROOT, Table, duration, spec_path

_AUTOWRAP = """
import sys, codegen
from benchmarks.peers import Symbolic
symbolic = Symbolic(codegen.load(sys.argv[1]))
symbolic.autowrapped("rhs"), symbolic.autowrapped("jacobian")
"""
_IMPORT = "import runpy, sys, sympy; [runpy.run_path(path) for path in sys.argv[1:]]"


def run(names: list[str]) -> Iterator[Table]:
    cold, warm = Table("cold build"), Table("codegen build specs/")
    specs = [str(spec_path(name)) for name in names]
    with tempfile.TemporaryDirectory() as out:
        build = ["-m", "codegen", "build", "--out", out]
        for name, spec in zip(names, specs, strict=True):
            forced = [*build, "--force", spec]
            ours, serial, theirs = best_of_processes(
                [forced, [*forced, "--jobs", "1"], ["-c", _AUTOWRAP, spec]], 2
            )
            cold.note("all kernels; with --jobs 1", name, f"{duration(ours)}; {duration(serial)}")
            cold.ratio("vs autowrap's rhs and Jacobian", name, theirs / ours, 1)
            cold.ratio("the same with --jobs 1", name, theirs / serial, 1)
        [together] = best_of_processes([[*build, "--force", *specs]], 2)
        ours, theirs = best_of_processes([[*build, *specs], ["-c", _IMPORT, *specs]], 7)
    warm.note("from nothing", "all models", duration(together))
    warm.note("with nothing changed", "all models", duration(ours))
    warm.ratio("vs importing sympy and the specs", "all models", theirs / ours)
    yield from (cold, warm)


def best_of_processes(commands: list[list[str]], rounds: int) -> list[float]:
    """Each with an empty cache."""

    def once(arguments: list[str]) -> float:
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"PYTHONPATH": str(ROOT), "CODEGEN_CACHE": cache}
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, *arguments], env=environment, check=True, capture_output=True
            )
            return time.perf_counter() - start

    times = [[once(command) for command in commands] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]
