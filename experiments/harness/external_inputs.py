"""Detect when a method reads a file or runs a program.

The scores of such a method depend on more than its code, so they must not be cached.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from joblib import cpu_count

from experiments.harness.fingerprint import is_installed

_PROGRAM_EVENTS = {"subprocess.Popen", "os.system", "os.posix_spawn", "socket.connect", "sqlite3.connect"}
# Reading these files is harmless: the fingerprint covers source files, and the rest are compiled from them.
_CODE_SUFFIXES = (
    ".py",
    ".pyc",
    ".nbi",
    ".nbc",
)
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")

_current_inputs: ContextVar[list[str] | None] = ContextVar("seen", default=None)


@contextmanager
def record_external_inputs() -> Iterator[list[str]]:
    """Yield a list that describes each file that the block reads and each program that it calls."""
    _install_audit_hook()
    inputs: list[str] = []
    token = _current_inputs.set(inputs)
    try:
        yield inputs
    finally:
        _current_inputs.reset(token)


@cache
def _install_audit_hook() -> None:
    # scikit-learn counts the cores, which runs a program the first time. That must not be blamed on a method.
    cpu_count(only_physical_cores=True)
    sys.addaudithook(_audit_hook)


def _audit_hook(event: str, arguments: tuple[Any, ...]) -> None:
    if (event != "open" and event not in _PROGRAM_EVENTS) or (inputs := _current_inputs.get()) is None:
        return
    if event != "open":
        inputs.append("calls another program")
    elif not isinstance(arguments[0], int) and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
        file = os.fsdecode(arguments[0])
        is_import = file.endswith(_CODE_SUFFIXES) or file in sys.path or ".egg-info" in file
        if not (is_import or file.startswith(_SYSTEM_FOLDERS) or is_installed(file)):
            inputs.append(f"reads {file}")
