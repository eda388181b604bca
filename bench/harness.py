"""Tools that the benchmarks share, for timing, loading optional peers and printing results.

A peer is another library that does the same job. A bar is a figure that lhsx has met, so to miss it
is a regression. A goal is one that it is yet to meet. Nobody's threads are set: every library runs
as it does for a user.
"""

import importlib
import os
import platform
import re
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np
import threadpoolctl

PEERS = ["pyDOE", "probabilit", "statsmodels", "smt", "openturns", "qmcpy", "uqtestfuns", "gstools"]
PEERS += ["otbenchmark"]

# Each heading that has been printed, with whether each bar under it was met.
VERDICTS = {}
# The heading of each goal that was not reached.
OPEN_GOALS = []


@dataclass
class Timed:
    """The time that a call took, and what it returned. It prints as the time."""

    seconds: float
    result: object

    def __str__(self):
        if self.seconds >= 1:
            return f"{self.seconds:.3g} s"
        if self.seconds >= 1e-3:
            return f"{self.seconds / 1e-3:.3g} ms"
        return f"{self.seconds / 1e-6:.3g} us"


def race(*calls, rounds=7, loops=1, patience=8.0):
    """Return a `Timed` for each call, with its median time and its last result.

    The calls take turns for `rounds` rounds, so that a busy machine slows them all alike. A turn's
    time is the mean of `loops` calls. A call that has used `patience` seconds in all is not
    repeated.
    """
    times, results = [[] for _ in calls], [None] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            if sum(times[index]) * loops > patience:
                continue
            results[index] = None  # frees its memory before the next call
            start = time.perf_counter()
            for _ in range(loops):
                results[index] = call()
            times[index].append((time.perf_counter() - start) / loops)
    return [Timed(np.median(own), result) for own, result in zip(times, results, strict=True)]


def once(call):
    """Return the `Timed` of a single call."""
    return race(call, rounds=1)[0]


def median_of(draw, score, seeds=5):
    """Return a `Timed` with the medians, over seeds, of the time and the score of `draw(seed)`."""
    runs = [once(lambda seed=seed: draw(seed)) for seed in range(seeds)]
    return Timed(*np.median([(run.seconds, score(run.result)) for run in runs], axis=0))


def gain_of_two_workers(call):
    """Return the median speed-up of `call(workers=2)` over 15 turns, and the words for it.

    They also give that of two separate calls at once, which is the most that the second core offers
    to this job. On a shared machine it is often well under 2.
    """

    def side_by_side():
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(lambda _thread: call(), range(2)))

    turns = []
    for _ in range(15):
        one, two, both = race(call, lambda: call(workers=2), side_by_side, rounds=1)
        assert np.array_equal(one.result, two.result)
        turns.append((one.seconds / two.seconds, 2 * one.seconds / both.seconds))
    (low, _), (ratio, most), (high, _) = np.percentile(turns, [25, 50, 75], axis=0)
    return (
        ratio,
        f"{ratio:.2f}x, with quartiles {low:.2f} and {high:.2f}; two separate calls {most:.2f}x",
    )


def peak_bytes(call):
    """Return the most memory that the call holds at one time, as far as `tracemalloc` sees."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def peer(module):
    """Import and return a peer's module. If it is not installed, say so and return None."""
    try:
        return importlib.import_module(module)
    except ImportError:
        print(f"  ({module} is not installed, so its rows are left out)")
        return None


def reference_data(name):
    """Return the path of `name` in LHSX_REFERENCE_DATA. If it is absent, say so and return None."""
    folder = os.environ.get("LHSX_REFERENCE_DATA")
    if folder and (Path(folder) / name).exists():
        return Path(folder) / name
    print(f"  (LHSX_REFERENCE_DATA does not lead to {name}, so its rows are left out)")
    return None


def max_residual(values, target):
    """Return the largest |residual| of the sample's Pearson correlations against the target."""
    return np.abs(np.corrcoef(values, rowvar=False) - target).max()


def banded(d, base=0.5):
    """Return the (d, d) correlation matrix with the entries base ** |i - j|."""
    return base ** np.abs(np.subtract.outer(np.arange(d), np.arange(d)))


def verdict(met):
    """Record whether a bar was met, under the latest heading, and return the words that say so."""
    VERDICTS.setdefault(next(reversed(VERDICTS), ""), []).append(bool(met))
    return "met" if met else "NOT MET"


def goal(figure, reached):
    """Record whether a goal was reached, which fails no run, and return the words that say so."""
    if not reached:
        OPEN_GOALS.append(next(reversed(VERDICTS), ""))
    return f"goal {figure}: {'reached' if reached else 'not yet'}"


def versus(job, ours, name, theirs, bar=None, note="", aim=None):
    """Print how many times as fast as the peer `name` lhsx is, against a `bar` and a goal `aim`.

    `job` describes the work, and `ours` and `theirs` are its two `Timed` results.
    """
    ratio = theirs.seconds / ours.seconds
    line = f"  {job}: lhsx {ours}, {name} {theirs}, {ratio:.3g}x"
    if bar:
        line += f" (bar {bar:g}x: {verdict(ratio >= bar)})"
    if aim:
        line += f" ({goal(f'{aim:g}x', ratio >= aim)})"
    if note:
        line += f"; {note}"
    print(line)


def heading(text):
    """Print the title of a group of results."""
    VERDICTS[text] = VERDICTS.pop(text, [])
    print(f"\n{text}", flush=True)


def report_verdicts():
    """Print how many bars were met, and where any were not. Return whether all were."""
    every = [met for verdicts in VERDICTS.values() for met in verdicts]
    print(f"\n{sum(every)} of {len(every)} bars were met")
    for text, verdicts in VERDICTS.items():
        if not all(verdicts):
            print(f"  {verdicts.count(False)} not met under: {text}")
    for text in dict.fromkeys(OPEN_GOALS):
        print(f"  goals that are not yet reached: {OPEN_GOALS.count(text)} under: {text}")
    return all(every)


def describe_machine():
    """Print the processor, and the versions of lhsx and its peers."""
    from lhsx._kernels._strata import uses_avx2

    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    cpu = model[1] if model else platform.processor() or platform.machine()
    print(f"{cpu}, {os.cpu_count()} cores, {'AVX2' if uses_avx2() else 'baseline'} kernels")
    pools = [
        f"{one['internal_api']} {one['num_threads']}" for one in threadpoolctl.threadpool_info()
    ]
    print(f"Threads: {', '.join(pools)}")
    versions = [f"Python {platform.python_version()}"]
    for name in ["lhsx", "numpy", "scipy", "pandas", "pyarrow", *PEERS]:
        try:
            versions.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            versions.append(f"no {name}")
    print(", ".join(versions))
