import itertools

import numpy as np
import pytest
import twins
from helpers import is_latin, probabilities, same_columns
from numpy.testing import assert_array_equal
from scipy import stats
from scipy.stats import qmc

import lhsx
from lhsx._ground.job import Job
from lhsx._ordering.filling.annealing import Bounds, start_search

SCORES = {"maximin": twins.maximin, "discrepancy": qmc.discrepancy, "maxpro": twins.maxpro}
each_criterion = pytest.mark.parametrize("criterion", SCORES)


@each_criterion
@pytest.mark.parametrize(("n", "d"), [(7, 2), (30, 5), (321, 3), (601, 2)])
def test_incremental_scores_stay_true(criterion, n, d):
    columns = lhsx.lhs(n, d, rng=0).T
    ascending, order = np.sort(columns), columns.argsort().astype(np.int32)
    search, _ = start_search(columns[:, :0], ascending, order, criterion, Bounds(n), 1, Job())
    first = search.score
    search.advance(20_000, 5.0, 0.1, 0.3, 0.2)
    search.survey()
    design = np.take_along_axis(ascending, order.argsort(), axis=1).T
    in_own_units = {
        "maximin": search.score,
        "discrepancy": search.score / n**2 + (13 / 12) ** d,
        "maxpro": search.score * 20**d / 2,
    }
    assert in_own_units[criterion] == pytest.approx(SCORES[criterion](design), rel=1e-7)
    assert search.best_score <= search.score
    assert search.best_score < first


@each_criterion
@pytest.mark.parametrize("points", ["random", "median"])
def test_finds_the_optimum_for_the_points_returned(criterion, points):
    design = lhsx.lhs(6, 2, points=points, optimize=criterion, rng=3)
    orders = itertools.permutations(design[:, 1])
    best = min(SCORES[criterion](np.column_stack([design[:, 0], order])) for order in orders)
    assert SCORES[criterion](design) == pytest.approx(best, rel=1e-9)


@each_criterion
@pytest.mark.parametrize("effort", [1e-6, 0.1])
@pytest.mark.parametrize(("n", "d"), [(2, 2), (3, 60), (9, 1), (40, 4)])
def test_stays_latin_and_is_never_worse(criterion, effort, n, d):
    start, design = lhsx.lhs(n, d, rng=1), lhsx.lhs(n, d, optimize=criterion, effort=effort, rng=1)
    assert same_columns(design, start)
    before = SCORES[criterion](start)
    assert SCORES[criterion](design) <= before + 1e-12 * abs(before)
    assert is_latin(lhsx.lhs(1, d, optimize=criterion))


def test_beats_the_figures_measured_for_peers():
    options = {"points": "median", "rng": 0}
    assert qmc.discrepancy(lhsx.lhs(100, 10, optimize="discrepancy", **options)) < 0.014497
    assert -twins.maximin(lhsx.lhs(100, 10, optimize="maximin", **options)) > 0.9325**2


@each_criterion
def test_sample_fills_the_space_of_probabilities(criterion):
    marginals = [stats.lognorm(2), stats.norm(0, 1e6), stats.uniform()]
    values = lhsx.sample(30, [*marginals, 5.0], optimize=criterion, rng=0).values
    unit = probabilities(values[:, :3], marginals)
    assert is_latin(unit)
    assert SCORES[criterion](unit) < min(
        SCORES[criterion](lhsx.lhs(30, 3, rng=s)) for s in range(30)
    )


@each_criterion
def test_discrete_variables_get_every_combination(criterion):
    values = lhsx.sample(12, [stats.randint(0, 3), stats.randint(0, 4)], optimize=criterion, rng=0)
    assert len(np.unique(values, axis=0)) == 12


@each_criterion
def test_extend_moves_only_the_new_rows(criterion):
    old = lhsx.lhs(15, 3, optimize=criterion, rng=0)
    plain, design = lhsx.extend(old, 45, rng=1), lhsx.extend(old, 45, optimize=criterion, rng=1)
    assert_array_equal(design.values[:15], old)
    assert same_columns(design.new, plain.new)
    assert SCORES[criterion](design.values) < SCORES[criterion](plain.values)
    assert_array_equal(lhsx.extend(old, 15, optimize=criterion), old)


@pytest.mark.parametrize("criterion", [None, *SCORES])
@pytest.mark.parametrize(("p", "d"), [(2, 3), (3, 1), (5, 6), (11, 4)])
def test_strength_two(p, d, criterion):
    design = lhsx.lhs(p * p, d, strength=2, optimize=criterion, effort=0.05, rng=0)
    assert is_latin(design)
    for first, second in itertools.combinations(np.floor(design * p).T, 2):
        assert len(set(first * p + second)) == p * p


def test_strength_two_is_unbiased():
    rng = np.random.default_rng(0)
    first_rows = np.array([lhsx.lhs(4, 3, strength=2, rng=rng)[0] for _ in range(2000)])
    assert stats.chisquare(np.histogramdd(first_rows, 4, [(0, 1)] * 3)[0].ravel()).pvalue > 1e-3


@pytest.mark.parametrize(
    ("n", "d", "options", "message"),
    [
        (36, 3, {"strength": 2}, "try 25 or 49"),
        (30, 3, {"strength": 2}, "try 25 or 49"),
        (9, 6, {"strength": 2}, "try 25$"),
        (1, 1, {"strength": 2}, "try 4$"),
        (9, 2, {"strength": 3}, "strength must be at most 2"),
        (15_001, 2, {"optimize": "maximin"}, "at most 15,000"),
        (9, 2, {"optimize": "maxmin"}, "did you mean 'maximin'"),
    ],
)
def test_bad_options(n, d, options, message):
    with pytest.raises(ValueError, match=message):
        lhsx.lhs(n, d, **options)
