"""The errors and warnings that the package raises."""

from collections.abc import Sequence


class InputError(ValueError):
    """Data or settings that cannot be used. The message names the file or subject, and the cause."""


class AssignmentError(InputError):
    """The files do not make it certain which scan belongs to which subject. A scan table can settle it."""


class ScehgWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it, which the message gives."""


def listing(names: Sequence[object], most: int = 5) -> str:
    """Join names for a message, cutting a long list short."""
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
