"""Statistical claims that go with `tests/ordering/test_moments.py`."""

import numpy as np
import pytest
from scipy import stats

import lhsx


def test_a_sum_of_exponentials_has_the_shape_of_a_gamma():
    samples = [
        lhsx.sample(1000, [stats.expon()] * 10, points="mean", moments=4, rng=seed)
        for seed in range(3)
    ]
    totals = np.array([s.values.sum(axis=1) for s in samples])
    assert np.median(stats.skew(totals, axis=1)) == pytest.approx(2 / 10**0.5, rel=0.02)
    assert np.median(stats.kurtosis(totals, axis=1, fisher=False)) == pytest.approx(3.6, rel=0.02)
