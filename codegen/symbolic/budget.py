"""A time limit for sympy, which cannot say beforehand how long it will take."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class _Expired(BaseException):
    """Not an Exception, so that sympy's own handlers let it through."""


def _raise_in(thread: int, exception: type[BaseException] | None) -> None:
    """Unlike a signal, this works in any thread. None withdraws one that is pending."""
    argument = ctypes.py_object(exception) if exception else None
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), argument)


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """The result, or None if the time ran out or an expression was nested too deeply for sympy.

    Calls must not be nested.
    """
    thread, over, lock = threading.get_ident(), threading.Event(), threading.Lock()

    def watch() -> None:
        wait = seconds
        while not over.wait(min(wait, threading.TIMEOUT_MAX)):
            with lock:
                if not over.is_set():
                    _raise_in(thread, _Expired)
            wait = 0.5  # in case a bare `except` swallowed it

    if seconds <= 0:
        return None
    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            with lock:
                over.set()
                _raise_in(thread, None)
    except (_Expired, RecursionError):
        over.set()
        return None
