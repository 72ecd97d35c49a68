"""SBML models with no recorded results, against libroadrunner at tight tolerances."""

from __future__ import annotations

from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import codegen
from conformance.cases import Case, Loader, Mismatch, require_close

TITLE = "Against libroadrunner"
TIMES = np.linspace(0, 100, 101)
_ALLOWED = 1e-5  # of each species' largest value


def model_files(folder: Path) -> list[Path]:
    paths = sorted(path for suffix in ("xml", "sbml") for path in folder.rglob(f"*.{suffix}"))
    return [path for path in paths if not any(path.parent.glob("*-settings.txt"))]


def cases(folder: Path) -> list[Case]:
    return [Case(path.stem, True, partial(_check, path)) for path in model_files(folder)]


def runner_of(path: Path) -> tuple[Any, list[str]]:
    """Set to give each species as its id means it."""
    import libsbml
    import roadrunner

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    runner, document = roadrunner.RoadRunner(str(path)), libsbml.readSBMLFromFile(str(path))
    species = document.getModel().getListOfSpecies()
    names = [each.getId() for each in species] or list(runner.getRateRuleIds())
    is_amount = [each.getHasOnlySubstanceUnits() for each in species] or [True] * len(names)
    runner.timeCourseSelections = [
        name if plain else f"[{name}]" for name, plain in zip(names, is_amount, strict=True)
    ]
    runner.integrator.maximum_num_steps = 10_000_000
    return runner, names


def peer_run(runner: Any, t: Any, rtol: float, atol: float) -> Any:
    runner.resetAll()
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, atol
    return np.array(runner.simulate(t[0], t[-1], len(t))).T


def _check(path: Path, load: Loader) -> str | None:
    runner, names = runner_of(path)
    solution = codegen.solve(load(path), TIMES)
    faults = []
    # Its absolute tolerance must be far below the smallest species, and it fails if too far.
    for rtol, atol in product((1e-12, 1e-9), (1e-16, 1e-22, 1e-30, 1e-12)):
        try:
            for name, row in zip(names, peer_run(runner, TIMES, rtol, atol), strict=True):
                require_close(name, TIMES, solution[name], row, _ALLOWED * abs(row).max())
        except (Mismatch, RuntimeError) as fault:
            faults.append(fault)
        else:
            return None
    raise Mismatch(str(faults[0]))
