"""Running a spec file and taking its `model`."""

from __future__ import annotations

import importlib
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from codegen.errors import SpecError
from codegen.spec.model import Model

_MODULE_NAME = "__codegen_spec__"
_IMPORT_STATE = threading.RLock()


class NoModelError(SpecError):
    """A Python file that runs but holds no `Model`: in a folder of specs, a helper."""


def load(spec_path: str | os.PathLike[str]) -> Model:
    """Run a spec file and return its `model`, named after the file unless it has a name."""
    if not isinstance(spec_path, str | os.PathLike):
        raise SpecError(f"expected the path of a spec file, found {type(spec_path).__name__}")
    path = Path(spec_path)
    namespace = _run(path)
    model = namespace.get("model")
    if isinstance(model, Model):
        return model._from_file(path)
    if "model" in namespace:
        found = type(model).__name__
        raise SpecError(f"`model` must be a codegen.Model, not {found}", "model").at(path)
    for name, value in namespace.items():
        if isinstance(value, Model):
            raise SpecError(f"the Model is called {name!r}; call it `model`", name).at(path)
    raise NoModelError("defines no `model`; add `model = Model(...)`", "model").at(path)


def _run(path: Path) -> dict[str, Any]:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise SpecError(f"cannot be read ({error.strerror}); give a spec file").at(path) from None
    module = ModuleType(_MODULE_NAME)
    module.__file__ = str(path.absolute())
    try:
        with _importing_beside(path.absolute().parent, module):
            exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    except SpecError as error:
        raise error.at(*_place(error, path)) from None
    except (Exception, SystemExit) as error:
        detail = error.msg if isinstance(error, SyntaxError) else " ".join(str(error).split())
        message = f"{type(error).__name__}: {detail}"
        raise SpecError(message, getattr(error, "name", None)).at(*_place(error, path)) from None
    return vars(module)


def _place(error: BaseException, spec: Path) -> tuple[Path, int | None]:
    """The innermost line of the user's own: in the spec or in a helper beside it."""
    frames = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        frames.append((error.filename, error.lineno))
    for filename, line in reversed(frames):
        if Path(filename).parent == spec.absolute().parent:
            return spec.with_name(Path(filename).name), line
    return spec, None


@contextmanager
def _importing_beside(folder: Path, spec: ModuleType) -> Iterator[None]:
    """Let a spec import its neighbours, and forget them afterwards so that edits are seen."""
    with _IMPORT_STATE:
        before, wrote_bytecode = set(sys.modules), sys.dont_write_bytecode
        # Bytecode is checked by whole seconds and size, so it can hide a quick edit.
        sys.dont_write_bytecode = True
        sys.path.insert(0, str(folder))
        sys.modules[_MODULE_NAME] = spec
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.dont_write_bytecode = wrote_bytecode
            if str(folder) in sys.path:
                sys.path.remove(str(folder))
            sys.modules.pop(_MODULE_NAME, None)
            for name in set(sys.modules) - before:
                if _is_helper(name, folder):
                    del sys.modules[name]


def _is_helper(module_name: str, folder: Path) -> bool:
    top = module_name.partition(".")[0]
    file = Path(getattr(sys.modules[module_name], "__file__", None) or "")
    beside = file == folder / f"{top}.py" or file.is_relative_to(folder / top)
    return beside and file.suffix == ".py" and top != "codegen"
