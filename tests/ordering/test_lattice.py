"""Lattice pairing: Latin, unbiased, and better for a mean."""

import itertools
import math

import numpy as np
import pytest
from helpers import POINTS, banded, correlation, is_latin, probabilities, same_columns
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.stats import qmc

import lhsx
from lhsx._design import sobol_net
from lhsx._design.lattice import choose_points, generating_vector
from lhsx._kernels._lattice import tent_strata


def lattice(n, d, seed):
    return lhsx.lhs(n, d, pairing="lattice", rng=seed)


def rms_error(model, truth, n, d, pairing, seeds=300):
    means = [model(lhsx.lhs(n, d, pairing=pairing, rng=seed)).mean() for seed in range(seeds)]
    return math.sqrt(np.mean((np.array(means) - truth) ** 2))


@pytest.mark.parametrize("n", [1, 2, 3, 4, 6, 12, 97, 210, 840, 1024, 2310, 70_000])
@pytest.mark.parametrize("d", [1, 2, 5, 60])
def test_it_is_latin_at_any_shape(n, d):
    assert is_latin(lattice(n, d, 0))
    assert is_latin(lhsx.LazySample(n, [(0, 1)] * d, pairing="lattice", rng=0)[:])


@pytest.mark.parametrize(
    ("n", "size"), [(9, 9), (10, 9), (12, 7), (14, 7), (2**25, 2**24 + 1), (2**40, 2**39 + 1)]
)
def test_folding_against_exact_integers(n, size):
    rest, rng = n - size, np.random.default_rng(n)
    z, other, turn, shift = map(int, rng.integers([size, rest or 1, rest or 1, 2 * n]))
    points, expected = rng.integers(n, size=500), []
    for k in points.tolist():
        if k < size:
            a = k * z % size
            place = a + max(0, -((size - (2 * a + 1) * rest) // (2 * size)))
        else:
            b = ((k - size) * other + turn) % rest
            place = b + ((2 * b + 1) * size - rest) // (2 * rest) + 1
        around = (2 * place + shift) % (2 * n)
        expected.append(around if around < n else 2 * n - 1 - around)
    strata = np.empty(500, dtype=np.int64)
    tent_strata(points, n, size, z, other, turn, shift, strata)
    assert strata.tolist() == expected


@pytest.mark.parametrize(("n", "d"), [(100, 8), (211, 12), (40_009, 6)])
def test_no_pair_has_a_short_dual_vector(n, d):
    for a, b in itertools.combinations(generating_vector(n, d), 2):
        for g, h in itertools.product(range(1, 60), range(-60, 60)):
            assert (g * a + h * b) % n or abs(g * h) >= max(3, math.sqrt(n / 15))


def test_a_smooth_mean_is_far_better_than_by_random_pairing():
    case = lambda u: np.exp(u.mean(axis=1)), (6 * math.expm1(1 / 6)) ** 6, 500, 6
    assert rms_error(*case, "lattice", 50) < rms_error(*case, "random", 50) / 20


@pytest.mark.parametrize(("n", "runs_lost"), [(100, 0), (511, 0), (512, 256)])
def test_a_symmetric_model_loses_runs_to_mirror_images_only_at_an_ample_even_size(n, runs_lost):
    truth = (((np.exp(6j) - 1) / 6j) ** 6).real
    model = lambda u: np.cos(12 * np.abs(u - 0.5).sum(axis=1))  # noqa: E731
    by_chance = rms_error(model, truth, n - runs_lost, 6, "random")
    assert rms_error(model, truth, n, 6, "lattice") < 1.15 * by_chance


@pytest.mark.parametrize("n", [1000, 1024])
def test_a_round_size_is_as_good_as_a_prime_on_an_asymmetric_model(n):
    model, truth = lambda u: np.exp(u.mean(axis=1)), (8 * math.expm1(1 / 8)) ** 8
    prime = rms_error(model, truth, 1009, 8, "lattice", 100)
    assert rms_error(model, truth, n, 8, "lattice", 100) < 1.5 * prime


@pytest.mark.parametrize(("n", "d"), [(64, 20), (100, 40), (255, 40), (300, 50)])
def test_the_net_is_sobols_sequence_scrambled(n, d):
    masks = sobol_net._sobol_masks(d, 9)
    gray = np.arange(512) ^ (np.arange(512) >> 1)
    parity = np.array([point.bit_count() & 1 for point in range(512)])
    points = parity[gray[:, None, None] & masks] @ 0.5 ** np.arange(1, 10)
    assert_array_equal(points, qmc.Sobol(d, scramble=False).random(512))
    assert isinstance(choose_points(n, d, seed=0), sobol_net.SobolNet)
    assert is_latin(lattice(n, d, 0))
    assert is_latin(lhsx.LazySample(n, [(0, 1)] * d, pairing="lattice", rng=0)[:])


@pytest.mark.parametrize("n", [64, 77, 100, 127])
def test_each_point_of_a_net_is_equally_likely_in_every_stratum(n):
    masks, points = sobol_net.digit_masks(n, 20), np.arange(n)
    counts = np.zeros((n, n))
    for seed in range(6000):
        counts[points, sobol_net.SobolNet(n, masks, seed).strata(7, points)] += 1
    assert stats.chisquare(counts, axis=1).pvalue.min() > 1e-3 / n


@pytest.mark.parametrize(("n", "d"), [(64, 30), (100, 40), (128, 40), (200, 50), (300, 50)])
def test_a_net_has_no_larger_correlation_than_chance_gives(n, d):
    def worst(pairing):
        designs = (lhsx.lhs(n, d, pairing=pairing, rng=seed) for seed in range(20))
        return np.mean([np.abs(correlation(u) - np.eye(d)).max() for u in designs])

    assert worst("lattice") <= 1.05 * worst("random")


@pytest.mark.parametrize(("n", "d"), [(12, 30), (60, 20), (100, 12), (100, 60), (1000, 40)])
def test_a_lattices_worst_pair_is_no_more_dependent_than_by_chance(n, d):
    def worst(pairing):
        found = []
        for seed in range(20):
            u = lhsx.lhs(n, d, pairing=pairing, rng=seed)
            shapes = np.abs(correlation(np.hstack([u, np.abs(u - 0.5)])))
            found.append((shapes * np.tile(1 - np.eye(d), (2, 2))).max())
        return np.mean(found)

    assert worst("lattice") <= 1.05 * worst("random")


@pytest.mark.parametrize("points", POINTS)
def test_any_marginals_and_points(points):
    continuous = [stats.gamma(2), stats.norm(), stats.beta(2, 3)]
    marginals = [*continuous, 4.0, lhsx.distributions.categorical(["a", "b"], [1, 3])]
    s = lhsx.sample(60, marginals, points=points, pairing="lattice", rng=0)
    assert is_latin(probabilities(s.values[:, :3], continuous))
    assert (set(s[3]), list(s[4]).count("a")) == ({4}, 15)


@pytest.mark.parametrize("method", ["auto", "single-switch", "iman-conover", "florian"])
def test_it_is_where_an_ordering_starts(method):
    options = {"corr": banded(4), "measure": "spearman", "method": method, "rng": 0}
    s = lhsx.sample(300, [(0, 1)] * 4, pairing="lattice", **options)
    assert is_latin(s.values)
    assert s.error < (1e-3 if method == "auto" else 0.03)
    again = lhsx.correlate(s.values, pairing="lattice", **options)
    assert same_columns(again.values, s.values)


def test_the_polish_keeps_the_advantage():
    def spread(pairing, method="auto"):
        options = {"corr": banded(5), "measure": "spearman", "pairing": pairing, "method": method}
        samples = [lhsx.sample(500, [(0, 1)] * 5, rng=seed, **options) for seed in range(100)]
        return np.std([s.values.prod(axis=1).mean() for s in samples])

    assert spread("lattice") < min(1.1 * spread("lattice", "iman-conover"), 0.7 * spread("random"))


def test_lazy_slices_are_computed_alone_at_the_largest_size():
    design = lhsx.LazySample(2**40, [(0, 1)] * 6, pairing="lattice", rng=1)
    rows = design[2**39 : 2**39 + 20_000]
    assert_array_equal(design[2**39 + 5 : 2**39 + 9], rows[5:9])
    assert_allclose(correlation(rows), np.eye(6), atol=0.03)


def test_a_stored_lazy_lattice_is_marked_so_that_earlier_versions_refuse_it():
    def stored_format(pairing):
        return lhsx.LazySample(1000, [(0, 1)] * 6, pairing=pairing).__getstate__()["format"]

    assert (stored_format("random"), stored_format("lattice")) == (1, 3)


def test_doubling_keeps_every_row_and_the_advantage():
    def doubled(pairing, seed):
        first = lhsx.sample(101, [(0, 1)] * 4, pairing=pairing, rng=seed)
        grown = lhsx.extend(first, 202, rng=seed + 1)
        assert len(grown.kept) == 101
        assert is_latin(grown.values)
        return np.exp(grown.values.sum(axis=1)).mean()

    by_lattice, by_chance = (
        [doubled(p, seed) for seed in range(60)] for p in ("lattice", "random")
    )
    assert np.std(by_lattice) < np.std(by_chance) / 3
    assert stats.ttest_1samp(by_lattice, math.expm1(1) ** 4).pvalue > 1e-3


def test_estimate_covers_a_skewed_mean():
    marginal = stats.lognorm(1.5)
    intervals = [lhsx.estimate(np.ravel, 50, [marginal], rng=seed).interval for seed in range(200)]
    assert np.mean([low < marginal.mean() < high for low, high in intervals]) >= 0.92


def test_the_command_line(shell):
    shell.write("study.toml", "[variables]\na = { distribution = 'uniform', low = 0, high = 1 }")
    rows = shell.run("sample study.toml -n 9 --seed 1 --pairing lattice")
    expected = lhsx.sample(9, {"a": (0, 1)}, pairing="lattice", rng=1).values
    assert_array_equal(np.array(rows[1:], dtype=float), expected)
