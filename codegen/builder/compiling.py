"""From a system's definition to a published module."""

from __future__ import annotations

import sys
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path

from codegen.builder.identity import digest
from codegen.builder.publishing import MARK, ModuleFiles, publish
from codegen.builder.toolchain import RUNTIME, Toolchain, find_toolchain, run
from codegen.emit.render import render
from codegen.errors import BuildError
from codegen.files import replace_files

_NUMERIC = ["-O2", "-ffp-contract=fast", "-fstrict-aliasing"]


class Builder:
    """Builds modules, from any number of threads, with at most `jobs` compilers at a time.

    What modules have in common is compiled once. With a `store`, it is kept there for later
    builders; the Cython part is then common too, since it loses the model's docstring.
    """

    def __init__(self, jobs: int, portable: bool, store: Path | None = None) -> None:
        self._jobs, self._portable, self._store = jobs, portable, store
        self._steps = ThreadPoolExecutor(jobs)
        self._scratch = tempfile.TemporaryDirectory(prefix="codegen-")
        self._lock = threading.Lock()
        self._common: dict[str, Future[bytes]] = {}
        self._toolchain: Toolchain | None = None

    def __enter__(self) -> Builder:
        return self

    def __exit__(self, *exception: object) -> None:
        self._steps.shutdown(cancel_futures=True)
        self._scratch.cleanup()

    def toolchain(self) -> Toolchain:
        with self._lock:
            self._toolchain = self._toolchain or find_toolchain(self._portable)
            return self._toolchain

    def build(self, definition: str, files: ModuleFiles, key: str) -> None:
        try:
            numeric = [*_NUMERIC, *self.toolchain().native]
            if self._jobs > 1:  # another core can begin while this one derives
                self._runtime("batch.c", numeric)
            sources = render(definition, MARK, documented=self._store is None)
            kernels = self._folder() / "kernels.c"
            kernels.write_text(sources.kernels, encoding="ascii")
            steps = [
                self._once(f"{files.module}.pyx", partial(self._cython, sources.pyx, files.module)),
                self._steps.submit(self._object, kernels, [*numeric, "-DCG_SHARE=0"]),
                *(  # -O2 would take more than twice as long, and straight code gains little by it
                    self._steps.submit(self._object, kernels, [*numeric, "-O1", f"-DCG_SHARE={k}"])
                    for k in range(1, sources.shares + 1)
                ),
                self._runtime("binding.c", ["-O2"]),
                self._runtime("batch.c", numeric),
                # It fuses by hand, since a compiler would fuse some of its terms and not others.
                self._runtime("memory_sums.c", [*numeric, "-ffp-contract=off"]),
                self._runtime("polynomial.c", ["-O1"]),
            ]
            contents = {
                files.pyx: sources.pyx.encode(),
                files.kernels: sources.kernels.encode(),
                files.stub: sources.stub.encode(),
                files.extension: self._link([step.result() for step in steps]),
            }
            publish(files, contents, key)
        except OSError as error:
            place = error.filename or files.folder
            raise BuildError(f"cannot write {place}: {error.strerror}") from None

    def _runtime(self, name: str, flags: list[str]) -> Future[bytes]:
        return self._once(name, partial(self._object, RUNTIME / name, flags))

    def _once(self, name: str, make: Callable[[], bytes]) -> Future[bytes]:
        with self._lock:
            if name not in self._common:
                self._common[name] = self._steps.submit(self._stored, name, make)
            return self._common[name]

    def _stored(self, name: str, make: Callable[[], bytes]) -> bytes:
        if self._store is None:
            return make()
        # Each file is named by its own digest, so damage shows.
        for path in self._store.glob(f"{name}.*.o"):
            if path.name == f"{name}.{digest(content := path.read_bytes())}.o":
                return content
        content = make()
        self._store.mkdir(exist_ok=True)
        replace_files({self._store / f"{name}.{digest(content)}.o": content})
        return content

    def _folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._scratch.name))

    def _cython(self, pyx: str, module: str) -> bytes:
        folder = self._folder()
        (folder / "module.pyx").write_text(pyx, encoding="ascii")
        run(
            [sys.executable, "-m", "cython", "--module-name", module, "module.pyx"],
            folder,
            "Cython",
        )
        return self._object(folder / "module.c", ["-O1"])

    def _object(self, source: Path, flags: list[str]) -> bytes:
        folder = self._folder()
        command = [*self.toolchain().compiler, *flags, "-c", str(source), "-o", "object.o"]
        run(command, folder, f"compiling {source.name}")
        return (folder / "object.o").read_bytes()

    def _link(self, objects: list[bytes]) -> bytes:
        folder = self._folder()
        names = [f"{k}.o" for k in range(len(objects))]
        for name, content in zip(names, objects, strict=True):
            (folder / name).write_bytes(content)
        run([*self.toolchain().linker, *names, "-lm", "-o", "module.so"], folder, "linking")
        return (folder / "module.so").read_bytes()
