"""What the package raises."""

from collections.abc import Sequence


class InputError(ValueError):
    """Data or settings that cannot be used. The message names the file or subject, and the cause."""


class Doubt(InputError):
    """It is not certain which data are whose. A scan table can say."""


class ScehgWarning(UserWarning):
    """A result that was computed but deserves doubt."""


def listing(names: Sequence[object], most: int = 5) -> str:
    """Join names for a message, cutting a long list short."""
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
