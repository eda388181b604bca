"""The design of `run_until`: drawn in batches, and the same again when a checkpoint is resumed.

A checkpoint stores the rows themselves, because a seed gives the same rows only on one platform and
within one minor version.
"""

import dataclasses
from dataclasses import replace

import numpy as np

from lhsx._design.draw import draw_design
from lhsx._design.lattice import growing_vector
from lhsx._design.options import DesignOptions
from lhsx._design.reuse.extension import extend_design
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._results.sample import Sample
from lhsx._study.running.checkpoint import Checkpoint
from lhsx._study.stopping import MIN_FIRST_SIZE, design_sizes
from lhsx._study.stored_study import require_same_study, seed_of_study, store_study
from lhsx._utils import checks
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed, draw_seed
from lhsx._utils.types import Count, Floats, Seed

# With fewer batches than this, nesting gains less than a first batch that may suffice.
_MIN_BATCHES_TO_SKIP_THE_FIRST = 4


class GrowingDesign:
    """The designs of one study, each of which begins with all the rows of the one before.

    Attributes
    ----------
    sizes : list of int
        The size of each design, up to `max_runs`.
    run_seed : int
        The seed of the runs' own generators.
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
        self._joint, self._options = joint, replace(options, will_grow=True)
        self._workers, self._checkpoint = workers, checkpoint
        self._seed = seed_of_study(rng, checkpoint)
        self._batches = checkpoint.batches if checkpoint else []
        self.run_seed = derive_seed(self._seed, Stream.MODEL, 0)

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
            if not stored and self._first_size_prevents_nesting():
                del self.sizes[0]

    def first(self) -> Sample:
        """Return the first design, after checking that any stored one has its distribution."""
        spec = DesignSpec.checked(self.sizes[0], self._joint, self._options)
        with Job(self._workers) as job:
            design = Sample._from_design(draw_design(spec, draw_seed(self._seed), job))
        if self._checkpoint and self._batches:
            require_same_study(design._spec, self._batches[0], self._checkpoint)
        elif self._checkpoint:
            store_study(design._spec, self._seed, self._checkpoint)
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
        return self._with_stored_rows(
            with_first_rows(Sample._from_design(grown), design.values), batch
        )

    def is_stored_beyond(self, design: Sample) -> bool:
        """Return whether an earlier call has drawn the design that follows this one."""
        return sum(map(len, self._batches)) > len(design)

    def _first_size_prevents_nesting(self) -> bool:
        """Return whether a long study's second size is the first at which it can be one lattice."""
        joint, options = self._joint, self._options
        if options.pairing != "lattice" or options.optimize or joint.options_in_use:
            return False
        d = max(int(np.count_nonzero(~joint.constant)), 1)
        return (
            len(self.sizes) >= _MIN_BATCHES_TO_SKIP_THE_FIRST
            and growing_vector(self.sizes[0], d) is None
            and growing_vector(self.sizes[1], d) is not None
        )

    def _with_stored_rows(self, design: Sample, batch: int) -> Sample:
        """Return the design with the batch that the checkpoint holds, or else store its own."""
        if batch < len(self._batches):
            return with_first_rows(design, np.vstack(self._batches[: batch + 1]))
        if self._checkpoint:
            start = self.sizes[batch - 1] if batch else 0
            self._checkpoint.add_batch(design.values[start:], is_first=not batch)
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


def with_first_rows(design: Sample, first_rows: Floats) -> Sample:
    """Return a design that begins with these rows in place of its own."""
    if np.array_equal(design.values[: len(first_rows)], first_rows):
        return design
    values = np.asfortranarray(np.vstack([first_rows, design.values[len(first_rows) :]]))
    return dataclasses.replace(design, values=values, _correlations=None)
