"""Statistical claims that go with `tests/reuse/test_atoms.py`."""

import numpy as np
import pytest
from scipy import stats

import lhsx
from lhsx.distributions import categorical


@pytest.mark.parametrize("n", [13, 23, 37])
def test_levels_keep_their_probabilities_at_any_size(n):
    probabilities = [0.07, 0.6, 0.29, 0.04]
    marginals = [categorical([0, 1, 2, 3], probabilities)] * 40
    values = [lhsx.extend(lhsx.sample(5, marginals, rng=s), n, rng=s).values for s in range(50)]
    shares = np.bincount(np.ravel(values).astype(int)) / np.size(values)
    assert shares == pytest.approx(probabilities, rel=0.05)


@pytest.mark.parametrize("probability", [0.03, 0.97])
def test_a_rare_level_of_a_latin_design_keeps_its_probability(probability):
    marginals = [stats.bernoulli(probability)] * 200
    means = [
        lhsx.extend(lhsx.sample(10, marginals, rng=s), 15, rng=s).values.mean() for s in range(20)
    ]
    assert np.mean(means) == pytest.approx(probability, abs=0.002)
