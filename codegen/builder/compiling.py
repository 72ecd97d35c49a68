"""From a system's definition to the bytes of its extension."""

from __future__ import annotations

import sys
import tempfile
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from codegen.builder.publishing import MARK, ModuleFiles, publish
from codegen.builder.toolchain import RUNTIME, Toolchain, find_toolchain, run
from codegen.emit.render import render
from codegen.errors import BuildError

# Without fused multiply-adds a point gives the same bits alone, in a batch and on any processor,
# and sqrt(x*x - y*y) is 0 at x = y.
_UNFUSED = ["-ffp-contract=off", "-fstrict-aliasing"]
_FUSED = ["-ffp-contract=fast"]


class Builder:
    """Builds modules, from any number of threads, with at most `jobs` compilers at a time."""

    def __init__(self, jobs: int, portable: bool) -> None:
        self._portable = portable
        self._steps = ThreadPoolExecutor(jobs)
        self._folder = tempfile.TemporaryDirectory(prefix="codegen-")
        self._lock = threading.Lock()
        self._runtime: list[Future[Path]] = []
        self._found: Toolchain | None = None

    def __enter__(self) -> Builder:
        return self

    def __exit__(self, *exception: object) -> None:
        self._steps.shutdown(cancel_futures=True)
        self._folder.cleanup()

    @property
    def toolchain(self) -> Toolchain:
        with self._lock:
            if self._found is None:
                self._found = find_toolchain(self._portable)
            return self._found

    def build(self, definition: str, files: ModuleFiles, key: str) -> None:
        sources = render(definition, files.module, MARK)
        try:
            folder = Path(tempfile.mkdtemp(dir=self._folder.name))
            (folder / "module.pyx").write_text(sources.pyx, encoding="ascii")
            (folder / "kernels.c").write_text(sources.kernels, encoding="ascii")
            extension = self._compile(folder, files.module)
            contents = {
                files.pyx: sources.pyx.encode(),
                files.kernels: sources.kernels.encode(),
                files.stub: sources.stub.encode(),
                files.extension: extension,
            }
            publish(files, contents, key)
        except OSError as error:
            raise BuildError(
                f"cannot write {error.filename or files.folder}: {error.strerror}"
            ) from None

    def _compile(self, folder: Path, module: str) -> bytes:
        cython = [sys.executable, "-m", "cython", "--module-name", module, "module.pyx"]
        translated = self._steps.submit(run, cython, folder, "Cython")
        native = self.toolchain.native
        objects = [
            self._start(folder / "kernels.c", folder, "-O2", *_UNFUSED, *native),
            *self._runtime_objects(),
        ]
        translated.result()
        objects.append(self._start(folder / "module.c", folder, "-O1"))
        paths = [str(future.result()) for future in objects]
        run([*self.toolchain.linker, *paths, "-lm", "-o", "module.so"], folder, "linking")
        return (folder / "module.so").read_bytes()

    def _runtime_objects(self) -> list[Future[Path]]:
        """The part of a module that is the same for every model, compiled once."""
        native, folder = self.toolchain.native, Path(self._folder.name)
        with self._lock:
            self._runtime = self._runtime or [
                self._start(RUNTIME / "binding.c", folder, "-O2"),
                self._start(RUNTIME / "batch.c", folder, "-O2", *_UNFUSED, *native),
                self._start(RUNTIME / "memory_sums.c", folder, "-O2", *_FUSED, *native),
                self._start(RUNTIME / "polynomial.c", folder, "-O1"),
            ]
            return self._runtime

    def _start(self, source: Path, folder: Path, *flags: str) -> Future[Path]:
        def compile_object() -> Path:
            target = folder / f"{source.stem}.o"
            command = [*self.toolchain.compiler, *flags, "-c", str(source), "-o", str(target)]
            run(command, folder, f"compiling {source.name}")
            return target

        return self._steps.submit(compile_object)
