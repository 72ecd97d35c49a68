"""Large stiff models and stiff ensembles, on one thread and at equal achieved error."""

import ctypes
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from scipy.sparse import csr_matrix

import codegen
from benchmarks.harness import Table, call, duration, installed, race
from codegen.builder.hosting.kernels import POINTS_BEFORE_COMPILING
from tests.stiff_models import brusselator, network, reactions, robertson, van_der_pol

ERRORS = (1e-4, 1e-7)
_TOLERANCES = [10 ** (-k / 2) for k in range(3, 28)]
_GRIDS = {"1,600": (20, 40), "16,000": (80, 100)}
_GRID_END, _NETWORK_END = 5.0, 1000.0
_MEMBERS = 4096

Solver = Callable[[float], Any]  # from a tolerance to the final state


def run(names: list[str]) -> Iterator[Table]:
    yield from (_grids(), _network(), _ensembles())


def _loosest(solver: Solver, exact: Any, error: float, start: float = 1, holding: int = 2) -> float:
    """The first tolerance from `start` down at which so many runs in a row meet the error."""
    met = []
    for tolerance in (each for each in _TOLERANCES if each <= start):
        met = [*met, tolerance] if abs(solver(tolerance) / exact - 1).max() <= error else []
        if len(met) == holding:
            return met[0]
    raise AssertionError(f"an error of {error} is not reached")


def _ours(m: Any, end: float, floor: float, **options: Any) -> Solver:
    """Its absolute tolerance is `floor` times the relative one, as is each peer's."""
    span = np.array([0, end])
    return lambda rtol: codegen.solve(m, span, rtol=rtol, atol=floor * rtol, **options).y[..., -1]


def _cvode(m: Any) -> Solver:
    """On our compiled rhs and Jacobian."""
    from sksundae.cvode import CVODE

    indices, indptr = m.sparsity
    pattern = csr_matrix((np.arange(1.0, len(indices) + 1), indices.copy(), indptr.copy())).tocsc()
    by_columns, p = pattern.data.astype(int) - 1, m.parameters()
    for member in (m.rhs, m.sparse_jacobian):
        for _ in range(POINTS_BEFORE_COMPILING + 2):
            member(0.0, m.initial)

    warnings.filterwarnings("ignore", "Custom sparse Jacobian")

    def solver(rtol: float) -> Any:
        integrator = CVODE(
            lambda t, x, out: m.rhs(t, x, p, out),
            jacfn=lambda t, x, f, out: m.sparse_jacobian(t, x, p).take(by_columns, out=out),
            linsolver="sparse",
            sparsity=pattern,
            rtol=rtol,
            atol=rtol,
            max_num_steps=10**6,
        )
        return integrator.solve(np.linspace(0, _GRID_END, 3), m.initial.copy()).y[-1]

    return solver


def _kilobytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field))


def _time_and_memory(solver: Solver, tolerance: float) -> tuple[float, float]:
    """What the allocator holds free is returned first, so that the run cannot hide in it."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before, start = _kilobytes("VmRSS"), time.perf_counter()
    solver(tolerance)
    return time.perf_counter() - start, _kilobytes("VmHWM") - before


def _grids() -> Table:
    """The larger grid's tolerances are sought from those of the smaller."""
    table, tolerances, found = Table("2-D Brusselator"), {}, {}
    for size, shape in _GRIDS.items():
        m, is_first = codegen.build(brusselator(*shape)), not found
        solvers = {"ours": _ours(m, _GRID_END, 1)}
        if installed("sksundae"):
            solvers["CVODE"] = _cvode(m)
        exact = solvers["ours"](1e-10)
        for error in ERRORS:
            for name, solver in solvers.items():
                start = 1 if is_first else 4 * tolerances[name, error]
                tolerances[name, error] = _loosest(solver, exact, error, start, 1 + is_first)
            rounds = [
                [
                    _time_and_memory(solver, tolerances[name, error])
                    for name, solver in solvers.items()
                ]
                for _ in range(5 if is_first else 1)
            ]
            found[size, error] = ours, *peers = np.median(rounds, axis=0)
            column = f"{size}, {error:g}"
            table.note("ours", column, f"{duration(ours[0])}; {ours[1] / 1000:.0f} MB")
            for peer in peers:
                table.note("CVODE", column, f"{duration(peer[0])}; {peer[1] / 1000:.0f} MB")
                table.ratio("vs CVODE", column, peer[0] / ours[0], 1.5)
            growth = found[size, error] / found[next(iter(_GRIDS)), error]
            for k, what in enumerate(("time", "memory") if peers and not is_first else ()):
                table.ratio(
                    f"CVODE's growth in {what} over ours", column, growth[1, k] / growth[0, k], 1
                )
    return table


