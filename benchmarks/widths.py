"""The right-hand side at 10,000 points against numba's loop, with both built for each width."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

import codegen
from benchmarks.harness import ROOT, Table, call, installed, race, require_agreement, spec_path
from benchmarks.peers import Symbolic

_POINTS = 10_000
_PLACEMENTS = 9  # of the arrays in memory, which moves either contender by a tenth
_SETTINGS = {
    "native": {},
    "AVX2": {
        "CFLAGS": "-mno-avx512f",
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2",
    },
}
_MEASURE = "import sys; from benchmarks.widths import measure; measure(sys.argv[1:])"


def measure(names: list[str]) -> None:
    ratios, random = {}, np.random.default_rng(0)
    for name in names:
        m = codegen.build(spec_path(name))
        loop = Symbolic(codegen.load(spec_path(name))).numba("rhs", batch=True)
        shape, p, found = (len(m.state_names), _POINTS), m.parameters(), []
        for x, out in [
            (random.uniform(0.1, 2, shape), np.empty(shape)) for _ in range(_PLACEMENTS)
        ]:
            loop(0.0, x, p, out)
            require_agreement(m.rhs(0.0, x), out, name)
            times = race({f: call(f, 0.0, x, p, out) for f in (m.rhs, loop)}, rounds=15)
            found.append(times[loop] / times[m.rhs])
        ratios[name] = np.median(found)
    print(json.dumps(ratios))


def run(names: list[str]) -> Iterator[Table]:
    from codegen.builder.hosting.extension import host

    table = Table("rhs at 10,000 points")
    for width, settings in _SETTINGS.items():
        if installed("numba") and (host.WIDEST > 4 or not settings):
            environment = os.environ | settings | {"PYTHONPATH": str(ROOT)}
            output = subprocess.check_output(
                [sys.executable, "-c", _MEASURE, *names], env=environment
            )
            for name, ratio in json.loads(output).items():
                table.ratio(f"vs numba, {width}", name, ratio, 1.1)
    yield table
