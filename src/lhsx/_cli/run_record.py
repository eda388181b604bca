"""The table and the count of runs that `lhsx run` writes, also after an error or Ctrl-C."""

import contextlib
from argparse import Namespace
from collections.abc import Hashable, Iterator
from pathlib import Path

import numpy as np

from lhsx._cli.console import print_message
from lhsx._cli.design_table import DesignTable
from lhsx._cli.output import is_same_file, sample_columns, write_table
from lhsx._cli.results_table import DesignColumns, results_by_name, results_table
from lhsx._cli.run_bar import ConsoleBar
from lhsx._cli.run_flags import checkpoint_path
from lhsx._results.runs import Runs
from lhsx._study.running.tabulation import NOT_RUN
from lhsx._table.files.input_file import InputFile
from lhsx._table.files.runs_reader import read_runs
from lhsx._utils.exceptions import ModelError, held_warnings
from lhsx._utils.types import Floats


class RunRecord:
    """The output of one command, whose program has the results `result_names`.

    Attributes
    ----------
    bar : ConsoleBar
        The progress of its runs.
    table : DesignTable or None
        The table that the rows are from, if any.
    aim : str
        The event at which the rows are aimed, if any.
    """

    def __init__(self, args: Namespace, result_names: list[str], shows_progress: bool) -> None:
        self._args, self.result_names = args, result_names
        self.bar = ConsoleBar(shows_progress, args.quiet)
        self.table: DesignTable | None = None
        self.aim = ""

    @contextlib.contextmanager
    def writing_runs_so_far(self) -> Iterator[None]:
        """Write the runs that an exception has cut short, if this command has made any."""
        try:
            yield
        except BaseException as error:
            runs = getattr(error, "runs", None)
            if runs is not None and self.bar.n_new:
                self.write(runs)
            if isinstance(error, ModelError):
                cause = "" if self.bar.failure else f" ({error})"
                advice = (
                    f". If the set-up is right, and other rows may succeed, go on with lhsx run "
                    f"{self._args.output} -o {self._args.output} ..."
                )
                is_cut_short = runs is not None and NOT_RUN.message in runs.failed.values()
                raise ModelError(
                    f"no run has succeeded{cause}; check the set-up with --try-one"
                    + advice * bool(is_cut_short and self._args.output and not self.aim)
                ) from error
            if isinstance(error, KeyboardInterrupt) and checkpoint_path(self._args):
                print_message("Interrupted. The same command resumes.")
            raise

    def write(self, runs: Runs) -> None:
        """Write the table, and say what it holds."""
        n, path = len(runs), self._args.output
        new = results_by_name(runs.outputs, runs.output_names)
        results: dict[Hashable, Floats] = {
            name: new.get(name, np.full(n, np.nan)) for name in self.result_names
        }
        if self.table:
            design = self.table.columns
            for name, old in self.table.results.items():
                # A row that lacked any result has been run, and all its results are now that run's.
                if count := np.sum((results[name] != old) & ~np.isnan(results[name] + old)):
                    print_message(f"note: {count:,} rows were run again, and have another {name}")
                results[name] = np.where(np.isnan(results[name]), old, results[name])
        else:
            inputs = list(zip(runs.inputs.names, sample_columns(runs.inputs), strict=True))
            design = DesignColumns(inputs, range(1, n + 1), aim=self.aim)
        header, columns = results_table(design, results, runs.failed)
        replaceable = [*header, *(self.table.replaced if self.table else ())]
        is_in_place = path is not None and is_same_file(path, self._args.runs)
        loses_rows = is_in_place and self.table and self.table.has_other_rows
        is_lossless = not loses_rows and _keeps_results(path, results)
        write_table(path, header, columns, replaceable if is_lossless else ())
        print_message(self._describe(runs))

    def _describe(self, runs: Runs) -> str:
        not_run = sum(message == NOT_RUN.message for message in runs.failed.values())
        failed, earlier = runs.n_failed - not_run, len(runs) - not_run - self.bar.n_new
        text = f"{len(runs) - not_run:,} of {len(runs):,} runs done"
        text += f" ({earlier:,} of them earlier)" * (earlier > 0) + f", of which {failed:,} failed."
        if self._args.output:
            text += f" They are in {self._args.output}."
        if failed and failed + not_run < len(runs):
            text += " Its column 'message' has each cause, and --retry-failed runs those again."
        return text


def _keeps_results(path: str | None, results: dict[Hashable, Floats]) -> bool:
    """Return whether every value that the file has for these results is among the new ones."""
    if path is None or not Path(path).is_file():
        return True
    try:
        with held_warnings():
            old = read_runs(InputFile(path), {})
    except ValueError:
        return False
    return all(
        one.is_numeric and np.isin(one.values[~np.isnan(one.values)], results[one.name]).all()
        for one in old.columns
        if one.name in results
    )
