"""Space filling: the two annealers, `optimize`, and designs of strength 2."""

import itertools
import warnings

import numpy as np
import pytest
import twins
from helpers import is_latin, probabilities, same_columns
from numpy.testing import assert_array_equal
from scipy import stats
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import lhsx
from lhsx._design.space_filling.block_parallel import BlockAnnealingState, RoundSettings
from lhsx._design.space_filling.optimize import optimize_order
from lhsx._design.space_filling.problem import CorrelationConstraint, FillingProblem
from lhsx._design.space_filling.serial import create_annealer
from lhsx._utils.job import Job

# Independent implementations of the criteria. Lower is better.
SCORES = {"maximin": twins.maximin, "discrepancy": qmc.discrepancy, "maxpro": twins.maxpro}
each_criterion = pytest.mark.parametrize("criterion", SCORES)


def in_reference_units(criterion, score, n, d):
    """Convert a kernel's score to the units of SCORES."""
    return {
        "maximin": score,
        "discrepancy": score / n**2 + (13 / 12) ** d,
        "maxpro": score * 20**d / 2,
    }[criterion]


def problem_and_order(criterion, design, slices=1, n_fixed=0):
    """Return the problem of pairing an (n, d) design's values, and the order that they are in."""
    fixed, free = design.T[:, :n_fixed], design.T[:, n_fixed:]
    problem = FillingProblem(
        criterion, fixed, np.sort(free), ranks_per_level=free.shape[1], slices=slices
    )
    return problem, free.argsort().astype(np.int32)


@each_criterion
@pytest.mark.parametrize(("n", "d"), [(7, 2), (30, 5), (321, 3), (601, 2)])
def test_serial_annealing_keeps_its_incremental_score_exact(criterion, n, d):
    problem, order = problem_and_order(criterion, lhsx.lhs(n, d, rng=0))
    annealer, _ = create_annealer(problem, order, None, seed=1, job=Job())
    initial_score = annealer.score
    annealer.run(
        20_000,
        window=5.0,
        acceptance_rate=0.1,
        cutoff_margin=0.3,
        critical_fraction=0.2,
        penalty_scale=1.0,
    )
    annealer.evaluate()
    expected = SCORES[criterion](problem.centred_design(order).T + 0.5)
    assert in_reference_units(criterion, annealer.score, n, d) == pytest.approx(expected, rel=1e-7)
    assert annealer.best_score <= annealer.score
    assert annealer.best_score < initial_score


@each_criterion
@pytest.mark.parametrize(("n", "d"), [(30, 5), (321, 3), (602, 2)])
def test_cold_block_annealing_lowers_the_exact_score(criterion, n, d):
    design = lhsx.lhs(n, d, rng=0)
    problem, order = problem_and_order(criterion, design)
    state = BlockAnnealingState(problem, order, None, seed=1, job=Job())
    cold = RoundSettings(
        window=20, block_size=32, proposals_per_member=6, acceptance_rate=0.001, cutoff_margin=0.3
    )
    state.run([cold] * 60)
    expected = SCORES[criterion](problem.centred_design(state.order()).T + 0.5)
    assert in_reference_units(criterion, state.score(), n, d) == pytest.approx(expected, rel=1e-7)
    assert expected < SCORES[criterion](design)


@each_criterion
@pytest.mark.parametrize("options", [{"slices": 4}, {"n_fixed": 13}])
def test_both_annealers_score_alike(criterion, options):
    problem, order = problem_and_order(criterion, lhsx.lhs(60, 3, slices=4, rng=0), **options)
    serial, _ = create_annealer(problem, order, None, seed=1, job=Job())
    blocks = BlockAnnealingState(problem, order, None, seed=1, job=Job())
    assert blocks.score() == pytest.approx(serial.score, rel=1e-9)


@each_criterion
def test_the_barrier_gives_one_result_with_as_many_threads_as_blocks(criterion):
    problem, order = problem_and_order(criterion, lhsx.lhs(100, 3, rng=0))
    short_round = RoundSettings(
        window=5, block_size=8, proposals_per_member=2, acceptance_rate=0.2, cutoff_margin=0.3
    )

    def final_order(workers):
        with Job(workers) as job:
            state = BlockAnnealingState(problem, order, None, seed=1, job=job)
            # One round is often over before the last threads start.
            for n_rounds in (1, 20, 1, 20):
                state.run([short_round] * n_rounds)
            return state.order()

    assert_array_equal(final_order(9), final_order(1))


