"""A program and its children on Windows: a job object, which can be ended as a whole.

Windows ends a job when its last handle closes, so the programs do not outlive Python.
"""

import ctypes
import errno
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from ctypes import wintypes
from typing import Any

from lhsx._study.program.batch_files import batch_command_line, is_batch_file

_CREATE_SUSPENDED = 0x4
_CREATE_NEW_PROCESS_GROUP = 0x200
_KILL_ON_JOB_CLOSE = 0x2000
_EXTENDED_LIMIT_INFORMATION = 9
# A process ends a moment after it is told to. This only bounds the wait, in seconds.
_MAX_SECONDS_TO_END = 5.0

_kernel32: Any
_ntdll: Any
if sys.platform == "win32":
    _kernel32, _ntdll = ctypes.WinDLL("kernel32"), ctypes.WinDLL("ntdll")
    _kernel32.CreateJobObjectW.restype = wintypes.HANDLE


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION of 64-bit Windows, of which only the flags are set."""

    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("other_limits", ctypes.c_uint64 * 15),
    )


class Session:
    """A started `process`, with all that it starts. The `options` are those of `Popen`."""

    def __init__(self, words: Sequence[str], **options: Any) -> None:
        command: Sequence[str] = words
        if is_batch_file(words[0]):
            command = batch_command_line(words, os.environ.get("COMSPEC", "cmd.exe"))
        self._job = wintypes.HANDLE(_kernel32.CreateJobObjectW(None, None))
        if not self._job:
            raise OSError(errno.ENOMEM, "Windows could not make a job object")
        try:
            self._set_flags(_KILL_ON_JOB_CLOSE)
            # It must not start a child before it is in the job. In a group of its own it does not
            # get Ctrl-C, which would look like a failure of the run.
            flags = _CREATE_SUSPENDED | _CREATE_NEW_PROCESS_GROUP
            self.process = subprocess.Popen(command, creationflags=flags, **options)
            handle = wintypes.HANDLE(int(vars(self.process)["_handle"]))
            _kernel32.AssignProcessToJobObject(self._job, handle)
            _ntdll.NtResumeProcess(handle)
        except BaseException:
            _kernel32.CloseHandle(self._job)
            raise

    def end(self, wait: Callable[[float], object]) -> None:
        """End all the processes. `wait` waits for the first one, for at most so many seconds."""
        _kernel32.TerminateJobObject(self._job, 1)
        # A job that holds Python itself may have kept the process out of ours.
        self.process.kill()
        wait(_MAX_SECONDS_TO_END)

    def release(self) -> None:
        """Leave alone whatever still runs."""
        self._set_flags(0)
        _kernel32.CloseHandle(self._job)

    def _set_flags(self, flags: int) -> None:
        limits = _Limits(flags=flags)
        _kernel32.SetInformationJobObject(
            self._job, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
        )
