"""`python -m papers` against the same simulations by solve_ivp, of which a sample is run."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import codegen
from benchmarks import by_hand
from benchmarks.harness import Table, duration, require_agreement, spec_path
from papers.reproduction import Reproduction, Simulation

_SAMPLE = 8  # runs per model, evenly spaced when sorted by length


def run(names: list[str]) -> Iterator[Table]:
    table = Table("python -m papers")
    for name in names:
        for _ in range(2):  # the first compiles what is used
            with tempfile.TemporaryDirectory() as folder:
                reproduction = Reproduction(name, Path(folder))
                reproduction.run()
        for what in ("simulation", "analysis", "drawing"):
            table.note(what, name, duration(reproduction.seconds[what]))
        if any(order != 1 for order in codegen.load(spec_path(name)).order.values()):
            continue  # solve_ivp has no memory; see the Caputo table
        runs = sorted(reproduction.simulations, key=lambda simulation: simulation.t_end)
        sample = [runs[int((k + 0.5) * len(runs) / _SAMPLE)] for k in range(_SAMPLE)]
        theirs = np.mean([_seconds(name, simulation) for simulation in sample]) * len(runs)
        table.note("runs", name, f"{len(runs):,}")
        table.ratio(
            "simulation vs solve_ivp", name, theirs / reproduction.seconds["simulation"], 100
        )
    yield table


def _seconds(name: str, simulation: Simulation) -> float:
    """DOP853 at our tolerances, and only for the final state, which favours it."""
    rhs, span = getattr(by_hand, f"{name}_rhs"), (0, simulation.t_end)
    options = {"rtol": 1e-9, "atol": 1e-280}
    start = time.perf_counter()
    theirs = solve_ivp(
        rhs, span, simulation.x0, "DOP853", args=(tuple(simulation.p.tolist()),), **options
    )
    elapsed = time.perf_counter() - start
    ours = codegen.solve(spec_path(name), span, simulation.x0, simulation.p, **options)
    require_agreement(ours.y[:, -1], theirs.y[:, -1], name, 1e-4)
    return elapsed
