"""A Latin hypercube in the unit cube."""

from __future__ import annotations

from lhsx._design.draw import draw_unit_design
from lhsx._design.options import DesignOptions
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Count, Criterion, Floats, Pairing, Points, Progress, Seed


def lhs(
    n: Count,
    d: Count,
    *,
    points: Points = "random",
    pairing: Pairing = "random",
    optimize: Criterion | None = None,
    strength: Count = 1,
    slices: Count = 1,
    effort: float = 1.0,
    rng: Seed = None,
    workers: Count = 1,
    progress: Progress = False,
) -> Floats:
    """Return a Latin hypercube design in the unit cube.

    Each column has one value in each of the `n` intervals ``[k / n, (k + 1) / n)``.

    Parameters
    ----------
    n, d : int
        The numbers of rows and of variables.
    points : {"random", "median", "mean", "tail-mean"}
        "random" is uniform in the interval. The others all give its centre.
    pairing : {"random", "lattice"}
        How the columns' strata are combined into rows. A "lattice" design is Latin and unbiased
        too, and estimates a mean with a far smaller error. With `optimize`, it is where the search
        starts.
    optimize : {"maximin", "discrepancy", "maxpro"}, optional
        Order the columns so that the rows fill the cube: for the largest least distance, the least
        centred L2 discrepancy, or the maximum projection criterion. n can be up to 15,000.
    strength : {1, 2}
        With 2, each pair of columns also has one row in each cell of a p x p grid. That needs
        ``n = p**2`` for a prime power p, and ``d <= p + 1``. It holds under `optimize` too.
    slices : int
        The rows are this many consecutive blocks of equal size, and each block is Latin too.
    effort, rng, workers, progress
        As in `sample`.

    Returns
    -------
    ndarray, shape (n, d)
        Strictly between 0 and 1, with each column contiguous.

    See Also
    --------
    sample : The same for any marginals, with correlations.
    LatinHypercube : The same behind SciPy's engine interface.

    Notes
    -----
    Column j is ``(pi_j(k) + u_jk) / n`` for k = 0, ..., n - 1, where pi_j is a permutation and each
    u_jk is uniform on (0, 1). By default the permutations are independent [1]_. They come from a
    randomly shifted, tent-transformed rank-1 lattice with ``pairing="lattice"`` [2]_, from an
    orthogonal array with ``strength=2`` [3]_, and from simulated annealing with `optimize`. Sliced
    designs are those of [4]_.

    References
    ----------
    .. [1] M. D. McKay, R. J. Beckman and W. J. Conover, "A comparison of three methods for
       selecting values of input variables in the analysis of output from a computer code",
       Technometrics 21(2), 239-245, 1979.
    .. [2] F. J. Hickernell, "Obtaining O(N^(-2+epsilon)) convergence for lattice quadrature rules",
       in Monte Carlo and Quasi-Monte Carlo Methods 2000, Springer, 2002.
    .. [3] B. Tang, "Orthogonal array-based Latin hypercubes", Journal of the American Statistical
       Association, 1993.
    .. [4] P. Z. G. Qian, "Sliced Latin hypercube designs", Journal of the American Statistical
       Association, 2012.

    Examples
    --------
    >>> import lhsx
    >>> design = lhsx.lhs(4, 2, points="median", rng=1)
    >>> sorted(design[:, 0].tolist())
    [0.125, 0.375, 0.625, 0.875]
    """
    n, d = checks.integer("n", n, high=MAX_ROWS), checks.integer("d", d)
    options = DesignOptions.from_arguments(
        points=points,
        pairing=pairing,
        strength=strength,
        slices=slices,
        optimize=optimize,
        effort=effort,
    )
    with Job(workers, progress) as job:
        return draw_unit_design(n, d, options, draw_seed(rng), job)
