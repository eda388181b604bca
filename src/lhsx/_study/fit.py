"""The surrogates of finished runs, fitted once for both their summary and their indices."""

import hashlib
import itertools
import weakref
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import scipy

from lhsx._design.draw import draw_large_samples
from lhsx._design.nested_lattice import find_lattice
from lhsx._design.sources import StratifiedValues
from lhsx._design.spec import DesignSpec
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.marginals.probability_transform import ProbabilityIntervals
from lhsx._study.finished_runs import FinishedRuns
from lhsx._study.input_distribution import find_input_distribution
from lhsx._study.observations import Observations
from lhsx._study.surrogate.basis import Basis, InputValues
from lhsx._study.surrogate.model import fit_surrogates
from lhsx._study.surrogate.prediction import Surrogate
from lhsx._utils.caching import cached
from lhsx._utils.job import Job
from lhsx._utils.streams import Stream, derive_seed
from lhsx._utils.types import Floats, Integers, Mask, Pairing

Item = TypeVar("Item")

# The time of a fit grows with the inputs that vary, and it has little to gain beyond this many.
MAX_FITTED_INPUTS = 100
# Surrogates hold (n, n) matrices, so only those of this many sets of outputs are kept.
_MAX_KEPT = 8
# Fewer rows can form a lattice by chance.
_MIN_LATTICE_ROWS = 16

# The latest surrogates by their sets of outputs, with a digest of their runs, for as long as the
# user keeps the result or the `Joint` that they were fitted under. There is only one entry.
_Kept = dict[bytes, list[Surrogate]]
_latest: weakref.WeakKeyDictionary[JointDistribution, tuple[bytes, _Kept]] = (
    weakref.WeakKeyDictionary()
)


