"""What is known of the distribution that some runs' inputs came from, and more rows of it."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import scipy

from lhsx._api.lhs import lhs
from lhsx._design.conditioning.design import make_conditional_design
from lhsx._design.conditioning.distribution import Conditional, condition
from lhsx._design.pipeline import draw_without_checks
from lhsx._design.sources import StratifiedValues
from lhsx._design.spec import CONSTRAINTS, Feature, SamplingSpec
from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.empirical import FiniteDiscrete
from lhsx._joint.marginals.probability_transform import probability_intervals
from lhsx._joint.marginals.variables import Variables
from lhsx._study.diagnostics import are_correlated
from lhsx._study.finished_runs import Inputs
from lhsx._study.surrogate.basis import Basis, Points
from lhsx._study.surrogate.fit import Surrogate, fit_surrogates
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers, Mask, Pairing

# The time of a fit grows with the inputs that vary, and it has little to gain beyond this many.
MAX_FITTED_INPUTS = 100
# The significance level, over all inputs together, of the test that rows follow their marginals.
_MARGINAL_TEST_LEVEL = 1e-3
# A large sample meets a target to within this, or its chance correlations would show in a mean.
_TOL = 1e-4
# With `given`, each of its rows is chosen from about this many accepted ones, or more.
_ACCEPTED_PER_ROW = 2
# With these, the rows depend on each other in a way that the specification cannot repeat.
_UNKNOWN_DEPENDENCE = {Feature.SUM_OF_ONE, Feature.LINEAR_RELATIONS, *CONSTRAINTS} - {Feature.GIVEN}
_UNKNOWN_DEPENDENCE |= {Feature.PEARSON_TARGET, Feature.SPEARMAN_TARGET}


@dataclass(frozen=True)
class InputDistribution:
    """The joint distribution of the inputs.

    Attributes
    ----------
    spec
        A specification whose samples have that distribution.
    varying
        The columns that a surrogate is fitted to.
    notes
        Why the marginals or the dependence had to be taken from the rows themselves, if they did.
    """

    spec: SamplingSpec
    varying: Integers
    notes: list[str]

    @classmethod
    def of(cls, inputs: Inputs, varies: Mask) -> "InputDistribution":
        """Return the distribution, and warn if the rows do not follow the marginals given.

        `varies` marks the inputs that vary in the runs that finished.
        """
        values, spec, notes = inputs.values, inputs.spec, []
        variables = spec.variables
        if variables is None:
            notes.append("the inputs' marginals were not given")
        elif fault := _find_departure(values, variables):
            warn(f"the rows do not follow the marginals given: {fault}", BiasWarning)
            notes.append(f"the rows do not follow the marginals given: {fault}")
        if variables is None or notes:
            variables = _empirical_variables(inputs)
            spec = SamplingSpec(len(values), inputs.names, variables.constant, variables)
        elif not _UNKNOWN_DEPENDENCE.isdisjoint(inputs.spec.features()):
            notes.append("the inputs are tied together in a way that cannot be drawn again")

        has_dependence = spec.target is not None or spec.given is not None or variables.groups
        is_correlated = not has_dependence and are_correlated(values[:, varies])
        if is_correlated and not notes:
            notes.append("the inputs are correlated, but no target came with them")
        if is_correlated or (notes and spec.features()):
            spec = SamplingSpec.from_arguments(
                len(values), inputs.names, variables.constant, variables, {"like": values}
            )
        return cls(spec, np.flatnonzero(varies), notes)

    @property
    def is_known(self) -> bool:
        """Whether nothing had to be estimated from the rows."""
        return not self.notes

    @property
    def is_independent(self) -> bool:
        """Whether the inputs are independent of each other."""
        spec = self.spec
        has_target = spec.target is not None and np.count_nonzero(spec.target.matrix) > len(
            spec.names
        )
        has_copula = spec.like is not None or spec.copula_df is not None
        return not (has_target or has_copula or spec.given) and spec.groups.are_singletons

    def fit(self, x: Floats, y: Floats, seed: int, job: Job) -> list[Surrogate]:
        """Return surrogates for the (n, k) outputs `y`, none constant, of the (n, d) inputs `x`."""
        assert self.spec.variables
        marginals = [self.spec.variables.marginals[column] for column in self.varying]
        distinct = {id(marginal): marginal for marginal in marginals}
        bases = {key: Basis.of(marginal, len(x)) for key, marginal in distinct.items()}
        rng = np.random.default_rng(derive_seed(seed, Stream.SURROGATE, 0))
        return fit_surrogates(
            [bases[id(marginal)] for marginal in marginals], self.points(x.T), y, rng, job.report
        )

    def points(self, columns: Floats) -> list[Points]:
        """Return the varying ones of these (d, m) columns, as a surrogate takes them."""
        assert self.spec.variables
        marginals = self.spec.variables.marginals
        return [Points.of(np.ascontiguousarray(columns[i]), marginals[i]) for i in self.varying]

    def draw(
        self, count: int, n: int, seed: int, pairing: Pairing = "lattice"
    ) -> list[list[Points]]:
        """Return `count` samples of the joint distribution, each of n rows or, with `given`, fewer.

        Their positions within the strata are a Latin hypercube, as those of `estimate`'s replicates
        are. So together they reach as far into the tails as one sample of all their rows.
        """
        spec = self.spec
        if spec.given is not None and spec.unconditioned is not None:
            spec = spec.unconditioned
        assert spec.variables
        offsets = lhs(count, len(spec.names), rng=derive_seed(seed, Stream.JITTER, 0))
        request = SamplingSpec(
            n,
            spec.names,
            spec.constant,
            spec.variables,
            pairing=pairing if spec.like is None else "random",
            target=None if self.is_independent else spec.target,
            measure=spec.measure,
            tol=_TOL,
            copula_df=spec.copula_df,
            like=spec.like,
            given=spec.given,
        )
        seeds = [derive_seed(seed, Stream.REPLICATE, k) for k in range(count)]
        if spec.given is not None:
            samples = _draw_conditional(request, spec, seeds)
        else:
            samples = []
            for own_offsets, own_seed in zip(offsets, seeds, strict=True):
                variables = dataclasses.replace(spec.variables, offsets=own_offsets)
                own = dataclasses.replace(request, variables=variables)
                samples.append(draw_without_checks(own, own_seed, Job(), refine=True))
        return list(map(self.points, samples))

    def draw_independent_pair(self, log2_n: int, seed: int) -> tuple[list[Points], list[Points]]:
        """Return two samples of the marginals, whose ranks together are scrambled Sobol' points."""
        n, spec, d = 2**log2_n, self.spec, len(self.varying)
        marginals = SamplingSpec(n, spec.names, spec.constant, spec.variables)
        ascending = self.points(StratifiedValues(marginals, seed).ascending(Job()))
        unit = scipy.stats.qmc.Sobol(2 * d, seed=seed).random_base2(log2_n)
        ranks = (unit.T * n).astype(np.int64)
        first, second = (
            [one.take(order) for one, order in zip(ascending, half, strict=True)]
            for half in (ranks[:d], ranks[d:])
        )
        return first, second


