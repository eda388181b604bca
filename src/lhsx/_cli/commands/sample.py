"""`lhsx sample`."""

from argparse import Namespace
from typing import Any

from lhsx._api.sample import sample
from lhsx._cli.commands.common import choose_seed, input_file, joint_of, print_report
from lhsx._cli.output import (
    check_destination,
    sample_columns,
    write_table,
)
from lhsx._joint.study_file.study import read_study


def run_sample(args: Namespace, options: dict[str, Any]) -> None:
    """Draw a sample of a study."""
    study = read_study(input_file(args, args.study))
    check_destination(args.output, study.paths, args.n)
    seed = choose_seed(args)
    joint = joint_of(study, repair=options.pop("repair", True))
    result = sample(args.n, joint, rng=seed, **options)
    print_report(result, seed, args.quiet)
    write_table(args.output, result.names, sample_columns(result), result.names)
