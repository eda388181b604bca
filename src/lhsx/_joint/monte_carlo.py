"""Plain Monte Carlo rows: Latin coordinates from the copula, mapped to values."""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy

from lhsx._joint.distribution import JointDistribution
from lhsx._joint.factors import correlation_factor
from lhsx._joint.marginals.atoms import LEAST_PROBABILITY
from lhsx._joint.marginals.moments import mean_and_sd
from lhsx._joint.nataf import JumpGrid, StepFunctions, solve_nataf
from lhsx._joint.t_copula import MAX_T_SCORE, t_latent
from lhsx._joint.transforms.transform import Variable
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.exceptions import ConvergenceWarning, warn
from lhsx._utils.limits import require_memory
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats

# A marginal is read at this many normal scores, out to this far on each side. That gives lognormals
# with sigma up to 2, and discrete variables, their correlations to about 0.001.
_GRID_POINTS = 2048
_MAX_SCORE = 7.0
# With no refinement to follow, a t copula's correlations are iterated until they have settled.
_T_ITERATIONS = 8
# A target that is missed by more gets a warning, as it does in a sample.
_MAX_RESIDUAL = 0.01
# Rows are drawn in batches of about this many values, which only bounds the memory.
_BATCH_VALUES = 2**20
_MIN_BATCH_ROWS = 2**10
# Rejection gives up after this many values, which take a few seconds, or this many draws for each
# row wanted if that is more.
_MAX_VALUES = 2**26
_MAX_DRAWS_PER_ROW = 1000

# Given a number of rows m, it returns (d, m) coordinates.
_Copula = Callable[[int], Floats]


