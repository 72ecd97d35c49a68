"""From a system's definition to a published module."""

from __future__ import annotations

import sys
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial

from codegen.builder import store
from codegen.builder.compiling import NUMERIC, Compiler
from codegen.builder.identity import build_key
from codegen.builder.publishing import MARK, ModuleFiles, publish
from codegen.builder.toolchain import RUNTIME, python_flags, run
from codegen.emit import render
from codegen.errors import BuildError

_CYTHON_NAME = "codegen_model"  # as the template has it


class Builder:
    """What modules have in common is compiled once, and kept in the cache unless `afresh`."""

    def __init__(self, compiler: Compiler, portable: bool, afresh: bool) -> None:
        self._compiler, self._portable, self._afresh = compiler, portable, afresh
        self._pyx = render.cython_part(MARK)
        numeric, python = [*NUMERIC, *compiler.toolchain().native], python_flags()
        self._common = [
            self._shared("module.pyx", partial(self._cython, python)),
            self._runtime("binding.c", ["-O2", *python]),
            self._runtime("batch.c", numeric),
            self._runtime("memory_sums.c", numeric),
            self._runtime("polynomial.c", ["-O1"]),
        ]

    def build(self, definition: str, files: ModuleFiles, key: str) -> None:
        compiler = self._compiler
        toolchain = compiler.toolchain()
        sources = render.module(definition, MARK, toolchain.lanes, toolchain.fuses)
        entry = [f"-DCG_ENTRY=PyInit_{files.module}"]
        objects = compiler.kernels(sources.kernels)
        objects.append(compiler.start(compiler.compile, RUNTIME / "entry.c", entry))
        contents = {
            files.pyx: self._pyx.encode(),
            files.kernels: sources.kernels.text.encode(),
            files.stub: sources.stub.encode(),
            files.extension: compiler.link([*objects, *self._common]),
        }
        try:
            publish(files, contents, key)
        except OSError as error:
            place = error.filename or files.folder
            raise BuildError(f"cannot write {place}: {error.strerror}") from None

    def _runtime(self, name: str, flags: list[str]) -> Future[bytes]:
        return self._shared(name, partial(self._compiler.compile, RUNTIME / name, flags))

    def _shared(self, name: str, make: Callable[[], bytes]) -> Future[bytes]:
        entry = f"{build_key(f'{name} {self._compiler.toolchain()}', self._portable)[:32]}.o"

        def recalled_or_made() -> bytes:
            if self._afresh or (content := store.read(entry)) is None:
                content = make()
                with suppress(BuildError):  # a module can do without the cache
                    store.write(entry, content)
            return content

        return self._compiler.start(recalled_or_made)

    def _cython(self, flags: list[str]) -> bytes:
        source = self._compiler.file("module.pyx", self._pyx.encode("ascii"))
        command = [sys.executable, "-m", "cython", "--module-name", _CYTHON_NAME, source.name]
        run(command, source.parent, "Cython")
        hidden = ["-DCYTHON_NO_PYINIT_EXPORT", f"-DPyInit_{_CYTHON_NAME}=cg_init_module"]
        return self._compiler.compile(source.with_suffix(".c"), ["-O1", *hidden, *flags])
