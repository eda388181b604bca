"""`summarize`: the mean, quantiles and probabilities of outputs, from one finished design."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from lhsx._results.runs import Runs
from lhsx._results.summary import Summary
from lhsx._study.finished_runs import read_finished_runs
from lhsx._study.requested import Statistics
from lhsx._study.summary import summarize_runs
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import (
    Event,
    Floats,
    Marginals,
    Progress,
    Seed,
    SummaryMethod,
    TableLike,
    Thresholds,
)


def summarize(
    inputs: TableLike | Runs | None,
    outputs: TableLike | None = None,
    marginals: Marginals | None = None,
    *,
    quantiles: Sequence[float] | Floats = (),
    shortfalls: Sequence[float] | Floats = (),
    thresholds: Thresholds = (),
    events: Mapping[Any, Event] | None = None,
    confidence: float = 0.95,
    method: SummaryMethod = "auto",
    exclude: Iterable[Hashable] = (),
    rng: Seed = None,
    progress: Progress = False,
) -> Summary:
    """Estimate the mean, quantiles and probabilities of a model's outputs from one finished design.

    A surrogate model that is fitted to the same runs corrects the design's own statistics, and
    gives them confidence intervals. For a smooth model, that is as accurate as many times the runs.

    Parameters
    ----------
    inputs : Runs, Sample, Extension or any table, shape (n, d)
        The inputs of each run. A result of this package brings its marginals and its dependence.
        None gives the plain statistics of `outputs`.
    outputs : array_like, Series, DataFrame or record, shape (n,) or (n, k), optional
        The outputs of each run, as in `sensitivity`. A `Runs` brings its own. Each output is
        analysed on the runs in which it is not NaN.
    marginals : Joint, sequence or mapping, optional
        As in `sample`, for a table from elsewhere. Its inputs are taken to be independent, unless
        this is a `Joint`. A table without either gets the plain method.
    quantiles : sequence of float, optional
        The probabilities p of the quantiles to estimate. Each needs ``1 / min(p, 1 - p)`` runs.
    shortfalls : sequence of float, optional
        For each level p, the expected shortfall is estimated: the mean of an output above its
        p-quantile, or below it if p is under 0.5. Each needs as many runs as that quantile.
    thresholds : sequence of float or mapping, optional
        For each value t, the probability that an output exceeds t is estimated. A mapping gives
        each output or series that it names its own, as one value or several.
    events : mapping, optional
        Names, each with a function whose probability of being true is estimated, such as
        ``lambda y: (y["gain"] > 20) & (y["noise"] < 3)``. It is given the outputs' columns by name
        or position, or a series as an (m, p) array, and returns a boolean for each of the m rows.
        Those are the runs that have all that it reads, and also a surrogate's predictions.
    confidence : float, default 0.95
        The confidence level of the intervals.
    method : {"auto", "surrogate", "plain"}
        "surrogate" corrects the statistics by the fit, and "plain" does not. "auto" decides for
        each output by cross-validation, and makes less of the correction as the fit gets poorer.
    exclude : iterable of names or positions
        Columns of `inputs` to leave out, as in `sensitivity`. Any effect that they have is noise to
        the surrogate.
    rng : int, Generator or SeedSequence, optional
        For the large sample over which the surrogate is averaged. By default that is always the
        same, so that the result repeats.
    progress : bool or callable
        As in `sample`.

    Returns
    -------
    Summary
        The statistics with their intervals, and the method that was used. Print it for a table.

    Warns
    -----
    BiasWarning
        If the rows do not follow the marginals or a `Joint`'s dependence, if inputs that are taken
        as independent are not, or if which runs failed depends on the inputs.
    UserWarning
        If an output has too few runs for its statistics. The result then leaves it out.

    See Also
    --------
    estimate : Intervals from replicated designs, with no surrogate and so no bias.
    sensitivity : Total and first-order Sobol' indices from the same surrogate.

    Notes
    -----
    The surrogate is a Gaussian process with an ANOVA kernel, fitted to each output or to its
    logarithm. The corrected mean is the surrogate's mean under the inputs' distribution, plus the
    mean of the residuals. **It is not unbiased**, but the interval allows for its bias. Every
    interval adds up three errors: what the fit gets wrong, by its leave-one-out residuals; what no
    run has seen; and that of the large sample that the fit is averaged over.

    The plain method uses Student's interval, order statistics and Clopper and Pearson's interval.
    Those assume independent runs, and so are wider than a Latin hypercube needs. On a single
    lattice of 400 rows or more, they can be narrower.

    Where the runs cannot tell a probability from 0 or 1, a note says so, and only its interval
    means anything.

    Equal rows of a table are replicates, unless they look like chance coincidences of discrete
    inputs, or like weights. Each distinct row counts once, and the surrogate is fitted
    to their means. The sd, quantiles and probabilities are those of a single run, with its noise.

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.sample(100, {"a": (0, 1), "b": (0, 4)}, rng=1)
    >>> result = lhsx.summarize(s, s["a"] * s["b"], quantiles=[0.9], thresholds=[2])
    >>> result.method, round(result.mean, 3)
    ('surrogate', 1.0)
    >>> print(result.quantiles.round(1), result.probabilities.round(2))
    [2.4] [0.15]
    >>> outputs = {"area": s["a"] * s["b"], "sum": s["a"] + s["b"]}
    >>> small = {"small": lambda y: (y["area"] < 1) & (y["sum"] < 2)}
    >>> result = lhsx.summarize(s, outputs, shortfalls=[0.9], events=small)
    >>> print(result.shortfalls.round(1), round(result.events["small"][0], 1))
    [[2.9 4.4]] 0.4
    """
    checks.choice("method", method, SummaryMethod)
    statistics = Statistics.from_arguments(quantiles, shortfalls, thresholds, events, confidence)
    seed = draw_seed(0 if rng is None else rng)
    runs = read_finished_runs(inputs, outputs, marginals, exclude)
    if (n := max(len(one.y) for one in runs.observations)) < 2:
        raise ValueError(f"summarize needs at least 2 finished runs, got {n}")
    most = max(one.n_runs for one in runs.observations if len(one.y) >= 2)
    statistics.require_runs(most, "the number of finished runs")
    with Job(progress=progress) as job:
        return summarize_runs(runs, statistics, seed, job, method)
