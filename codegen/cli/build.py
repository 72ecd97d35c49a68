"""`codegen build`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from codegen.cli.arguments import Commands, count


def register(commands: Commands) -> None:
    summary = "compile specs into importable modules"
    parser = commands.add_parser("build", help=summary, description=summary)
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="PATH", help="a spec, or a folder of specs")
    add("--out", type=Path, default=Path("generated"), help="output folder (default: generated)")
    add("--jobs", type=count, metavar="N", help="compilers at a time (default: one per core)")
    add("--force", action="store_true", help="build unchanged specs too")
    add("--portable", action="store_true", help="build for any processor of this family")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from codegen.builder.compiling import usable_cores
    from codegen.builder.folder import build_specs

    jobs = options.jobs or usable_cores()
    failed = False
    for outcome in build_specs(options.paths, options.out, jobs, options.force, options.portable):
        print(f"error: {outcome.text}" if outcome.failed else outcome.text, file=sys.stderr)
        failed |= outcome.failed
    return int(failed)
