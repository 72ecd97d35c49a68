"""The wait for a first answer, with an empty cache and the peers' disk caches off."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import sympy

import codegen
from benchmarks.building import best_of_processes
from benchmarks.harness import Table, duration, installed, require_agreement, spec_path
from benchmarks.peers import Symbolic

_ROUNDS = 5
_TIMES = np.linspace(0, 200, 201)
_TOLERANCE = 1e-9


def run(names: list[str]) -> Iterator[Table]:
    table = Table("from a new model")
    for name in names:
        spec = codegen.load(spec_path(name))
        if installed("numba"):
            _compare(table, name, spec, "rhs and Jacobian", _members, {"numba": (_numba, 3)})
        if installed("heyoka"):
            _compare(table, name, spec, "trajectory", _trajectory, {"heyoka": (_heyoka, 1)})
        table.note("compilers run for other defaults and text", name, str(_compilers(spec)), "0")
        commands = [["-m", "codegen", "equilibria", str(spec_path(name))]]
        commands.append(["-c", "import sympy, scipy.linalg"])
        ours, theirs = best_of_processes(commands, _ROUNDS)
        table.note("codegen equilibria", name, duration(ours))
        table.ratio("vs importing sympy and scipy.linalg", name, theirs / ours, 0.5)
    yield from (table, _irregular())


@contextmanager
def _empty_cache() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, CODEGEN_CACHE=cache):
        yield Path(cache)


def _edited(spec: codegen.Model, factor: float, **changes: Any) -> codegen.Model:
    """Ordinary, and with other equations than any model before it."""
    equations = {state: factor * f for state, f in spec.equations.items()}
    arguments = {"parameters": spec.parameters, "initial": spec.initial, **changes}
    return codegen.Model(equations, **arguments)


def _timed(function: Callable[[Any], Any], model: codegen.Model) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function(model)
    return time.perf_counter() - start, result


def _compare(
    table: Table, name: str, spec: codegen.Model, what: str, ours: Any, peers: dict[str, Any]
) -> None:
    """The first round is left out, since it imports each contender's modules."""
    for peer, (function, target) in peers.items():
        rounds = []
        for _ in range(1 + _ROUNDS):
            model = _edited(spec, 1 + np.random.default_rng().random() / 1000)
            with _empty_cache():
                (own, expected), (other, found) = _timed(ours, model), _timed(function, model)
            require_agreement(expected, found, f"{name} by {peer}", 1e-5)
            rounds.append((own, other / own))
        own, ratio = np.median(rounds[1:], axis=0)
        table.note(what, name, duration(own))
        table.ratio(f"vs {peer}", name, ratio, target)


def _members(model: codegen.Model) -> Any:
    m = codegen.build(model)
    return np.vstack([m.rhs(0.0, m.initial), m.jacobian(0.0, m.initial)])


def _numba(model: codegen.Model) -> Any:
    import numba

    symbolic, values = Symbolic(model), [*model.initial.values(), *model.parameters.values()]
    results = []
    for member in ("rhs", "jacobian"):
        entries = tuple(entry + sympy.Float(0) for entry in symbolic.formulas(member))
        function = sympy.lambdify(symbolic.x + symbolic.p, entries, "math", cse=True)
        results += numba.njit(function)(*values)
    return np.reshape(results, (-1, len(symbolic.x)))


def _trajectory(model: codegen.Model) -> Any:
    return codegen.solve(model, _TIMES, rtol=_TOLERANCE, atol=_TOLERANCE).y


def _heyoka(model: codegen.Model) -> Any:
    """Compact mode compiles a large model sooner, and a small one later."""
    import heyoka

    if hasattr(heyoka.llvm_state, "set_diskcache_enabled"):
        heyoka.llvm_state.set_diskcache_enabled(False)
    plain = {state: sympy.Symbol(f"x{k}") for k, state in enumerate(model.equations)}
    meaning = plain | dict(model.parameters)
    system = [
        (heyoka.from_sympy(plain[state]), heyoka.from_sympy(f.xreplace(meaning)))
        for state, f in model.equations.items()
    ]
    integrator = heyoka.taylor_adaptive(
        system, list(model.initial.values()), tol=_TOLERANCE, compact_mode=len(system) > 10
    )
    return integrator.propagate_grid(_TIMES)[-1].T


def _compilers(spec: codegen.Model) -> int:
    """Both models are used until they are compiled."""

    def use(model: codegen.Model) -> None:
        m = codegen.build(model)
        m.rhs(0.0, np.ones((len(m.initial), 10_000)))
        for _ in range(10):
            _trajectory(model)

    with _empty_cache():
        use(_edited(spec, 1.5))
        parameters = {name: 1.01 * value for name, value in spec.parameters.items()}
        initial = {name: 0.9 * value for name, value in spec.initial.items()}
        with mock.patch("subprocess.run", wraps=subprocess.run) as started:
            use(_edited(spec, 1.5, parameters=parameters, initial=initial, description="new"))
    return started.call_count


def irregular(n: int, seed: int) -> codegen.Model:
    """Each species meets three others, each by one of several laws."""
    random, x = np.random.default_rng(seed), sympy.symbols(f"x:{n}", nonnegative=True)
    laws = [
        lambda a, b, k: a * b / (1 + k * a),
        lambda a, b, k: a * b**2 / (k + b**2),
        lambda a, b, k: a * sympy.exp(-k * b),
        lambda a, b, k: a * sympy.tanh(k * b),
        lambda a, b, k: k * a * b / (1 + a + b),
    ]
    equations = {}
    for own in x:
        equations[own] = own * (random.uniform(0.5, 1.5) - own)
        for other in random.choice(n, 3):
            law = laws[random.integers(len(laws))]
            equations[own] += random.uniform(-0.3, 0.3) * law(own, x[other], random.uniform(0.5, 2))
    return codegen.Model(equations, initial=dict.fromkeys(x, 0.5))


def _irregular() -> Table:
    """Against compiling every kernel first, which is what `codegen build` does."""
    table, column = Table("no repeated structure"), "100 states"
    if installed("heyoka"):
        _compare(
            table, column, irregular(100, 0), "trajectory", _trajectory, {"heyoka": (_heyoka, None)}
        )
    with _empty_cache() as folder:
        own, _ = _timed(_trajectory, irregular(100, 1))
        spec = folder / "irregular.py"
        spec.write_text("from benchmarks.first import irregular\nmodel = irregular(100, 1)\n")
        build = ["-m", "codegen", "build", str(spec), "--out", str(folder / "out")]
        whole, loading = best_of_processes([[*build, "--force"], build], 1)
    table.ratio("vs compiling every kernel first", column, (whole - loading) / own, 5)
    return table
