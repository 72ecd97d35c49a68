"""Equilibria against many starts of fsolve, and whole diagrams against a few simulations."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import codegen
from benchmarks import by_hand
from benchmarks.harness import Table, call, duration, race, spec_path
from tests.support import reference


def run(names: list[str]) -> Iterator[Table]:
    table = Table("analysis")
    for name in names:
        m, rhs = codegen.build(spec_path(name)), getattr(by_hand, f"{name}_rhs")
        found = codegen.equilibria(m)
        starts = np.random.default_rng(0).uniform(0, 1.2, (200, len(m.initial)))
        starts *= np.max([e.state for e in found], axis=0) + 0.1
        search = partial(_many_starts, rhs, starts, tuple(m.parameters().tolist()))
        for root in search():  # it may miss some of ours, but must find no other
            assert min(abs(root - e.state).max() for e in found) < 1e-5, root
        times = race({"ours": call(codegen.equilibria, m), "fsolve": call(search)}, rounds=15)
        table.note("all equilibria", name, duration(times["ours"]))
        table.ratio("vs 200 starts of fsolve", name, times["fsolve"] / times["ours"], 10)

        ratios, slowest = [], 0.0
        for sweep in reference(name)["sweeps"]:
            p = m.parameters(**sweep["parameters"])
            diagram = partial(codegen.bifurcations, m, sweep["parameter"], sweep["range"], p)
            assert len(diagram().points) == len(sweep["points"])
            one_run = partial(
                solve_ivp, rhs, (0, 2000), m.initial, args=(tuple(p.tolist()),), rtol=1e-8
            )
            times = race({"ours": call(diagram), "RK45": call(one_run)}, rounds=3)
            ratios.append(20 * times["RK45"] / times["ours"])
            slowest = max(slowest, times["ours"])
        table.note("the slowest reference diagram", name, duration(slowest))
        table.ratio("vs 20 runs of RK45, worst diagram", name, min(ratios), 1)
    yield table


def _many_starts(rhs: Any, starts: Any, parameters: Any) -> list[Any]:
    with np.errstate(all="ignore"):
        runs = [fsolve(lambda x: rhs(0.0, x, parameters), s, full_output=True) for s in starts]
    return [x for x, info, *_ in runs if abs(info["fvec"]).max() < 1e-9 and x.min() > -1e-9]
