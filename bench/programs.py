"""Benchmarks of `Program` and `lhsx run`: the cost of a run, and what more jobs gain."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import heading, once, peak_bytes, race, verdict

import lhsx

NAMES = [f"x{i}" for i in range(10)]
# A deck of 200 lines, with a placeholder for each variable.
DECK = "".join(f"{name} = {{{name}}}\n" + "node 1.0 2.0 3.0 { fixed }\n" * 19 for name in NAMES)


def write_study(folder):
    (folder / "deck").write_text(DECK)
    variables = (f'{name} = {{ distribution = "normal", mean = 0, sd = 1 }}' for name in NAMES)
    (folder / "study.toml").write_text("\n".join(["[variables]", *variables]))


def lhsx_run(folder, n, jobs, command):
    """Run the command line as a user would, with a new checkpoint."""
    for old in folder.glob("results.csv*"):
        old.unlink()
    flags = ["-n", n, "--jobs", jobs, "--file", "deck", "--result", r"y=^x0 = (\S+)"]
    words = [sys.executable, "-m", "lhsx", "run", "study.toml", *flags, "-o", "results.csv"]
    subprocess.run([*map(str, words), "--", *command], cwd=folder, check=True, capture_output=True)
    assert (folder / "results.csv").read_text().count(",ok,") == n


def own_cost(folder, n=10_000):
    heading(f"lhsx run, from its start to its table, for {n:,} runs of cat on a deck of 200 lines")
    command = [shutil.which("cat"), "deck"]

    def start_only():
        for _ in range(n):
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)

    ours, bare = race(lambda: lhsx_run(folder, n, 1, command), start_only, rounds=3, patience=60)
    each = (ours.seconds - bare.seconds) / n * 1e3
    print(f"  lhsx {ours}, and starting the program alone {bare}")
    print(f"  its own cost: {each:.2f} ms a run (bar 5: {verdict(each < 5)})")
    print(f"  with a job on each core: {once(lambda: lhsx_run(folder, n, -1, command))}")


def scaling(folder, n=200):
    cores = os.cpu_count()
    heading(f"{n} runs of a program that keeps a core busy, with one job and with {cores}")
    command = [sys.executable, "-I", "-S", "-c", "sum(range(10**7)); print(open('deck').read())"]
    one, every = (once(lambda j=jobs: lhsx_run(folder, n, j, command)) for jobs in (1, cores))
    gain = one.seconds / every.seconds
    print(f"  {one} and {every}: {gain:.2f}x (bar {0.8 * cores:g}x: {verdict(gain > 0.8 * cores)})")


def large_output(megabytes=1000):
    heading(f"A result that is followed by {megabytes} MB of output")
    code = f"print('y = 1')\nfor _ in range({megabytes}): print(('0' * 99 + '\\n') * 10**4)"
    program = lhsx.Program([sys.executable, "-c", code], outputs={"y": r"y = (\S+)"})
    peak = once(lambda: peak_bytes(lambda: program({})))
    print(f"  {peak} with the program's own time, and {peak.result / 1e6:.0f} MB of memory")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_study(folder)
        if shutil.which("cat"):
            own_cost(folder)
        scaling(folder)
    large_output()
