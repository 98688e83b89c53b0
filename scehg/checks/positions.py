"""The part of the check on identity that looks at numbers: a scan's position is not a person's identifier."""

import re

from ..core.errors import Doubt
from ..core.identifiers import are_counted, last_number, without_zeros


def positions(owners: dict[str, str], subjects: list[str], places: set[str]) -> list[str]:
    """Doubt a join of phenotypes that rests on numbers of `places`, and refuse one with evidence against it.

    `owners` has the subject, or "", of each identifier in the phenotypes.
    """
    loose = {name: subject for name, subject in owners.items() if subject and not _is_spelled(name, subject)}
    numbers, listed = list(map(last_number, subjects)), set(map(last_number, owners)) - {-1}
    known = not places.isdisjoint(loose.values())
    # Any files may have been numbered in turn, if they call their subjects otherwise than the table does.
    words = {(_word(name), _word(subject)) for name, subject in loose.items()}
    counted = are_counted(numbers) and any(
        own != "sub" and not (other and own.endswith(other)) for other, own in words
    )
    shifted = counted and listed == {number + 1 for number in numbers}
    if not (known or shifted or (counted and any(other for other, _ in words))):
        return []
    name, subject = next(iter(loose.items()))
    doubt = f"The number in {subject} is only a position, and need not be that of {name} in the phenotypes"
    if shifted or (known and listed != set(numbers)):
        raise Doubt(
            f"{doubt}. They do not even agree: {len(subjects)} scans are numbered from {min(numbers)} to "
            f"{max(numbers)}, and {len(listed)} identifiers from {min(listed)} to {max(listed)}."
        )
    return [f"{doubt}. They were joined by it, which is right only if the scans are in that order."]


def _is_spelled(identifier: str, subject: str) -> bool:
    """Whether one holds the other, letters and all, so that the table knowingly uses the same numbering."""
    short, long = sorted((without_zeros(name.casefold()) for name in (identifier, subject)), key=len)
    return short == long or (short in long and not short.isdecimal())


def _word(name: str) -> str:
    """The letters before a name's last number."""
    return match[1] if (match := re.search("([a-z]*)[^a-z0-9]*[0-9]+[^0-9]*$", name.casefold())) else ""
