"""Running a spec file and taking its `model`."""

from __future__ import annotations

import ast
import importlib
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from codegen.errors import SpecError
from codegen.spec.decoding import read_text
from codegen.spec.model import Model
from codegen.spec.slips import advice, silent_slips
from codegen.spec.tables import Table

_MODULE_NAME = "__codegen_spec__"
_IMPORT_STATE = threading.RLock()


class NoModelError(SpecError):
    """A Python file that runs but holds no `Model`: in a folder of specs, a helper."""


def run_spec(path: Path) -> Model:
    namespace = _run(path)
    model = namespace.get("model")
    for name, value in namespace.items():
        if isinstance(value, Table) and value.name is None:
            value.name = name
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
    text, module, tree = read_text(path), ModuleType(_MODULE_NAME), None
    module.__file__ = str(path.absolute())
    failure: SpecError | None = None
    try:
        # Compiled from the text: a tree takes less nesting.
        code = compile(text, module.__file__, "exec", dont_inherit=True)
        with suppress(RecursionError):
            tree = ast.parse(text)
        with _importing_beside(path.absolute().parent, module):
            exec(code, vars(module))
    except SpecError as error:
        failure = error.at(*_place(error, path))
    except (Exception, SystemExit) as error:
        place, line = _place(error, path)
        detail = error.msg if isinstance(error, SyntaxError) else " ".join(str(error).split())
        message = f"{type(error).__name__}: {detail[:300]}"
        lines = text.split("\n")[line - 1 : line] if line and place == path else []
        message += advice(message, "".join(lines))
        failure = SpecError(message, getattr(error, "name", None)).at(place, line)
    # A slip of notation is the likelier cause of whatever failed.
    for line, name, message in sorted(silent_slips(tree, vars(module))) if tree else ():
        raise SpecError(message, name).at(path, line)
    if failure:
        raise failure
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