@pytest.mark.parametrize(
    ("n", "options", "restarts"),
    [
        (40, {}, False),
        (400, {}, True),
        (400, {"refine_only": True}, False),
        (400, {"correlated": True}, False),
    ],
)
def test_the_constraint_is_made_once_for_the_initial_order(n, options, restarts):
    problem, order = problem_and_order("discrepancy", lhsx.lhs(n, 3, rng=0))
    original, starts = order.copy(), []

    def make_constraint(start):
        starts.append(start.copy())
        z = stats.zscore(problem.centred_design(start), axis=1) / np.sqrt(n)
        return CorrelationConstraint(z.T.copy(), z @ z.T - np.eye(3), np.full((3, 3), 4.0))

    result = optimize_order(
        problem, order, effort=0.01, seed=1, job=Job(), make_constraint=make_constraint, **options
    )
    assert len(starts) == 1
    assert np.array_equal(starts[0], original) != restarts
    assert_array_equal(order, original)
    assert not np.array_equal(result, original)


@each_criterion
@pytest.mark.parametrize("options", [{}, {"slices": 5}, {"corr": 0}, {"strength": 2}])
def test_block_annealing_keeps_the_structure_with_any_workers(criterion, options):
    n = 31**2 if "strength" in options else 1000

    def draw(**search_options):
        if "corr" in options:
            return lhsx.sample(n, [(0, 1)] * 3, rng=0, **options, **search_options).values
        return lhsx.lhs(n, 3, rng=0, **options, **search_options)

    unoptimized, design = draw(), draw(optimize=criterion, effort=0.3)
    assert_array_equal(design, draw(optimize=criterion, effort=0.3, workers=3))
    assert same_columns(design, unoptimized)
    assert SCORES[criterion](design) < SCORES[criterion](unoptimized)
    assert all(map(is_latin, np.split(design, options.get("slices", 1))))
    if "corr" in options:
        assert np.abs(np.corrcoef(design.T) - np.eye(3)).max() <= 1e-3
    if "strength" in options:
        for first, second in itertools.combinations(np.floor(design * 31).T, 2):
            assert len(set(first * 31 + second)) == n


@pytest.mark.parametrize("slices", [1, 4, 50])
def test_block_annealing_separates_the_nearest_rows_with_slices(slices):
    design = lhsx.lhs(400, 3, optimize="maximin", slices=slices, rng=0)
    assert pdist(design).min() > 0.8 * 400 ** (-1 / 3)


@each_criterion
def test_block_annealing_separates_tied_rows(criterion):
    values = lhsx.sample(300, [stats.randint(0, 8)] * 4, optimize=criterion, rng=0).values
    assert len(np.unique(values, axis=0)) == 300


@pytest.mark.parametrize(("corr", "tol"), [(0.9, 1e-3), (0.5, 0.01)])
def test_a_strong_target_does_not_undo_the_space_filling(corr, tol):
    design = lhsx.sample(280, [(0, 1)] * 3, corr=corr, tol=tol, optimize="maximin", rng=0)
    assert design.converged
    # The rows fill an ellipsoid whose volume is about the square root of the target's determinant.
    volume = (1 - corr) * (1 + 2 * corr) ** 0.5
    assert pdist(design.values).min() > 0.8 * (volume / 280) ** (1 / 3)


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
@pytest.mark.parametrize("n", [45, 450])
def test_extend_moves_only_the_new_rows(criterion, n):
    old = lhsx.lhs(15, 3, optimize=criterion, rng=0)
    unoptimized, design = lhsx.extend(old, n, rng=1), lhsx.extend(old, n, optimize=criterion, rng=1)
    assert_array_equal(design.values[:15], old)
    assert same_columns(design.new, unoptimized.new)
    assert SCORES[criterion](design.values) < SCORES[criterion](unoptimized.values)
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


@pytest.mark.parametrize("options", [{}, {"corr": 0}])
@pytest.mark.parametrize("n", [40, 1000])
def test_a_time_limit_ends_any_effort(n, options):
    old = lhsx.lhs(10, 2, rng=0)
    with warnings.catch_warnings(action="ignore", category=lhsx.ConvergenceWarning):
        grown = lhsx.extend(old, n, optimize="maximin", effort=1e12, time_limit=0.2, **options)
    assert is_latin(grown.values)


@pytest.mark.parametrize(("n", "d", "effort"), [(500, 10, 0.03), (2000, 5, 0.1), (3000, 20, 0.1)])
def test_a_small_budget_still_separates_the_nearest_rows(n, d, effort):
    start, design = lhsx.lhs(n, d, rng=1), lhsx.lhs(n, d, optimize="maximin", effort=effort, rng=1)
    typical = np.median(KDTree(start).query(start, k=2)[0][:, 1])
    assert pdist(design).min() > 0.8 * typical
