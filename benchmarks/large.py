"""How building and calling grow with the number of states, on Lorenz's 1996 model."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from importlib import import_module

import numpy as np
import sympy

import codegen
from benchmarks.harness import ROOT, Table, best_times, call, duration, require_agreement
from codegen.builder.hosting.kernels import POINTS_BEFORE_COMPILING

# A process of its own for each size, so that its peak memory can be read. A shell starts it,
# because a direct child would inherit our peak.
_SHELL = ["sh", "-c", '"$@" || exit', "sh"]
_MEASURE = "import sys; from benchmarks.large import measure; measure(int(sys.argv[1]))"
_MEMBERS = ("rhs", "sparse_jacobian")


def lorenz96(n: int) -> codegen.Model:
    x, forcing = sympy.symbols(f"x:{n}"), sympy.Symbol("F")
    equations = {x[i]: (x[(i + 1) % n] - x[i - 2]) * x[i - 1] - x[i] + forcing for i in range(n)}
    return codegen.Model(equations, {forcing: 8})


def measure(n: int) -> None:
    import resource

    def peak(who: int) -> int:
        return resource.getrusage(who).ru_maxrss

    for stage in ("builder.compiled", "builder.compiling", "emit.render", "graph.from_sympy"):
        import_module(f"codegen.{stage}")
    import_module("setuptools")
    before = peak(resource.RUSAGE_SELF)
    model, start = lorenz96(n), time.perf_counter()
    m, x = codegen.build(model), np.random.default_rng(0).normal(size=n)
    m.rhs(0, x), m.sparse_jacobian(0, x)
    first = time.perf_counter() - start
    for _ in range(POINTS_BEFORE_COMPILING + 1):
        m.rhs(0, x), m.sparse_jacobian(0, x)
    built = time.perf_counter() - start
    require_agreement(m.rhs(0, x), (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8, "rhs")
    times = best_times({name: call(getattr(m, name), 0.0, x) for name in _MEMBERS}, rounds=200)
    memory = {"memory that Python gains": peak(resource.RUSAGE_SELF) - before}
    memory["peak of a compiler"] = peak(resource.RUSAGE_CHILDREN)
    print(
        json.dumps(
            [{"first rhs and Jacobian": first, "until both are compiled": built, **times}, memory]
        )
    )


def run(names: list[str]) -> Iterator[Table]:
    table = Table("Lorenz-96")
    for n in (100, 1000, 10_000):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"CODEGEN_CACHE": cache, "PYTHONPATH": str(ROOT)}
            output = subprocess.check_output(
                [*_SHELL, sys.executable, "-c", _MEASURE, str(n)], env=environment
            )
        (found, memory), column = json.loads(output), f"{n:,} states"
        for what, kilobytes in memory.items():
            table.note(what, column, f"{kilobytes / 1e3:.0f} MB")
        for what, seconds in found.items():
            table.note(what, column, duration(seconds))
        if n == 1000:
            model, start = lorenz96(n), time.perf_counter()
            sympy.Matrix(list(model.equations.values())).jacobian(list(model.equations))
            ratio = (time.perf_counter() - start) / found["first rhs and Jacobian"]
            table.ratio("first Jacobian vs sympy's Matrix.jacobian", column, ratio, 2)
    yield table
