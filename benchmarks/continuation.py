"""Diagrams, cycles and planes against AUTO-07p, which is given a start on everything it follows.

It works in states and parameters that are scaled to about 1, and in logarithms where the reference
needed them. Its time is the processor's, with the start of each process.
"""

import tempfile
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sympy

import codegen
from benchmarks import auto
from benchmarks.auto import FIRST, SECOND, Program, Run
from benchmarks.harness import Table, duration, spec_path
from tests.support import model_of, parse, reference

_AGREED = 2e-6
_CODES = {"cycle-fold": auto.CYCLE_FOLD, "period-doubling": auto.DOUBLING, "torus": auto.TORUS}
_NEAR_THE_END = 2e-3  # of the range
_AT_THE_END, _ON_THE_CURVE = 0.02, 2e-3  # of the rectangle
_ROUNDS = 7


def run(names: list[str]) -> Iterator[Table]:
    if not auto.is_installed():
        print("\nAUTO-07p or gfortran is not installed, so continuation is left out")
        return
    with tempfile.TemporaryDirectory() as folder:
        yield _diagrams(Path(folder), names)
        yield _table("cycles", partial(_cycles, Path(folder)), 1, 1 / 3)
        yield _table("planes", partial(_plane, Path(folder)), 0.5, None)


def _race(ours: Callable[[], Any], runs: list[Run]) -> tuple[float, float]:
    """Our best time, and the median of AUTO's over ours in rounds taken in turn."""
    for _ in range(3):  # until the kernels are compiled
        ours()
    rounds = []
    for _ in range(_ROUNDS):  # each twice, since the other has emptied the processor's caches
        theirs = min(sum(run.seconds() for run in runs) for _ in range(2))
        rounds.append((min(timeit.repeat(ours, number=1, repeat=2)), theirs))
    return min(a for a, _ in rounds), float(np.median([b / a for a, b in rounds]))


def _table(name: str, prepared: Callable[[Any], Any], median: float, least: float | None) -> Table:
    table, ratios = Table(name), []
    for case in reference(name):
        ours, runs = prepared(case)
        seconds, ratio = _race(ours, runs)
        ratios.append(ratio)
        table.note(case["name"], "ours", duration(seconds), f"{least:.4g}x" if least else "")
        table.ratio(case["name"], "vs AUTO", ratio, least)
    table.ratio("median", "vs AUTO", float(np.median(ratios)), median)
    return table


class _Scaled:
    """A case's equations on a face, with each varied parameter from 0 to 1."""

    def __init__(
        self, case: Any, spans: dict[str, Any], sizes: Any, zeros: Any = (), logs: Any = ()
    ) -> None:
        names = case["states"]
        self.kept = [i for i, name in enumerate(names) if name not in zeros]
        self.states = sympy.symbols(f"u:{len(self.kept)}")
        self._is_log = np.isin(names, logs)[self.kept]
        self._sizes = np.where(np.asarray(sizes) > 0, sizes, 1)[self.kept]
        self.low, self.width = np.array([(low, high - low) for low, high in spans.values()]).T
        values = dict.fromkeys(zeros, 0) | case["parameters"]
        values |= {
            k: a + b * own
            for k, a, b, own in zip(spans, self.low, self.width, (FIRST, SECOND), strict=False)
        }
        factors = []
        for i, u, is_log, size in zip(
            self.kept, self.states, self._is_log, self._sizes, strict=True
        ):
            values[names[i]] = sympy.exp(u) if is_log else size * u
            factors.append(sympy.exp(-u) if is_log else 1 / size)
        self.values = {sympy.Symbol(k): sympy.sympify(v) for k, v in values.items()}
        self.whole = [parse(case["equations"][k], [*names, *case["parameters"]]) for k in names]
        self.equations = [
            self.whole[i].xreplace(self.values) * f for i, f in zip(self.kept, factors, strict=True)
        ]

    def start(self, state: Any, values: Any) -> list[float]:
        x = np.asarray(state, float)[self.kept]
        u = np.where(self._is_log, np.log(np.where(self._is_log, x, 1)), x / self._sizes)
        return [*u, *self.share(values), 0][: len(u) + 2]

    def share(self, values: Any) -> Any:
        return (np.asarray(values, float) - self.low) / self.width


