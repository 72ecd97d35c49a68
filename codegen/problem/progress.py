"""A progress bar, on a terminal or in a notebook, that appears only once work has proved long."""

from __future__ import annotations

import sys
import time
from html import escape
from importlib import import_module

_SECONDS_BEFORE_SHOWING = 0.5


class _OnTerminal:
    def __init__(self, label: str) -> None:
        from rich import console, progress

        self._bar = progress.Progress(
            console=console.Console(stderr=True), transient=True, redirect_stdout=False
        )
        self._task = self._bar.add_task(label, total=1)
        self._bar.start()

    def update(self, done: float) -> None:
        self._bar.update(self._task, completed=done)

    def close(self) -> None:
        self._bar.stop()


class _InNotebook:
    """A plain HTML element, since rich would need widgets to be installed."""

    def __init__(self, label: str) -> None:
        self._label, self._percent = escape(label), -1
        self._output = import_module("IPython.display").display(
            {"text/plain": ""}, raw=True, display_id=True
        )

    def update(self, done: float) -> None:
        if (percent := int(100 * done)) != self._percent:
            self._percent, text = percent, f"{self._label} {percent}%"
            bar = f'<progress max="100" value="{percent}"></progress> {text}'
            self._output.update({"text/html": bar, "text/plain": text}, raw=True)

    def close(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)


def _bar_for(label: str) -> _OnTerminal | _InNotebook | None:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return _InNotebook(label)
    return _OnTerminal(label) if sys.stderr is not None and sys.stderr.isatty() else None


class Progress:
    _started: float | None = None
    _bar: _OnTerminal | _InNotebook | None = None

    def __init__(self, label: str) -> None:
        self._label = label

    def __call__(self, done: float) -> None:
        if self._started is None:
            self._started = time.monotonic()
        if self._bar is None and time.monotonic() - self._started > _SECONDS_BEFORE_SHOWING:
            self._bar = _bar_for(self._label)
        if self._bar is not None:
            self._bar.update(done)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
