"""`estimate`: a model's mean and quantiles, with intervals from replicated samples."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Unpack

from lhsx._api.sample import SampleOptions, read_sample_options
from lhsx._design.spec import DesignSpec
from lhsx._results.estimate import Estimate
from lhsx._study.replication import Replicates, estimate_by_replicates
from lhsx._study.requested import read_quantiles
from lhsx._study.running.executors import DaskClient, read_executor
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Count, Floats, Marginals, Model


def estimate(
    model: Model,
    n: Count,
    marginals: Marginals,
    *,
    replicates: Count = 10,
    quantiles: Sequence[float] | Floats = (),
    confidence: float = 0.95,
    executor: Executor | DaskClient | None = None,
    **options: Unpack[SampleOptions],
) -> Estimate:
    """Estimate a model's mean and quantiles from several Latin hypercube samples of `n` rows.

    The rows of one sample are not independent, so their variance gives no valid confidence
    interval. The variance between independent samples, the replicates, does.

    Parameters
    ----------
    model : callable
        A function that maps an (n, d) array to (n,) or (n, k) finite numbers, or to a record of
        such arrays, such as a mapping or a DataFrame. The array's columns are in the order of
        `marginals`, with text categories as their codes 0, 1, ...
    n : int
        The number of rows in each replicate.
    marginals : Joint, sequence or mapping
        The distribution of each input, as in `sample`.
    replicates : int, default 10
        The number of independent samples, at least 2. The model is run on ``replicates * n`` rows.
    quantiles : sequence of float, optional
        The probabilities p of the output's quantiles to estimate. For each, `n` must be at least
        ``1 / min(p, 1 - p)``.
    confidence : float, default 0.95
        The confidence level of the intervals.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the model, with one task for each replicate. The result does not depend on it.
    **options
        Keyword arguments of `sample`, such as `rng` and `corr`. Here `pairing` is "lattice" by
        default, unless `like` or `slices` is given.

    Returns
    -------
    Estimate
        The mean and the quantiles, with their confidence intervals. Print it for a table.

    Raises
    ------
    ModelError
        If the model raises an exception, or returns something unusable. The error holds the means
        of the replicates that finished.

    Warns
    -----
    BiasWarning
        For options that can bias the estimate. The interval does not allow for bias. Also if the
        executor has copied a generator of the model's, so that replicates draw the same numbers.
    UserWarning
        If the output was the same in every run, so that nothing shows the size of its error.

    See Also
    --------
    sample : One Latin hypercube sample.
    sensitivity : A ranking of the inputs, from finished runs.

    Notes
    -----
    If the r replicates' means have the mean m and the standard deviation s, the interval is
    ``m +- t s / sqrt(r)``, where t is Student's critical value for r - 1 degrees of freedom.

    Random pairing removes the error of the model's additive part [1]_, and a lattice also removes
    most of what its interactions add. What remains comes mostly from the one value in each outer
    stratum, and is skewed. So with a lattice and any marginal that is not uniform, the replicates'
    positions within the strata form a Latin hypercube too, and the interval is lengthened on the
    skewed side [2]_. For that, pass the real marginals: a quantile function that is applied inside
    the model cannot be seen.

    Replicates can agree by chance, when the error comes from rare events. So for an output with
    jumps or a heavy tail, such as an indicator or a count, the interval also allows for the events
    that all the runs could have missed. An event that none of N runs has met gets the interval
    ``(0, 3.7 / N)`` at 95%. The result's `notes` say where an interval may still not cover.

    A quantile is estimated from all rows together. Its interval is by sectioning [3]_: the same t
    interval, with s from the deviations of the replicates' quantiles about the pooled one. For an
    output with jumps, it is the quantiles at the ends of an interval for the probability.

    References
    ----------
    .. [1] M. Stein, "Large sample properties of simulations using Latin hypercube sampling",
       Technometrics 29(2), 143-151, 1987.
    .. [2] R. Willink, "A confidence interval and test for the mean of an asymmetric distribution",
       Commun. Statist. Theory Methods 34(4), 753-766, 2005.
    .. [3] H. Dong and M. K. Nakayama, "Quantile estimation with Latin hypercube sampling",
       Operations Research 65(6), 1678-1695, 2017.

    Examples
    --------
    >>> import lhsx
    >>> result = lhsx.estimate(lambda x: x[:, 0] * x[:, 1], 1000, [(0, 1), (0, 4)], rng=1)
    >>> low, high = result.interval
    >>> 0.98 < low < high < 1.02
    True

    The median and the 90% quantile of the sum of two uniform variables:

    >>> result = lhsx.estimate(
    ...     lambda x: x.sum(axis=1), 1000, [(0, 1), (0, 1)], quantiles=[0.5, 0.9], rng=1
    ... )
    >>> print(result.quantiles.round(1))
    [1.  1.6]
    """
    checks.function("model", model)
    pool = read_executor(executor)
    replicates = checks.integer("replicates", replicates, low=2)
    confidence = checks.probability("confidence", confidence)
    n = checks.integer("n", n, high=MAX_ROWS)
    probabilities = read_quantiles(quantiles, n, "n")
    spec = DesignSpec.checked(n, *read_sample_options(estimate, marginals, options))
    designs = Replicates(spec, replicates, draw_seed(options.get("rng")), options.get("workers", 1))
    with Job(progress=options.get("progress", False)) as job:
        return estimate_by_replicates(model, designs, probabilities, confidence, pool, job)
