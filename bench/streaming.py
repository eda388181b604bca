"""A lazy design, streamed."""

from harness import heading, once, peak_bytes, race, verdict
from sampling import scipy_lhs

import lhsx


def stream(n):
    return sum(chunk.sum() for chunk in lhsx.LazySample(n, [(0, 1)] * 4, rng=1).chunks(10**6))


def main(n=10**8, in_memory=10**6):
    heading("LazySample")
    ours = once(lambda: stream(n)).seconds / (4 * n) * 1e9
    theirs = race(lambda: scipy_lhs(in_memory, 4))[0].seconds / (4 * in_memory) * 1e9
    peak = peak_bytes(lambda: stream(n)) / 1e6
    print(
        f"  10**8 x 4: {ours:.1f} ns a value, SciPy at 10**6 x 4 {theirs:.1f} ns "
        f"({verdict(ours <= theirs)}); peak {peak:.0f} MB (bar 200: {verdict(peak < 200)})"
    )
