"""The compiled readers, or an error that says how to get them."""

from codegen.errors import built_extension

with built_extension():
    import codegen.problem._reading as reading

__all__ = ["reading"]
