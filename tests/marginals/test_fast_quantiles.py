"""The fast quantile functions agree with SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx
from lhsx._joint.marginals.fast_quantiles import FAST_QUANTILES

SHAPES = [0.02, 0.5, 1, 2.5, 40, 3000, 1e7]
DISTRIBUTIONS = [
    *(family(a) for family in (stats.gamma, stats.chi2) for a in SHAPES),
    *(stats.t(a) for a in [*SHAPES[1:], np.inf]),
    *(stats.beta(a, b) for a in SHAPES[1:6] for b in SHAPES[1:6]),
    *(stats.truncnorm(*ends) for ends in [(-1, 2), (3, 5), (-np.inf, -4), (0, np.inf), (40, 41)]),
    *(stats.triang(c) for c in (0, 0.3, 1)),
    *(stats.erlang(3), stats.pareto(2), stats.loguniform(1e-3, 10), stats.rayleigh()),
    *(stats.gumbel_r(), stats.gumbel_l(), stats.logistic(), stats.laplace()),
]


@pytest.mark.parametrize("n", [1, 7, 40, 1000, 20_000])
def test_values_are_scipys_and_in_their_strata(n):
    p = lhsx.lhs(n, 1, rng=n)[:, 0]
    for dist in DISTRIBUTIONS:
        values = lhsx.sample(n, [dist], rng=n)[0]
        name = f"{dist.dist.name}{dist.args}"
        assert_allclose(values, dist.ppf(p), rtol=1e-10, atol=1e-15, err_msg=name)
        if values.min() != 0:
            assert_array_equal(np.floor(dist.cdf(values) * n), np.floor(p * n), name)


@pytest.mark.parametrize(
    ("name", "shapes"), [("gamma", [0.4]), ("gamma", [30]), ("beta", [2, 5]), ("t", [3])]
)
def test_the_quantile_ode_is_solved_for_ordinary_shapes(name, shapes):
    assert FAST_QUANTILES[name]((np.arange(500) + 0.3) / 500, *shapes)
