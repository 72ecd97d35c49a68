"""XPP files beside an expected.json that records runs of xppaut."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import codegen
from conformance.cases import Case, Loader, require_close

TITLE = "XPP"
# Of each variable's size. xppaut prints 7 digits, and its two solvers differ by up to 9e-6.
_ALLOWED, _SMALLEST_SIZE = 2e-5, 1e-6


def cases(folder: Path) -> list[Case]:
    """A file with no recorded run must be read or refused."""
    runs = {
        record.parent / run["path"]: run
        for record in folder.rglob("expected.json")
        for run in json.loads(record.read_text())["cases"]
    }
    return [
        Case(str(path.relative_to(folder)), path in runs, partial(_check, path, runs.get(path)))
        for path in sorted(folder.rglob("*.ode"))
    ]


def _check(path: Path, run: dict[str, Any] | None, load: Loader) -> None:
    model = load(path)
    codegen.build(model)
    spelling = {symbol.name.lower(): symbol.name for symbol in (*model.equations, *model.terms)}
    for each in filter(None, [run, run and run.get("perturbed")]):
        assert run is not None
        x0 = {spelling[name]: value for name, value in each.get("x0", {}).items()}
        solution = codegen.solve(model, each["t"], x0 or None, rtol=1e-11)
        auxiliaries = [n + "_aux" * (f"{n}_aux" in spelling) for n in each.get("aux_names", [])]
        spelling |= {symbol.name.lower(): symbol.name for symbol in model.parameters}
        rows = zip(run["variables"] + auxiliaries, each["y"] + each.get("aux", []), strict=False)
        for name, row in rows:
            allowed = _ALLOWED * max(*map(abs, row), _SMALLEST_SIZE)
            require_close(name, each["t"], solution[spelling[name]], np.array(row), allowed)
