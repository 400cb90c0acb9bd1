"""Run the benchmarks that are named, or all. The exit code is 1 if a target was missed."""

import importlib
import os
import platform
import sys

from benchmarks.timing import missed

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

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
print(f"{platform.system()}, {os.cpu_count()} cores, Python {platform.python_version()}. Instruments are simulated.")
for name in sys.argv[1:] or ALL:
    print(f"\n{name}")
    importlib.import_module(f"benchmarks.{name}").main()
sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
