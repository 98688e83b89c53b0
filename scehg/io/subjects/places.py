"""Keep apart the subjects of projects that each number their own from 1."""

import re
from collections import defaultdict
from pathlib import Path

from ...core.errors import listing
from ...core.identifiers import shared_length
from ..scans.names import is_run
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


def _project(file: str) -> tuple[str, ...]:
    """The file's folder, above those of sessions and of CONN's own tree."""
    folders = [part for part in Path(file).absolute().parts[:-1] if not is_run(part)]
    own = re.search("(/results/(preprocessing|firstlevel)(/[^/]+)?|/data)$", path := "/".join(folders))
    return tuple(path[: own.start()].split("/") if own and "ROI_" in Path(file).name else folders)
