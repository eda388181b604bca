"""The surrogates of finished runs, fitted once for both their summary and their indices."""

import hashlib
import weakref
from dataclasses import replace

import numpy as np
import scipy

from lhsx._design.draw import draw_large_samples
from lhsx._design.sources import StratifiedValues
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._study.finished_runs import FinishedRuns
from lhsx._study.input_distribution import find_input_distribution, note_missed_target
from lhsx._study.surrogate.basis import Basis, InputValues
from lhsx._study.surrogate.model import Surrogate, fit_surrogates
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Pairing

# The time of a fit grows with the inputs that vary, and it has little to gain beyond this many.
MAX_FITTED_INPUTS = 100

# The latest surrogates, with a digest of their runs, for as long as the user keeps the result or
# the `Joint` that they were fitted under. There is only one entry, as it holds (n, n) matrices.
_latest: weakref.WeakKeyDictionary[JointDistribution, tuple[bytes, list[Surrogate]]] = (
    weakref.WeakKeyDictionary()
)


class Fit:
    """The distribution of some runs' inputs, with a surrogate of each output that varies.

    The surrogates are fitted when they are first asked for. The next `Fit` of the same runs, with
    the same seed, reuses them.

    Attributes
    ----------
    distribution_notes : list of str
        Why that distribution had to be estimated from the rows, if it was. It then serves for
        indices, but is too rough for `summarize` to correct a mean with.
    target_notes : list of str
        A remark if the rows lack that distribution's correlations.
    is_independent : bool
        Whether the inputs are independent of each other.
    """

    def __init__(self, runs: FinishedRuns, seed: int) -> None:
        self._runs, self._seed = runs, seed
        distribution = find_input_distribution(runs)
        self._spec, self._columns, self.distribution_notes = distribution
        self.target_notes = note_missed_target(runs, distribution)
        self.is_independent = self._spec.joint.is_independent
        assert self._spec.joint.variables
        self._marginals = [self._spec.joint.variables.marginals[i] for i in self._columns]
        self._varying = np.flatnonzero(runs.input_varies).tolist()

    def surrogates(self, job: Job) -> list[Surrogate]:
        """Return the surrogates. Their `outputs` are positions among all the runs' outputs."""
        runs, owner = self._runs, self._runs.spec.joint
        digest = hashlib.blake2b(repr((self._seed, runs.names, runs.outputs.shape)).encode())
        for table in (runs.inputs, runs.outputs):
            digest.update(table.tobytes())
        stored_digest, surrogates = _latest.get(owner, (b"", []))
        if stored_digest != digest.digest():
            _latest.clear()
            surrogates = self._fit(job)
            if owner.variables is not None:
                _latest[owner] = digest.digest(), surrogates
        return surrogates

    def draw(self, count: int, n: int, seed: int, pairing: Pairing) -> list[list[InputValues]]:
        """Return `count` samples of the inputs, each of n rows or, with `given`, fewer."""
        samples = draw_large_samples(self._spec, count, n, seed, pairing)
        return [self._points(one[self._columns]) for one in samples]

    def draw_independent_pair(
        self, log2_n: int, seed: int
    ) -> tuple[list[InputValues], list[InputValues]]:
        """Return two samples of the marginals, whose ranks together are scrambled Sobol' points."""
        n, d = 2**log2_n, len(self._varying)
        spec = DesignSpec(n, self._spec.joint.independent().select(self._columns))
        ascending = self._points(StratifiedValues(spec, seed).ascending(Job()))
        unit = scipy.stats.qmc.Sobol(2 * d, seed=seed).random_base2(log2_n)
        ranks = (unit.T * n).astype(np.int64)
        first, second = (
            [one.take(order) for one, order in zip(ascending, half, strict=True)]
            for half in (ranks[:d], ranks[d:])
        )
        return first, second

    def _fit(self, job: Job) -> list[Surrogate]:
        x, outputs = self._runs.x, np.flatnonzero(self._runs.output_varies)
        if not len(outputs):
            return []
        marginals = [self._marginals[column] for column in self._varying]
        distinct = {id(marginal): marginal for marginal in marginals}
        basis_of = {key: Basis.of(marginal, len(x)) for key, marginal in distinct.items()}
        bases = [basis_of[id(marginal)] for marginal in marginals]
        rng = np.random.default_rng(derive_seed(self._seed, Stream.SURROGATE, 0))
        fitted = fit_surrogates(bases, self._points(x.T), self._runs.y[:, outputs], rng, job.report)
        return [replace(one, outputs=outputs[one.outputs]) for one in fitted]

    def _points(self, columns: Floats) -> list[InputValues]:
        """Return the varying ones of these (d, m) columns, as a surrogate takes them."""
        return [
            InputValues.of(np.ascontiguousarray(columns[i]), self._marginals[i])
            for i in self._varying
        ]
