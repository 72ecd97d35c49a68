"""`codegen.build`: modules in a per-user cache, named by their content."""

from __future__ import annotations

import os
import threading
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from codegen.builder.compiled import CompiledModel
from codegen.builder.identity import build_key
from codegen.builder.publishing import ModuleFiles
from codegen.errors import BuildError, SpecError

if TYPE_CHECKING:
    from codegen.spec.model import Model

_loaded: dict[str, CompiledModel] = {}
_lock = threading.Lock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


os.register_at_fork(after_in_child=_renew_lock)  # the thread that held it is not in the child


def build(model_or_spec_path: Model | str | os.PathLike[str]) -> CompiledModel:
    """Compile a model, or take it from the cache, and return its members on a picklable object.

    An edited model gives a new object, and the old one keeps working.
    """
    return restore(definition_of(model_or_spec_path))


def definition_of(model: Model | str | os.PathLike[str]) -> str:
    # Imported here so that opening a pickle needs no sympy.
    from codegen.graph.from_sympy import to_system
    from codegen.spec.loading import load
    from codegen.spec.model import Model

    if isinstance(model, str | os.PathLike):
        model = load(model)
    if not isinstance(model, Model):
        raise SpecError(f"expected a Model or a spec's path, found {type(model).__name__}")
    return to_system(model).to_json()


def restore(definition: str) -> CompiledModel:
    """The compiled model of a definition. Stored pickles call this: keep its name and place."""
    key = build_key(definition, portable=False)
    with _lock:
        if key not in _loaded:
            files = ModuleFiles(_private_cache() / key[:32], "model")
            if not files.is_current(key):
                _compile(definition, files, key)
            _loaded[key] = CompiledModel(_import(files), restore)
        return _loaded[key]


def _compile(definition: str, files: ModuleFiles, key: str) -> None:
    from codegen.builder.compiling import Builder  # a cached model needs no Jinja
    from codegen.builder.toolchain import usable_cores

    store = files.folder.with_name(f"common-{build_key('', portable=False)[:32]}")
    with Builder(usable_cores(), portable=False, store=store) as builder:
        builder.build(definition, files, key)


def _private_cache() -> Path:
    """What lies here is imported, so nobody else may be able to write it."""
    chosen = os.environ.get("CODEGEN_CACHE")
    base = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    folder = Path(os.path.expanduser(chosen or os.path.join(base, "dynamics-codegen"))).absolute()
    # The chosen folder may be shared, as /tmp is. Our own within it is not.
    private = folder / f"user-{os.getuid()}"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid != os.getuid() or private.is_symlink():
            raise PermissionError(0, "it belongs to another user or is a link")
        if status.st_mode & 0o077:
            private.chmod(0o700)
    except OSError as error:
        raise BuildError(
            f"the cache {private} cannot be used ({error.strerror}); "
            "set CODEGEN_CACHE to a folder of your own"
        ) from None
    return private


def _import(files: ModuleFiles) -> ModuleType:
    name = f"{__name__}.{files.folder.name}.{files.module}"
    spec = spec_from_file_location(name, files.extension)
    assert spec is not None and spec.loader is not None
    try:
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
    except ImportError as error:
        raise BuildError(f"the compiled module cannot be loaded: {error}") from None
    return module
