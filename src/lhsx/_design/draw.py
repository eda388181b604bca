"""Drawing Latin designs of a joint distribution, in which every value is new."""

from dataclasses import replace

import numpy as np

from lhsx._design.conditioning.design import make_conditional_design
from lhsx._design.conditioning.distribution import Conditional, condition
from lhsx._design.options import DesignOptions
from lhsx._design.padding import with_columns
from lhsx._design.pipeline import Design, check_size, draw_without_checks, make_design
from lhsx._design.sources import StratifiedValues, UnitCube
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._utils.job import Job
from lhsx._utils.limits import require_memory
from lhsx._utils.streams import Stream, derive_seed, draw_seed
from lhsx._utils.types import Floats, Pairing

# A large sample meets a target to within this, or its chance correlations would show in a mean.
_LARGE_SAMPLE_TOL = 1e-4
# With `given`, each of its rows is chosen from about this many accepted ones, or more.
_CANDIDATES_PER_ROW = 2


def draw_design(spec: DesignSpec, seed: int, job: Job) -> Design:
    """Return the design that a specification asks for, and warn of its faults."""
    check_size(spec)
    n, d = spec.n, len(spec.joint.column_names)
    require_memory(n * d * (2 if spec.joint.transform else 1), f"a sample of n={n} by d={d}")
    if spec.joint.given is None:
        design = make_design(spec, StratifiedValues(spec, seed), seed, job)
    else:
        conditional = condition(spec, seed, job)
        source = StratifiedValues(conditional.spec, seed)
        design = make_conditional_design(conditional, source, seed, job)
    design = design._replace(spec=design.spec.with_boundary(design.columns.T))
    return with_columns(design, seed, job)


def draw_unit_design(n: int, d: int, options: DesignOptions, seed: int, job: Job) -> Floats:
    """Return an (n, d) design in the unit cube."""
    description = f"a design of n={n} by d={d}"
    require_memory(n * d, description)
    spec = DesignSpec.checked(n, JointDistribution(tuple(range(d)), np.zeros(d, bool)), options)
    check_size(spec)
    # Other designs than the random one hold orders and sort keys beside their values.
    if options.strength == 2 or options.slices > 1:
        require_memory(5 * n * d, description)
    elif options.pairing == "lattice":
        require_memory(3 * n * d, description)
    return make_design(spec, UnitCube(spec, seed), seed, job).columns.T


def draw_offsets(count: int, d: int, seed: int) -> Floats:
    """Return the positions of `count` replicated lattices within their strata, as (count, d).

    The error from a marginal's tail depends on the one value in its outer stratum. With independent
    offsets, often no replicate reaches far into the tail. So the offsets are a Latin hypercube too.
    """
    own_seed = draw_seed(derive_seed(seed, Stream.JITTER, 0))
    return draw_unit_design(count, d, DesignOptions(), own_seed, Job())


def draw_large_samples(
    spec: DesignSpec, count: int, n: int, seed: int, pairing: Pairing
) -> list[Floats]:
    """Return `count` samples of a design's base variables, to average over, with no warnings.

    Each is (d, n), or with `given` may have fewer rows. Together they reach as far into the tails
    as one sample of all their rows.
    """
    joint = spec.declared if spec.joint.given is not None else spec.joint
    joint = replace(joint, target=None if spec.joint.is_independent else joint.target, where=None)
    options = DesignOptions(
        pairing=pairing if joint.like is None else "random", tol=_LARGE_SAMPLE_TOL
    )
    request = DesignSpec(n, joint, options)
    seeds = [derive_seed(seed, Stream.REPLICATE, k) for k in range(count)]
    if joint.given is not None:
        return _draw_conditional_samples(request, spec, seeds)
    return [
        draw_without_checks(request.with_options(offsets=offsets), own_seed, Job(), refine=True)
        for offsets, own_seed in zip(
            draw_offsets(count, len(joint.names), seed), seeds, strict=True
        )
    ]


def _draw_conditional_samples(
    request: DesignSpec, design: DesignSpec, seeds: list[int]
) -> list[Floats]:
    """Return a sample for each seed, each from its own estimate of the conditional distribution.

    Each rejects as many rows as the user's `design` did, so a thin region gives fewer rows than
    were requested, and no error.
    """
    as_designed = replace(request, n=design.n).with_options(effort=design.options.effort)
    samples: list[Floats] = []
    n = request.n
    for seed in seeds:
        spec, accepted = condition(as_designed, seed, Job())
        if not samples:
            n = min(n, accepted.values.shape[1] // _CANDIDATES_PER_ROW)
        spec = replace(spec, n=n, options=request.options)
        conditional, source = Conditional(spec, accepted), StratifiedValues(spec, seed)
        samples.append(make_conditional_design(conditional, source, seed, Job()).columns)
    return samples
