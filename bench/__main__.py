"""Run the benchmarks: `python bench` for all of them, or `python bench sampling repair`.

Each suite is a module in this folder with a `main` function. The exit status is 1 if any bar is not
met, whatever becomes of the goals. docs/benchmarks.md has the results, and leads to the other two
pages of them.
"""

import argparse
import importlib
import sys

import harness

SUITES = [
    "model_runs",
    "claims",
    "intervals",
    "summaries",
    "error_bars",
    "release",
    "running",
    "programs",
    "other_tools",
    "sampling",
    "shapes",
    "threads",
    "series",
    "fields",
    "tails",
    "conditioning",
    "methods",
    "accuracy",
    "repair",
    "reuse",
    "filling",
    "moments",
    "streaming",
    "ranking",
    "shapley",
    "tail_probability",
    "tables",
    "scaling",
]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", metavar="suite", help=", ".join(SUITES))
chosen = parser.parse_args().suites or SUITES
unknown = set(chosen) - set(SUITES)
if unknown:
    parser.error(f"no suite {unknown.pop()!r}; there are {', '.join(SUITES)}")

sys.stdout.reconfigure(line_buffering=True)

harness.describe_machine()
for suite in chosen:
    importlib.import_module(suite).main()
sys.exit(0 if harness.report_verdicts() else 1)
