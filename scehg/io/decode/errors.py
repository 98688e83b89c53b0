"""The errors that reading a file can raise."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from ...core.errors import InputError


class NotAScan(InputError):
    """The file holds something other than a scan. It is `doubtful` if it may be a subject's damaged scan."""

    def __init__(self, reason: str, doubtful: bool = True) -> None:
        super().__init__(reason)
        self.doubtful = doubtful


@contextmanager
def as_input_error(path: str | Path) -> Iterator[None]:
    """Turn any exception into an InputError that names the file. Damaged files can raise anything."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"it may be damaged: {str(error)[:200]}"
        raise InputError(f"{path} cannot be read ({cause}).") from error


def import_for_format(module: str, path: str) -> Any:
    """Import the optional library that a file's format needs, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{path} needs {module}. Install scehg with its extra: scehg[formats].") from None