def _diagrams(root: Path, names: list[str]) -> Table:
    table = Table("one-parameter diagrams")
    for name in names:
        m, case, found = codegen.build(spec_path(name)), reference(name), []
        for sweep in case["sweeps"]:
            if sweep["parameter"] != case["order"]:  # AUTO knows no memory, so the order is 1
                arguments = m, sweep["parameter"], sweep["range"], sweep["parameters"]
                ours = partial(codegen.bifurcations, *arguments, order=1)
                own = case | {"parameters": sweep["parameters"]}
                found.append(_race(ours, _branches(root, own, ours())))
        seconds, ratios = np.array(found).T
        table.note(
            "ours, median; slowest",
            name,
            f"{duration(np.median(seconds))}; {duration(seconds.max())}",
        )
        table.ratio("vs AUTO, median", name, float(np.median(ratios)), 1)
        table.ratio("vs AUTO, worst", name, ratios.min(), 1)
    return table


def _branches(root: Path, case: Any, diagram: Any) -> list[Run]:
    """One run from an end of each branch, with the longest steps that find all of its points."""
    sizes = np.max([np.median(abs(branch.states), axis=1) for branch in diagram.branches], axis=0)
    scaled = _Scaled(case, {diagram.parameter: diagram.range}, sizes)
    program, runs = Program(root, scaled.equations, scaled.states, len(sizes)), []
    for branch in diagram.branches:
        shares, z = scaled.share(branch.values), branch.states.T / sizes.clip(1e-300)
        inner = np.flatnonzero((abs(z).max(axis=1) < 30) & (shares > 1e-6) & (shares < 1 - 1e-6))[
            1:-1
        ]
        first = inner[0]
        wanted = [
            scaled.share(point.value)[0]
            for point in diagram.points
            if ((branch.values == point.value) & (point.state == branch.states.T).all(axis=1))[
                inner
            ].any()
        ]
        start = scaled.start(branch.states[:, first], [branch.values[first]])
        way = np.sign(shares[first + 1] - shares[first])
        stops = {1: [0.0, 1.0], 3: [-1e-3]}
        for step in (0.1, 0.05, 0.02, 0.01):
            done = program.run(
                start,
                IPS=1,
                ICP=[1, 3],
                DS=way * step / 10,
                DSMAX=step,
                UZSTOP=stops,
                A1=50,
                NMX=1000,
            )
            located = done.of_type(auto.BRANCHING, auto.FOLD, auto.HOPF)[:, 4]
            if all(abs(located - share).min(initial=1) < _AGREED for share in wanted):
                break
        else:
            raise AssertionError(f"AUTO misses a point of {diagram.verdict}")
        runs.append(done)
    return runs


def _cycles(root: Path, case: Any) -> tuple[Callable[[], Any], list[Run]]:
    m, runs, programs = codegen.build(model_of(case)), [], []
    for k, family in enumerate(case["families"]):
        born, settings = family["born"], family["auto"]
        constants: dict[str, Any] = {
            "IPS": 2,
            "ICP": [1, 11],
            "THL": {11: 0.0},
            "NTST": settings["NTST"],
        }
        if "family" in born:
            scaled, program = programs[born["family"]]
            start, points = runs[born["family"]], runs[born["family"]].of_type(auto.DOUBLING)
            constants |= {"ISW": -1, "IRS": int(points[0, 3])}
        else:
            scaled, program, start, more = _first_cycle(root, case, family)
            constants |= more
        programs.append((scaled, program))
        runs.append(_family(case, k, scaled, partial(program.run, start, **constants)))
    return partial(codegen.cycles, m, case["parameter"], case["range"]), runs


