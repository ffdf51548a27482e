"""Run every ``bench_*`` module, or those named: ``python -m benchmarks [NAME ...]``."""

import argparse
import importlib
import sys
import warnings
from pathlib import Path

from skspacetime.exceptions import DataWarning


def main() -> int:
    known = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := sorted(set(names) - set(known)):
        parser.error(f"no benchmark named {', '.join(unknown)}; choose from {', '.join(known)}")
    missed = 0
    warnings.simplefilter("ignore", DataWarning)  # real data have faults, which are screened
    for name in names:
        print(f"\n== {name}", flush=True)
        for figure in importlib.import_module(f"benchmarks.bench_{name}").run():
            print(figure, flush=True)
            missed += figure.missed
    print(f"\nTargets missed: {missed}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
