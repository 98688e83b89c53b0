"""A number that a pipeline or we gave by position is not a person's identifier."""

import re
from collections import defaultdict
from pathlib import Path

from ...core.errors import listing
from ...core.identifiers import shared_length, without_zeros
from ..decode.errors import Doubt
from ..scans.names import are_counted, is_run, last_number
from ..scans.scan import Scan
from .names import place_name
from .runs import Named, digest


def part_projects(named: list[Named]) -> tuple[list[Named], list[str]]:
    """The first subjects of two projects are two people, so they are named by their folders too."""
    homes = {scan: _project(scan.file) for scan, _ in named if place_name(scan)}
    places: dict[tuple[str, tuple[str, ...]], list[Scan]] = defaultdict(list)
    for scan, identity in named:
        places[identity.subject, identity.run] += [scan] * (scan in homes)
    shared = (scans for scans in places.values() if len({homes[scan] for scan in scans}) > 1)
    if not any(len(set(map(digest, scans))) > 1 for scans in shared):
        return named, []
    depth = shared_length(list(homes.values()))
    folders = {scan: "_".join(home[depth:] or home[-1:]) for scan, home in homes.items()}
    renamed = [
        (
            scan,
            identity._replace(subject=f"{folders[scan]}_{identity.subject}") if scan in homes else identity,
        )
        for scan, identity in named
    ]
    names = listing(sorted(set(folders.values())))
    return renamed, [
        f"The folders {names} each number their subjects, who were taken to be different people."
    ]


def check_places(owners: dict[str, str], subjects: list[str], places: set[str]) -> list[str]:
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


def _project(file: str) -> tuple[str, ...]:
    """The file's folder, above those of sessions and of CONN's own tree."""
    folders = [part for part in Path(file).absolute().parts[:-1] if not is_run(part)]
    own = re.search("(/results/(preprocessing|firstlevel)(/[^/]+)?|/data)$", path := "/".join(folders))
    return tuple(path[: own.start()].split("/") if own and "ROI_" in Path(file).name else folders)


def _is_spelled(identifier: str, subject: str) -> bool:
    """Whether one holds the other, letters and all, so that the table knowingly uses the same numbering."""
    short, long = sorted((without_zeros(name.casefold()) for name in (identifier, subject)), key=len)
    return short == long or (short in long and not short.isdecimal())


def _word(name: str) -> str:
    """The letters before a name's last number."""
    return match[1] if (match := re.search("([a-z]*)[^a-z0-9]*[0-9]+[^0-9]*$", name.casefold())) else ""
