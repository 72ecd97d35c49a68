"""A progress bar that appears only on a terminal, and only once work has proved long."""

from __future__ import annotations

import sys
import time
from typing import Any

_SECONDS_BEFORE_SHOWING = 0.5


class Progress:
    _started: float | None = None
    _bar: Any = None
    _task: Any = None

    def __init__(self, label: str) -> None:
        self._label = label

    def __call__(self, done: float) -> None:
        if self._started is None:
            self._started = time.monotonic()
        is_long = time.monotonic() - self._started > _SECONDS_BEFORE_SHOWING
        if self._bar is None and is_long and sys.stderr is not None and sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                console=console.Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._task = self._bar.add_task(self._label, total=1)
            self._bar.start()
        if self._bar is not None:
            self._bar.update(self._task, completed=done)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.stop()