def _family(case: Any, k: int, scaled: _Scaled, run: Callable[..., Run]) -> Run:
    """With the longest steps that give the reference's periods and points, and told where to stop.
    It need not find a doubling that the reference does not follow, which it steps over."""
    family, samples = case["families"][k], [s for s in case["samples"] if s["family"] == k]
    is_doubled = any(other["born"].get("family") == k for other in case["families"])
    kinds = _CODES.keys() - ({"period-doubling"} if not is_doubled else set())
    points = [point for point in case["points"] if point["family"] == k and point["kind"] in kinds]
    marks = {1: sorted({scaled.share(sample["value"]).item() for sample in samples})}
    stops = {1: [-1e-9, 1.0], 11: [float(family["auto"]["longest"])]}
    end, most = scaled.share(family["ends"]["value"]).item(), 4 * family["auto"]["NMX"]
    for step in (0.8, 0.4, 0.2, 0.1, 0.05, 0.025, 0.01):
        own = partial(run, DS=min(step / 10, 0.005), DSMAX=step, UZR=marks, UZSTOP=stops)
        done = own(NMX=most)
        if len(near := np.flatnonzero(abs(done.rows[:, 4] - end) < _NEAR_THE_END)) == 0:
            continue
        if family["ends"]["kind"] in ("hopf", "cycle-branch"):
            is_last = np.diff(near, append=2 * most) > 1
            done = own(NMX=int(near[is_last][0]) + 1)
        periods = done.of_type(auto.USERS)[:, -1]
        errors = [abs(periods / sample["period"] - 1).min(initial=1) for sample in samples]
        for point in points:
            values = done.of_type(_CODES[point["kind"]])[:, 4] * scaled.width + scaled.low
            errors.append(abs(values / point["value"] - 1).min(initial=1))
        if max(errors) < _AGREED:
            return done
    raise AssertionError(f"AUTO does not reproduce family {k} of {case['name']}")


def _first_cycle(
    root: Path, case: Any, family: Any
) -> tuple[_Scaled, Program, Any, dict[str, Any]]:
    born, settings, spans = family["born"], family["auto"], {case["parameter"]: case["range"]}
    sizes = np.max([np.abs(sample["maximum"]) for sample in case["samples"]], axis=0)
    scaled = _Scaled(case, spans, sizes, family["zero_states"], settings["logs"])
    start = scaled.start(born["state"], [born["value"]])
    if period := case.get("period"):  # an oscillator of its own gives the forcing
        c, s = sympy.symbols("cosine sine")
        rate, pull = 2 * np.pi / period, 1 - c**2 - s**2
        equations = [f.replace(sympy.cos, lambda _: c) for f in scaled.equations]
        equations += [pull * c - rate * s, pull * s + rate * c]
        program = Program(root, equations, [*scaled.states, c, s], period=period)
        return scaled, program, [*start[:-2], 1, 0, *start[-2:]], {}
    program = Program(root, scaled.equations, scaled.states)
    return scaled, program, *_labelled(program, start, auto.HOPF)


def _labelled(
    program: Program, start: list[float], code: int, axis: int = 1
) -> tuple[Run, dict[str, Any]]:
    """A run, not timed, that passes the bifurcation at `start` and so labels it."""
    constants = {"IPS": 1, "ICP": [axis], "DSMAX": 3e-4, "DSMIN": 1e-5, "EPSS": 1e-8}
    for way in (1, -1):
        away = program.run(start, DS=way * 1.3e-4, NMX=8, ILP=0, ISP=0, **constants)
        for back in (1, -1):
            done = program.run(
                away, DS=back * 1.7e-4, IRS=int(away.rows[-1, 3]), NMX=30, **constants
            )
            if len(points := done.of_type(code)):
                return done, {"IRS": int(points[0, 3])}
    raise AssertionError("AUTO does not find its start")