@one_blas_thread()
def draw_rows(joint: JointDistribution, n: int, seed: int) -> Floats:
    """Return n independent rows of a distribution, as an (n, d) array."""
    if joint.where is not None:
        raise ValueError(
            "rvs cannot be used with where, which says how to order a sample and defines no "
            "distribution; to condition on the constraint, pass it as given"
        )
    d = len(joint.column_names)
    require_memory(n * d, f"drawing n={n} by d={d}")
    rng = np.random.default_rng(derive_seed(seed, Stream.MONTE_CARLO, 0))
    copula = _choose_copula(joint, rng)
    max_batch = max(_BATCH_VALUES // d, _MIN_BATCH_ROWS)
    max_draws = max(_MAX_VALUES // d, _MAX_DRAWS_PER_ROW * n)
    rows, filled, drawn = np.empty((n, d), order="F"), 0, 0
    while filled < n:
        # The second test ends a hopeless search for many rows as soon as one for a few.
        if drawn >= _MAX_VALUES // d and filled * max_draws < n * drawn:
            raise ValueError(
                f"given passed {filled:,} of {drawn:,} rows drawn, so its region is empty or too "
                f"small for n={n}; narrow the marginals towards it, as distributions.truncated does"
            )
        size = min(max(n - filled, drawn * (joint.given is not None)), max_batch)
        coordinates = copula(size).clip(LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
        batch = joint.to_values(coordinates.T, functools.partial(_random_padding, rng, size))
        if joint.given is not None:
            batch = batch[joint.constraint(on_columns=True).is_feasible(batch.T)][: n - filled]
        if joint.transform:
            joint.transform.require_defined(batch.T)
        rows[filled : filled + len(batch)] = batch
        filled, drawn = filled + len(batch), drawn + size
    return rows


def _random_padding(rng: np.random.Generator, m: int, variable: Variable, count: int) -> Floats:
    return rng.standard_normal((count, m))


def _choose_copula(joint: JointDistribution, rng: np.random.Generator) -> _Copula:
    groups = joint.groups
    if joint.like is not None:
        of_representatives = _checkerboard_copula(groups.select(joint.like.T), rng)
    elif joint.is_independent or joint.target is None:
        of_representatives = functools.partial(
            _independence_copula, len(groups.representatives), rng
        )
    else:
        of_representatives = _elliptical_copula(latent_factor(joint), joint.copula_df, rng)

    def draw(m: int) -> Floats:
        coordinates = of_representatives(m)[
            groups.representatives.searchsorted(groups.representative)
        ]
        coordinates[groups.is_reversed] = 1 - coordinates[groups.is_reversed]
        if joint.copula_df:
            coordinates[joint.n_ordinary :] = rng.random((len(coordinates) - joint.n_ordinary, m))
        return coordinates

    return draw


def _independence_copula(d: int, rng: np.random.Generator, m: int) -> Floats:
    return rng.random((d, m))


def _checkerboard_copula(reference: Floats, rng: np.random.Generator) -> _Copula:
    """Return the copula that spreads each row of the (d, m) reference evenly over its ranks' cell.

    Its marginals are exactly uniform, also with ties, and it keeps the rank correlations.
    """
    size = reference.shape[1]
    lower = (scipy.stats.rankdata(reference, "min", axis=1) - 1) / size
    widths = scipy.stats.rankdata(reference, "max", axis=1) / size - lower

    def draw(m: int) -> Floats:
        rows = rng.integers(size, size=m)
        return np.asarray(lower[:, rows] + widths[:, rows] * rng.random((len(reference), m)))

    return draw


def _elliptical_copula(factor: Floats, df: float | None, rng: np.random.Generator) -> _Copula:
    """Return the Gaussian copula with the correlations `factor @ factor.T`, or that t copula."""

    def draw(m: int) -> Floats:
        scores = factor @ rng.standard_normal((len(factor), m))
        if df is None:
            return np.asarray(scipy.special.ndtr(scores))
        radii = np.sqrt(rng.chisquare(df, m) / df)
        coordinates = np.asarray(scipy.special.stdtr(df, scores / radii.clip(1 / MAX_T_SCORE)))
        # With a tiny df, many radii are clipped. So far out, a tail probability is in proportion to
        # radius**df, which is uniform there.
        is_clipped = radii < 1 / MAX_T_SCORE
        ends, factors = scores[:, is_clipped] > 0, rng.random(is_clipped.sum())
        coordinates[:, is_clipped] = ends + (coordinates[:, is_clipped] - ends) * factors
        return coordinates

    return draw


def latent_factor(joint: JointDistribution) -> Floats:
    """Return a factor of the representatives' latent correlations, and warn of a missed target."""
    assert joint.target
    _warn_of_infinite_variance(joint)
    target, steps, groups = joint.target, _step_functions(joint), joint.groups
    latent, attainable = solve_nataf(steps, target.matrix)
    if joint.copula_df is not None:
        latent = t_latent(steps, target.matrix, joint.copula_df, _T_ITERATIONS)
    latent = groups.submatrix(latent)
    factor = correlation_factor(latent)

    # A pair can be beyond its own bounds, or the pairs can have no Gaussian copula in common.
    residuals = groups.submatrix(np.abs(attainable - target.matrix)) + np.abs(
        factor @ factor.T - latent
    )
    residuals *= groups.submatrix(target.weights > 0)
    if residuals.max() > _MAX_RESIDUAL:
        pair = groups.representatives[list(np.unravel_index(residuals.argmax(), residuals.shape))]
        first, second = (joint.names[column] for column in pair)
        warn(
            f"the copula cannot give these marginals their {joint.measure.title()} target: the "
            f"rows miss that of {first!r} and {second!r} by about {residuals.max():.2g}",
            ConvergenceWarning,
        )
    return factor


def _warn_of_infinite_variance(joint: JointDistribution) -> None:
    """Warn if a variable has a Pearson target, but no variance to define one."""
    assert joint.target
    assert joint.variables
    has_target = (np.count_nonzero(joint.target.matrix, axis=0) > 1) & (joint.measure == "pearson")
    for column in np.flatnonzero(has_target).tolist():
        if not math.isfinite(mean_and_sd(joint.variables.marginals[column])[1]):
            warn(
                f"{joint.names[column]!r} has no finite variance, and so no Pearson correlation "
                "that rows could have; use measure='spearman'",
                ConvergenceWarning,
            )
            return


def _step_functions(joint: JointDistribution) -> StepFunctions:
    """Return the marginals, or for Spearman's measure their midranks, on the grid of scores."""
    centres, grid = _score_grid()
    edges = np.r_[0.0, grid.probabilities, 1.0]
    masses = np.diff(edges)
    # Only a variable that has a target needs its far tails, which a user's ppf may not reach.
    assert joint.target
    assert joint.variables
    levels = np.tile(centres, (len(joint.names), 1))
    for column in np.flatnonzero(np.count_nonzero(joint.target.matrix, axis=0) > 1).tolist():
        levels[column] = joint.variables.quantiles(column, centres)
    for level in levels:
        if joint.measure == "spearman":
            level[:] = edges[level.searchsorted(level)] + edges[level.searchsorted(level, "right")]
        # Shifted and scaled first, so that a constant is exactly 0 and squares cannot overflow.
        level -= level[len(level) // 2]
        level /= np.abs(level).max() or 1.0
        level -= level @ masses
        level /= math.sqrt(level**2 @ masses) or 1.0

    def correlation_bounds(first: int, second: int) -> tuple[float, float]:
        weighted = levels[first] * masses  # The grid is symmetric.
        return float(weighted @ levels[second, ::-1]), float(weighted @ levels[second])

    return StepFunctions(grid, np.diff(levels), correlation_bounds)


@functools.cache
def _score_grid() -> tuple[Floats, JumpGrid]:
    """Return the probabilities at which marginals are read, and those of the jumps between."""
    scores = np.linspace(-_MAX_SCORE, _MAX_SCORE, _GRID_POINTS)
    return scipy.special.ndtr(scores), JumpGrid(scipy.special.ndtr((scores[1:] + scores[:-1]) / 2))
