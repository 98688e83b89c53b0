"""Notice when a method reads a file or runs a program. Its code then does not determine its scores."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from joblib import cpu_count

from experiments.harness.fingerprint import is_installed

_CALLS = {"subprocess.Popen", "os.system", "os.posix_spawn", "socket.connect", "sqlite3.connect"}
_CODE = (
    ".py",
    ".pyc",
    ".nbi",
    ".nbc",
)  # the fingerprint covers source files, and these are compiled from them
_SYSTEM = ("/proc/", "/sys/", "/dev/")

_seen: ContextVar[list[str] | None] = ContextVar("seen", default=None)


@contextmanager
def watching() -> Iterator[list[str]]:
    """Gather, in words, what the code inside this block takes from outside."""
    _install()
    seen: list[str] = []
    token = _seen.set(seen)
    try:
        yield seen
    finally:
        _seen.reset(token)


@cache
def _install() -> None:
    cpu_count(only_physical_cores=True)  # scikit-learn asks for this, and the first answer runs a program
    sys.addaudithook(_notice)


def _notice(event: str, arguments: tuple[Any, ...]) -> None:
    if (event != "open" and event not in _CALLS) or (seen := _seen.get()) is None:
        return
    if event != "open":
        seen.append("calls another program")
    elif not isinstance(arguments[0], int) and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
        file = os.fsdecode(arguments[0])
        is_import = file.endswith(_CODE) or file in sys.path or ".egg-info" in file
        if not (is_import or file.startswith(_SYSTEM) or is_installed(file)):
            seen.append(f"reads {file}")
