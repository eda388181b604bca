"""Compare the command line with pandas at reading and writing a long table."""

import contextlib
import io
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

from harness import goal, heading, once, peak_bytes, peer, race, verdict

from lhsx._cli.main import main as lhsx_main

# The pass marks. Each command also computes, whereas pandas only reads or writes.
MAX_SAMPLE_TIME_RATIO = 0.6
# Peak memory, as a multiple of the values as an array of doubles.
MAX_INSPECT_MEMORY_RATIO = 5
INSPECT_TIME_RATIO_GOAL = 3


def run_quietly(*arguments):
    """Run a command without its report, and check that it succeeds."""
    with contextlib.redirect_stderr(io.StringIO()):
        assert lhsx_main(list(map(str, arguments))) == 0


def print_comparison(command, lhsx_time, pandas_time, bar=None, aim=None):
    ratio = lhsx_time.seconds / pandas_time.seconds
    outcome = f"bar {bar}: {verdict(ratio <= bar)}" if bar else goal(aim, ratio <= aim)
    print(f"  {command}: {lhsx_time}, pandas {pandas_time}, {ratio:.2f} times ({outcome})")


def against_pyarrow(study, folder, n):
    """Time CSV and Parquet beside pyarrow alone, and CSV without pyarrow."""
    import pyarrow.csv
    import pyarrow.parquet

    runs = folder / "runs.parquet"

    def sample(path):
        path.unlink(missing_ok=True)  # or it would be read first, to see if it needs a copy
        run_quietly("sample", study, "-n", n, "-o", path)

    def inspect(path):
        run_quietly("inspect", path, "--study", study, "-o", folder / "report.csv")

    print(f"  sample -o, as Parquet: {once(lambda: sample(runs))}")
    table = pyarrow.parquet.read_table(runs)
    ours, theirs = race(
        lambda: sample(folder / "with.csv"),
        lambda: pyarrow.csv.write_csv(table, folder / "theirs.csv"),
        rounds=3,
    )
    with mock.patch.dict(sys.modules, {"pyarrow.compute": None}):
        without = once(lambda: sample(folder / "without.csv"))
    print(f"  sample -o, as CSV: {ours}, or {without} without pyarrow; pyarrow alone {theirs}")
    print(f"  inspect, of Parquet: {once(lambda: inspect(runs))}")
    with mock.patch.dict(sys.modules, {"pyarrow": None, "pyarrow.csv": None}):
        print(f"  inspect, of CSV without pyarrow: {once(lambda: inspect(folder / 'with.csv'))}")


def main(n=10**6, d=10):
    """Time `sample -o` and `inspect` on n runs of d variables, and measure `inspect`'s memory."""
    heading(f"The command line at {n:,} x {d}")
    pandas = peer("pandas")
    if not pandas:
        return
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        study = Path(folder) / "study.toml"
        runs = Path(folder) / "runs.csv"
        output = Path(folder) / "output.csv"
        entry = "{ distribution = 'normal', mean = 5, sd = 2 }"
        study.write_text("[variables]\n" + "".join(f"x{i} = {entry}\n" for i in range(d)))

        def inspect():
            run_quietly("inspect", runs, "--study", study, "-o", output)

        lhsx_write = once(lambda: run_quietly("sample", study, "-n", n, "-o", runs))
        lhsx_read, pandas_read = race(
            inspect, lambda: pandas.read_csv(runs, float_precision="round_trip"), rounds=3
        )
        pandas_write = once(lambda: pandas_read.result.to_csv(output, index=False))
        print_comparison("inspect", lhsx_read, pandas_read, aim=INSPECT_TIME_RATIO_GOAL)
        print_comparison("sample -o", lhsx_write, pandas_write, MAX_SAMPLE_TIME_RATIO)
        if peer("pyarrow"):
            against_pyarrow(study, Path(folder), n)
        memory_ratio = peak_bytes(inspect) / (8 * n * d)
        print(
            f"  inspect's memory: {memory_ratio:.1f} times the array "
            f"(bar {MAX_INSPECT_MEMORY_RATIO}: {verdict(memory_ratio <= MAX_INSPECT_MEMORY_RATIO)})"
        )
