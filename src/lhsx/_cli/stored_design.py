"""The design of `lhsx run -n`, which a checkpoint keeps so that the same command resumes it."""

from typing import Any

import numpy as np

from lhsx._api.extend import extend
from lhsx._api.sample import sample
from lhsx._cli.console import flag_for, print_message
from lhsx._design.spec import DesignSpec
from lhsx._joint.joint import Joint, read_joint
from lhsx._results.sample import Sample
from lhsx._study.growing_design import with_first_rows
from lhsx._study.running.checkpoint import Checkpoint
from lhsx._study.stored_study import require_same_study, seed_of_study, store_study

# A design cannot grow with these options.
_FIXED_SIZE = {"slices", "moments", "per_stratum"}


def design_of_size(
    n: int, joint: Joint, seed: int | None, options: dict[str, Any], checkpoint: Checkpoint | None
) -> Sample:
    """Return the design that `sample` draws, or else the checkpoint's, extended to `n` rows."""
    study_seed = seed_of_study(seed, checkpoint)
    flags = {name: value for name, value in options.items() if name != "workers"}
    if not (checkpoint and (batches := checkpoint.batches)):
        design = sample(n, joint, rng=seed, **options)
        if checkpoint:
            store_study(design._spec, study_seed, checkpoint)
            checkpoint.add_settings(flags=flags)
            checkpoint.add_batch(design.values, is_first=True)
        return design

    distribution, values = read_joint(joint, {}), np.asfortranarray(np.vstack(batches))
    spec = DesignSpec(len(values), distribution)
    require_same_study(spec, batches[0], checkpoint)
    stored = checkpoint.setting("flags", dict)
    if changed := [
        name for name in flags if stored is not None and stored.get(name) != flags[name]
    ]:
        names = ", ".join(map(flag_for, changed))
        print_message(f"warning: the checkpoint's rows are kept, though {names} has changed")
    else:
        inherited = {name: one for name, one in (stored or {}).items() if name not in _FIXED_SIZE}
        options = inherited | options
    design = Sample(values, distribution.column_names, distribution.measure, spec)
    if n == len(design):
        return design
    if n < len(design) or options.keys() & _FIXED_SIZE:
        change = "shrink" if n < len(design) else "grow with these flags"
        raise ValueError(
            f"the design in the checkpoint {checkpoint.path!r} has {len(design):,} rows, and "
            f"cannot {change}; choose another path"
        )
    options.pop("method", None)
    grown = extend(design._to_table(), n, joint, keep="all", rng=study_seed, **options)
    remark = (
        "" if grown.is_latin else f"; it is only nearly Latin, unlike one of {2 * len(design):,}"
    )
    print_message(f"note: the design was extended from its {len(design):,} rows{remark}")
    design = with_first_rows(grown.sample, values)
    checkpoint.add_batch(design.values[len(values) :], is_first=False)
    return design
