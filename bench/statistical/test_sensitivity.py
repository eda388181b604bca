"""Statistical claims that go with `tests/analysis/test_sensitivity.py`."""

import numpy as np
from numpy.testing import assert_allclose

import lhsx


def test_a_first_order_index_without_effect_is_near_zero_and_covers_it():
    for seed in range(10):
        x = lhsx.lhs(200, 4, rng=seed)
        low, high = lhsx.sensitivity(x, np.exp(2 * x[:, 0]) * x[:, 1], method="variance").interval
        assert low[3] == 0 < high[3] < 0.01


def test_ishigami():
    """The first-order indices of the Ishigami function are known in closed form."""
    s = lhsx.sample(4000, [(-np.pi, np.pi)] * 3, rng=0)
    y = np.sin(s[0]) * (1 + 0.1 * s[2] ** 4) + 7 * np.sin(s[1]) ** 2
    assert_allclose(
        lhsx.sensitivity(s, y, method="variance").coefficients, [0.314, 0.442, 0], atol=0.04
    )
    assert 'method="variance"' in str(lhsx.sensitivity(s, y))
