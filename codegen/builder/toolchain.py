"""The C compiler as setuptools configures it, and the flags that it accepts."""

from __future__ import annotations

import json
import os
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from codegen.builder import store
from codegen.builder.identity import PACKAGE, build_key
from codegen.builder.widths import X86_NAMES
from codegen.errors import BuildError

RUNTIME = PACKAGE / "runtime"

# These drop NaN and infinity, and at link time can switch the whole process to flush-to-zero.
_UNSAFE = {
    "-Ofast",
    "-ffast-math",
    "-funsafe-math-optimizations",
    "-ffinite-math-only",
    "-fassociative-math",
    "-freciprocal-math",
}
_ALWAYS = ["-g0", "-w", "-fvisibility=hidden", "-fno-math-errno", "-fno-trapping-math"]
_THREADS = ["-pthread", "-DCG_THREADS"]
_SIMD = ["-fopenmp-simd"]  # the pragma alone; no OpenMP library is linked
# Elsewhere, as on ARM, the vector unit and fused multiply-add are in the baseline.
_NATIVE = [["-march=native"], ["-mprefer-vector-width=512"]]

_PROBE = """
#include <math.h>
#include "lanes.h"
#if defined(__FMA__) || !(defined(__x86_64__) || defined(__i386__))
#define FUSES '1'
#else
#define FUSES '0'
#endif
__attribute__((visibility("default")))
const char mark[] = {'<', 'c', 'g', '0' + CG_LANES, FUSES, '>'};
#ifdef CG_THREADS
#include <pthread.h>
int probe(pthread_t thread) { return pthread_join(thread, 0); }
#else
double probe(double x) { return exp(x); }
#endif
"""
_INSTALL = "`apt install build-essential` on Debian or Ubuntu, `xcode-select --install` on macOS"


class NoCompilerError(BuildError):
    pass


@dataclass(frozen=True)
class Toolchain:
    compiler: list[str]
    linker: list[str]
    native: list[str]  # for the kernels alone: what checks the processor must run on any
    notes: list[str]  # what had to be left out
    lanes: int
    fuses: bool  # the kernels' processor has a fused multiply-add


def find_toolchain(portable: bool) -> Toolchain:
    """Asking setuptools and trying the flags takes longer than compiling a kernel, so the answer
    is kept for as long as the compiler's file stays the same."""
    name = f"{build_key(f'toolchain {PACKAGE} {sys.base_prefix} {_NATIVE}', portable)[:32]}.json"
    if kept := store.read(name):
        stamp, fields = json.loads(kept)
        if stamp == _stamp(fields["compiler"][0]):
            return Toolchain(**fields)
    toolchain = _tried(portable)
    with suppress(BuildError):
        store.write(name, json.dumps([_stamp(toolchain.compiler[0]), asdict(toolchain)]).encode())
    return toolchain


def _stamp(program: str) -> str:
    path = shutil.which(program)
    return f"{os.path.realpath(path)} {os.stat(path).st_mtime_ns}" if path else ""


def _tried(portable: bool) -> Toolchain:
    compiler, linker = _configured_commands()
    if not portable:
        compiler, linker = _for_this_processor(compiler), _for_this_processor(linker)
    if shutil.which(compiler[0]) is None:
        raise NoCompilerError(
            f"the C compiler {compiler[0]!r} was not found; install gcc or clang ({_INSTALL}), "
            "or name one in the CC variable"
        )
    compiler += [*_ALWAYS, f"-I{RUNTIME}"]
    native = _NATIVE if not portable and platform.machine().lower() in X86_NAMES else []
    accepted, lanes, fuses = _accepted(compiler, linker, [_THREADS, _SIMD, *native])
    notes = [] if _THREADS in accepted else ["serial: the compiler has no threads"]
    if native and native[0] not in accepted:
        notes.append("portable: the compiler rejects -march=native")
    common = [flag for flags in accepted if flags not in native for flag in flags]
    return Toolchain(
        compiler + common,
        linker + (["-pthread"] if _THREADS in accepted else []),
        [flag for flags in accepted if flags in native for flag in flags],
        notes,
        lanes,
        fuses,
    )


def run(command: list[str], folder: Path, what: str) -> None:
    """Run a step of the build. A failure gives the few lines of output that matter."""
    try:
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=False
        )
    except OSError as error:
        raise BuildError(f"{what} could not be started: {error}") from None
    if done.returncode:
        lines = (done.stderr + done.stdout).decode(errors="replace").strip().splitlines()
        telling = [line for line in lines if "error" in line.lower()][:3] or lines[-3:]
        detail = "".join(f"\n  {line[:300]}" for line in telling)
        raise BuildError(f"{what} failed with status {done.returncode}{detail}")


def _configured_commands() -> tuple[list[str], list[str]]:
    """The commands for this Python's extensions, with CC, CFLAGS and LDFLAGS applied."""
    # Not by way of build_ext: a Distribution runs every installed plugin on the current folder.
    import_module("setuptools")  # it supplies distutils
    compiler: Any = import_module("distutils.ccompiler").new_compiler()
    if compiler.compiler_type != "unix":
        raise BuildError("the kernels need gcc or clang; on Windows, install and run under WSL")
    import_module("distutils.sysconfig").customize_compiler(compiler)
    return (
        [word for word in compiler.compiler_so if word not in _UNSAFE],
        [word for word in compiler.linker_so if word not in _UNSAFE],
    )


def _for_this_processor(command: list[str]) -> list[str]:
    """A universal Python for macOS asks for several processors, and one rejects -march=native."""
    flags = {k for k, word in enumerate(command[:-1]) if word == "-arch"}
    foreign = {k for k in flags if command[k + 1] != platform.machine()}
    if foreign == flags:
        return command
    return [word for k, word in enumerate(command) if not {k, k - 1} & foreign]


def python_flags() -> list[str]:
    python = [sysconfig.get_path("include"), sysconfig.get_path("platinclude")]
    if not os.path.isfile(os.path.join(python[0], "Python.h")):
        raise BuildError(
            "Python's headers (Python.h) were not found; install them "
            "(`apt install python3-dev` on Debian or Ubuntu, `dnf install python3-devel` on Fedora)"
        )
    folders = [*dict.fromkeys(python), import_module("numpy").get_include()]
    return [f"-I{folder}" for folder in folders]


def _accepted(
    compiler: list[str], linker: list[str], options: list[list[str]]
) -> tuple[list[list[str]], int, bool]:
    """The options that work, with the vector width that they give and whether they fuse."""
    with tempfile.TemporaryDirectory(prefix="codegen-") as name:
        folder = Path(name)
        (folder / "probe.c").write_text(_PROBE)

        def attempt(flags: list[str]) -> None:
            what = f"a trial of the C compiler {compiler[0]!r} (check CC and CFLAGS)"
            run([*compiler, *flags, "-c", "probe.c", "-o", "probe.o"], folder, what)
            run([*linker, *flags, "probe.o", "-lm", "-o", "probe.so"], folder, what)

        def works(flags: list[str]) -> bool:
            try:
                attempt(flags)
            except BuildError:
                return False
            return True

        if not works([flag for flags in options for flag in flags]):
            attempt([])
            options = [flags for flags in options if works(flags)]
            attempt([flag for flags in options for flag in flags])
        mark = re.search(rb"<cg(\d)(\d)>", (folder / "probe.so").read_bytes())
        return (options, int(mark[1]), mark[2] == b"1") if mark else (options, 2, False)
