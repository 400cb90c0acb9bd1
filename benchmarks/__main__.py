"""Run the benchmarks that are named, or all. The exit code is 1 if a target was missed."""

import argparse
import importlib
import os
import platform
import sys

from benchmarks.medians import medians
from benchmarks.timing import missed, report, reported

ALL = [
    "solver",
    "methods",
    "files",
    "batch",
    "startup",
    "bus",
    "storing",
    "display",
    "production",
    "lots",
    "trends",
    "site",
]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(ALL)}")
parser.add_argument("--runs", type=int, default=1, help="run each so often, and give each figure's median and range")
arguments = parser.parse_args()

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
print(f"{platform.system()}, {os.cpu_count()} cores, Python {platform.python_version()}. Instruments are simulated.")
for name in arguments.names or ALL:
    runs = []
    missed_before = len(missed)
    for _ in range(arguments.runs):
        print(f"\n{name}")
        reported.clear()
        importlib.import_module(f"benchmarks.{name}").main()
        runs.append(list(reported))
    if len(runs) > 1:
        print(f"\n{name}: the median of {len(runs)} runs, and their range")
        del missed[missed_before:]
        for line in medians(runs):
            report(*line)
sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
