"""Semantic cases of the SBML Test Suite: NNNNN-settings.txt, -results.csv and -sbml-lXvY.xml."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path

import numpy as np

import codegen
from codegen.formats.sbml.contents import Contents
from codegen.formats.sbml.documents import flat_document
from conformance.cases import Case, Loader, require_close

TITLE = "SBML Test Suite"


def cases(folder: Path) -> list[Case]:
    """A cases.json may mark those that must pass. The others may be refused."""
    marks = {k: v for f in folder.rglob("cases.json") for k, v in json.loads(f.read_text()).items()}
    found = []
    for settings in sorted(folder.rglob("*-settings.txt")):
        number = settings.name.partition("-")[0]
        is_required = marks.get(number, {}).get("required", False)
        for path in sorted(settings.parent.glob(f"{number}-sbml-l?v?.xml")):
            found.append(Case(path.stem, is_required, partial(_check, path, settings)))
    return found


def _check(path: Path, settings_path: Path, load: Loader) -> None:
    lines = (line.partition(":") for line in settings_path.read_text().splitlines())
    settings = {key.strip(): value.replace(",", " ").split() for key, _, value in lines}
    model = load(path)
    start, duration, steps, absolute, relative = (
        float(settings[key][0]) for key in ("start", "duration", "steps", "absolute", "relative")
    )
    t = np.linspace(start, start + duration, int(steps) + 1)
    solution = codegen.solve(model, [0, *t] if start else t)
    results = settings_path.with_name(settings_path.name.replace("settings.txt", "results.csv"))
    rows = [line.split(",") for line in results.read_text().strip().splitlines()[1:]]
    document = flat_document(path)
    quantities = Contents(document.getModel(), path).quantities
    for column, name in enumerate(settings["variables"], 1):
        found, quantity = solution[name], quantities[name]
        if quantity.compartment and name in settings["amount"]:
            found = found * solution[quantity.compartment]
        elif quantity.holder and not quantity.compartment and name in settings["concentration"]:
            found = found / solution[quantity.holder]
        expected = np.array([float(row[column]) for row in rows])
        require_close(name, t, found[-len(t) :], expected, absolute + relative * abs(expected))
