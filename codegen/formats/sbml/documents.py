"""An SBML file as one flat libsbml document."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from codegen.errors import SpecError
from codegen.formats.limits import (
    MOST_ELEMENTS,
    MOST_FILES,
    MOST_LEVELS,
    MOST_SBML_BYTES,
    MOST_SUBMODELS,
)
from codegen.formats.sbml.library import libsbml
from codegen.formats.sbml.screening import screened
from codegen.formats.texts import file_beside, located, read_data

_PACKAGES = "http://www.sbml.org/sbml/level3/version"
_UNDERSTOOD = ("core", "comp")
_DRAWINGS = ("layout", "render")
_COUNTED = ("Species", "Reactions", "Parameters", "Compartments", "Rules", "Events")


def flat_document(path: Path) -> Any:
    files = _Files(path)
    document = files.document(path)
    if document.getModel() is None:
        raise SpecError("holds no <model>; give the file that does").at(path, document.getLine())
    if document.isPackageEnabled("comp"):
        files.measure(path, document.getModel(), 0)
        files.flatten(document)
    return document


class _Files:
    """A file and those that it takes submodels from. libsbml is shown only checked copies."""

    def __init__(self, path: Path) -> None:
        self._first, self._room = path, MOST_SBML_BYTES
        self._documents: dict[Path, Any] = {}
        self._sizes: dict[tuple[Path, str], tuple[int, int] | None] = {}
        self._sources: list[tuple[Any, Path]] = []

    def document(self, path: Path) -> Any:
        if path.resolve() not in self._documents:
            if len(self._documents) == MOST_FILES:
                raise SpecError(f"takes submodels from over {MOST_FILES} files, which is the limit")
            text = read_data(path, MOST_SBML_BYTES, self._room)
            self._room -= len(text)
            document = libsbml.readSBMLFromString(screened(text, path))
            with located(path, document.getLine()):
                _require_known_packages(document)
            _require_no_errors(document, path)
            self._documents[path.resolve()] = document
        return self._documents[path.resolve()]

    def measure(self, path: Path, model: Any, level: int) -> tuple[int, int]:
        """The submodels and elements of a model once it is flat."""
        submodels, elements = 0, sum(getattr(model, f"getNum{kind}")() for kind in _COUNTED)
        plugin = model.getPlugin("comp")
        for submodel in plugin.getListOfSubmodels() if plugin else ():
            with located(path, submodel.getLine()):
                inner = self._size(path, submodel.getModelRef(), level + 1)
                submodels, elements = submodels + 1 + inner[0], elements + inner[1]
                if submodels > MOST_SUBMODELS or elements > MOST_ELEMENTS:
                    raise SpecError(
                        f"flattens to over {MOST_SUBMODELS:,} submodels or {MOST_ELEMENTS:,} "
                        "elements, which are the limits"
                    )
        return submodels, elements

    def _size(self, path: Path, name: str, level: int) -> tuple[int, int]:
        key = path.resolve(), name
        if level > MOST_LEVELS:
            raise SpecError(f"nests submodels over {MOST_LEVELS} deep, which is the limit")
        if key not in self._sizes:
            self._sizes[key] = None
            self._sizes[key] = self._look_up(path, name, level)
        if (size := self._sizes[key]) is None:
            raise SpecError(f"the model {name!r} is a submodel of itself; remove that", name)
        return size

    def _look_up(self, path: Path, name: str, level: int) -> tuple[int, int]:
        document = self.document(path)
        main, plugin = document.getModel(), document.getPlugin("comp")
        if main is not None and name in ("", main.getId()):
            return self.measure(path, main, level)
        if plugin and (model := plugin.getModelDefinition(name)) is not None:
            return self.measure(path, model, level)
        if not plugin or (external := plugin.getExternalModelDefinition(name)) is None:
            raise SpecError(f"there is no model {name!r} in {path.name}; define it", name)
        with located(path, external.getLine()):
            source = unquote(external.getSource()).removeprefix("file:")
            source_path = file_beside(path, source, self._first.parent)
            self._sources.append((external, source_path))
            return self._size(source_path, external.getModelRef(), level + 1)

    def flatten(self, document: Any) -> None:
        copies = {path: f"{k}.xml" for k, path in enumerate(self._documents)}
        for each in self._documents.values():
            plugin = each.getPlugin("comp")
            for external in plugin.getListOfExternalModelDefinitions() if plugin else ():
                external.setSource("unused.xml")
        for external, source in self._sources:
            external.setSource(copies[source])
        options = libsbml.ConversionProperties()
        for option, value in {"flatten comp": True, "performValidation": False}.items():
            options.addOption(option, value)
        options.addOption("abortIfUnflattenable", "requiredOnly")
        with tempfile.TemporaryDirectory() as folder:
            for path, each in self._documents.items() if self._sources else ():
                Path(folder, copies[path]).write_text(libsbml.writeSBMLToString(each), "utf-8")
            document.setLocationURI(f"file:{folder}/0.xml")
            status = document.convert(options)
        _require_no_errors(document, self._first)
        if status != libsbml.LIBSBML_OPERATION_SUCCESS:
            raise SpecError("its submodels cannot be flattened; check it with an SBML validator")


def _require_known_packages(document: Any) -> None:
    spaces = document.getNamespaces()
    for uri in map(spaces.getURI, range(spaces.getLength() if spaces else 0)):
        package = uri.split("/")[6] if uri.startswith(_PACKAGES) and uri.count("/") > 5 else "core"
        if package == "fbc" and _has_objective_or_no_kinetics(document):
            raise SpecError(
                "flux balance (the fbc package) is not supported: it sets no differential "
                "equations. Use a tool for constraint-based models"
            )
        if package not in _UNDERSTOOD and document.getPackageRequired(uri):
            raise SpecError(f"the SBML package {package!r} is not supported; export it as core")


def _has_objective_or_no_kinetics(document: Any) -> bool:
    """A kinetic model may use fbc for chemical formulas alone."""
    if (model := document.getModel()) is None:
        return False
    plugin = model.getPlugin("fbc")
    return bool(plugin and plugin.getNumObjectives()) or not all(
        reaction.isSetKineticLaw() for reaction in model.getListOfReactions()
    )


def _require_no_errors(document: Any, path: Path) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        is_of_a_drawing = error.getPackage() in _DRAWINGS or any(
            f" Package {package} " in error.getMessage() for package in _DRAWINGS
        )
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not is_of_a_drawing:
            detail = error.getMessage().strip().split("\n")[-1].strip()
            raise SpecError(f"is not valid SBML: {error.getShortMessage()}. {detail[:300]}").at(
                path, error.getLine() or None
            )