class Fit:
    """The distribution of some runs' inputs, with a surrogate of each output that varies.

    The surrogates are fitted when they are first asked for. The next `Fit` of the same runs, with
    the same seed, reuses them.

    Attributes
    ----------
    distribution : InputDistribution
        That distribution, with what a reader should know of it.
    is_independent : bool
        Whether the inputs are independent of each other.
    """

    def __init__(self, runs: FinishedRuns, seed: int) -> None:
        self._runs, self._seed = runs, seed
        self.distribution = find_input_distribution(runs)
        self._spec, self.is_independent = self.distribution.spec, self.distribution.is_independent
        self._marginals = self.distribution.variables.marginals
        self._varying = np.flatnonzero(runs.input_varies).tolist()

    def surrogates(
        self,
        data: Observations,
        report: Callable[[float], None],
        may_change_sign: Mask | None = None,
    ) -> list[Surrogate]:
        """Return the surrogates of a set of outputs. Their `outputs` are positions in that set.

        `may_change_sign` marks any outputs of the set whose logarithms must not be fitted.
        """
        if may_change_sign is None:
            may_change_sign = np.zeros(len(data.outputs), dtype=bool)
        kept, key = self._kept, data.outputs.tobytes() + may_change_sign.tobytes()
        surrogates = kept.get(key) or self._fit(data, may_change_sign, report)
        if len(kept) < _MAX_KEPT:
            kept[key] = surrogates
        return surrogates

    def select(self, by_input: list[Item], data: Observations) -> list[Item]:
        """Return those of some items, one for each input that varies, that the surrogates take.

        An input can be constant in the runs of one set of outputs, such as the label they are for.
        """
        return list(itertools.compress(by_input, data.input_varies[self._varying]))

    def lattice_order(self, data: Observations) -> Integers | None:
        """Return the rows by their numbers in the lattice that they form, if its size is even."""
        joint, n = self._spec.joint, len(data.x)
        if self.distribution.obstacle or not joint.is_independent or n % 2 or n < _MIN_LATTICE_ROWS:
            return None
        if joint.transform is None:
            varying = np.flatnonzero(data.input_varies).tolist()
            columns = [
                ProbabilityIntervals.from_values(data.x[:, i], self._marginals[i]) for i in varying
            ]
        else:
            columns = self._coordinates if n == len(self._runs.design) else []
        # Any Latin column is a lattice by itself.
        lattice = find_lattice(columns) if len(columns) > 1 else None
        return None if lattice is None else lattice.numbers.argsort()

    @cached
    def sample_seed(self) -> int:
        """The seed of the large samples that the surrogates are evaluated on."""
        # With one sample for every design, its error would be the same in every study. The ranks of
        # the distinct rows are the same in any units, after rounding, and with any replicates.
        columns = self._runs.inputs.T[self._varying]
        ranks = np.array([np.unique(one, return_inverse=True)[1] for one in columns], dtype="<i4")
        ranks = np.unique(ranks.reshape(columns.shape), axis=1)
        seed = derive_seed(self._seed, Stream.SURROGATE, 2)
        return derive_seed(seed, Stream.REPLICATE, zlib.crc32(ranks.tobytes()))

    @cached
    def _coordinates(self) -> list[ProbabilityIntervals]:
        """Those of the rows' Latin coordinates of which their values tell anything."""
        found = self._spec.joint.to_coordinates(self._runs.design_columns)
        return [one for one in found if np.ptp(one.middle)]

    @cached
    def _kept(self) -> _Kept:
        runs, owner = self._runs, self._runs.spec.joint
        # A constraint can change, and with it the marginals of the fit.
        subject = self._seed, runs.names, runs.outputs.shape, self.distribution.obstacle
        digest = hashlib.blake2b(repr((*subject, runs.is_drawn)).encode())
        for table in (runs.inputs, runs.outputs):
            digest.update(table.tobytes())
        stored_digest, kept = _latest.get(owner, (b"", {}))
        if stored_digest != digest.digest():
            _latest.clear()
            kept = {}
            if owner.variables is not None:
                _latest[owner] = digest.digest(), kept
        return kept

    def draw(self, count: int, n: int, seed: int, pairing: Pairing) -> list[list[InputValues]]:
        """Return `count` samples of the inputs, each of n rows or, with `given`, fewer."""
        samples = draw_large_samples(self._spec, count, n, seed, pairing)
        seeds = (derive_seed(seed, Stream.PADDING, k) for k in range(count))
        return list(map(self._points, map(self.distribution.inputs_of, samples, seeds)))

    def draw_independent_pair(
        self, log2_n: int, seed: int
    ) -> tuple[list[InputValues], list[InputValues]]:
        """Return two samples of the marginals, whose ranks together are scrambled Sobol' points."""
        n, d = 2**log2_n, len(self._varying)
        spec = DesignSpec(n, JointDistribution.of(self.distribution.variables))
        ascending = self._points(StratifiedValues(spec, seed).ascending(Job()))
        unit = scipy.stats.qmc.Sobol(2 * d, seed=seed).random_base2(log2_n)
        ranks = (unit.T * n).astype(np.int64)
        first, second = (
            [one.take(order) for one, order in zip(ascending, half, strict=True)]
            for half in (ranks[:d], ranks[d:])
        )
        return first, second

    def _fit(
        self, data: Observations, may_change_sign: Mask, report: Callable[[float], None]
    ) -> list[Surrogate]:
        x, outputs = data.x, np.flatnonzero(data.output_varies)
        if not (len(outputs) and data.input_varies.any()):
            return []
        marginals = self.select([self._marginals[column] for column in self._varying], data)
        distinct = {id(marginal): marginal for marginal in marginals}
        basis_of = {key: Basis.of(marginal, len(x)) for key, marginal in distinct.items()}
        bases = [basis_of[id(marginal)] for marginal in marginals]
        rng = np.random.default_rng(derive_seed(self._seed, Stream.SURROGATE, 0))
        points, y = self.select(self._points(x.T), data), data.y[:, outputs]
        order = self.lattice_order(data)
        images = None if order is None else np.roll(order, len(x) // 2)[order.argsort()]
        fitted = fit_surrogates(bases, points, y, may_change_sign[outputs], images, rng, report)
        return [replace(one, outputs=outputs[one.outputs]) for one in fitted]

    def _points(self, columns: Floats) -> list[InputValues]:
        """Return the varying ones of these (d, m) columns, as a surrogate takes them."""
        return [
            InputValues.of(np.ascontiguousarray(columns[i]), self._marginals[i])
            for i in self._varying
        ]