def _plane(root: Path, case: Any) -> tuple[Callable[[], Any], list[Run]]:
    ours, runs = (
        partial(codegen.bifurcation_curves, codegen.build(model_of(case)), case["vary"]),
        [],
    )
    sizes = np.abs(np.concatenate([curve["states"] for curve in case["curves"]])).max(axis=0)
    found = ours().curves
    for curve in case["curves"]:
        scaled = _Scaled(case, case["vary"], sizes, curve["zero_states"])
        start, count = scaled.start(curve["states"][2], curve["samples"][2]), len(scaled.states)
        across = int(
            abs(np.diff(scaled.share(curve["samples"][1:]), axis=0)[:2].sum(axis=0)).argmin()
        )
        stops = {1: [0.0, 1.0], 2: [0.0, 1.0], 3: [0.0] if case["nonnegative"] else [-1e9]}
        constants: dict[str, Any] = {"IPS": 1, "DSMAX": 0.02, "UZSTOP": stops}
        if (
            curve["kind"] == "transcritical"
        ):  # an equilibrium of the face, with a parameter as a state
            zeros = [case["states"].index(name) for name in curve["zero_states"]]
            block = sympy.Matrix(scaled.whole).jacobian(
                sympy.symbols(case["states"], cls=sympy.Symbol, seq=True)
            )
            rate = block[zeros, zeros].xreplace(scaled.values).det(method="berkowitz")
            unknown, varied = sympy.Symbol("unknown"), (SECOND, FIRST)[across]
            swap = {(FIRST, SECOND)[across]: unknown, varied: FIRST}
            equations = [f.xreplace(swap) for f in (*scaled.equations, rate)]
            program = Program(root, equations, [*scaled.states, unknown], count + 1)
            first: Any = [*start[:count], start[count + across], start[count + 1 - across], 0]
            constants |= {"ICP": [1, 3], "UZSTOP": {1: [0.0, 1.0], 3: [0.0]}, "A1": 4}
            columns = [6 + count, 4][:: 1 - 2 * across]
        else:
            program = Program(root, scaled.equations, scaled.states, count)
            first, more = _labelled(
                program, start, auto.HOPF if curve["kind"] == "hopf" else auto.FOLD, across + 1
            )
            constants |= more | {
                "ISW": 2,
                "ICP": [1, 2, 3],
                "STOP": ["BT1"] * (curve["kind"] == "hopf"),
            }
            columns = [4, -2]
        own = min((c for c in found if c.kind == curve["kind"]), key=partial(_gap, curve, sizes))
        line = (own.values.T - scaled.low) / scaled.width
        runs += [
            _along(partial(program.run, first, DS=step, **constants), line, columns)
            for step in (0.002, -0.002)
        ]
    return ours, runs


def _gap(curve: Any, sizes: Any, ours: Any) -> float:
    offsets = [
        ours.values.T / curve["samples"][2] - 1,
        (ours.states.T - curve["states"][2]) / sizes,
    ]
    return float(abs(np.hstack(offsets)).max(axis=1).min())


def _along(run: Callable[..., Run], line: Any, columns: list[int]) -> Run:
    """It must keep to our curve, and is stopped where that ends."""
    places = run(NMX=1000).rows[:, columns]
    ends = np.linalg.norm(places[:, None] - line[[0, -1]], axis=2).min(axis=1)
    last = np.flatnonzero((ends < _AT_THE_END) & (np.diff(ends, append=1) >= 0))[0]
    dense = np.concatenate(
        [line[:-1] + share * np.diff(line, axis=0) for share in np.linspace(0, 1, 50)]
    )
    assert np.linalg.norm(places[:last, None] - dense, axis=2).min(axis=1).max() < _ON_THE_CURVE
    return run(NMX=int(last) + 1)
