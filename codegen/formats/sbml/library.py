"""libsbml, which is optional."""

from codegen.errors import SpecError

try:
    import libsbml
except ImportError:
    raise SpecError(
        "reading SBML needs python-libsbml; run `pip install python-libsbml`, or install "
        "dynamics-codegen[sbml]"
    ) from None

__all__ = ["libsbml"]
