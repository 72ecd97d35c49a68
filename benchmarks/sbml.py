"""python -m benchmarks.sbml FOLDER: every SBML file under it, against libroadrunner."""

import argparse
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import codegen
from benchmarks.harness import Table, describe_machine, duration
from conformance.curated import TIMES, model_files, runner_of

ERRORS = (1e-4, 1e-7)  # the largest, as a share of each species' largest value
LARGE = 25  # states
_TOLERANCES = 10.0 ** -np.arange(2, 13.1, 0.5)
_ATOL = (1e-4, 1, 1e-2, 1e-8, 1e-14)  # times the rtol
# Adams' method is hopeless on a stiff model. The steps are those between two outputs.
_MOST_PEER_STEPS, _MOST_PEER_SECONDS = 20_000, 2.0

Run = Callable[[], tuple[float, Any]]  # seconds, and the result


def first_answers(path: Path) -> tuple[float, float]:
    """Seconds from the file to a trajectory, each with its default settings and nothing cached."""
    import roadrunner

    with tempfile.TemporaryDirectory() as os.environ["CODEGEN_CACHE"]:
        start = time.perf_counter()
        codegen.solve(codegen.load(path), TIMES)
        middle = time.perf_counter()
        runner = roadrunner.RoadRunner(str(path))
        runner.simulate(TIMES[0], TIMES[-1], len(TIMES))
        return middle - start, time.perf_counter() - middle


def our_run(model: Any, names: list[str], share: float | None, rtol: float) -> tuple[float, Any]:
    start = time.perf_counter()
    solution = codegen.solve(model, TIMES, rtol=rtol, **({"atol": share * rtol} if share else {}))
    rows = [solution[name] for name in names]
    return time.perf_counter() - start, rows


def peer_run(runner: Any, is_stiff: bool, share: float, rtol: float) -> tuple[float, Any]:
    """Its reset is not counted."""
    runner.resetAll()
    runner.integrator.stiff = is_stiff
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, share * rtol
    start = time.perf_counter()
    result = runner.simulate(TIMES[0], TIMES[-1], len(TIMES))
    return time.perf_counter() - start, np.transpose(result)


def loosest(
    run_at: Callable[[float], Any], reference: Any, patience: float = np.inf
) -> Iterator[tuple[float, Run]]:
    """For each of the errors, the run at the loosest tolerance that achieves it. A run that takes
    more seconds than `patience` ends the search."""
    sizes, wanted = abs(reference).max(axis=1, keepdims=True), list(ERRORS)
    for rtol in _TOLERANCES.tolist():
        start = time.perf_counter()
        with suppress(RuntimeError, codegen.CodegenError):
            rows = run_at(rtol)[1]
            while wanted and (abs(rows - reference) <= wanted[0] * sizes).all():
                yield wanted.pop(0), partial(run_at, rtol)
        if not wanted or time.perf_counter() - start > patience:
            return


def best_time(run: Run, rounds: int = 3) -> float:
    return min(run()[0] for _ in range(rounds))


def quickest(settings: list[Callable[[float], Any]], reference: Any) -> dict[float, Run]:
    found: dict[float, list[Run]] = {}
    patience = _MOST_PEER_SECONDS
    for run_at in settings:
        for error, run in list(loosest(run_at, reference, patience)):
            found.setdefault(error, []).append(run)
            if error == ERRORS[-1]:
                patience = min(patience, 3 * run()[0] + 0.01)
    return {error: min(runs, key=best_time) for error, runs in found.items()}


def run_ratios(path: Path) -> tuple[int, dict[float, Any]]:
    """The number of states, and by error the peer's time over ours: with our atol chosen as the
    peer's is, and with it left out."""
    model, (runner, names) = codegen.build(path), runner_of(path)
    runner.integrator.maximum_num_steps = _MOST_PEER_STEPS
    reference = np.array([our_run(model, names, None, 1e-13)[1] for _ in range(6)][-1])
    ours = [partial(our_run, model, names, share) for share in (None, *_ATOL[:-1])]
    theirs = [partial(peer_run, runner, *each) for each in product((True, False), _ATOL)]
    contenders, ratios = [quickest(each, reference) for each in (theirs, ours, ours[:1])], {}
    for error in contenders[0]:
        runs = [found.get(error, lambda: (np.inf, None)) for found in contenders]
        times = np.min([[*map(best_time, runs)] for _ in range(5)], axis=0)
        ratios[error] = times[0] / times[1:]
    return len(model.state_names), ratios


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sbml", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("only", nargs="*", help="run the files whose names hold one of these")
    options = parser.parse_args()
    paths = model_files(options.folder)
    paths = [path for path in paths if any(part in path.name for part in options.only or [""])]
    print(describe_machine())
    warnings.simplefilter("ignore")
    runner_of(paths[0])  # which silences its log
    firsts = {}
    for path in paths:
        try:
            firsts[path] = first_answers(path)
        except (RuntimeError, codegen.CodegenError) as error:
            print(f"{path.stem} is left out: {str(error)[:100]}")
    del os.environ["CODEGEN_CACHE"]
    ratios: dict[float, list[Any]] = {error: [] for error in ERRORS}
    for path, (ours, theirs) in firsts.items():
        states, found = run_ratios(path)
        line = f"{path.stem}: {states} states; first {duration(ours)}, {theirs / ours:.2f}x"
        for error, (tuned, plain) in found.items():
            ratios[error].append((states, tuned, plain))
            line += f"; at {error:g} {tuned:.2f}x ({plain:.2f}x without atol)"
        print(line, flush=True)
    table = Table(f"{len(firsts)} models, times faster than libroadrunner")
    first = np.median([theirs / ours for ours, theirs in firsts.values()])
    table.ratio("file to first trajectory, median", "defaults", float(first), 0.2)
    for (error, rows), (k, how) in product(ratios.items(), enumerate(("", ", no atol"), 1)):
        column, (states, ratio) = f"error {error:g}{how}", np.reshape(rows, (-1, 3)).T[[0, k]]
        for row, chosen, statistic, target in (
            (f"one run, median above {LARGE} states", states > LARGE, np.median, 2),
            (f"one run, median up to {LARGE} states", states <= LARGE, np.median, None),
            ("one run, worst", states > 0, np.min, 0.7),
        ):
            if chosen.any():
                table.ratio(row, column, statistic(ratio[chosen]), target)
        table.note("models under 0.7x", column, f"{(ratio < 0.7).sum()} of {len(rows)}")
    print(f"\n{table}")


if __name__ == "__main__":
    main()
