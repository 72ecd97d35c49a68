"""The compiled solvers, or an error that says how to get them."""

from codegen.errors import built_extension

with built_extension():
    import codegen.solvers._native as native

__all__ = ["native"]
