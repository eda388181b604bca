"""From a design of the base variables to its columns, with a Latin hypercube of any padding."""

import numpy as np
import scipy

from lhsx._design.options import DesignOptions
from lhsx._design.pipeline import Design
from lhsx._design.sources import UnitCube
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.transforms.transform import Padding, Variable
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed, label_from_name
from lhsx._utils.types import Floats


def latin_padding(n: int, seed: int, job: Job) -> Padding:
    """Return padding whose scores are each stratified in n rows, and paired at random.

    A variable's first scores are the same for any count.
    """

    def draw(variable: Variable, count: int) -> Floats:
        cube = JointDistribution(tuple(range(count)), np.zeros(count, dtype=bool))
        own_seed = derive_seed(seed, Stream.PADDING, label_from_name(variable.name))
        with Job(job.workers) as unreported:
            columns = UnitCube(DesignSpec(n, cube, DesignOptions()), own_seed).shuffled(unreported)
        return np.asarray(scipy.special.ndtri(columns, out=columns))

    return draw


def with_columns(design: Design, seed: int, job: Job, fixed_rows: Floats | None = None) -> Design:
    """Return a design of the base variables as one of a table's columns.

    `fixed_rows` has the (m, columns) values of its first rows, if those exist already.
    """
    transform = design.spec.joint.transform
    if transform is None:
        return design
    base = design.columns if fixed_rows is None else design.columns[:, len(fixed_rows) :]
    columns = np.empty((len(transform.names), 0))
    if n := base.shape[1]:
        columns = transform.to_columns(base, latin_padding(n, seed, job))
        transform.require_defined(columns)
    if fixed_rows is not None:
        columns = np.hstack([fixed_rows.T, columns])
    return design._replace(columns=columns, correlations=None)
