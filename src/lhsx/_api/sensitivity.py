"""`sensitivity`: a ranking of a model's inputs, from finished runs."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from lhsx._results.runs import Runs
from lhsx._results.sensitivity import Sensitivity
from lhsx._study.finished_runs import read_finished_runs
from lhsx._study.indices.groups import read_groups
from lhsx._study.indices.ranking import rank_inputs
from lhsx._utils import checks
from lhsx._utils.job import Job
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Marginals, Progress, Seed, SensitivityMethod, TableLike


def sensitivity(
    inputs: TableLike | Runs,
    outputs: TableLike | None = None,
    *,
    method: SensitivityMethod = "prcc",
    marginals: Marginals | None = None,
    exclude: Iterable[Hashable] = (),
    groups: Mapping[Any, Iterable[Hashable]] | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = False,
) -> Sensitivity:
    """Rank a model's inputs by their effect on one output or many, from finished runs.

    Parameters
    ----------
    inputs : array_like, DataFrame, Runs, Sample or Extension, shape (n, d)
        The inputs of each run. A constant input gets the coefficient 0. A column that identifies
        the runs, such as "run" or one of unique text, is left out with a note. Labels count in
        their declared order: that of `distributions.categorical`, an ordered `Categorical`, a
        polars `Enum` or an ordered Arrow dictionary. An input with three or more unordered labels
        needs one of the last three methods. A vector variable gets one row.
    outputs : array_like, Series, DataFrame or record, shape (n,) or (n, k), optional
        The outputs of each run. A `Runs` brings its own. Rows are matched by their index if both
        sides have one, and else by position; a drawn sample has the index 0, 1, ... Each output is
        analysed on the runs in which it is not NaN. A list may have what a model of `run` returned
        for each row. Text is left out. An output that is constant, to within rounding, gets
        coefficients of 0.
    method : {"prcc", "pcc", "srrc", "src", "variance", "total", "shapley"}, default "prcc"
        The measure of an input's effect:

        - "pcc": its partial correlation with the output;
        - "src": its standardised regression coefficient;
        - "prcc", "srrc": the same two on midranks, for effects that are monotone but not linear;
        - "variance": its first-order Sobol' index, for effects that are not monotone;
        - "total": its total Sobol' index, which includes its interactions with other inputs;
        - "shapley": its Shapley effect, a share of the variance. These shares sum to 1, also if the
          inputs are dependent.
    marginals : Joint, sequence or mapping, optional
        As in `sample`, for the last three methods and a table from elsewhere. A `Joint` gives its
        dependence too. Without them, the indices are those of the table's own values, and their
        intervals are wider.
    exclude : iterable of names or positions
        Columns of `inputs` to leave out. They may hold anything.
    groups : mapping, optional
        Names, each with a list of inputs that get one row together. The other inputs keep their
        own. With the first four methods, a group's coefficient has no sign.
    confidence : float, default 0.95
        The confidence level of the intervals.
    rng : int, Generator or SeedSequence, optional
        As in `summarize`. Only the last three methods use it.
    progress : bool or callable
        As in `sample`.

    Returns
    -------
    Sensitivity
        The coefficients, with intervals, p-values and notes on how far to trust them.

    Raises
    ------
    ValueError
        If too few runs finished, if the two indexes do not match, or if one of the first four
        methods is given collinear inputs.

    See Also
    --------
    summarize : The mean and quantiles of an output, with confidence intervals.

    Notes
    -----
    The first four methods regress each output y on all d inputs that vary [1]_. The standardised
    coefficient of an input x with slope b is ``b sd(x) / sd(y)``, and has Student's t interval.
    The partial correlation is that of x and y once the other inputs are regressed out of both. It
    equals ``t / sqrt(t**2 + n - d - 1)``, where t is the slope's t statistic, and its interval is
    from Fisher's z. All four take their p-values from t.

    Their intervals assume independent inputs, paired at random. For a lattice they are too wide,
    and with a correlation target they can be too narrow. The result then has a note.

    The first-order Sobol' index is ``Var(E[y | x]) / Var(y)``. The total index is the fraction of
    the variance that would be left if all other inputs were fixed. Both are those of the surrogate
    that `summarize` fits, and their intervals allow for the variance that it leaves unexplained.
    That variance, such as noise, is in no index.
    A p-value tests whether the surrogate's index is 0, against the noise of the fit alone. The
    interval allows for further errors, so it can reach 0 even if the p-value is small.
    With more than 100 inputs, first-order indices come from bins of the runs [2]_. With dependent
    inputs, a note says what an index means, and the p-value of a first-order one is that of the F
    test between those bins.

    An input's Shapley effect is the mean gain in ``Var(E[y | known inputs])`` when it becomes
    known, over all orders of the inputs [3]_. It is a share of the variance that the inputs cause,
    so noise is left out. Interactions are divided equally, and an input that the model ignores has
    a share if it goes with one that matters. Total indices, Shapley effects and groups take up to
    100 inputs.

    A field is represented by up to 32 of its leading modes. If these have an effect, what the fit
    leaves unexplained is counted for the field too, and a note says so.

    Replicates are recognised as in `summarize`, and every method works with their means.

    References
    ----------
    .. [1] S. Marino, I. B. Hogue, C. J. Ray and D. E. Kirschner, "A methodology for performing
       global uncertainty and sensitivity analysis in systems biology", Journal of Theoretical
       Biology 254(1), 178-196, 2008.
    .. [2] E. Plischke, E. Borgonovo and C. L. Smith, "Global sensitivity measures from given
       data", European Journal of Operational Research 226(3), 536-550, 2013.
    .. [3] E. Song, B. L. Nelson and J. Staum, "Shapley effects for global sensitivity analysis:
       theory and computation", SIAM/ASA Journal on Uncertainty Quantification, 2016.

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.sample(200, {"a": (0, 1), "b": (0, 1)}, rng=1)
    >>> print(lhsx.sensitivity(s, s["a"] - 2 * s["b"], method="pcc").coefficients.round(2))
    [ 1. -1.]

    An effect that is not monotone needs ``method="variance"``:

    >>> y = (s["a"] - 0.5) ** 2
    >>> print(lhsx.sensitivity(s, y, method="variance").coefficients.round(1))
    [1. 0.]

    With correlated inputs, the Shapley effects still sum to 1:

    >>> s = lhsx.sample(200, {"a": (0, 1), "b": (0, 1)}, corr=0.6, rng=1)
    >>> print(lhsx.sensitivity(s, s["a"], method="shapley").coefficients.round(1))
    [0.8 0.2]
    """
    checks.choice("method", method, SensitivityMethod)
    confidence = checks.probability("confidence", confidence)
    seed = draw_seed(0 if rng is None else rng)
    runs = read_finished_runs(inputs, outputs, marginals, exclude)
    with Job(progress=progress) as job:
        return rank_inputs(runs, read_groups(groups, runs), method, confidence, seed, job)
