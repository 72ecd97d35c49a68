"""Fast compiled kernels for dynamical systems written in sympy.

Names are imported on first use, so that `import codegen` loads neither sympy nor Cython.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from codegen.errors import CodegenError

if TYPE_CHECKING:
    from codegen.analysis.bifurcations import bifurcations
    from codegen.analysis.curves.finding import bifurcation_curves
    from codegen.analysis.cycles.finding import cycles
    from codegen.analysis.equilibria import equilibria
    from codegen.builder.cache import build
    from codegen.epidemics.reproduction import reproduction_number
    from codegen.formats.loading import load
    from codegen.inference.correlations import prcc
    from codegen.inference.fitting import fit
    from codegen.report import plot
    from codegen.report.derive import derive
    from codegen.solvers.lyapunov import lyapunov_exponents
    from codegen.solvers.solving import solve
    from codegen.solvers.sweeping import sweep
    from codegen.spec.jumps import Jump
    from codegen.spec.model import Model
    from codegen.spec.tables import Table
    from codegen.symbolic.checking import check

__all__ = [
    "CodegenError",
    "Jump",
    "Model",
    "Table",
    "bifurcation_curves",
    "bifurcations",
    "build",
    "check",
    "cycles",
    "derive",
    "equilibria",
    "fit",
    "load",
    "lyapunov_exponents",
    "plot",
    "prcc",
    "reproduction_number",
    "solve",
    "sweep",
]

_HOMES = {
    "Jump": "spec.jumps",
    "Model": "spec.model",
    "Table": "spec.tables",
    "bifurcations": "analysis.bifurcations",
    "bifurcation_curves": "analysis.curves.finding",
    "cycles": "analysis.cycles.finding",
    "check": "symbolic.checking",
    "derive": "report.derive",
    "equilibria": "analysis.equilibria",
    "build": "builder.cache",
    "load": "formats.loading",
    "lyapunov_exponents": "solvers.lyapunov",
    "fit": "inference.fitting",
    "prcc": "inference.correlations",
    "reproduction_number": "epidemics.reproduction",
    "solve": "solvers.solving",
    "sweep": "solvers.sweeping",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("codegen.report.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'codegen' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"codegen.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
