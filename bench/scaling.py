"""Benchmarks of scaling: growth with size, a second thread, and the wait after Ctrl-C."""

import signal
import time
import warnings
from functools import partial

import numpy as np
from harness import banded, gain_of_two_workers, goal, heading, once, peak_bytes, race
from repair import uniform_entries
from scipy import stats

import lhsx

SKEWED = stats.lognorm(0.75)


def data_job(function, n, d, *arguments, **options):
    """Return a call of `function` on an (n, d) array of uniform numbers, which is made now."""
    data = np.random.default_rng(1).random((n, d))
    return partial(function, data, *arguments, **options)


def sample_job(n, d, marginal=SKEWED, **options):
    """Return a call that samples n rows of d variables with this marginal."""
    return partial(lhsx.sample, n, [marginal] * d, rng=1, **options)


def repair_job(order):
    """Return a call that repairs a random matrix of this order, which is made now."""
    return partial(lhsx.nearest_correlation, uniform_entries(order))


# Each function returns a call that does the named job with k times as many values.
JOBS = {
    "lhs, 10**6 x 10": lambda k: partial(lhsx.lhs, k * 10**6, 10, rng=1),
    "gamma, 10**6": lambda k: sample_job(k * 10**6, 1, stats.gamma(2.5)),
    "auto, 100,000 x 20": lambda k: sample_job(k * 10**5, 20, corr=banded(20), tol=1e-6),
    "auto, 1000 x 50": lambda k: sample_job(k * 1000, 50, stats.expon(), corr=0, points="mean"),
    "Iman-Conover, 100,000 x 20": lambda k: data_job(
        lhsx.correlate, k * 10**5, 20, banded(20), method="iman-conover"
    ),
    "single switch, 500 x 50": lambda k: sample_job(k * 500, 50, corr=0, method="single-switch"),
    "repair, order 500": lambda k: repair_job(round(500 * k**0.5)),
    "extend, 100,000 x 5": lambda k: data_job(lhsx.extend, k * 10**5, 5, 3 * k * 10**5, rng=1),
    "extend, 1000 x 5, crowded": lambda k: data_job(lhsx.extend, k * 1000, 5, k * 1000, rng=1),
    "maximin, 500 x 10": lambda k: partial(lhsx.lhs, k * 500, 10, optimize="maximin", rng=1),
    "moments=4, 1000 x 10": lambda k: sample_job(k * 1000, 10, moments=4),
}


def longest_wait(call):
    """Return the longest time during the call for which Ctrl-C would go unhandled.

    A timer sends a signal every 10 ms, and the handler records when Python gets to run it.
    """
    handled = [time.perf_counter()]
    old_handler = signal.signal(signal.SIGALRM, lambda *_: handled.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    try:
        call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, old_handler)
    return np.diff([*handled, time.perf_counter()]).max()


def tenfold():
    """Report how each of JOBS grows with ten times the values."""
    heading("Ten times the values: growth in time and in peak memory, and the wait for Ctrl-C")
    for name, job in JOBS.items():
        small, large = job(1), job(10)
        (before,) = race(small, rounds=3)
        after = once(large)
        before.result = after.result = None  # frees their memory
        memory = peak_bytes(large) / peak_bytes(small)
        wait = f", wait {longest_wait(large):.2f} s" if hasattr(signal, "setitimer") else ""
        growth = after.seconds / before.seconds
        print(f"  {name}: {before} to {after}, time {growth:.1f}x, memory {memory:.1f}x{wait}")


def two_workers():
    """Report the speed-up of a large correlated sample from a second thread."""
    heading("Two workers")
    ratio, text = gain_of_two_workers(sample_job(10**6, 10, corr=banded(10)))
    print(f"  correlated 10**6 x 10: {text} ({goal('1.5x', ratio >= 1.5)})")


def main():
    two_workers()
    with warnings.catch_warnings(action="ignore", category=lhsx.ConvergenceWarning):
        tenfold()
