"""The Caputo predictor-corrector on harvested_stages, at order 0.9 and step 0.05."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import codegen
from benchmarks.by_hand import harvested_stages_rhs
from benchmarks.harness import Table, call, duration, installed, race, require_agreement, spec_path

STEP, ORDER = 0.05, 0.9


def run(names: list[str]) -> Iterator[Table]:
    m, table = codegen.build(spec_path("harvested_stages")), Table("Caputo, pece")
    p = m.parameters("order_090")
    floats, x0 = tuple(p.tolist()), m.initial.copy()

    def ours(steps: int) -> Any:
        return codegen.solve(m, [0, steps * STEP], x0, p, method="pece", step=STEP).y[:, -1]

    peers = {10**4: {"NumPy": (_numpy, 80)}, 10**5: {"NumPy": (_numpy, 1000)}, 10**6: {}, 10**7: {}}
    if installed("pycaputo"):
        peers[10**4]["pycaputo"] = (_pycaputo, None)
    times = {}
    for steps, contenders in peers.items():
        column = f"{steps:,} steps"
        times[steps] = race({"ours": call(ours, steps)}, rounds=20 if steps < 10**7 else 4)["ours"]
        table.note("ours, a step", column, duration(times[steps] / steps))
        for name, (peer, target) in contenders.items():
            start = time.perf_counter()
            final = peer(floats, x0, steps)
            elapsed = time.perf_counter() - start
            # Their weights are plain differences of powers, which lose digits at long lags.
            require_agreement(ours(steps), final, name, 1e-5)
            table.ratio(f"vs {name}", column, elapsed / times[steps], target)
    table.note(
        "time over that of 1,000,000 steps", column, f"{times[10**7] / times[10**6]:.1f}x", "10x"
    )
    yield table


def _numpy(parameters: Any, x0: Any, steps: int) -> Any:
    """Weights are made once, and each step is two contiguous dot products."""
    a, lag = ORDER, np.arange(steps, 0, -1, dtype=float)
    rectangle = (lag**a - (lag - 1) ** a) * STEP**a / math.gamma(a + 1)
    gain = STEP**a / math.gamma(a + 2)
    trapezoid = ((lag + 1) ** (a + 1) - 2 * lag ** (a + 1) + (lag - 1) ** (a + 1)) * gain
    first = ((lag - 1) ** (a + 1) - (lag - 1 - a) * lag**a) * gain - trapezoid
    slopes, x = np.empty((len(x0), steps + 1)), x0
    slopes[:, 0] = harvested_stages_rhs(0.0, x0, parameters)
    for k in range(1, steps + 1):
        past = slopes[:, :k]
        guess = x0 + past @ rectangle[-k:]
        x = x0 + past @ trapezoid[-k:] + first[-k] * past[:, 0]
        x += gain * harvested_stages_rhs(k * STEP, guess, parameters)
        slopes[:, k] = harvested_stages_rhs(k * STEP, x, parameters)
    return x


def _pycaputo(parameters: Any, x0: Any, steps: int) -> Any:
    from pycaputo.controller import make_fixed_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.fode.caputo import PECE
    from pycaputo.stepping import evolve

    method = PECE(
        ds=(CaputoDerivative(ORDER),) * len(x0),
        control=make_fixed_controller(STEP, tstart=0.0, nsteps=steps),
        source=lambda t, x: harvested_stages_rhs(t, x, parameters),
        y0=(x0,),
        corrector_iterations=1,
    )
    *_, last = evolve(method, dtinit=STEP)
    return last.y
