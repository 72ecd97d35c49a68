"""Writing files so that a kill or a full disk leaves the earlier ones whole."""

from __future__ import annotations

import os
import secrets
from collections.abc import Mapping
from pathlib import Path

from codegen.errors import CodegenError


def write_output(path: Path, content: bytes) -> None:
    """A result for the user. A link is followed, and a pipe or a device is written in place."""
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(content)
        else:
            replace_files({path.resolve(): content})
    except OSError as error:
        raise CodegenError(f"cannot write {path}: {error.strerror}") from None


def replace_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file under a hidden name, and only then rename them, in the order given."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            staged[path] = path.with_name(f".codegen-{secrets.token_hex(8)}.tmp")
            with staged[path].open("xb") as file:
                if path.is_file():
                    os.fchmod(file.fileno(), path.stat().st_mode & 0o777)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, hidden in staged.items():
            hidden.replace(path)
    finally:
        for hidden in staged.values():
            hidden.unlink(missing_ok=True)
