"""Print the speed tables. Results are checked against each other before anything is timed."""

import argparse
import os
from importlib import import_module

SUITES = (
    "first",
    "kernels",
    "widths",
    "ordinary",
    "stiff",
    "adaptive",
    "fractional",
    "analysis",
    "continuation",
    "inference",
    "reproduction",
    "building",
    "large",
)

# Before NumPy loads: every peer gets one thread, as we do unless a row says otherwise.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"


def main() -> None:
    from benchmarks.harness import MODELS, describe_machine

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--suite", action="append", choices=SUITES, help="default: all")
    parser.add_argument("--model", action="append", choices=MODELS, help="default: all")
    options = parser.parse_args()
    print(describe_machine())
    for suite in options.suite or SUITES:
        for table in import_module(f"benchmarks.{suite}").run(options.model or MODELS):
            print(f"\n{table}", flush=True)


if __name__ == "__main__":
    main()
