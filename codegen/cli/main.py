"""The `codegen` command. Exit status: 0 done, 1 the work failed, 2 wrong usage."""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from codegen.cli import (
    bifurcations,
    build,
    convert,
    cycles,
    derive,
    equilibria,
    fit,
    r0,
    report,
    sensitivity,
    solve,
    sweep,
)
from codegen.errors import CodegenError

_COMMANDS = (
    build,
    solve,
    sweep,
    equilibria,
    bifurcations,
    cycles,
    r0,
    sensitivity,
    fit,
    derive,
    report,
    convert,
)
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    # A terminal in Latin-1 has no Greek letters. Standard error escapes them by itself.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="codegen", description="Compile and study dynamical systems written in sympy."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in _COMMANDS:
        command.register(commands)
    options = parser.parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            # An old matplotlib calls pyparsing by its old names, which is nothing to a modeller.
            warnings.filterwarnings(
                "ignore", category=DeprecationWarning, module="matplotlib|pyparsing"
            )
            return int(options.run(options))
    except CodegenError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _show_warning(message: Warning | str, *place: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
