"""Past each limit in docs/limits.md comes a refusal that names it, before any work is done."""

import numpy as np
import pytest

import lhsx

UNIT = [(0, 1)]
MOST_ROWS = 2**31 - 1
LIMITS = [
    (lambda: lhsx.lhs(2**31, 1), "n must be at most 2,147,483,647"),
    (lambda: lhsx.sample(2**31, UNIT), "n must be at most 2,147,483,647"),
    (lambda: lhsx.extend([[0.5]], 2**31), "n must be at most 2,147,483,647"),
    (lambda: lhsx.LazySample(2**40 + 1, UNIT), "at most 1,099,511,627,776"),
    (lambda: lhsx.sample(5001, UNIT * 2, corr=0, method="single-switch"), "at most 5000"),
    (lambda: lhsx.lhs(15_001, 2, optimize="maximin"), "n must be at most 15,000"),
    (lambda: lhsx.lhs(9, 1001, optimize="maxpro"), "d must be at most 1,000"),
    (lambda: lhsx.lhs(36, 2, strength=2), "25 or 49"),
    (lambda: lhsx.sample(10**6, UNIT * 70, moments=4), "at most 1,000,000 mixed moments"),
    (lambda: lhsx.sample(100, UNIT * 10, moments=4), "n must be at least 576"),
    (lambda: lhsx.nearest_correlation([[1, 2e6], [2e6, 1]]), r"at most 1e\+06"),
    (lambda: lhsx.nearest_correlation(np.eye(2), min_eigenvalue=1), "below 1"),
]
TOO_LARGE = [
    lambda: lhsx.lhs(MOST_ROWS, 10**5),
    lambda: lhsx.sample(MOST_ROWS, UNIT * 10**4),
    lambda: lhsx.sample(MOST_ROWS, UNIT * 10**4, corr=0),
    lambda: lhsx.extend(np.full((1, 10**4), 0.5), MOST_ROWS),
    lambda: lhsx.LazySample(2**40, UNIT * 20)[:],
    lambda: lhsx.correlate(np.zeros((2, 3 * 10**5)), 0),
]


@pytest.mark.parametrize(("call", "message"), LIMITS)
def test_limits(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("call", TOO_LARGE)
def test_more_than_memory_allows(call):
    with pytest.raises(MemoryError, match="needs about"):
        call()
