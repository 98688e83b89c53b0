"""How reading a file can fail."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from ...core.errors import InputError


class NotAScan(InputError):
    """The file holds something else. `doubtful` where it may be a subject's scan gone wrong."""

    def __init__(self, reason: str, doubtful: bool = True) -> None:
        super().__init__(reason)
        self.doubtful = doubtful


@contextmanager
def reading(path: str | Path) -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged file, and that can be anything, into our own error."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"it may be damaged: {str(error)[:200]}"
        raise InputError(f"{path} cannot be read ({cause}).") from error


def require(module: str, path: str) -> Any:
    """Import the library that a format needs."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{path} needs {module}. Install scehg with its extra: scehg[formats].") from None
