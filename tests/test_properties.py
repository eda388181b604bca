"""What holds for any input, in every public function."""

import numpy as np
import pytest
from helpers import MEASURES, METHODS, POINTS, correlation, is_latin, probabilities, same_columns
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import lhsx

pytestmark = pytest.mark.filterwarnings(
    "ignore::lhsx.ConvergenceWarning", "ignore::lhsx.RepairWarning", "ignore::lhsx.BiasWarning"
)

MARGINALS = [stats.norm(1e6, 2), stats.expon(), stats.lognorm(1.5), stats.beta(0.7, 3), stats.t(3)]
seeds = st.integers(0, 2**64)
sizes = st.integers(1, 12) | st.integers(1, 300)
points = st.sampled_from(POINTS)
marginal_list = st.lists(st.sampled_from(MARGINALS), min_size=1, max_size=6)
criteria = st.sampled_from([None, "maximin", "discrepancy", "maxpro"])
orderings = st.fixed_dictionaries(
    {
        "measure": st.sampled_from(MEASURES),
        "method": st.sampled_from(METHODS),
        "tol": st.sampled_from([0, 1e-3, 0.2]),
        "effort": st.just(0.02),
        "rng": seeds,
    }
)


def symmetric(d, bound=1):
    entries = st.sampled_from([0.0, 1.0, -1.0]) | st.floats(-bound, bound)
    upper = arrays(float, (d, d), elements=entries).map(lambda square: np.triu(square, 1))
    return upper.map(lambda part: part + part.T + np.eye(d))


def tables(elements, rows=sizes):
    return arrays(float, st.tuples(rows, st.integers(1, 5)), elements=elements, fill=st.nothing())


def read_only(array):
    array.flags.writeable = False
    return array


def assert_honest(result, tol):
    error = np.abs(correlation(result.values, result.measure) - result.target).max()
    assert result.error == pytest.approx(error, abs=1e-9)
    assert result.converged == (result.error <= tol) or result.error < 1e-15


@given(sizes, st.integers(1, 7), points, criteria, seeds)
def test_lhs(n, d, points, optimize, seed):
    options = {"points": points, "optimize": optimize, "effort": 0.01, "rng": seed}
    design = lhsx.lhs(n, d, **options)
    assert design.shape == (n, d)
    assert is_latin(design)
    assert design.min() > 0
    assert_array_equal(lhsx.lhs(n, d, workers=3, **options), design)


@given(sizes, marginal_list, points, orderings, st.data())
def test_sample(n, marginals, points, options, data):
    options |= {"corr": read_only(data.draw(symmetric(len(marginals)))), "points": points}
    result = lhsx.sample(n, marginals, **options)
    assert is_latin(probabilities(result.values, marginals))
    assert result.report().is_latin
    if n > 1:
        assert_honest(result, options["tol"])
    assert_array_equal(lhsx.sample(n, marginals, workers=3, **options), result)


@given(tables(st.integers(0, 3) | st.integers(-999, 999), st.integers(2, 40)), orderings, st.data())
def test_correlate(table, options, data):
    table[0] = table[1] + 1  # so that no column is constant
    target = read_only(data.draw(symmetric(table.shape[1])))
    result = lhsx.correlate(read_only(table), target, **options)
    assert same_columns(result.values, table)
    assert_honest(result, options["tol"])
    assert_array_equal(lhsx.correlate(table, target, workers=3, **options), result)


@given(tables(st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 9)), orderings)
def test_correlate_takes_any_finite_numbers(table, options):
    result = lhsx.correlate(read_only(table), 0, **options)
    assert same_columns(result.values, table)
    assert np.abs(result.corr).max() <= 1


@example(50, np.array([[0.0, 1, 2], [0, 2, 5], [1, 3, 0], [1, 0, 0]]), 0)
@given(st.integers(2, 200), arrays(float, (4, 3), elements=st.integers(-5, 5)), seeds)
def test_multivariate_normal(n, factor, seed):
    cov = read_only(factor @ factor.T)
    result = lhsx.multivariate_normal(n, np.arange(4), cov, effort=0.02, rng=seed)
    varies, sd = cov.diagonal() > 0, np.sqrt(cov.diagonal())
    centred = result.values - np.arange(4)
    assert not centred[:, ~varies].any()
    latin = [is_latin(stats.norm.cdf(centred[:, [i]] / sd[i])) for i in np.flatnonzero(varies)]
    assert sum(latin) >= np.linalg.matrix_rank(factor)
    assert_allclose(centred @ linalg.null_space(cov.astype(float), 1e-12), 0, atol=1e-9)


@given(
    st.integers(1, 9).flatmap(lambda d: symmetric(d, bound=2)),
    st.sampled_from(["auto", "spectral", "hypersphere", "projections", "newton"]),
    st.sampled_from([0, 1e-6, 0.3]),
)
def test_nearest_correlation(matrix, method, floor):
    result = lhsx.nearest_correlation(read_only(matrix), method=method, min_eigenvalue=floor)
    assert_array_equal(result.matrix, result.matrix.T)
    assert (result.matrix.diagonal() == 1).all()
    assert np.linalg.eigvalsh(result.matrix)[0] > floor - 1e-12
    assert result.distance == pytest.approx(np.linalg.norm(result.matrix - matrix))
    assert lhsx.nearest_correlation(result.matrix, min_eigenvalue=floor).distance == 0


@given(
    tables(st.integers(0, 1009).map(lambda k: k / 1009), st.integers(1, 30)),
    sizes,
    points,
    st.sampled_from([{}, {"corr": 0.2}, {"optimize": "maximin"}, {"optimize": "maxpro"}]),
    seeds,
)
def test_extend(old, n, points, options, seed):
    options = {"points": points, "effort": 0.02, "rng": seed, **options}
    result = lhsx.extend(read_only(old), n, **options)
    assert is_latin(np.minimum(result.values, 1 - 1e-9))
    assert_array_equal(result.values[: len(result.kept)], old[result.kept])
    assert sorted([*result.kept, *result.dropped]) == list(range(len(old)))
    assert 1 <= len(result.kept) <= result.upper_bound <= min(n, len(old))
    assert (n in lhsx.extension_sizes(old, up_to=n)) == (len(result.kept) == len(old))
    assert_array_equal(lhsx.extend(old, n, workers=3, **options), result)


@given(sizes | st.integers(4000, 6000), marginal_list, seeds, st.slices(300))
def test_lazy_sample(n, marginals, seed, rows):
    design = lhsx.LazySample(n, marginals, rng=seed)
    assert is_latin(probabilities(design[:], marginals))
    assert_array_equal(design[rows], design[:][rows])


@given(tables(st.integers(1, 1008).map(lambda k: k / 1009), st.integers(2, 8)))
def test_inspect(table):
    report = lhsx.inspect(read_only(table))
    assert report.is_latin == is_latin(table)
    assert_allclose(report.sd, table.std(axis=0, ddof=1), atol=1e-12)
