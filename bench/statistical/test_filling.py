"""Statistical claims that go with `tests/ordering/test_filling.py`."""

import numpy as np
import pytest
from scipy.stats import qmc

import lhsx


@pytest.mark.parametrize(
    ("n", "d", "options", "max_ratio"),
    [
        (300, 2, {}, 1),
        (512, 4, {"effort": 1e-6}, 1),
        (1000, 12, {"effort": 0.1}, 1),
        (1024, 5, {"slices": 4}, 1),
        (1024, 5, {"corr": 0}, 1),
        (3000, 7, {"workers": 2}, 0.7),
    ],
)
def test_large_designs_are_more_even_than_sobol_points(n, d, options, max_ratio):
    design = lhsx.sample(n, [(0, 1)] * d, optimize="discrepancy", points="median", rng=0, **options)
    sobol = [qmc.Sobol(d, seed=seed).random_base2(12)[:n] for seed in range(3)]
    assert qmc.discrepancy(design.values) < max_ratio * np.mean(list(map(qmc.discrepancy, sobol)))
