"""A limit on processor time for sympy, which cannot say beforehand how long it will take.

Only the working thread's own time counts, so a busy machine leaves nothing out.
"""

from __future__ import annotations

import ctypes
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

T = TypeVar("T")

_SHORTEST_WAIT = 0.005  # seconds between looks at the clock of a thread that is being starved
_SECONDS_BETWEEN_INTERRUPTIONS = 0.5  # in case a bare `except` swallowed the last


class _Expired(BaseException):
    """Not an Exception, so that sympy's own handlers let it through."""


def _interrupt(thread: int) -> None:
    """Unlike a signal, this works in any thread. It is never withdrawn: on Python 3.11 that leaves
    a flag set, on which profilers and debuggers hang."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_Expired))


def _clock_of(thread: int) -> Callable[[], float]:
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(thread))
    return time.process_time  # macOS shows a thread's clock only to that thread


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """The result, or None if the time ran out or an expression was nested too deeply for sympy.

    Calls must not be nested.
    """
    if seconds <= 0:
        return None
    thread, lock, running = threading.get_ident(), threading.Lock(), threading.Lock()
    clock = _clock_of(thread)
    end, is_over = clock() + seconds, False

    def watch() -> None:
        wait = seconds
        while not running.acquire(timeout=min(wait, threading.TIMEOUT_MAX)):
            with lock:
                if is_over:
                    return
                wait = max(end - clock(), _SHORTEST_WAIT)
                if clock() >= end:
                    _interrupt(thread)
                    wait = _SECONDS_BETWEEN_INTERRUPTIONS

    running.acquire()
    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            is_over = True
            running.release()
            with lock:  # an interruption that is on its way has been sent after this
                _receive()
    except (_Expired, RecursionError):
        is_over = True  # a debugger may have taken the interruption just before the line above
        return None


def _receive() -> None:
    """Python delivers a pending interruption when it enters a function."""
