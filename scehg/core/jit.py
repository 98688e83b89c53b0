"""Compiling inner loops with numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Reassociation lets sums use vector instructions. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class _OptionalCache(FunctionCache):
    """numba's cache, changed so that a full disk or a damaged entry costs only the time to compile."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # A damaged pickle can raise anything.
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            self._forget()  # The index is written first, and might now point to an older version's code.

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()


def compiled(function: Function) -> Function:
    """Compile with numba, releasing the GIL, and keep the machine code between runs where possible."""
    dispatcher: Any = njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # There may be no folder that we can write to.
        dispatcher._cache = _OptionalCache(function)  # cache=True would set numba's own class here.
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile only into the compiled functions that call it, which is quicker. Python runs it as written."""
    return cast(Function, register_jitable(**_OPTIONS)(function))
