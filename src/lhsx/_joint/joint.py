"""`Joint`, the public class of a joint distribution, and the argument `marginals`."""

from __future__ import annotations

import os
import weakref
from collections.abc import Hashable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, Self

from lhsx._joint.dependence import Dependence, check_dependence
from lhsx._joint.distribution import JointDistribution
from lhsx._joint.marginals.base import Marginal
from lhsx._joint.marginals.distribution import Distribution
from lhsx._joint.marginals.variables import Variables, parse_variables
from lhsx._joint.matching import match_variables
from lhsx._joint.monte_carlo import draw_rows
from lhsx._joint.serialization import joint_from_state, joint_to_state
from lhsx._joint.study_file.study import read_study
from lhsx._joint.transforms.transformed import Transformed
from lhsx._table.files.input_file import InputFile
from lhsx._table.names import default_names
from lhsx._table.table import Table
from lhsx._utils import checks
from lhsx._utils.limits import MAX_ROWS
from lhsx._utils.serialization import State, VersionedPickle
from lhsx._utils.streams import draw_seed
from lhsx._utils.types import (
    Constraint,
    Count,
    Floats,
    Marginals,
    Measure,
    Names,
    Pairwise,
    RepairMethod,
    Seed,
    TableLike,
)


class Joint(VersionedPickle):
    """The joint distribution of a model's inputs: their marginals and their dependence.

    It is checked once, never changes, and can be pickled. `where` and `given` are first called when
    rows are drawn. Every function that takes `marginals`
    takes a `Joint` in their place, with the same seeded result as for its separate arguments. None
    of its options may then be given beside it. A result that knows its distribution has it as
    `joint`.

    Parameters
    ----------
    marginals : sequence or mapping
        The distribution of each variable, as in `sample`.
    corr, measure, weights, repair, copula_df, like, where, given
        As in `sample`. Without any, the variables are independent.

    Attributes
    ----------
    names : tuple
        The names of the d columns, or "x0", "x1", ... A vector has "soil[0]", "soil[1]", ...
    marginals : mapping or tuple
        A `distributions.Distribution` for each variable, or a `distributions.Transformed` for a
        vector or a conditional one: by name if they were given so, and else by position. With
        `given`, they are those before conditioning, as is `target`.
    target : ndarray, shape (d, d)
        The target correlations, after any repair. It is the identity if none were given. A vector
        or a conditional variable has no target, and so has 0 here.
    measure : {"pearson", "spearman"}
        The kind of correlation in `target`.

    Warns
    -----
    RepairWarning
        If the target had to be repaired.

    See Also
    --------
    sample : A Latin hypercube sample of it.

    Examples
    --------
    >>> import lhsx
    >>> from scipy import stats
    >>> inputs = lhsx.Joint({"load": stats.lognorm(0.4), "span": (4, 6)}, corr=0.6)
    >>> s = lhsx.sample(200, inputs, rng=1)
    >>> s.joint is inputs, s.converged
    (True, True)

    A plain table can be analysed with its correlations:

    >>> table = inputs.rvs(200, rng=1)
    >>> lhsx.summarize(table, table[:, 0] * table[:, 1], inputs).method
    'surrogate'
    """

    __module__ = "lhsx"

    _distribution: JointDistribution

    def __init__(
        self,
        marginals: Marginals,
        *,
        corr: Pairwise | None = None,
        measure: Measure = "pearson",
        weights: Pairwise | None = None,
        repair: bool | RepairMethod = True,
        copula_df: float | None = None,
        like: TableLike | None = None,
        where: Constraint | None = None,
        given: Constraint | None = None,
    ) -> None:
        dependence = Dependence(
            corr=corr, weights=weights, copula_df=copula_df, like=like, where=where, given=given
        )
        # Only what differs from its default counts as given beside another `Joint`.
        if not (isinstance(measure, str) and measure == "pearson"):
            dependence["measure"] = measure
        if repair is not True:
            dependence["repair"] = repair
        self._wrap(read_joint(marginals, dependence))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Joint:
        """Read a study file, which describes a joint distribution in TOML.

        Parameters
        ----------
        path : str or path-like
            The file, in the format that the command line takes. Nothing in it is evaluated. Any
            files that it names are looked for beside it.

        Returns
        -------
        Joint
            For the same seed, `sample` gives the rows that ``lhsx sample`` writes.

        Raises
        ------
        ValueError
            If a file cannot be read or is not valid. The message names it, and the place in it.

        Warns
        -----
        UserWarning
            Of any guess that was made in reading, such as a file's encoding.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import lhsx
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "study.toml")
        ...     _ = path.write_text('variables.span = {distribution = "normal", mean = 5, sd = 1}')
        ...     lhsx.Joint.from_file(path)
        Joint(names=('span',))
        """
        if not isinstance(path, str | bytes | os.PathLike):
            raise TypeError(f"path must be the path of a file, got {checks.short_repr(path)}")
        return cls._of(read_study(InputFile(os.fsdecode(path))).distribution())

    @property
    def names(self) -> Names:
        """The columns' names, or "x0", "x1", ... A vector has "soil[0]", "soil[1]", ..."""
        return self._distribution.column_names

    @property
    def marginals(self) -> Mapping[Hashable, Any] | tuple[Any, ...]:
        """Each variable's distribution: by name if they were given so, and else by position."""
        variables = self._distribution.variables
        assert variables
        declared: Iterable[tuple[Hashable, Any]] = zip(variables.names, variables, strict=True)
        if variables.transform:
            declared = ((one.name, one.source) for one in variables.transform.variables)
        by_name = {
            name: Distribution(one, f"<marginal of {name!r}>")
            if isinstance(one, Marginal)
            else Transformed(one)
            for name, one in declared
        }
        is_named = variables.named or tuple(by_name) != default_names(len(by_name))
        return MappingProxyType(by_name) if is_named else tuple(by_name.values())

    @property
    def target(self) -> Floats:
        """A copy of the (d, d) target after any repair; the identity if none was given."""
        return self._distribution.column_target()

    @property
    def measure(self) -> Measure:
        """The kind of correlation in `target`."""
        return self._distribution.measure

    def rvs(self, n: Count, rng: Seed = None) -> Floats:
        """Draw independent rows, as plain Monte Carlo does.

        Parameters
        ----------
        n : int
            The number of rows.
        rng : int, Generator or SeedSequence, optional
            The seed: anything that `numpy.random.default_rng` takes.

        Returns
        -------
        ndarray, shape (n, d)
            The values, with text categories as their codes 0, 1, ..., as in `Sample.values`.

        Raises
        ------
        ValueError
            With `where`, which says how to order a sample, and defines no distribution. Also if
            `given` passes too few rows, or a conditional variable has invalid parameters in a row.

        Warns
        -----
        ConvergenceWarning
            If the copula cannot give these marginals their target to within 0.01, or if a Pearson
            target names a variable of infinite variance.

        Notes
        -----
        A target is that of the population, so the rows' own correlations vary about it by chance.
        The copula is the Gaussian or the t copula that gives it. With `like`, it is the reference's
        checkerboard copula. Rows that fail `given` are rejected.

        Examples
        --------
        >>> import lhsx
        >>> import numpy as np
        >>> rows = lhsx.Joint([(0, 1), (2, 5)], corr=0.7).rvs(100_000, rng=1)
        >>> print(rows.shape, np.corrcoef(rows.T)[0, 1].round(2))
        (100000, 2) 0.7
        """
        n = checks.integer("n", n, high=MAX_ROWS)
        return draw_rows(self._distribution, n, draw_seed(rng))

    def __repr__(self) -> str:
        options = self._distribution.options_in_use
        if self.measure == "spearman":
            options = [one.replace("corr", "a Spearman corr") for one in options]
        suffix = f", with {' and '.join(options)}" if options else ""
        transform = self._distribution.transform
        names = tuple(one.name for one in transform.variables) if transform else self.names
        return f"Joint(names={checks.short_repr(names)}{suffix})"

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Joint cannot be changed, so make another with the new {name}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    @classmethod
    def _of(cls, distribution: JointDistribution) -> Joint:
        """Return the `Joint` of a distribution, which is the same object while that is kept."""
        joint = _in_use.get(id(distribution))
        return object.__new__(cls)._wrap(distribution) if joint is None else joint

    def _wrap(self, distribution: JointDistribution) -> Self:
        vars(self)["_distribution"] = distribution
        _in_use.setdefault(id(distribution), self)
        return self

    def _state(self) -> State:
        return joint_to_state(self._distribution)

    def __setstate__(self, state: State) -> None:
        super().__setstate__(state)
        self._wrap(self._distribution)

    def _attributes(self, state: State) -> State:
        return {"_distribution": joint_from_state(state)}


