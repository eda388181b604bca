"""`tail_probability`: a small probability, from runs that are aimed at the tail."""

from __future__ import annotations

import os
from collections.abc import Hashable
from concurrent.futures import Executor

from lhsx._joint.joint import read_joint
from lhsx._results.tail_probability import TailProbability
from lhsx._study.running.checkpoint import open_checkpoint
from lhsx._study.running.executors import DaskClient, count_workers, read_executor
from lhsx._study.running.progress import RunProgress
from lhsx._study.running.rescue import keeping_runs
from lhsx._study.running.runner import Runner
from lhsx._study.stored_study import seed_of_study
from lhsx._study.tail.margins import Event
from lhsx._study.tail.search import MIN_RUNS, Question, TailSearch
from lhsx._study.tail.space import StandardSpace
from lhsx._utils import checks
from lhsx._utils.blas_threads import one_blas_thread
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Count, Marginals, Progress, RowModel, Seed


def tail_probability(
    model: RowModel,
    marginals: Marginals,
    *,
    max_runs: Count,
    above: float | None = None,
    below: float | None = None,
    output: Hashable = None,
    rtol: float = 0.1,
    confidence: float = 0.95,
    executor: Executor | DaskClient | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    retry_failed: bool = False,
    rng: Seed = None,
    progress: Progress = False,
) -> TailProbability:
    """Estimate a small probability, such as that of a failure, from runs that are aimed at it.

    For a smooth model of a few inputs, 100 to 200 runs give a probability as small as 1e-7 to
    within 10%. The runs come in batches. After each, a surrogate says where the next ones go.

    Parameters
    ----------
    model : callable
        A function of one row, as in `run`. It is also run far out in the tails of its inputs, where
        it may fail. A continuous output, such as a safety margin, takes far fewer runs than one
        that only says whether the event happened.
    marginals : Joint, sequence or mapping
        The distribution of each input, as in `sample`. Give any dependence in a `Joint`, which may
        not have `like` or `where`. Up to 100 inputs may vary. A field counts as up to 8.
    max_runs : int
        The most runs to make, at least 30. Failed runs count, as do those of earlier calls that
        this one continues.
    above, below : float
        Give one. The event is that the output is greater than `above`, or less than `below`.
    output : name or position, optional
        Which output that is, if the model has several.
    rtol : float, default 0.1
        It stops once both ends of the interval are within this fraction of the estimate. With 0,
        it spends all of `max_runs`, and warns that it has not converged.
    confidence : float, default 0.95
        The confidence level of the interval.
    executor
        As in `run`. Most batches have 16 runs. A larger pool gets more, up to an eighth of
        `max_runs`.
    checkpoint : path, optional
        As in `run_until`: the same call resumes, and one with a smaller `rtol` or a larger
        `max_runs` continues. Another event needs another file.
    retry_failed : bool, default False
        Whether to run again the rows that the checkpoint records as failed.
    rng : int, Generator or SeedSequence, optional
        The seed of the search, and of the model's ``x.rng``.
    progress : bool or callable
        As in `run`.

    Returns
    -------
    TailProbability
        The probability with its interval, whether it `converged`, and all the runs.

    Raises
    ------
    ValueError
        If the checkpoint's study has another distribution or event. Also, after the first batch, if
        `output` does not pick one of the model's. Other errors are as in `run`. Each has any
        finished runs as its attribute `runs`.

    Warns
    -----
    ConvergenceWarning
        If the result has not converged, with the reason.

    See Also
    --------
    summarize : Probabilities down to about 1e-3, among other statistics, from any fair sample.

    Notes
    -----
    A Gaussian process is fitted to the runs, in the inputs' normal scores. Its own probability is
    corrected by importance sampling with the real runs [1]_, so a wrong fit widens the interval.
    Further runs lie far out in all directions, to find separate regions of the event.

    No method can find a region that no run has come near and that leaves no trace in the output
    elsewhere, such as a narrow resonance. The interval does not allow for one. Nor can runs be
    aimed at what a model draws from ``x.rng``, so make any rare random event an input.

    A run that fails is never taken as safe. The result then has the probability both ways, and
    converges only if they agree. If the model fails by diverging in the event, catch that and
    return a value beyond the threshold.

    References
    ----------
    .. [1] V. Dubourg, B. Sudret and F. Deheeger, "Metamodel-based importance sampling for
       structural reliability analysis", Probabilistic Engineering Mechanics, 2013.

    Examples
    --------
    >>> import lhsx
    >>> from scipy import stats
    >>> inputs = {"load": stats.norm(100, 30), "strength": stats.norm(350, 40)}
    >>> result = lhsx.tail_probability(
    ...     lambda x: x["strength"] - x["load"], inputs, below=0, max_runs=300, rng=1
    ... )
    >>> print(f"{result.probability:.0e}", result.converged)
    3e-07 True
    """
    checks.function("model", model)
    pool = read_executor(executor)
    checks.boolean("retry_failed", retry_failed)
    if (above is None) == (below is None):
        given = "neither" if above is None else "both"
        raise TypeError(f"tail_probability() needs either above or below, got {given}")
    if checks.non_negative("rtol", checks.finite("rtol", rtol)) > 1:
        raise ValueError(f"rtol must be a fraction, such as 0.1 for 10%, got {rtol}")
    is_above = above is not None
    question = Question(
        Event(
            checks.finite("above", above) if is_above else checks.finite("below", below), is_above
        ),
        output,
        checks.integer("max_runs", max_runs, low=MIN_RUNS, high=MAX_ROWS),
        float(rtol),
        checks.probability("confidence", confidence),
    )
    joint = read_joint(marginals, {})
    with one_blas_thread():
        space = StandardSpace(joint)
    with open_checkpoint(checkpoint, joint.column_names) as opened:
        seed = seed_of_study(rng, opened)
        search = TailSearch(space, question, seed, count_workers(pool), opened)
        runner = Runner(model, pool, opened, derive_seed(seed, Stream.MODEL, 0), retry_failed)
        with (
            RunProgress(progress, question.max_runs, may_stop_early=True) as bar,
            keeping_runs(runner),
        ):
            return search.run(runner, bar)