def _draw_conditional(
    request: SamplingSpec, design: SamplingSpec, seeds: list[int]
) -> list[Floats]:
    """Return a sample for each seed, each from its own estimate of the conditional distribution.

    Each rejects as many rows as the user's `design` did, so a thin region gives fewer rows than
    were requested, and no error.
    """
    as_designed = dataclasses.replace(request, n=design.n, effort=design.effort)
    samples: list[Floats] = []
    n = request.n
    for seed in seeds:
        spec, accepted = condition(as_designed, seed, Job())
        if not samples:
            n = min(n, accepted.values.shape[1] // _ACCEPTED_PER_ROW)
        spec = dataclasses.replace(spec, n=n, effort=request.effort)
        conditional, source = Conditional(spec, accepted), StratifiedValues(spec, seed)
        samples.append(make_conditional_design(conditional, source, seed, Job()).columns)
    return samples


def _empirical_variables(inputs: Inputs) -> Variables:
    marginals = []
    for column, values in enumerate(inputs.values.T):
        labels = inputs.categories[column].labels if column in inputs.categories else None
        marginals.append(Marginal(FiniteDiscrete(values, np.ones(len(values))), labels=labels))
    return Variables(inputs.names, tuple(marginals), named=False)


def _find_departure(values: Floats, variables: Variables) -> str | None:
    """Describe the first variable whose values leave its support, or fail Kolmogorov's test."""
    n, d = values.shape
    limit = scipy.special.kolmogi(_MARGINAL_TEST_LEVEL / d) / math.sqrt(n)
    ranks = np.arange(n)
    for name, column in zip(variables.names, probability_intervals(values, variables), strict=True):
        if not column.in_support.all():
            count = np.count_nonzero(~column.in_support)
            return f"{count:,} values of {name!r} lie outside its support"
        distance = max(
            (np.sort(column.lower) - ranks / n).max(),
            ((ranks + 1) / n - np.sort(column.upper)).max(),
        )
        if distance > limit:
            return f"the CDF of {name!r} is out by up to {distance:.2f}"
    return None
