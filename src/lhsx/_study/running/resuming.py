"""What a call of `run` takes from its table, and from any earlier call that it continues."""

from typing import Any

from lhsx._results.earlier import as_sample
from lhsx._results.runs import Runs
from lhsx._results.sample import Sample
from lhsx._study.running.checkpoint import Checkpoint
from lhsx._study.running.keys import row_keys
from lhsx._study.running.outcomes import Outcome
from lhsx._study.running.tabulation import outcomes_of
from lhsx._table.reading import read_table
from lhsx._utils.exceptions import warn
from lhsx._utils.streams import draw_seed


def read_design(inputs: Any) -> Sample:
    """Return the argument `inputs` as a sample, whose cells keep their types."""
    if (sample := as_sample(inputs)) is not None:
        return sample
    table = read_table("inputs", inputs)
    return Sample._from_table(table)._with_types_of(table)


def earlier_outcomes(inputs: Any, checkpoint: Any, retry_failed: bool) -> dict[int, Outcome]:
    """Return the outcomes of `inputs` if they are to be kept. Other `Runs` only give their rows."""
    if isinstance(inputs, Runs) and (inputs._was_stopped or (retry_failed and checkpoint is None)):
        return outcomes_of(inputs)
    return {}


def choose_seed(
    own: int | None, continued: Any, checkpoint: Checkpoint | None, design: Sample
) -> int:
    """Return the seed of the runs' generators: the caller's own, or else that of an earlier call.

    `continued` is that call's `Runs`, or None.
    """
    stored = checkpoint.run_seed if checkpoint and checkpoint.outcomes else None
    is_other = own is not None and stored not in (None, own)
    if checkpoint and is_other and any(map(checkpoint.look_up, row_keys(design._to_table()))):
        warn(
            "the checkpoint's runs were made with another rng, and are used as they are; "
            "independent runs of the same rows need a new file",
            UserWarning,
        )
    seeds = (own, stored, continued._seed if continued else None, draw_seed(None))
    return next(seed for seed in seeds if seed is not None)
