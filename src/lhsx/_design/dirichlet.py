"""Shares that sum to 1, as a Latin hypercube of gamma variables divided by their sum."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy

from lhsx._design.draw import draw_design
from lhsx._design.pipeline import Design
from lhsx._design.spec import DesignSpec
from lhsx._joint.constraints import on_other_variables
from lhsx._joint.distribution import JointDistribution, Unrecorded
from lhsx._joint.marginals.variables import Variables, parse_variables
from lhsx._table.names import default_names
from lhsx._table.reading import as_vector, materialize
from lhsx._utils import checks
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.job import Job
from lhsx._utils.types import Floats, Rows

# A gamma variable of shape a is under 1e-308 with a chance of about 10**(-308 a). For a smaller
# shape than this, its logarithm is drawn instead, so that nothing underflows.
_MIN_SHAPE_WITHOUT_LOGS = 0.1


class Shares:
    """The Dirichlet distribution that the argument `alpha` describes.

    Attributes
    ----------
    gammas : Variables
        The gamma variables behind the shares, or their logarithms.
    """

    def __init__(self, alpha: Any) -> None:
        alpha = materialize(alpha)
        self._named = hasattr(alpha, "keys")
        shapes = as_vector("alpha", [one for _, one in alpha.items()] if self._named else alpha)
        if len(shapes) < 2 or shapes.min() <= 0:
            got = checks.short_repr(shapes.tolist())
            raise ValueError(f"alpha must be two or more positive numbers, got {got}")
        self._shapes = shapes
        self._names = tuple(alpha.keys()) if self._named else default_names(len(shapes))
        self._uses_logs = bool(shapes.min() < _MIN_SHAPE_WITHOUT_LOGS)
        family = scipy.stats.loggamma if self._uses_logs else scipy.stats.gamma
        self.gammas = self._variables(map(family, shapes))

    def draw(self, spec: DesignSpec, seed: int, job: Job) -> Design:
        """Return a design of shares, given a specification of `gammas` that constrains shares."""
        where, given = spec.joint.where, spec.joint.given
        on_gammas = spec.with_joint(
            where=where and on_other_variables("where", where, self._names, self._share),
            given=given and on_other_variables("given", given, self._names, self._share),
        )
        gammas = draw_design(on_gammas, seed, job).columns
        notes = ["the gammas behind these shares are stratified, but the shares are not"]
        if where is not None:
            notes.append(
                "with where, the shares have neither their beta marginals nor the Dirichlet "
                "distribution conditioned on the constraint; for the latter, pass it as given"
            )
            warn(notes[-1], BiasWarning)

        betas = self._variables(
            map(scipy.stats.beta, self._shapes, self._shapes.sum() - self._shapes)
        )
        joint = JointDistribution(
            self._names,
            betas.constant,
            betas if given is None else None,
            measure=spec.joint.measure,
            unrecorded=(Unrecorded.SUM_OF_ONE,),
        )
        return Design(self._normalise(gammas), DesignSpec(spec.n, joint), None, notes)

    def _variables(self, marginals: Iterable[Any]) -> Variables:
        return parse_variables(
            dict(zip(self._names, marginals, strict=True)) if self._named else marginals
        )

    def _normalise(self, gammas: Floats) -> Floats:
        """Return the shares from (d, n) gamma variates, or from their logarithms."""
        if self._uses_logs:
            gammas = np.exp(gammas - gammas.max(axis=0))
        return np.asarray(gammas / gammas.sum(axis=0))

    def _share(self, gammas: Rows, column: int) -> Floats:
        return np.asarray(self._normalise(np.array([gammas[name] for name in self._names]))[column])
