"""The compiled continuation, or an error that says how to get it."""

from codegen.errors import built_extension

with built_extension():
    import codegen.analysis._native as native

__all__ = ["native"]
