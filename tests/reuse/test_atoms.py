"""`extend` with discrete and rounded values, which may take any stratum that they overlap."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, sparse, stats

import lhsx
from lhsx.distributions import categorical, empirical, integer


def allowed_strata(levels, weights, n):
    """An (m, n) mask of the strata that each level overlaps, in exact arithmetic."""
    edges = [Fraction(int(total), int(sum(weights))) for total in np.r_[0, np.cumsum(weights)]]
    return np.array(
        [[edges[k] * n < s + 1 and edges[k + 1] * n > s for s in range(n)] for k in levels]
    )


def can_be_latin(allowed):
    matching = sparse.csgraph.maximum_bipartite_matching(sparse.csr_array(allowed), "column")
    return (matching >= 0).all()


def random_case(rng, m, d, max_levels):
    """Old rows of levels, the levels' integer weights in each variable, and those marginals."""
    weights = [rng.integers(1, 5, rng.integers(2, max_levels + 1)) for _ in range(d)]
    old = np.column_stack([rng.choice(len(one), m, p=one / one.sum()) for one in weights])
    return old, weights, [categorical(np.arange(len(one)), one) for one in weights]


def assert_latin(design, weights):
    for levels, own in zip(design.values.T.astype(int), weights, strict=True):
        assert can_be_latin(allowed_strata(levels, own, len(levels)))


@pytest.mark.parametrize("max_levels", [3, 8, 30])
@pytest.mark.parametrize("seed", range(40))
def test_against_brute_force(seed, max_levels):
    rng = np.random.default_rng(seed)
    m, d, n = rng.integers(2, 10), rng.integers(1, 6), int(rng.integers(1, 10))
    old, weights, marginals = random_case(rng, m, d, max_levels)
    allowed = [allowed_strata(levels, own, n) for levels, own in zip(old.T, weights, strict=True)]
    optimum = next(
        size
        for size in range(min(m, n), 0, -1)
        for rows in itertools.combinations(range(m), size)
        if all(can_be_latin(one[list(rows)]) for one in allowed)
    )
    grown = lhsx.extend(old, n, marginals, points=["random", "median"][seed % 2], rng=seed)
    assert len(grown.kept) == grown.upper_bound == optimum
    assert_latin(grown, weights)


@pytest.mark.parametrize(
    ("m", "d", "n", "max_levels"),
    [(90, 2, 40, 60), (60, 4, 45, 70), (60, 5, 50, 12), (70, 6, 80, 300), (120, 3, 31, 40)],
)
def test_against_an_assignment_of_rows_to_strata_by_highs(m, d, n, max_levels):
    old, weights, marginals = random_case(np.random.default_rng(m + d), m, d, max_levels)
    allowed = [allowed_strata(levels, own, n) for levels, own in zip(old.T, weights, strict=True)]
    variable, row, stratum = np.nonzero(allowed)
    places = m + np.arange(len(row))
    takes = np.zeros((d * m, places[-1] + 1))
    takes[variable * m + row, places], takes[np.arange(d * m), np.tile(np.arange(m), d)] = 1, -1
    fills = np.zeros((d * n, places[-1] + 1))
    fills[variable * n + stratum, places] = 1
    is_row = (np.arange(places[-1] + 1) < m).astype(int)
    constraints = [optimize.LinearConstraint(takes, 0, 0), optimize.LinearConstraint(fills, ub=1)]
    optimum = -optimize.milp(
        -is_row, integrality=is_row, bounds=(0, 1), constraints=constraints
    ).fun
    grown = lhsx.extend(old, n, marginals, rng=0)
    assert len(grown.kept) == round(optimum) <= grown.upper_bound
    assert_latin(grown, weights)


@pytest.mark.parametrize("seed", range(10))
def test_extension_sizes_are_those_at_which_all_levels_fit(seed):
    old, weights, marginals = random_case(np.random.default_rng(seed), 7, 2, 4 + 6 * seed)
    expected = [
        n
        for n in range(1, 121)
        if all(map(can_be_latin, map(allowed_strata, old.T, weights, [n, n])))
    ]
    assert lhsx.extension_sizes(old, marginals, up_to=120).tolist() == expected


@pytest.mark.parametrize(
    "marginal",
    [
        integer(1, 10_000),
        integer(1, 130),
        stats.poisson(1e6),
        empirical(np.random.default_rng(0).normal(size=5000)),
    ],
)
def test_many_levels_keep_as_many_runs_as_a_continuous_variable(marginal):
    for seed in range(5):
        old = lhsx.sample(50, [marginal] * 2, rng=seed)
        continuous = lhsx.extend(lhsx.sample(50, [(0, 1)] * 2, rng=seed), 120, rng=0)
        grown = lhsx.extend(old, 120, rng=0)
        assert len(grown.kept) >= len(continuous.kept)
        assert grown.optimal
        assert grown.sample.report().is_latin
        doubled = lhsx.extend(lhsx.extend(old, 100, rng=0), 200, rng=0)
        assert (len(doubled.kept), doubled.sample.report().is_latin) == (100, True)


def test_rounded_variables_of_a_study(shell):
    rounded = '{ distribution = "uniform", low = 0, high = 10, decimals = 2 }'
    shell.write("study.toml", f"format = 1\n[variables]\na = {rounded}\nb = {rounded}\n")
    shell.run("sample study.toml -n 50 --seed 1 -o old.csv")
    for n, least in ((120, 46), (100, 50)):
        rows = shell.run(f"extend study.toml old.csv -n {n} --seed 1")
        assert sum(row[-1] == "kept" for row in rows) >= least
