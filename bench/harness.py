"""What the benchmarks share: timing side by side, optional peers, and the printed rows."""

import importlib
import os
import platform
import re
import time
import tracemalloc
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np

PEERS = ["pyDOE", "probabilit", "statsmodels", "smt", "openturns"]


@dataclass
class Timed:
    seconds: float
    result: object

    def __str__(self):
        for unit, size in (("s", 1), ("ms", 1e-3), ("us", 1e-6)):
            if self.seconds >= size or unit == "us":
                return f"{self.seconds / size:.3g} {unit}"


def race(*calls, rounds=7, loops=1, patience=8.0):
    """Each call's best time. They take turns, so that a busy spell slows them all alike.

    A call that has used `patience` seconds in all is not repeated.
    """
    best = [Timed(np.inf, None) for _ in calls]
    spent = [0.0] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            if spent[index] > patience:
                continue
            best[index].result = None
            start = time.perf_counter()
            for _ in range(loops):
                result = call()
            elapsed = time.perf_counter() - start
            spent[index] += elapsed
            best[index] = Timed(min(best[index].seconds, elapsed / loops), result)
            del result
    return best


def once(call):
    return race(call, rounds=1)[0]


def median_of(draw, score, seeds=5):
    """The median time of `draw(seed)`, with the median score of what it gives as the result."""
    runs = [once(lambda seed=seed: draw(seed)) for seed in range(seeds)]
    return Timed(*np.median([(run.seconds, score(run.result)) for run in runs], axis=0))


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def peer(module):
    """A peer's module, or None, with a line to say so. Nothing is ever installed."""
    try:
        return importlib.import_module(module)
    except ImportError:
        print(f"  ({module} is not installed, so its rows are left out)")
        return None


def reference_data(name):
    folder = os.environ.get("LHSX_REFERENCE_DATA")
    if folder and (Path(folder) / name).exists():
        return Path(folder) / name
    print(f"  (LHSX_REFERENCE_DATA does not lead to {name}, so its rows are left out)")
    return None


def miss(values, target):
    return np.abs(np.corrcoef(values, rowvar=False) - target).max()


def banded(d):
    return 0.5 ** np.abs(np.subtract.outer(np.arange(d), np.arange(d)))


def verdict(met):
    return "met" if met else "NOT MET"


def versus(job, ours, name, theirs, bar=None, note=""):
    """Print how many times faster than a peer we are."""
    ratio = theirs.seconds / ours.seconds
    outcome = f" (bar {bar:g}x: {verdict(ratio >= bar)})" if bar else ""
    print(f"  {job}: lhsx {ours}, {name} {theirs}, {ratio:.3g}x{outcome}{note and '; ' + note}")


def heading(text):
    print(f"\n{text}", flush=True)


def describe_machine():
    from lhsx._kernels._strata import uses_avx2

    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    cpu = model[1] if model else platform.processor() or platform.machine()
    print(f"{cpu}, {os.cpu_count()} cores, {'AVX2' if uses_avx2() else 'baseline'} kernels")
    versions = [f"Python {platform.python_version()}"]
    for name in ["lhsx", "numpy", "scipy", *PEERS]:
        try:
            versions.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            versions.append(f"no {name}")
    print(", ".join(versions))
