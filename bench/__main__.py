"""Run the benchmarks: `python bench` for all of them, or `python bench sampling repair`."""

import argparse
import importlib
import os
import sys

SUITES = [
    "model_runs",
    "sampling",
    "shapes",
    "tails",
    "methods",
    "accuracy",
    "repair",
    "reuse",
    "filling",
    "moments",
    "streaming",
    "ranking",
    "tables",
    "scaling",
]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", metavar="suite", help=", ".join(SUITES))
chosen = parser.parse_args().suites or SUITES
if unknown := set(chosen) - set(SUITES):
    parser.error(f"no suite {unknown.pop()!r}; there are {', '.join(SUITES)}")

# One thread for everyone. BLAS reads these when NumPy is first imported.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
sys.stdout.reconfigure(line_buffering=True)

importlib.import_module("harness").describe_machine()
for suite in chosen:
    importlib.import_module(suite).main()
