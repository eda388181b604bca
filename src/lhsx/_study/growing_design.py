"""The design of `run_until`: drawn in batches, and the same again when a checkpoint is resumed.

A checkpoint stores the rows themselves, because a seed gives the same rows only on one platform and
within one minor version. It also stores a description of their distribution, so that rows are never
taken for those of another.
"""

import dataclasses
from dataclasses import replace

import numpy as np

from lhsx._design.draw import draw_design
from lhsx._design.options import DesignOptions
from lhsx._design.reuse.extension import extend_design
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._results.sample import Sample
from lhsx._study.running.checkpoint import Checkpoint, storable_labels
from lhsx._study.stopping import MIN_FIRST_SIZE, design_sizes
from lhsx._utils import checks
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import Count, Floats, Seed

# A marginal is described by its quantiles at these probabilities and by its CDF there, which shows
# the mass of each atom. Checkpoints store descriptions, so the probabilities cannot change.
_CENTRAL = (np.arange(128) + 0.5) / 128
_TAILS = np.exp(-np.arange(6.0, 14.0))
_PROBABILITIES = np.concatenate([_TAILS[::-1], _CENTRAL, 1 - _TAILS])
# Two descriptions agree to within this fraction of their spread. Versions of SciPy differ by less.
_SAME_DESCRIPTION = 1e-6
# A number without any spread, such as a constant, agrees to within this fraction of its size.
_ROUNDING_ERROR = 1e-12


class GrowingDesign:
    """The designs of one study, each of which begins with all the rows of the one before.

    Attributes
    ----------
    sizes : list of int
        The size of each design, up to `max_runs`.
    """

    def __init__(
        self,
        joint: JointDistribution,
        options: DesignOptions,
        rng: Seed,
        workers: Count,
        fewest_runs: int,
        max_runs: int,
        checkpoint: Checkpoint | None,
    ) -> None:
        self._joint, self._options = joint, options
        self._workers, self._checkpoint = workers, checkpoint
        new_study: tuple[int, dict[str, Floats], list[Floats]] = draw_seed(rng), {}, []
        study = (checkpoint and checkpoint.read_study()) or new_study
        self._seed, self._description, self._batches = study
        if rng is not None and self._seed != new_study[0]:
            warn("rng was ignored, because the checkpoint's study began with another", UserWarning)

        stored = np.cumsum([len(batch) for batch in self._batches], dtype=int).tolist()
        if stored and stored[0] > max_runs:
            raise ValueError(
                f"max_runs must be at least the {stored[0]} rows with which the checkpoint's study "
                f"began, got {max_runs}"
            )
        self.sizes = [size for size in stored if size <= max_runs]
        if self.sizes == stored:
            # A target correlation can be met only with more rows than variables.
            min_size = max(MIN_FIRST_SIZE, fewest_runs, 2 * len(joint.names))
            self.sizes = design_sizes(stored, min_size, max_runs)

    def first(self) -> Sample:
        """Return the first design, after checking that any stored one has its distribution."""
        spec = DesignSpec.checked(self.sizes[0], self._joint, self._options)
        with Job(self._workers) as job:
            design = Sample._from_design(draw_design(spec, draw_seed(self._seed), job))
        if self._checkpoint:
            description = _describe(self._joint, self._checkpoint.columns)
            if self._batches:
                _require_same(description, self._description, self._checkpoint.path)
            else:
                self._checkpoint.start_study(self._seed, description)
        return self._with_stored_rows(design, 0)

    def after(self, design: Sample) -> Sample:
        """Return the design that follows this one."""
        batch = self.sizes.index(len(design)) + 1
        table, options = design._to_table(), {"effort": self._options.effort}
        n, seed = self.sizes[batch], draw_seed(self._seed)
        with Job(self._workers) as job:
            grown = extend_design(
                table, design._spec, n, None, {}, options, "all", seed, job
            ).design
        # Its target has been read again, but the study's distribution is still the one declared.
        grown = grown._replace(spec=replace(grown.spec, original=self._joint))
        # `extend` leaves out a row that equals another, or that rounding has put outside a support.
        # Such a row has been run, so it is put back.
        return self._with_stored_rows(_with_rows(Sample._from_design(grown), design.values), batch)

    def is_stored_beyond(self, design: Sample) -> bool:
        """Return whether an earlier call has drawn the design that follows this one."""
        return sum(map(len, self._batches)) > len(design)

    def _with_stored_rows(self, design: Sample, batch: int) -> Sample:
        """Return the design with the batch that the checkpoint holds, or else store its own."""
        if batch < len(self._batches):
            return _with_rows(design, np.vstack(self._batches[: batch + 1]))
        if self._checkpoint:
            start = self.sizes[batch - 1] if batch else 0
            self._checkpoint.add_batch(design.values[start:])
        return design


