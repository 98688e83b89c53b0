"""Choose regions by name, glob, network or position."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ...cohort.atlas import Atlas, lobe_members, recognise_aal
from ...core.errors import InputError, listing
from ...core.validation import MAX_REGIONS, too_many_regions
from .tables import match_atlas

_RANGE = re.compile(r"([0-9]{1,15})(?:\s*[-–:]\s*([0-9]{1,15}))?")


def wanted_regions(
    given: Any, labels: list[str], rows: pd.DataFrame | None, lobes: bool
) -> tuple[list[str], Atlas]:
    """Return the labels that `given` asks for, and the atlas that describes them.

    The atlas comes from `rows`, the user's atlas table. Without one, AAL is recognised by its labels.
    """
    atlas = (None if rows is None else match_atlas(rows, labels, labels)) or recognise_aal(labels)
    wanted = labels
    if given is not None:
        words = given.split(",") if isinstance(given, str) else np.ravel(given).tolist()
        wanted = (lobes and lobe_members(words, labels)) or _select_labels(given, labels, atlas)
        if len(wanted) < 2:
            raise InputError(f"A network needs at least 2 regions; {given!r} chooses {len(wanted)}.")
    if len(wanted) > MAX_REGIONS:
        raise InputError(too_many_regions(len(wanted)))
    if rows is None:
        return wanted, atlas
    if not (matched := match_atlas(rows, labels, wanted)):
        raise InputError(
            f"The atlas ({len(rows)} rows) does not fit the {len(wanted)} regions ({listing(wanted)}). "
            "It needs a row for each: with its label in some column or, without labels, in their order."
        )
    return wanted, matched


def are_other_labels(given: Any, labels: list[str]) -> bool:
    """Return whether `given` is a different list of as many labels, such as those of another cohort."""
    is_list = isinstance(given, list) and all(isinstance(label, str) for label in given)
    return is_list and len(set(given)) == len(given) == len(labels) and set(given) != set(labels)


def _select_labels(given: str | Sequence[str | int], labels: list[str], atlas: Atlas) -> list[str]:
    """Return the labels that `given` asks for, in its order.

    A string in a list is tried as a label first, so that one cohort's ``regions`` choose the same in another.
    """
    known, is_text = set(labels), isinstance(given, str)
    items = [given] if isinstance(given, str | Integral) else list(given)
    if not is_text and items and all(isinstance(item, str) and item in known for item in items):
        return list(dict.fromkeys(map(str, items)))
    numbers = [item for item in items if isinstance(item, str) and item.isdecimal() and not is_text]
    if (unknown := [item for item in numbers if item not in known]) and all(map(str.isdecimal, labels)):
        raise InputError(f"No scan has region {listing(unknown)}. The regions are {listing(labels, 10)}.")
    names = {*known, *atlas.names.values()}
    words = [
        word.strip()
        for item in map(str, items)
        for word in ([item] if item in names else item.split(","))
        if word.strip()
    ]
    # If the files label their regions with numbers, the user means those numbers and not positions.
    ends = [end for word in words if (match := _RANGE.fullmatch(word)) for end in match.groups() if end]
    by_label = "0" not in known and known.issuperset(ends) and all(isinstance(item, str) for item in items)
    chosen = [label for word in words for label in _labels_for_word(word, labels, atlas, by_label)]
    return list(dict.fromkeys(chosen))


def _labels_for_word(word: str, labels: list[str], atlas: Atlas, by_label: bool) -> list[str]:
    """Return the labels that one word stands for. It can be a label, a range, a name, a network or a glob."""
    match = _RANGE.fullmatch(word)
    if word in labels and (by_label or not match or match[2]):
        return [word]
    if match:
        first, last = int(match[1]), int(match[2] or match[1])
        numbers = {label: int(digits[0]) for label in labels if (digits := re.search("[0-9]{1,15}$", label))}
        if 1 <= first <= last <= len(labels) and not by_label:
            return labels[first - 1 : last]
        if first <= last and first and {first, last} <= set(numbers.values()):
            return [label for label, number in numbers.items() if first <= number <= last]
        raise InputError(f"No regions {word}: positions run from 1 to {len(labels)}.")
    for names in {label: label for label in labels}, atlas.names, atlas.networks:
        exact = [label for label in labels if names.get(label) == word]
        loose = [label for label in labels if fnmatchcase(names.get(label, "").casefold(), word.casefold())]
        if exact or loose:
            return exact or loose
    shown = [atlas.names.get(label, label) for label in labels]
    raise InputError(f"No scan has a region {word!r}. The regions are {listing(shown, 10)}.")
