"""The compiled solvers, or an error that says how to get them."""

from codegen.errors import BuildError

try:
    import codegen.solvers._native as native
except ModuleNotFoundError as error:
    if error.name != "codegen.solvers._native":
        raise
    raise BuildError(
        "the solvers extension is not built; in the checkout run `make`, or `pip install -e .`"
    ) from None

__all__ = ["native"]
