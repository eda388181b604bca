"""One run of a program: starting it, and waiting until it ends, times out or is stopped."""

import errno
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from lhsx._study.running.tasks import is_call_stopped
from lhsx._utils.exceptions import ModelError
from lhsx._utils.job import POLL_SECONDS

if sys.platform == "win32":
    from lhsx._study.program.windows_jobs import Session
else:
    from lhsx._study.program.posix_sessions import Session

# For a program that exists, the likely cause of each of these errors.
_CAUSES = {
    errno.ENOEXEC: "if it is a script, it needs a first line such as #!/bin/sh",
    errno.ENOENT: "the interpreter in its first line is missing, or that line ends as on Windows",
}


def run_process(
    words: Sequence[str], folder: Path, stdout: BinaryIO, stderr: BinaryIO, timeout: float | None
) -> None:
    """Run a command in a folder, and raise `ModelError` unless it ends well and in time.

    An `OSError` means that it could not be started, or that the call has been stopped.
    """
    name = os.path.basename(words[0])
    session = _start(words, folder, stdout, stderr)
    has_ended, deadline = threading.Event(), time.monotonic() + (timeout or math.inf)

    def wait() -> None:
        session.process.wait()
        has_ended.set()

    try:
        # With a timeout, `Popen.wait` would poll, and so add up to 50 ms to a run.
        threading.Thread(target=wait, daemon=True).start()
        while not has_ended.wait(min(POLL_SECONDS, deadline - time.monotonic())):
            if is_call_stopped():
                raise InterruptedError(f"{name} was stopped with the call that ran it")
            if time.monotonic() >= deadline:
                raise ModelError(f"{name} was ended at its timeout of {timeout:g} s")
    except BaseException:
        session.end(has_ended.wait)
        has_ended.wait(POLL_SECONDS)
        raise
    finally:
        session.release()
    if (status := session.process.returncode) < 0:
        raise ModelError(f"{name} was killed by signal {-status} ({signal.strsignal(-status)})")
    if status:
        raise ModelError(f"{name} ended with exit status {status}")


def _start(words: Sequence[str], folder: Path, stdout: BinaryIO, stderr: BinaryIO) -> Session:
    # Some programs believe this variable, and would write where Python was started.
    environment = os.environ | {"PWD": str(folder)}
    try:
        return Session(
            words,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
        )
    except ValueError as error:
        raise ModelError(f"a value cannot be an argument: {error}") from None
    except OSError as error:
        cause = f"; {_CAUSES[error.errno]}" if error.errno in _CAUSES else ""
        name = os.path.basename(words[0])
        raise type(error)(f"the program {name!r} cannot be run ({error.strerror}){cause}") from None
