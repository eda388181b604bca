"""Growth with size, a second thread, and the wait after Ctrl-C."""

import signal
import time
import warnings

import numpy as np
from harness import banded, heading, once, peak_bytes, race, verdict
from repair import uniform_entries
from scipy import stats

import lhsx

SKEWED = stats.lognorm(0.75)


def with_data(function, n, d, *arguments, **options):
    data = np.random.default_rng(1).random((n, d))
    return lambda: function(data, *arguments, **options)


def sampled(n, d, law=SKEWED, **options):
    return lambda: lhsx.sample(n, [law] * d, rng=1, **options)


def repaired(order):
    matrix = uniform_entries(order)
    return lambda: lhsx.nearest_correlation(matrix)


# Each job at k times its benchmark's number of values.
JOBS = {
    "lhs, 10**6 x 10": lambda k: lambda: lhsx.lhs(k * 10**6, 10, rng=1),
    "gamma, 10**6": lambda k: sampled(k * 10**6, 1, stats.gamma(2.5)),
    "auto, 100,000 x 20": lambda k: sampled(k * 10**5, 20, corr=banded(20), tol=1e-6),
    "auto, 1000 x 50": lambda k: sampled(k * 1000, 50, stats.expon(), corr=0, points="mean"),
    "Iman-Conover, 100,000 x 20": lambda k: with_data(
        lhsx.correlate, k * 10**5, 20, banded(20), method="iman-conover"
    ),
    "single switch, 500 x 50": lambda k: sampled(k * 500, 50, corr=0, method="single-switch"),
    "repair, order 500": lambda k: repaired(round(500 * k**0.5)),
    "extend, 100,000 x 5": lambda k: with_data(lhsx.extend, k * 10**5, 5, 3 * k * 10**5, rng=1),
    "extend, 1000 x 5, crowded": lambda k: with_data(lhsx.extend, k * 1000, 5, k * 1000, rng=1),
    "maximin, 500 x 10": lambda k: lambda: lhsx.lhs(k * 500, 10, optimize="maximin", rng=1),
    "moments=4, 1000 x 10": lambda k: sampled(k * 1000, 10, moments=4),
}


def longest_wait(call):
    """The longest time for which a signal, such as Ctrl-C, would go unhandled."""
    handled = [time.perf_counter()]
    before = signal.signal(signal.SIGALRM, lambda *_: handled.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    try:
        call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    return np.diff([*handled, time.perf_counter()]).max()


def tenfold():
    heading("Ten times the values: growth in time and in peak memory, and the wait for Ctrl-C")
    for name, job in JOBS.items():
        small, large = job(1), job(10)
        before, after = race(small, rounds=3)[0], once(large)
        before.result = after.result = None
        memory = peak_bytes(large) / peak_bytes(small)
        wait = f", wait {longest_wait(large):.2f} s" if hasattr(signal, "setitimer") else ""
        growth = after.seconds / before.seconds
        print(f"  {name}: {before} to {after}, time {growth:.1f}x, memory {memory:.1f}x{wait}")


def two_workers():
    heading("Two workers")
    one, two = race(*(sampled(10**6, 10, corr=banded(10), workers=count) for count in (1, 2)))
    ratio = one.seconds / two.seconds
    print(
        f"  correlated 10**6 x 10: {one} to {two}, {ratio:.2f}x (bar 1.5x: {verdict(ratio >= 1.5)})"
    )


def main():
    two_workers()
    with warnings.catch_warnings(action="ignore", category=lhsx.ConvergenceWarning):
        tenfold()