def check_growing_options(options: DesignOptions) -> None:
    """Refuse the options that a design would lose as it grows, and warn of a biased one."""
    for name in ("slices", "per_stratum", "moments"):
        if getattr(options, name) != getattr(DesignOptions, name):
            raise checks.conflict(name, "run_until", "the design would lose it as it grows")
    if options.points != "random":
        warn(
            f"with points={options.points!r} the statistics can be biased, and their intervals "
            "do not allow for that",
            BiasWarning,
        )


def _with_rows(design: Sample, first_rows: Floats) -> Sample:
    """Return a design that begins with these rows in place of its own."""
    if np.array_equal(design.values[: len(first_rows)], first_rows):
        return design
    values = np.asfortranarray(np.vstack([first_rows, design.values[len(first_rows) :]]))
    return dataclasses.replace(design, values=values, _correlations=None)


def _describe(joint: JointDistribution, columns: list[int]) -> dict[str, Floats]:
    """Return numbers that tell this distribution from others, under the words for what they are."""
    assert joint.variables
    quantiles = np.array([marginal.ppf(_PROBABILITIES) for marginal in joint.variables])
    description = {}
    for i, marginal in enumerate(joint.variables):
        labels = storable_labels(f"the labels of {joint.names[i]!r}", marginal.labels or ())
        (name,) = storable_labels("the variables' names", [joint.names[i]])
        with_labels = f" with the labels {labels}" if labels else ""
        description[f"the marginal of {name!r}{with_labels}"] = quantiles[i]
        description[f"the CDF of {name!r}"] = joint.variables.probabilities(i, quantiles[i]).upper
    if joint.target is not None:
        matrix = np.where(joint.target.weights > 0, joint.target.requested, 1.0)
        description[f"the {joint.measure.title()} target"] = matrix[
            np.ix_(columns, columns)
        ].ravel()
    if joint.copula_df is not None:
        description["copula_df"] = np.array([joint.copula_df], dtype=np.float64)
    if joint.has_constraint:
        # NumPy promises that the stream of `RandomState` will never change.
        orders = np.random.RandomState(0).random_sample((len(columns), len(_CENTRAL))).argsort()
        rows = np.take_along_axis(quantiles[:, len(_TAILS) :], orders[np.argsort(columns)], axis=1)
        constraint = joint.constraint()
        passes = constraint.is_feasible(rows)
        description[f"the constraint `{constraint.argument}`"] = passes.astype(np.float64)
    return description


def _require_same(own: dict[str, Floats], stored: dict[str, Floats], path: str) -> None:
    for subject in own | stored:
        a, b = own.get(subject), stored.get(subject)
        if a is None or b is None or a.shape != b.shape or _differ(a, b):
            raise ValueError(
                f"the study in the checkpoint {path!r} differs from this one in {subject}; choose "
                "another path"
            )


def _differ(a: Floats, b: Floats) -> bool:
    quartiles = np.quantile(a, [0.25, 0.75])
    allowed = _SAME_DESCRIPTION * (np.ptp(quartiles) + np.abs(a - np.median(a)))
    return not (np.abs(a - b) <= allowed + _ROUNDING_ERROR * np.abs(a)).all()
