"""The compiled host, or an error that says how to get it."""

from codegen.emit.programs import Assembler
from codegen.errors import built_extension

with built_extension():
    import codegen.builder.hosting._host as host

assemble = Assembler(host.OPERATIONS, host.ARRAYS)

__all__ = ["assemble", "host"]
