"""The members of a compiled model: single calls, batches, threads and the memory terms."""

import math
import os
import threading
import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np

import codegen
from benchmarks import by_hand
from benchmarks.harness import (
    Table,
    best_times,
    call,
    duration,
    installed,
    race,
    require_agreement,
    spec_path,
)
from benchmarks.peers import DIRECTIONS, Symbolic


def run(names: list[str]) -> Iterator[Table]:
    tables = [Table(title) for title in ("one call", "10,000 points", "1,000,000 points", "memory")]
    for name in names:
        case = _Case(name)
        for table, measure in zip(tables, (_single, _batch, _threads, _memory), strict=True):
            measure(case, table)
    yield from tables


class _Case:
    def __init__(self, name: str) -> None:
        self.name = name
        self.compiled = codegen.build(spec_path(name))
        self.symbolic = Symbolic(codegen.load(spec_path(name)))
        self.p = self.compiled.parameters()
        self.floats = tuple(self.p.tolist())
        self._random = np.random.default_rng(0)

    def points(self, *batch: int) -> Any:
        return self._random.uniform(0.1, 2, (len(self.symbolic.x), *batch))

    def by_hand(self, member: str) -> Any:
        return getattr(by_hand, f"{self.name}_{member}")

    def contest(self, member: str, vectors: list[Any], peers: dict[str, Any]) -> dict[str, float]:
        """Check each peer, given as (function, *arguments), then race them all."""
        ours = getattr(self.compiled, member)
        expected = ours(0.0, *vectors, self.p)
        out = np.empty_like(expected)
        if installed("numba") and member in ("rhs", "jacobian"):
            loop = self.symbolic.numba(member, batch=vectors[0].ndim > 1)
            peers["numba"] = (loop, 0.0, *vectors, self.p, out)
        for label, (function, *arguments) in peers.items():
            result = function(*arguments)
            if isinstance(result, list):
                result = np.array(np.broadcast_arrays(*result))
            found = (out if result is None else result).reshape(expected.shape)
            require_agreement(expected, found, f"{self.name}.{member} by {label}")
        timers = {
            "ours": call(ours, 0.0, *vectors, self.p),
            "out": call(ours, 0.0, *vectors, self.p, out),
        }
        return race(timers | {label: call(*peer) for label, peer in peers.items()})

    def report(
        self, table: Table, member: str, times: dict[str, float], targets: dict[str, float]
    ) -> None:
        ours, out = times.pop("ours"), times.pop("out")
        table.note(f"{member}; with out", self.name, f"{duration(ours)}; {duration(out)}")
        for peer, time in times.items():
            row = f"{member} vs {peer}" + (", both with out" if peer == "numba" else "")
            table.ratio(
                row, self.name, time / (out if peer == "numba" else ours), targets.get(peer)
            )


def _single(case: _Case, table: Table) -> None:
    x = case.points()
    jitted = case.symbolic.jitcode(case.p) if installed("jitcode") else {}
    for member in ("rhs", "jacobian"):
        peers = {
            "NumPy": (case.by_hand(member), 0.0, x, case.floats),
            "lambdify": (case.symbolic.lambdified(member), x, case.floats),
            "autowrap": (case.symbolic.autowrapped(member), *x.tolist(), *case.floats),
        }
        if jitted:
            peers["JiTCODE"] = (jitted[member], 0.0, x)
        times = case.contest(member, [x], peers)
        case.report(table, member, times, {"NumPy": 12, "JiTCODE": 1.3, "numba": 5})


def _batch(case: _Case, table: Table) -> None:
    for member in ("rhs", "jacobian", "d2", "d3", "charpoly"):
        vectors = [case.points(10_000) for _ in range(1 + DIRECTIONS.get(member, 0))]
        peers = {"lambdify": (case.symbolic.lambdified(member), *vectors, case.floats)}
        targets: dict[str, float] = {"lambdify": 8}
        if member in ("rhs", "jacobian"):
            peers["NumPy"] = (case.by_hand(member), 0.0, *vectors, case.floats)
            targets = {"NumPy": 10, "numba": 1.1} if member == "rhs" else {"NumPy": 8, "numba": 1}
        case.report(table, member, case.contest(member, vectors, peers), targets)
        if member == "jacobian":
            result = case.compiled.jacobian(0.0, *vectors)
            ours = call(case.compiled.jacobian, 0.0, *vectors, None, result)
            times = race({"ours": ours, "fill": call(result.fill, 1.0)})
            table.ratio(
                "jacobian vs filling out with 1.0", case.name, times["fill"] / times["ours"]
            )


def _threads(case: _Case, table: Table) -> None:
    x = case.points(1_000_000)
    for member in ("rhs", "jacobian"):
        function = getattr(case.compiled, member)
        expected = function(0.0, x)
        out = np.empty_like(expected)

        def limited(threads: str, out: Any, function: Any = function) -> Any:
            os.environ["OMP_NUM_THREADS"] = threads
            result = function(0.0, x, None, out)
            os.environ["OMP_NUM_THREADS"] = "1"
            return result

        np.testing.assert_array_equal(limited("2", out), expected)
        for label, target in ((member, None), (f"{member} with out", out)):
            times = best_times({threads: call(limited, threads, target) for threads in "12"})
            table.note(f"{label}, one thread", case.name, duration(times["1"]))
            table.ratio(f"{label}, two threads vs one", case.name, times["1"] / times["2"], 1.7)
        table.ratio(f"{member}, NumPy's gain in filling out", case.name, _gain_in_filling(out))
        tracemalloc.start()
        function(0.0, x[:, ::-1], {case.compiled.parameter_names[0]: x[0]}, out)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        table.note(f"{member}, traced temporaries if strided", case.name, f"{peak / 1e3:.1f} kB")


def _gain_in_filling(out: Any) -> float:
    """What the machine gives a second thread that only stores, at this moment."""
    halves = np.split(out.reshape(-1), 2)

    def on_two_threads() -> None:
        helper = threading.Thread(target=halves[0].fill, args=(1.0,))
        helper.start()
        halves[1].fill(1.0)
        helper.join()

    times = best_times({"1": call(out.fill, 1.0), "2": call(on_two_threads)})
    return times["1"] / times["2"]


def _memory(case: _Case, table: Table) -> None:
    steps, h, a = 10_000, 0.05, 0.9
    history = case.points(steps)
    lag = np.arange(steps, 0, -1, dtype=float)
    rectangle = (lag**a - (lag - 1) ** a) * h**a / math.gamma(a + 1)
    trapezoid = (lag + 1) ** (a + 1) - 2 * lag ** (a + 1) + (lag - 1) ** (a + 1)
    trapezoid[0] = (steps - 1) ** (a + 1) - (steps - 1 - a) * steps**a
    trapezoid *= h**a / math.gamma(a + 2)

    def dots(history: Any) -> Any:
        return history @ rectangle, history @ trapezoid

    memory = case.compiled.memory
    require_agreement(np.array(memory(history, h, None, a)), dots(history), "memory", 1e-8)
    times = race({"ours": call(memory, history, h, None, a), "NumPy": call(dots, history)})
    table.note("10,000 steps", case.name, duration(times["ours"]))
    table.ratio("vs NumPy's two dot products", case.name, times["NumPy"] / times["ours"], 2)
