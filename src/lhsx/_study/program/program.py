"""`Program`: another program as a model."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lhsx._results.sample import Sample
from lhsx._study.program.prepared import PreparedProgram
from lhsx._study.program.settings import Settings, read_settings
from lhsx._study.running.outcomes import stopping_call
from lhsx._study.running.resuming import read_design
from lhsx._table.names import vector_names
from lhsx._utils import checks
from lhsx._utils.serialization import State, VersionedPickle
from lhsx._utils.types import Names, TableLike


class Program(VersionedPickle):
    r"""Another program as a model, for `run`, `run_until` and `tail_probability`.

    Each run gets a new folder with copies of `files`. In those and in `command`, ``{name}`` and
    ``{name:format}`` are replaced by the run's values, where the name is a variable's. All other
    braces stay. The program is run in that folder, and its results are read from what it wrote.

    Parameters
    ----------
    command : list of str
        The program and its arguments. No shell sees them. The program is sought among the `files`,
        and then on the PATH, unless it is a path such as "./solver".
    outputs : mapping or callable
        For each output's name, a regular expression with one group around the number. Its last
        match in the standard output counts. With ``(file, pattern)``, that file of the run is
        searched. Or a function that is given the run's folder as a `pathlib.Path`, and returns
        what a model would. The folder has the program's "stdout.txt" and "stderr.txt".
    files : list of paths, optional
        Files and whole folders, each of which is copied under the last part of its path. They
        keep their encoding, line ends and permissions. Binary files are copied as they are.
    timeout : float, optional
        The seconds after which a run's program and its children are ended.
    folder : path, optional
        Where to make the runs' folders, all of which are then kept. By default they are temporary,
        and only those of failed runs are kept.

    Raises
    ------
    ModelError
        From a call, if the program ends with an exit status other than 0 or at its timeout, or if
        a result is not found. For `run`, that is a failed run.
    OSError
        If one of the files is missing. From a call, also if the program is missing or cannot be
        run, which stops `run` at once.

    Warns
    -----
    UserWarning
        Before any run, if a variable has no placeholder, or some braces nearly match its name. If
        both are so, that is a `ValueError`.

    See Also
    --------
    run : Run a model on each row of a design. Give it a `ThreadPoolExecutor` or a Dask client.

    Notes
    -----
    A number is written with all its digits, unless it has a format, such as ``{load:10.3e}``. A
    vector's name gives all its values, with spaces between them. A result may be written as
    Fortran does it, such as 1.5D+03 or 1.5-103.

    A checkpoint refuses a program whose command, files or patterns have changed, and warns of a
    changed executable. It cannot see a change in any other file, or in a function as `outputs`.

    Examples
    --------
    >>> import sys
    >>> import lhsx
    >>> command = [sys.executable, "-c", "print('area =', {width} * {height})"]
    >>> program = lhsx.Program(command, outputs={"area": r"area = (\S+)"})
    >>> program({"width": 2, "height": 1.5})
    {'area': 3.0}
    >>> lhsx.run(program, {"width": [1, 2], "height": [3, 4]}).outputs.ravel()
    array([3., 8.])
    """

    __module__ = "lhsx"

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        *,
        outputs: Mapping[
            Any, str | re.Pattern[str] | tuple[str | os.PathLike[str], str | re.Pattern[str]]
        ]
        | Callable[[Path], object],
        files: Iterable[str | os.PathLike[str]] = (),
        timeout: float | None = None,
        folder: str | os.PathLike[str] | None = None,
    ) -> None:
        self._settings = read_settings(command, outputs, files, timeout, folder)

    def __call__(self, x: Mapping[Any, Any]) -> Any:
        """Run the program once, on the values in `x`, and return its outputs."""
        if not isinstance(x, Mapping) and getattr(x, "ndim", 0) != 1:
            raise TypeError(
                "a Program takes one row, as a mapping from names to values, got "
                f"{checks.short_repr(x)}; lhsx.run runs it on each row of a design"
            )
        values = _flat_values(x)
        try:
            prepared = self._prepare(tuple(values))
        except (OSError, ValueError) as error:
            # The call may come from a model that wraps this one, and then no row can be run.
            stopping_call(error)
            raise
        return prepared.run(values, getattr(x, "_number", None))

    def preview(self, inputs: Mapping[Any, Any] | TableLike, *, run: bool = False) -> str:
        """Fill in the files of one run, to check the set-up.

        Parameters
        ----------
        inputs : mapping, Sample or any table
            One run's values by name, or a design, of which the first row is taken.
        run : bool, default False
            Whether to run the program too. A failure then raises `ModelError`.

        Returns
        -------
        str
            The run's folder, which is kept; the command; each line that was filled in; and any
            results.
        """
        checks.boolean("run", run)
        if not isinstance(inputs, Mapping) or all(map(np.ndim, inputs.values())):
            inputs = first_row(read_design(inputs))
        values = _flat_values(inputs)
        return self._prepare(tuple(values)).preview(values, run)

    def __repr__(self) -> str:
        return f"Program({list(self._settings.command)!r})"

    def _prepare(self, names: Names) -> PreparedProgram:
        """Read the files as they are now, and report the likely mistakes."""
        prepared = PreparedProgram(self._settings, names)
        prepared.check(names)
        return prepared

    def _state(self) -> State:
        return self._settings._asdict()

    def _attributes(self, state: State) -> State:
        return {"_settings": Settings(**state)}


def first_row(design: Sample) -> dict[Hashable, Any]:
    """Return the values of a design's first row by name, as a model would get them."""
    return {column.name: column.to_list()[0] for column in design._to_table().columns}


def _flat_values(x: Any) -> dict[Hashable, Any]:
    """Return a row's values by name, with an entry for each value of a vector."""
    if not hasattr(x, "items"):
        raise TypeError(f"a Program needs the values' names, got {checks.short_repr(x)}")
    values: dict[Hashable, Any] = {}
    for name, value in x.items():
        if isinstance(value, list | np.ndarray) and np.ndim(value):
            values.update(zip(vector_names(name, len(value)), value, strict=True))
        else:
            values[name] = value
    return values
