"""The description by which a checkpoint recognises its program."""

import contextlib
import hashlib
from pathlib import Path

from lhsx._study.program.prepared import PreparedProgram
from lhsx._study.running.checkpoint import Checkpoint
from lhsx._study.running.outcomes import Success
from lhsx._utils.exceptions import warn

# An executable is known by its size and this many bytes, which are the whole of any script.
_BYTES_OF_EXECUTABLE = 2**20


def require_same_program(program: PreparedProgram, checkpoint: Checkpoint) -> None:
    """Raise if the checkpoint's results are another program's, and else store its description."""
    own, stored = program.describe(), checkpoint.setting("program", dict)
    executable = _describe_executable(program)
    has_results = any(isinstance(one, Success) for one in checkpoint.outcomes.values())
    if stored is not None and has_results:
        for subject in own | stored:
            if own.get(subject) != stored.get(subject):
                raise ValueError(
                    f"{subject} has changed since the runs in the checkpoint {checkpoint.path!r} "
                    "were made. Undo that to resume. Or choose another path, and run there either "
                    "all the rows, or a table of them in which some have their results already. A "
                    "small probability needs all its runs again"
                )
        # It may only have been installed again, or mended for the runs that failed.
        if len({executable, checkpoint.setting("executable", str)} - {"", None}) > 1:
            warn(
                f"the program's own file has changed since the first runs in the checkpoint "
                f"{checkpoint.path!r}, which are used as they are; if it now gives other results, "
                "choose another path",
                UserWarning,
            )
    elif (stored, checkpoint.setting("executable", str)) != (own, executable):
        if not has_results:
            # Any failures are those of a set-up that has now been mended.
            checkpoint.remove_all_runs()
        checkpoint.add_settings(program=own, executable=executable)


def _describe_executable(program: PreparedProgram) -> str:
    """Return a hash, or "" if the executable is only on the workers, or in each run's folder."""
    with contextlib.suppress(OSError):
        path = Path(program.find_executable(Path()))
        if path.is_absolute():
            with path.open("rb") as file:
                start = file.read(_BYTES_OF_EXECUTABLE)
            return hashlib.sha256(b"%d %b" % (path.stat().st_size, start)).hexdigest()
    return ""
