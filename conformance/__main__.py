"""python -m conformance FOLDER: every SBML test case, SBML model and recorded XPP run under it."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import codegen
from conformance import curated, suite, xpp
from conformance.cases import Case, Loader, Mismatch, through_a_spec


def outcome(load: Loader, case: Case) -> tuple[str, str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return "passed", case.check(load) or ""
    except Mismatch as error:
        return "WRONG", str(error)
    except codegen.CodegenError as error:
        return "REFUSED" if case.is_required else "refused", str(error)
    except Exception as error:
        return "CRASHED", repr(error)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m conformance", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("only", nargs="*", help="run the cases whose names hold one of these")
    parser.add_argument("--convert", action="store_true", help="run the specs of `codegen convert`")
    parser.add_argument("--verbose", action="store_true", help="also print each refusal")
    options = parser.parse_args()
    load: Callable[[Path], codegen.Model] = through_a_spec if options.convert else codegen.load
    faults = total = 0
    for kind in (suite, xpp, curated):
        cases = kind.cases(options.folder)
        cases = [c for c in cases if any(part in c.name for part in options.only or [""])]
        counts: Counter[str] = Counter()
        with ProcessPoolExecutor() as pool:
            outcomes = pool.map(partial(outcome, load), cases)
            for case, (verdict, detail) in zip(cases, outcomes, strict=True):
                counts[f"{verdict} ({'required' if case.is_required else 'other'})"] += 1
                faults += verdict.isupper()
                if detail and (verdict != "refused" or options.verbose):
                    print(f"{case.name}: {verdict}: {detail}", flush=True)
        if cases:
            print(
                f"{kind.TITLE}: " + ", ".join(f"{n} {what}" for what, n in sorted(counts.items()))
            )
        total += len(cases)
    if not total:
        print(f"there is nothing to run in {options.folder}", file=sys.stderr)
    return int(bool(faults) or not total)


if __name__ == "__main__":
    sys.exit(main())