def _roadrunner(model: codegen.Model) -> Solver:
    import roadrunner

    def references(tag: str, states: list[sympy.Symbol]) -> str:
        entries = (f'<speciesReference species="{state}"/>' for state in states)
        return f"<{tag}>{''.join(entries)}</{tag}>"

    def reaction(k: int, rate: float, left: list[Any], right: list[Any]) -> str:
        factors = "".join(f"<ci>{state}</ci>" for state in left)
        return (
            f'<reaction id="r{k}">{references("listOfReactants", left)}'
            f"{references('listOfProducts', right)}<kineticLaw>"
            '<math xmlns="http://www.w3.org/1998/Math/MathML">'
            f"<apply><times/><cn>{rate!r}</cn>{factors}</apply></math></kineticLaw></reaction>"
        )

    species = "".join(
        f'<species id="{state}" compartment="cell" initialAmount="{value}" '
        'hasOnlySubstanceUnits="true"/>'
        for state, value in model.initial.items()
    )
    laws = "".join(reaction(k, *each) for k, each in enumerate(reactions(len(model.initial))))
    runner = roadrunner.RoadRunner(
        '<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>'
        '<listOfCompartments><compartment id="cell" size="1"/></listOfCompartments>'
        f"<listOfSpecies>{species}</listOfSpecies><listOfReactions>{laws}</listOfReactions>"
        "</model></sbml>"
    )
    runner.integrator.maximum_num_steps = 10**6
    runner.timeCourseSelections = [str(state) for state in model.initial]

    def solver(rtol: float) -> Any:
        runner.reset()
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = (
            rtol,
            1e-3 * rtol,
        )
        return np.array(runner.simulate(0, _NETWORK_END, 2))[-1]

    return solver


def _network() -> Table:
    table, model = Table("mass action, 100 species"), network(100)
    solvers = {"ours": _ours(codegen.build(model), _NETWORK_END, 1e-3)}
    if installed("roadrunner"):
        solvers["libroadrunner"] = _roadrunner(model)
    exact = solvers["ours"](1e-12)
    for error in ERRORS:
        times = race({k: call(f, _loosest(f, exact, error)) for k, f in solvers.items()}, 20)
        table.note("ours", f"error {error:g}", duration(times["ours"]))
        if "libroadrunner" in times:
            table.ratio(
                "vs libroadrunner", f"error {error:g}", times["libroadrunner"] / times["ours"], 2
            )
    return table


def _ensembles() -> Table:
    """The rate is spread by a tenth. The loop's tolerance is sought on every 16th member."""
    table = Table(f"{_MEMBERS:,} stiff runs")
    for name, model, end in (("Robertson", robertson(), 1e5), ("van der Pol", van_der_pol(), 2000)):
        m = codegen.build(model)
        p = m.parameters()[:, None] * np.random.default_rng(0).uniform(0.95, 1.05, _MEMBERS)

        def together(p: Any, m: Any = m, end: float = end) -> Solver:
            return _ours(m, end, 1e-6, p=p, threads=1)

        def one_by_one(p: Any, m: Any = m, end: float = end) -> Solver:
            each = [_ours(m, end, 1e-6, p=column.copy()) for column in p.T]
            return lambda rtol: np.transpose([solver(rtol) for solver in each])

        exact = one_by_one(p[:, ::16])(1e-13)
        for error in ERRORS:
            runs = {
                way: partial(way(p), _loosest(way(p[:, ::16]), exact, error))
                for way in (together, one_by_one)
            }
            times = race({way: call(each) for way, each in runs.items()}, 5)
            table.note("ours", f"{name}, {error:g}", duration(times[together]))
            table.ratio(
                "vs our loop over single runs",
                f"{name}, {error:g}",
                times[one_by_one] / times[together],
                2,
            )
    return table
