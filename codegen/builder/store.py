"""The user's cache of compiled files. It keeps to a size by dropping the least recently used.

Nothing is locked. A file appears whole or not at all, a loaded library outlives its file, and
whatever another process drops or damages is made again.
"""

from __future__ import annotations

import os
import re
import secrets
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from codegen.builder.identity import digest
from codegen.errors import BuildError
from codegen.files import replace_files

DEFAULT_MEGABYTES = 200
_BLOCK = 4096  # the least room that a file takes
_SECONDS_UNTIL_ABANDONED = 3600  # of a file that is still being written
# A file with its checksum, or a folder of release 0.1.
_ENTRY = re.compile(r"((?:common-)?[0-9a-f]{32})(\.\w+)*")
_STAGED = re.compile(r"\.codegen-[0-9a-f]+\.\w+")


def folder() -> Path:
    """What lies here is run, so nobody else may be able to write it."""
    chosen = os.environ.get("CODEGEN_CACHE")
    base = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    root = Path(os.path.expanduser(chosen or os.path.join(base, "dynamics-codegen"))).absolute()
    # The chosen folder may be shared, as /tmp is. Our own within it is not.
    private = root / f"user-{os.getuid()}"
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid != os.getuid() or private.is_symlink():
            raise PermissionError(0, "it belongs to another user or is a link")
        if status.st_mode & 0o077:
            private.chmod(0o700)
    except OSError as error:
        raise _unusable(private, error) from None
    return private


def require_usable() -> None:
    folder(), _limit()


def read(name: str) -> bytes | None:
    """None if the file is absent or damaged."""
    try:
        path = folder() / name
        content = path.read_bytes()
        if _checksum_of(path).read_bytes() != digest(content).encode():
            return None
    except (OSError, BuildError):
        return None
    with suppress(OSError):
        os.utime(path)
    return content


def write(name: str, content: bytes, use: Callable[[Path], None] = lambda path: None) -> None:
    """`use` gets the file while it is still out of the reach of other processes."""
    path = folder() / name
    staged = path.with_name(f".codegen-{secrets.token_hex(8)}{path.suffix}")
    try:
        replace_files({staged: content, _checksum_of(path): digest(content).encode()})
        use(staged)
        staged.replace(path)
    except OSError as error:
        raise _unusable(path.parent, error) from None
    finally:
        staged.unlink(missing_ok=True)
    _trim(path.parent)


def _checksum_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.sum")


def _unusable(private: Path, error: OSError) -> BuildError:
    return BuildError(
        f"the cache {private} cannot be used ({error.strerror}); "
        "set CODEGEN_CACHE to a folder of your own"
    )


def _limit() -> float:
    text = os.environ.get("CODEGEN_CACHE_MB") or str(DEFAULT_MEGABYTES)
    with suppress(ValueError):
        if float(text) >= 0:
            return 1e6 * float(text)
    raise BuildError(f"CODEGEN_CACHE_MB must be a number of megabytes from 0 up, found {text!r}")


def _trim(private: Path) -> None:
    paths: dict[str, list[Path]] = {}
    sizes: dict[str, int] = {}
    last_used: dict[str, float] = {}
    for path in private.glob("*"):
        with suppress(OSError):  # another process is trimming too
            used = path.lstat().st_mtime
            if _STAGED.fullmatch(path.name) and time.time() - used > _SECONDS_UNTIL_ABANDONED:
                path.unlink()
            elif entry := _ENTRY.fullmatch(path.name):
                files = [path, *path.iterdir()] if path.is_dir() else [path]
                size = sum(max(file.lstat().st_size, _BLOCK) for file in files)
                sizes[entry[1]] = sizes.get(entry[1], 0) + size
                last_used[entry[1]] = max(last_used.get(entry[1], 0), used)
                paths.setdefault(entry[1], []).append(path)
    excess = sum(sizes.values()) - _limit()
    for key in sorted(paths, key=last_used.__getitem__):
        if excess <= 0:
            break
        excess -= sizes[key]
        for path in paths[key]:
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
