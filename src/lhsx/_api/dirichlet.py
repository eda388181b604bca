"""Shares that sum to one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
import scipy

from lhsx._api.sample import OptionsBesideCorr, prefer_lattice, sample
from lhsx._design.spec import Feature, SamplingSpec
from lhsx._joint.marginals.variables import Variables, parse_variables
from lhsx._results.sample import Sample
from lhsx._table.names import NameIndex, default_names
from lhsx._table.reading import as_vector, materialize
from lhsx._utils import checks
from lhsx._utils.exceptions import BiasWarning, warn
from lhsx._utils.types import Constraint, Count, Floats, Names, Rows, TableLike

# A gamma variable of shape a is under 1e-308 with a chance of about 10**(-308 a). For a smaller
# shape than this, its logarithm is drawn instead, so that nothing underflows.
_MIN_SHAPE_WITHOUT_LOGS = 0.1


def dirichlet(n: Count, alpha: TableLike, **options: Unpack[OptionsBesideCorr]) -> Sample:
    """Draw shares that sum to 1, as a Latin hypercube of gamma variables divided by their sum.

    It is the gammas that are stratified, so the shares themselves are not Latin.

    Parameters
    ----------
    n : int
        The number of rows.
    alpha : sequence or mapping
        Positive concentrations, by position or by name. The means are ``alpha / sum(alpha)``.
    **options
        Those of `sample` that leave the gammas independent. `pairing` is "lattice" by default.
        `given` is a function of the shares, and conditions their distribution.

    Returns
    -------
    Sample
        Its rows sum to 1, and its marginals are beta distributions. It cannot be extended.
        With `given`, they are the conditional marginals.

    Warns
    -----
    BiasWarning
        With `where`, which can keep the marginals of the gammas but not those of the shares.

    Notes
    -----
    If the G_j are independent gamma variables with shapes alpha_j, then ``G / sum(G)`` has the
    Dirichlet distribution with those concentrations.

    Examples
    --------
    >>> import lhsx
    >>> s = lhsx.dirichlet(500, {"oil": 6, "gas": 3, "water": 1}, rng=1)
    >>> print(s.values.mean(axis=0).round(2))
    [0.6 0.3 0.1]
    """
    for name in ("corr", "like", "copula_df"):
        if options.get(name) is not None:
            raise checks.conflict(
                name, "alpha", "it already fixes how the shares depend on each other"
            )
    concentrations: Any = materialize(alpha)
    is_named = hasattr(concentrations, "keys")
    if is_named:
        names = tuple(concentrations.keys())
        shapes = as_vector("alpha", [value for _, value in concentrations.items()])
    else:
        shapes = as_vector("alpha", concentrations)
        names = default_names(len(shapes))
    if len(shapes) < 2 or shapes.min() <= 0:
        raise ValueError(
            f"alpha must be two or more positive numbers, got {checks.short_repr(shapes.tolist())}"
        )

    def as_variables(marginals: Iterable[Any]) -> Variables:
        return parse_variables(dict(zip(names, marginals, strict=True)) if is_named else marginals)

    use_logs = bool(shapes.min() < _MIN_SHAPE_WITHOUT_LOGS)
    family = scipy.stats.loggamma if use_logs else scipy.stats.gamma
    prefer_lattice(options)
    where, given = options.get("where"), options.get("given")
    if callable(where):
        options["where"] = _constraint_on_gammas("where", where, names, use_logs)
    if callable(given):
        options["given"] = _constraint_on_gammas("given", given, names, use_logs)
    gammas = sample(n, as_variables(map(family, shapes)), **options)
    notes = ["the gammas behind these shares are stratified, but the shares are not"]
    if where is not None:
        notes.append(
            "with where, the shares have neither their beta marginals nor the Dirichlet "
            "distribution conditioned on the constraint; for the latter, pass it as given"
        )
        warn(notes[-1], BiasWarning)

    betas = as_variables(map(scipy.stats.beta, shapes, shapes.sum() - shapes))
    spec = SamplingSpec(
        len(gammas),
        names,
        betas.constant,
        betas if given is None else None,
        measure=gammas.measure,
        unrepeatable=(Feature.SUM_OF_ONE,),
    )
    shares = _normalise(gammas.values.T, use_logs).T
    return Sample(shares, names, spec.measure, spec, _notes=notes)


def _normalise(gammas: Floats, are_logs: bool) -> Floats:
    """Return the shares from (d, n) gamma variates, or from their logarithms."""
    if are_logs:
        gammas = np.exp(gammas - gammas.max(axis=0))
    return np.asarray(gammas / gammas.sum(axis=0))


def _constraint_on_gammas(
    argument: str, constraint: Constraint, names: Names, are_logs: bool
) -> Constraint:
    """Return the constraint on the gamma variates that is `constraint` on their shares."""
    index = NameIndex(names)

    class Shares:
        def __init__(self, gammas: Rows) -> None:
            self._shares = _normalise(np.array([gammas[name] for name in names]), are_logs)

        def __getitem__(self, key: Any) -> Floats:
            return np.asarray(self._shares[index.find(argument, key)])

    return lambda gammas: constraint(Shares(gammas))