# Each `Joint` that exists, by the identity of its distribution, which it keeps alive.
_in_use: weakref.WeakValueDictionary[int, Joint] = weakref.WeakValueDictionary()


def public_joint(distribution: JointDistribution | None) -> Joint | None:
    """Return a result's member `joint`, which is None unless the distribution is wholly known."""
    if distribution is None or distribution.variables is None or distribution.unrecorded:
        return None
    return Joint._of(distribution)


def whole_joint(marginals: Any, dependence: Dependence) -> JointDistribution | None:
    """Return the distribution if the argument `marginals` is a `Joint`, and else None.

    `dependence` has the options that the user gave beside it, of which there may be none.
    """
    if not isinstance(marginals, Joint):
        return None
    for name, value in dependence.items():
        if value is not None:
            raise checks.conflict(
                name, "a Joint", f"a Joint holds all the dependence, so pass {name} to Joint"
            )
    return marginals._distribution


def read_joint(marginals: Any, dependence: Dependence, n: int = 0) -> JointDistribution:
    """Return the distribution that the argument `marginals` and the options beside it describe.

    `n` is as in `JointDistribution.with_dependence`.
    """
    if joint := whole_joint(marginals, dependence):
        return joint
    variables = parse_variables(marginals)
    return JointDistribution.of(variables).with_dependence(
        check_dependence(dependence, variables), n=n
    )


def match_joint(
    table: Table, marginals: Any, default: Variables | None
) -> tuple[Floats, JointDistribution]:
    """Return a table's (m, d) values, and the distribution that `marginals` gives them.

    If that is None, the marginals are the `default` ones, or else those of the unit cube.
    """
    joint = None if marginals is None else read_joint(marginals, {})
    values, variables = match_variables(table, joint.variables if joint else default)
    return values, joint.with_marginals(variables) if joint else JointDistribution.of(variables)
