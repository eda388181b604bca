"""`extend` and `extension_sizes`: which old rows are kept, and what the new rows hold."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import MEASURES, POINTS, banded, correlation, is_latin, probabilities
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import lhsx
from lhsx.distributions import categorical, triangular, truncated

MIXED = {
    "a": stats.norm(1e6, 0.01),
    "b": stats.gamma(2.5),
    "c": (0.1, 0.7),
    "d": stats.lognorm(1, loc=3),
    "e": truncated(stats.t(3), -1, 9),
    "count": stats.poisson(2.3),
    "soil": categorical(["clay", "sand", "peat"], [60, 37, 3]),
    "g": 9.81,
}


def assert_consistent(extension, old, n):
    """Assert that the design has n rows, the kept ones first, and that no old row is lost."""
    assert len(extension.values) == n
    assert_array_equal(extension.values[: len(extension.kept)], old[extension.kept])
    assert_array_equal(extension.new, extension.values[len(extension.kept) :])
    assert sorted([*extension.kept, *extension.dropped]) == list(range(len(old)))
    assert (np.diff(extension.kept) > 0).all()


def assert_latin(values, marginals):
    """Assert one value in each stratum. A value on an edge may be taken for either side."""
    offsets = np.sort(probabilities(values, marginals), axis=0) * len(values)
    assert np.abs(offsets - np.arange(len(values))[:, None] - 0.5).max() <= 0.5 + 1e-5


def optimum_by_highs(cells, capacity=1):
    """Return the size of a largest packing of the (m, d) cells, by integer programming."""
    incidence = np.vstack([column == np.unique(column)[:, None] for column in cells.T])
    ones = np.ones(len(cells))
    constraint = optimize.LinearConstraint(incidence, ub=capacity)
    return round(-optimize.milp(-ones, integrality=ones, bounds=(0, 1), constraints=constraint).fun)


def test_the_published_example():
    old = np.array(
        [
            [18.5813, 14.1254, 15.4463, 13.3452, 16.4734, 13.5714, 15.0299],
            [33.9815, 37.8181, 39.1858, 30.9443, 22.7725, 22.9859, 25.1502],
        ]
    ).T
    marginals = [triangular(10, 15, 20), stats.uniform(20, 20)]
    extension = lhsx.extend(old, 5, marginals, rng=0)
    assert_consistent(extension, old, 5)
    assert (len(extension.kept), extension.optimal) == (4, True)
    assert is_latin(probabilities(extension.values, marginals))


@pytest.mark.parametrize("seed", range(60))
def test_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    m = rng.integers(1, 12)
    d = rng.integers(1, 6)
    n = int(rng.integers(1, 9))
    old = rng.random((m, d))
    strata = np.floor(old * n)
    optimum = max(
        size
        for size in range(1, min(m, n) + 1)
        for rows in itertools.combinations(strata, size)
        if all(len(set(column)) == size for column in zip(*rows, strict=True))
    )
    extension = lhsx.extend(old, n, rng=seed)
    assert_consistent(extension, old, n)
    assert is_latin(extension.values)
    assert len(extension.kept) == extension.upper_bound == optimum


@pytest.mark.parametrize(
    ("m", "d", "n"), [(400, 2, 150), (120, 3, 50), (150, 5, 150), (80, 8, 120)]
)
def test_against_highs(m, d, n):
    old = np.random.default_rng(m).random((m, d))
    extension = lhsx.extend(old, n, rng=0)
    assert is_latin(extension.values)
    assert len(extension.kept) == optimum_by_highs(np.floor(old * n)) <= extension.upper_bound


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("continuous", "discrete"), [(0, 2), (1, 1), (0, 4), (2, 2)])
def test_discrete_levels_against_highs(continuous, discrete, seed):
    rng = np.random.default_rng(seed)
    n = 20
    levels = rng.binomial(4, 0.4, (47, discrete))
    unit = rng.random((47, continuous))
    marginals = [stats.randint(0, 5)] * discrete + [(0, 1)] * continuous
    extension = lhsx.extend(np.hstack([levels, unit]), n, marginals, rng=0)
    cells = np.hstack([levels, np.floor(unit * n)])
    # Each of the five levels holds 4 of the 20 rows, and each stratum holds 1.
    cell_counts = [len(set(column)) for column in cells.T]
    capacity = np.repeat([4] * discrete + [1] * continuous, cell_counts)
    assert len(extension.kept) == extension.upper_bound == optimum_by_highs(cells, capacity)
    for column in extension.values.T[:discrete]:
        assert np.bincount(column.astype(int)).tolist() == [4] * 5


@pytest.mark.parametrize(
    ("m", "d", "n", "kept"), [(40, 4, 90, 29), (1000, 3, 1000, 483), (10_000, 5, 30_000, 6232)]
)
def test_known_optima_are_proved(m, d, n, kept):
    extension = lhsx.extend(np.random.default_rng(1).random((m, d)), n, rng=0)
    assert (len(extension.kept), extension.optimal) == (kept, True)


@pytest.mark.parametrize(
    "options", [{"time_limit": 0}, {"effort": 1e-3}, {"time_limit": 0.1, "effort": 1e6}]
)
def test_a_search_cut_short_claims_no_proof(options):
    extension = lhsx.extend(np.random.default_rng(1).random((1000, 5)), 1000, rng=0, **options)
    assert is_latin(extension.values)
    assert 300 < len(extension.kept) < extension.upper_bound >= 397
    assert not extension.optimal


@pytest.mark.parametrize(("levels", "d", "n"), [(2, 6, 10), (3, 4, 30), (7, 4, 7), (10, 3, 4)])
def test_full_factorials(levels, d, n):
    old = np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=d)))
    extension = lhsx.extend(old, n, rng=0)
    assert (len(extension.kept), extension.optimal) == (min(levels, n), True)
    assert_latin(extension.values, [stats.uniform()] * d)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("points", POINTS)
@pytest.mark.parametrize("sizes", [(10, 20, 40, 80), (7, 21, 42, 42), (20, 40, 60)])
def test_growing_in_steps(sizes, points, seed):
    design = lhsx.sample(sizes[0], MIXED, points=points, rng=seed)
    continuous = [MIXED["a"], MIXED["b"], stats.uniform(0.1, 0.6), MIXED["d"], MIXED["e"]]
    for m, n in itertools.pairwise(sizes):
        old = design.values
        design = lhsx.extend(design, n, points=points, rng=seed)
        assert_consistent(design, old, n)
        assert_latin(design.values[:, :5], continuous)
        if n % m == 0:
            assert len(design.kept) == m
        assert abs(np.sum(design.sample["soil"] == "sand") - 0.37 * n) < 2


def test_a_large_design_of_medians_keeps_every_row():
    old = lhsx.sample(5000, [stats.gamma(2.5), stats.t(4), stats.norm(), (0, 3)], points="median")
    assert len(lhsx.extend(lhsx.extend(old, 10_000, points="median"), 20_000).kept) == 10_000


def test_new_rows_are_not_paired_like_the_old_under_the_same_seed():
    old = lhsx.lhs(500, 2, rng=1)
    new = lhsx.extend(old, 1000, rng=1).new
    assert np.abs(correlation(np.hstack([old, new])) - np.eye(4)).max() < 0.2


def test_repeated_rows_and_rows_on_or_outside_the_bounds():
    old = np.array([[0.1, 0], [0.1, 0], [0.3, 1], [0.31, 2], [0.2, 0.5], [0.2, -1], [0.17, 2]])
    extension = lhsx.extend(old, 8, [(0.1, 0.3), stats.poisson(1)], rng=0)
    assert extension.kept.tolist() == [0, 2, 6]
    assert (extension.repeats, extension.outside, extension.optimal) == (1, 3, True)
    assert repr(pickle.loads(pickle.dumps(extension))) == repr(extension)


def test_no_old_rows():
    assert is_latin(lhsx.extend(np.empty((0, 3)), 5).values)
    assert lhsx.extension_sizes(np.empty((0, 3)), up_to=2).tolist() == [1, 2]


def test_a_frame_is_aligned_by_name():
    old = lhsx.sample(10, MIXED, rng=0)
    frame = old.to_pandas().iloc[:, ::-1].rename(columns={"a": " a"}).assign(result=np.nan)
    assert_array_equal(lhsx.extend(frame, 20, MIXED, rng=1), lhsx.extend(old, 20, rng=1))
    assert_array_equal(lhsx.extend(old.values, 20, MIXED, rng=1), lhsx.extend(old, 20, rng=1))
    frame = frame.astype({"soil": str})
    frame.loc[3, "soil"] = "granite"
    assert lhsx.extend(frame, 20, MIXED).outside == 1


@pytest.mark.parametrize("measure", MEASURES)
def test_old_and_new_rows_together_meet_the_target(measure):
    marginals = [stats.lognorm(0.5), stats.norm(1e9), stats.poisson(9), stats.uniform()]
    old = lhsx.sample(100, marginals, rng=0)
    extension = lhsx.extend(old, 400, corr=banded(4, 0.4), measure=measure, rng=1)
    assert_consistent(extension, old.values, 400)
    assert_allclose(correlation(extension.values, measure), banded(4, 0.4), atol=1e-3)
    assert extension.sample.converged
    assert is_latin(marginals[0].cdf(extension.values[:, :1]))


@pytest.mark.parametrize("n", [50, 51, 100])
def test_kept_rows_that_rule_out_the_target_are_named_in_the_warning(n):
    with pytest.warns(lhsx.ConvergenceWarning, match="kept rows cannot move"):
        lhsx.extend(lhsx.lhs(50, 2, points="median", rng=0), n, corr=0.95, rng=0)


@pytest.mark.parametrize("seed", range(5))
def test_extension_sizes_are_those_that_keep_everything(seed):
    marginals = [stats.norm(), stats.binom(3, 0.3), (2, 5), 1.0]
    old = lhsx.sample(6, marginals, points=POINTS[seed % 2], rng=seed)
    expected = [n for n in range(1, 41) if len(lhsx.extend(old, n).kept) == 6]
    assert lhsx.extension_sizes(old, up_to=40).tolist() == expected
    assert set(range(6, 41, 6)) <= set(expected)
    assert not len(lhsx.extension_sizes([[0.5], [0.5]], up_to=40))


@pytest.mark.parametrize(
    ("existing", "options", "message"),
    [
        ([[0.5, np.nan]], {}, "NaN in row 0, column 1"),
        ([0.5, 0.2], {}, "must be a table"),
        ([[5, 7]], {}, "marginals must be given"),
        ([[0.5, 0.2]], {"marginals": [(0, 1)]}, "must have 1 columns"),
        (pd.DataFrame({"laod": [1]}), {"marginals": {"load": (0, 2)}}, "did you mean 'laod'"),
        ([[0.5, 0.2]], {"time_limit": -1}, "time_limit must not be negative"),
    ],
)
def test_bad_input(existing, options, message):
    with pytest.raises(ValueError, match=message):
        lhsx.extend(existing, 5, **options)


class Censored:
    """A censored normal distribution, with an atom at each end, that gives only its quantiles."""

    @staticmethod
    def ppf(p):
        return special.ndtri(p).clip(-0.3, 1.1)


@pytest.mark.parametrize("marginal", [Censored(), stats.beta(0.1, 0.1)])
@pytest.mark.parametrize("seed", range(3))
def test_values_on_atoms_are_latin_and_are_kept(marginal, seed):
    first = lhsx.sample(200, [marginal, marginal, (0, 1)], rng=seed)
    assert first.report().is_latin
    grown = lhsx.extend(first, 400, rng=seed)
    assert len(grown.kept) == 200
    values = np.sort(grown.values[:, 0])
    edges = marginal.ppf(np.arange(401) / 400)
    assert ((edges[:-1] - 1e-15 <= values) & (values <= edges[1:] + 1e-15)).all()


def test_an_earlier_result_passes_on_its_measure():
    first = lhsx.sample(100, [stats.lognorm(1.5)] * 2, corr=0.5, measure="spearman", rng=1)
    grown = lhsx.extend(first, 200, corr=first.target, rng=2)
    assert stats.spearmanr(grown.values).statistic == pytest.approx(0.5, abs=1e-3)
    assert lhsx.extend(first, 200, measure="pearson").sample.measure == "pearson"


def test_numbers_are_not_taken_for_the_codes_of_numerals():
    marginals = {"mesh": categorical(["1", "2", "auto"]), "x": (0, 1)}
    old = pd.DataFrame({"mesh": [1, 2, 1], "x": [0.1, 0.5, 0.9]})
    with pytest.raises(ValueError, match="could be a label or the code"):
        lhsx.extend(old, 9, marginals)
    grown = lhsx.extend(old.astype({"mesh": str}), 9, marginals)
    assert grown.sample["mesh"][:3].tolist() == ["1", "2", "1"]


def test_true_is_one_in_whichever_order_it_is_given():
    marginals = {"wet": categorical([True, False], [8, 2]), "x": (0, 1)}
    first = lhsx.sample(200, marginals, corr=0.5, rng=1)
    assert first["wet"].dtype == bool
    assert first.values[:, 0].mean() == 0.8
    assert first.to_pandas().corr().iloc[0, 1] == pytest.approx(0.5, abs=1e-3)
    assert len(lhsx.extend(first.to_pandas(), 400, marginals).kept) == 200


def test_keeping_all_rows_keeps_opposite_variables_opposite():
    old = lhsx.sample(100, [(0, 1)] * 2, corr=-1, rng=0)
    assert np.allclose(lhsx.extend(old, 150, keep="all", rng=1).values.sum(axis=1), 1)


def test_a_repeated_row_that_fails_where_is_counted_once():
    old = [[0.9, 0.1], [0.9, 0.1], [0.2, 0.6]]
    grown = lhsx.extend(old, 20, where=lambda x: x[0] < x[1] + 0.5, rng=1)
    assert (len(grown.dropped), grown.outside, grown.repeats) == (2, 2, 0)


@pytest.mark.parametrize(("parent", "low"), [(stats.poisson(1), 160), (stats.geom(0.5), 1000)])
def test_a_discrete_variable_truncated_far_into_its_tail(parent, low):
    earlier = lhsx.sample(40, [lhsx.distributions.truncated(parent, low), (0, 1)], rng=1)
    grown = lhsx.extend(earlier, 80, rng=1)
    assert len(grown.kept) == 40
    assert grown.sample.report().is_latin
