"""Timing and tables."""

import os
import platform
import timeit
from collections.abc import Callable, Mapping
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parent.parent
MODELS = ["human_shield", "sis_predator", "harvested_stages", "food_chain", "prey_refuge"]
_PACKAGES = ("numpy", "scipy", "sympy", "numba", "jitcode", "heyoka", "numbalsoda", "pycaputo")
_DISTRIBUTIONS = {"sksundae": "scikit-sundae", "roadrunner": "libroadrunner"}


def spec_path(name: str) -> Path:
    return ROOT / "specs" / f"{name}.py"


def installed(package: str) -> bool:
    return find_spec(package) is not None


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    packages = (
        f"{name} {version(name) if installed(module) else 'not installed'}"
        for module, name in ({name: name for name in _PACKAGES} | _DISTRIBUTIONS).items()
    )
    return (
        f"{next(names, platform.machine())}, {os.cpu_count()} cores; "
        f"Python {platform.python_version()}, {', '.join(packages)}"
    )


def call(function: Callable[..., Any], *arguments: Any) -> timeit.Timer:
    """A timer for the bare call: a lambda around it would cost more than some calls do."""
    names = {f"a{i}": argument for i, argument in enumerate(arguments)}
    return timeit.Timer(f"f({', '.join(names)})", globals={"f": function, **names})


def race(timers: Mapping[str, timeit.Timer], rounds: int = 40) -> dict[str, float]:
    """Seconds per call: the first contender's best, and the others' in their median ratio to it.

    They take turns, so a round sees one state of the machine. The best times of two contenders may
    come from different states, which on a shared machine differ by up to a factor of 2.
    """
    times = _take_turns(timers, rounds)
    ratios = np.median(times / times[:, :1], axis=0)
    return dict(zip(timers, (ratios * times[:, 0].min()).tolist(), strict=True))


def best_times(timers: Mapping[str, timeit.Timer], rounds: int = 40) -> dict[str, float]:
    """Each one's best. A shared machine withholds the second core from many rounds of threads."""
    return dict(zip(timers, _take_turns(timers, rounds).min(axis=0).tolist(), strict=True))


def _take_turns(timers: Mapping[str, timeit.Timer], rounds: int) -> Any:
    counts = {}
    for name, timer in timers.items():
        once = timer.timeit(1)
        counts[name] = 1 if once > 0.003 else max(1, round(0.003 / (timer.timeit(10) / 10)))
    return np.array(
        [[timers[name].timeit(n) / n for name, n in counts.items()] for _ in range(rounds)]
    )


def require_agreement(ours: Any, theirs: Any, what: str, tolerance: float = 1e-10) -> None:
    np.testing.assert_allclose(
        theirs, ours, rtol=tolerance, atol=tolerance * np.abs(ours).max(), err_msg=what
    )


def duration(seconds: float) -> str:
    for unit, scale in (("s", 1), ("ms", 1e-3), ("us", 1e-6)):
        if seconds >= scale:
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"


class Table:
    """Markdown, so that it reads in a terminal and goes into the docs as it is."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._rows: dict[tuple[str, str], dict[str, str]] = {}

    def note(self, row: str, column: str, text: str, target: str = "") -> None:
        self._rows.setdefault((row, target), {})[column] = text

    def ratio(self, row: str, column: str, ratio: float, target: float | None = None) -> None:
        digits = 0 if ratio >= 100 else 1 if ratio >= 10 else 2
        missed = " (miss)" if target and ratio < target else ""
        self.note(row, column, f"{ratio:,.{digits}f}x{missed}", f"{target:,.4g}x" if target else "")

    def __str__(self) -> str:
        columns = list(dict.fromkeys(name for row in self._rows.values() for name in row))
        cells = [[self._title, "target", *columns]] + [
            [*key, *(row.get(name, "") for name in columns)] for key, row in self._rows.items()
        ]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)
