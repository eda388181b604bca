"""The one place that hands the user the finished runs when a call ends in an exception."""

import contextlib
import pickle
import tempfile
import time
from collections.abc import Iterator

from lhsx._study.running.runner import Runner
from lhsx._utils.exceptions import held_warnings

# A script that does not catch the exception cannot look into it. So runs that are in no checkpoint
# are also saved to a file, unless repeating them would take less than this, in seconds.
_SECONDS_WORTH_A_FILE = 10.0


@contextlib.contextmanager
def keeping_runs(runner: Runner) -> Iterator[None]:
    """Give any exception the runs so far as `runs`, with a note that says where they are."""
    start = time.monotonic()
    try:
        yield
        if runner.checkpoint:
            runner.checkpoint.restore()
    except BaseException as error:
        # Nothing here may hide the error itself.
        with contextlib.suppress(Exception):
            if runner.has_outcomes:
                _hand_over(runner, error, time.monotonic() - start >= _SECONDS_WORTH_A_FILE)
        raise


def _hand_over(runner: Runner, error: BaseException, is_worth_a_file: bool) -> None:
    # An exception's class may forbid new attributes.
    runs = vars(error)["runs"] = runner.results(was_stopped=True)
    count = len(runs) - runs.n_failed
    if not count:
        return
    if runner.checkpoint:
        with contextlib.suppress(OSError, ValueError), held_warnings():
            runner.save()
            error.add_note(
                f"The {count:,} finished runs are in {runner.checkpoint.path!r}, and in this "
                "exception's attribute `runs`. The same call resumes."
            )
            return
    advice = (
        "catch it as `error`, and lhsx.run(model, error.runs) runs the rows that were not reached"
    )
    if runner.is_aimed:
        advice = "to be able to resume such a study, give it a checkpoint"
    note = (
        f"The {count:,} finished runs are in this exception's attribute `runs`: {advice}. In a "
        "notebook, it is sys.last_value.runs."
    )
    if is_worth_a_file:
        with (
            contextlib.suppress(Exception),
            held_warnings(),
            tempfile.NamedTemporaryFile(
                prefix="lhsx-runs-", suffix=".pickle", delete=False
            ) as file,
        ):
            pickle.dump(runs, file)
            file.flush()
            note += f" They were also saved with pickle to {file.name!r}."
    error.add_note(note)
