"""The content hash that decides whether a module is up to date."""

from __future__ import annotations

import hashlib
import os
import platform
import sys
from collections.abc import Iterable
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
GENERATOR = ("graph", "kernels", "emit", "runtime", "builder")
_SOURCE_SUFFIXES = (".py", ".j2", ".pxi", ".pyx", ".c", ".h")
_COMPILER_SETTINGS = ("CC", "CFLAGS", "CPPFLAGS", "LDSHARED", "LDFLAGS", "ARCHFLAGS")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def build_key(definition: str, portable: bool) -> str:
    """A hash of all that shapes a module. It takes the model, not the spec's text, so a change in
    an imported helper counts and a change in a comment does not."""
    parts = [
        definition,
        _generator(),
        "portable" if portable else _processor(),
        *compiler_settings(),
    ]
    return digest("\0".join(parts).encode(errors="surrogateescape"))


def compiler_settings() -> list[str]:
    return [os.environ.get(name, "") for name in _COMPILER_SETTINGS]


def sources_in(folders: Iterable[str]) -> list[Path]:
    paths = (path for folder in folders for path in (PACKAGE / folder).rglob("*"))
    return sorted(path for path in paths if path.suffix in _SOURCE_SUFFIXES)


@cache
def _generator() -> str:
    files = [*sources_in(GENERATOR), PACKAGE / "spec" / "pieces.py"]
    # Importing NumPy to ask its version would double the time of a build with nothing to do.
    numpy = find_spec("numpy")
    if numpy and numpy.origin:
        files += Path(numpy.origin).parent.glob("version.py")
    abi = f"{sys.platform} {platform.machine()} {EXTENSION_SUFFIXES[0]}"
    return digest(b"\0".join([abi.encode(), *(path.read_bytes() for path in files)]))


@cache
def _processor() -> str:
    """What `-march=native` depends on: a cluster's nodes may share one home folder."""
    try:
        with open("/proc/cpuinfo") as lines:
            return next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        from codegen.builder.hosting.extension import host

        return str(host.INSTRUCTIONS)
