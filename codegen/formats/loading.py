"""`codegen.load`: the reader that a file's name asks for."""

from __future__ import annotations

import os
from pathlib import Path

from codegen.errors import SpecError
from codegen.formats.texts import located
from codegen.spec.loading import run_spec
from codegen.spec.model import Model

SBML, XPP = (".xml", ".sbml"), (".ode",)


def load(spec_path: str | os.PathLike[str]) -> Model:
    """The model of a spec, an SBML file or an XPP file, named after the file unless it has a name.

    A spec is run as Python. The others are only read.
    """
    if not isinstance(spec_path, str | os.PathLike):
        raise SpecError(f"expected the path of a spec file, found {type(spec_path).__name__}")
    path = Path(spec_path)
    if path.suffix.lower() not in (*SBML, *XPP):
        return run_spec(path)
    with located(path, None):
        if path.suffix.lower() in SBML:
            from codegen.formats.sbml.reading import read
        else:
            from codegen.formats.xpp.reading import read
        return read(path)._from_file(path)
