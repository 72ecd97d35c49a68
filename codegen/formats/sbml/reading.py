"""An SBML file as a `Model`."""

from __future__ import annotations

from pathlib import Path

from codegen.formats.sbml.contents import Contents
from codegen.formats.sbml.documents import flat_document
from codegen.formats.sbml.events import add_jumps
from codegen.formats.sbml.quantities import Quantities
from codegen.formats.texts import located
from codegen.spec.model import Model


def read(path: Path) -> Model:
    document = flat_document(path)  # it owns the model
    contents = Contents(document.getModel(), path)
    quantities = Quantities(contents)
    quantities.define_equations()
    for event in contents.events:
        with located(path, event.line):
            add_jumps(event, contents, quantities)
    quantities.define_values()
    return quantities.draft.model(contents.description)
