"""`codegen convert`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from codegen.cli import arguments
from codegen.errors import CodegenError
from codegen.files import write_output


def register(commands: arguments.Commands) -> None:
    summary = "write an SBML or XPP model as a spec"
    parser = commands.add_parser("convert", help=summary, description=summary)
    add = parser.add_argument
    add("spec", type=Path, metavar="FILE", help="an SBML file or an XPP file")
    add("--out", type=Path, metavar="SPEC", help="the spec to write (default: print it)")
    add("--force", action="store_true", help="replace SPEC if it holds something else")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from codegen.formats.writing import spec_text

    out = options.out
    if out is not None and out.suffix != ".py":
        raise CodegenError(f"{out} must end in .py, as a spec does")
    text = spec_text(arguments.load_spec(options))
    if out is None:
        sys.stdout.write(text)
        return 0
    if out.is_file() and not options.force and out.read_bytes() not in (b"", text.encode()):
        raise CodegenError(f"{out} exists and may hold your edits; pass --force, or name another")
    write_output(out, text.encode())
    print(f"wrote {out}")
    return 0
