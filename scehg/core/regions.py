"""Matching brain regions by their labels, in the same way for files, DataFrames and new subjects."""

import re
import warnings
from collections.abc import Sequence

from .errors import InputError, ScehgWarning, listing

BACKGROUND = re.compile(r"background|unknown|none|\?+|.*medial[-_ ]?wall", re.IGNORECASE)


def positions(count: int) -> list[str]:
    """Return the column numbers, as text, that stand in for the names of unlabelled regions."""
    return list(map(str, range(count)))


def are_positions(names: Sequence[str]) -> bool:
    """Tell whether these are only the column numbers that stand in for names."""
    return list(names) == positions(len(names))


def match_regions(labels: Sequence[str] | None, wanted: Sequence[str], whose: str) -> list[int]:
    """Return the position of each `wanted` region among `labels`. `whose` names the data in messages.

    Regions are matched by their labels, in any order. If one side has no labels, they are matched by their
    positions, with a warning.
    """
    place = {label: index for index, label in enumerate(labels or [])}
    if labels and len(place) < len(labels):
        twice = next(label for index, label in enumerate(labels) if place[label] != index)
        raise InputError(f"{whose} has two regions named {twice}.")
    if not (missing := [region for region in wanted if region not in place]):
        return [place[region] for region in wanted]
    if labels and not (len(labels) == len(wanted) and (are_positions(labels) or are_positions(wanted))):
        instead = listing(sorted(set(labels) - set(wanted))) or "none"
        raise InputError(f"{whose} lacks region {listing(missing)} and has {instead} instead.")
    if labels or not are_positions(wanted):
        warn_of_positions(whose)
    return list(range(len(wanted)))


def warn_of_positions(whose: str) -> None:
    """Warn that only one side has labels, so that they could not be used."""
    message = f"{whose}: regions were matched by position, as only one side has labels. Check their order."
    warnings.warn(message, ScehgWarning, stacklevel=4)
