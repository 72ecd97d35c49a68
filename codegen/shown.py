"""The methods by which a notebook asks an object to show itself.

The objects belong to early stages and their looks to `report`. As with the package's public names,
that is looked up only when it is asked for.
"""

from importlib import import_module


class ShownAsEquations:
    __slots__ = ()

    def _repr_latex_(self) -> str:
        return str(import_module("codegen.report.notebook").equations(self))


class ShownAsTable:
    __slots__ = ()

    def _repr_html_(self) -> str:
        return str(import_module("codegen.report.notebook").table(self))
