"""Reproduce the figures and thresholds of the five papers."""

import argparse
import sys
from pathlib import Path

from codegen.errors import CodegenError
from papers.reproduction import Reproduction
from papers.studies import STUDIES


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m papers", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("reproduction"), help="output folder")
    parser.add_argument("--model", action="append", choices=STUDIES, help="default: all")
    options = parser.parse_args()
    for name in options.model or STUDIES:
        try:
            reproduction = Reproduction(name, options.out / name)
            print(f"## {name}\n\n{reproduction.run()}", flush=True)
        except (CodegenError, OSError) as error:
            sys.exit(f"error: {error}")
        spent = ", ".join(f"{what} {time:.1f} s" for what, time in reproduction.seconds.items())
        print(f"wrote {options.out / name} ({spent})", file=sys.stderr)


if __name__ == "__main__":
    main()
