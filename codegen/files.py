"""Writing files so that a kill or a full disk leaves the earlier ones whole."""

from __future__ import annotations

import os
import secrets
from collections.abc import Mapping
from pathlib import Path


def replace_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file under a hidden name, and only then rename them, in the order given."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            staged[path] = path.with_name(f".codegen-{secrets.token_hex(8)}.tmp")
            with staged[path].open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, hidden in staged.items():
            hidden.replace(path)
    finally:
        for hidden in staged.values():
            hidden.unlink(missing_ok=True)
