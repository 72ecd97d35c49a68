"""A few functions that are compiled together, once they have been used enough."""

from __future__ import annotations

import ctypes
import os
import platform
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from codegen.builder import store
from codegen.builder.hosting.extension import host
from codegen.builder.identity import build_key, digest
from codegen.builder.toolchain import NoCompilerError
from codegen.builder.widths import X86_FLAGS, X86_NAMES
from codegen.emit.programs import Program
from codegen.errors import BuildError

if TYPE_CHECKING:
    from codegen.emit.render import Code

_SECONDS_TO_START_A_COMPILER = 0.1
_SECONDS_PER_INSTRUCTION = 3e-4
_NARROWING = {"-mno-avx512f": 4, "-mno-avx2": 2, "-mno-avx": 2, "-mno-fma": 2}
_TABLES: dict[bytes, bytes] = {}  # kept for as long as the pieces that point to them


@dataclass(frozen=True)
class Target:
    """What fixes a model's rounding. It is known without asking a compiler."""

    lanes: int
    fuses: bool
    flags: tuple[str, ...]
    tables: bytes = field(repr=False)  # which its pieces read

    @classmethod
    def here(cls, tables: bytes) -> Target:
        words = " ".join(os.environ.get(name, "") for name in ("CC", "CFLAGS")).split()
        lanes = min([host.WIDEST, *(_NARROWING[word] for word in words if word in _NARROWING)])
        libm = f"-DCG_VECTOR_LIBM={host.HAS_VECTOR_LIBM}"
        if platform.machine().lower() not in X86_NAMES:
            return cls(lanes, True, (libm,), tables)
        return cls(lanes, lanes > 2, (libm, *X86_FLAGS[lanes], f"-DCG_VARIANT={lanes}"), tables)


class Piece:
    """It is known by its programs, so names, defaults and other kernels do not matter."""

    def __init__(
        self,
        target: Target,
        layout: object,
        programs: Sequence[Program],
        source: Callable[[ModuleType], Code],
        install: Callable[[int], None],
    ) -> None:
        """`layout` is what else shapes the C. `source` is given the module that prints it, and
        `install` the address of the compiled functions."""
        contents = [digest(part) for p in programs for part in (p.instructions, p.numbers)]
        contents.append(digest(target.tables))  # a loaded piece points to one model's
        self.target, self.source, self._install = target, source, install
        self._content = repr((target, layout, contents))
        length = sum(program.length for program in programs)
        self.seconds = _SECONDS_TO_START_A_COMPILER + _SECONDS_PER_INSTRUCTION * length
        self.is_settled = False  # compiled, or never to be
        self.claimed_by = 0  # the process in which a thread is compiling it

    @property
    def name(self) -> str:
        return f"{build_key(self._content, portable=False)[:32]}.so"

    def recall(self) -> None:
        """Take it from the cache, if it is there."""
        if not self.is_settled and store.read(self.name) is not None:
            try:
                self.load(store.folder() / self.name)
            except BuildError:  # another process has just dropped it
                return

    def load(self, library: Path) -> None:
        try:
            first = ctypes.c_void_p.in_dll(ctypes.CDLL(str(library)), "cg_piece")
        except (OSError, ValueError) as error:
            raise BuildError(f"a compiled kernel cannot be loaded: {error}") from None
        tables = _TABLES.setdefault(self.target.tables, self.target.tables)
        ctypes.c_char_p.from_address(first.value or 0).value = tables
        self._install(ctypes.addressof(first) + ctypes.sizeof(first))
        self.is_settled = True


def compile_pieces(pieces: Sequence[Piece]) -> None:
    """A piece that another thread is compiling is left to it, and the interpreter goes on. Nobody
    waits, so a fork can leave no lock held."""
    process = os.getpid()
    mine = [piece for piece in pieces if not piece.is_settled and piece.claimed_by != process]
    for piece in mine:
        piece.claimed_by = process
    try:
        for piece in mine:
            piece.recall()
        if missing := [piece for piece in mine if not piece.is_settled]:
            _compile(missing)
    except NoCompilerError as error:
        if os.environ.get("CC"):
            raise
        for piece in mine:
            piece.is_settled = True
        warnings.warn(f"models run several times slower, since {error}", stacklevel=1)
    finally:
        for piece in mine:
            piece.claimed_by = 0


def _compile(pieces: list[Piece]) -> None:
    from codegen.builder.compiling import Compiler, usable_cores
    from codegen.emit import render  # what is interpreted or cached needs no Jinja

    with Compiler(usable_cores(), portable=False) as compiler:
        compiler.toolchain()
        started = [compiler.kernels(piece.source(render), piece.target.flags) for piece in pieces]
        for piece, objects in zip(pieces, started, strict=True):
            store.write(piece.name, compiler.link(objects), piece.load)
