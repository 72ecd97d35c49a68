"""Running the compiler and the linker, several steps at a time."""

from __future__ import annotations

import os
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Self

from codegen.builder.toolchain import Toolchain, find_toolchain, run
from codegen.errors import BuildError

if TYPE_CHECKING:
    from codegen.emit.render import Code

NUMERIC = ["-O2", "-ffp-contract=off", "-fstrict-aliasing"]
_EXACT_FUNCTIONS = ["-fno-builtin"]  # see runtime/functions.h


def usable_cores() -> int:
    """A cluster's job may be allowed only a few of its node's cores."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Compiler:
    """Serves any number of threads, with at most `jobs` steps at a time."""

    def __init__(self, jobs: int, portable: bool) -> None:
        self._portable = portable
        self._steps = ThreadPoolExecutor(jobs)
        self._lock = threading.Lock()
        self._toolchain: Toolchain | None = None

    def __enter__(self) -> Self:
        try:
            self._scratch = tempfile.TemporaryDirectory(prefix="codegen-")
        except OSError as error:
            raise BuildError(f"cannot make a temporary folder: {error}; set TMPDIR") from None
        return self

    def __exit__(self, *exception: object) -> None:
        self._steps.shutdown(cancel_futures=True)
        self._scratch.cleanup()

    def toolchain(self) -> Toolchain:
        with self._lock:
            self._toolchain = self._toolchain or find_toolchain(self._portable)
            return self._toolchain

    def start(self, step: Callable[..., bytes], *arguments: object) -> Future[bytes]:
        return self._steps.submit(step, *arguments)

    def kernels(self, code: Code, flags: Sequence[str] = ()) -> list[Future[bytes]]:
        source = self.file("kernels.c", code.text.encode("ascii"))
        flags = [*NUMERIC, *_EXACT_FUNCTIONS, *self.toolchain().native, *flags]
        # -O2 would take more than twice as long, and straight code gains little by it.
        shares = [["-O1", f"-DCG_SHARE={k}"] for k in range(1, code.shares + 1)]
        return [self.start(self.compile, source, flags + s) for s in (["-DCG_SHARE=0"], *shares)]

    def file(self, name: str, content: bytes) -> Path:
        """In a folder of its own."""
        try:
            path = Path(tempfile.mkdtemp(dir=self._scratch.name), name)
            path.write_bytes(content)
        except OSError as error:
            raise BuildError(f"cannot write in {self._scratch.name}: {error.strerror}") from None
        return path

    def compile(self, source: Path, flags: list[str]) -> bytes:
        result = self.file("object.o", b"")
        command = [*self.toolchain().compiler, *flags, "-c", str(source), "-o", result.name]
        run(command, result.parent, f"compiling {source.name}")
        return result.read_bytes()

    def link(self, objects: Sequence[Future[bytes]]) -> bytes:
        names = [str(self.file("object.o", step.result())) for step in objects]
        result = self.file("library.so", b"")
        run([*self.toolchain().linker, *names, "-lm", "-o", result.name], result.parent, "linking")
        return result.read_bytes()
