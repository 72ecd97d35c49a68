"""What the kinds of case share."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import codegen
from codegen.formats.writing import spec_text

Loader = Callable[[Path], codegen.Model]


class Mismatch(Exception):
    """A run that ended, with other numbers than were expected."""


@dataclass(frozen=True)
class Case:
    name: str
    is_required: bool
    check: Callable[[Loader], str | None]  # it may return a remark


def through_a_spec(path: Path) -> codegen.Model:
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "converted.py")
        spec.write_text(spec_text(codegen.load(path)), "utf-8")
        return codegen.load(spec)


def require_close(name: str, t: Any, found: Any, expected: Any, allowed: Any) -> None:
    with np.errstate(invalid="ignore"):
        is_close = (abs(found - expected) <= allowed) & np.isfinite(expected)
    if not (agrees := is_close | (found == expected) | np.isnan(found) & np.isnan(expected)).all():
        k = np.argmin(agrees)
        raise Mismatch(f"{name}({t[k]:g}) is {found[k]:.9g}, not {expected[k]:.9g}")
