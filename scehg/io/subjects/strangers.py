"""Tell a pipeline's other files from scans that went wrong, each beside its neighbours."""

import re
from collections import Counter
from itertools import combinations
from pathlib import PurePosixPath

from ...core.errors import InputError
from ...core.formats import suffix
from ..decode.sources import HIDDEN
from ..scans.names import OFF_PATTERN
from ..scans.scan import Scan
from ..scans.together import not_matrices
from .found import Found
from .names import identify, template

MOTION_WIDTHS = (3, 6, 12, 18, 24, 36)  # the parameters, with their derivatives and squares


def skip_other_rows(found: Found) -> None:
    """Beside matrices, rows of numbers are a fault if they are named like them, and are otherwise skipped."""
    others = not_matrices(found.scans)
    found.scans = [scan for scan in found.scans if scan.file not in others]
    templates = set(map(template, {scan.file for scan in found.scans}))
    for file, reason in others.items():
        if template(file) in templates or file in found.named:
            found.faults[file] = InputError(f"{file} {reason}.")
        else:  # such as the series that the matrices came from
            found.skip(file, reason, doubtful=True)


def doubt_lost_scans(found: Found) -> None:
    """A skipped file that is named like the scans, and is no copy or companion of one, may be a subject's."""

    def bare(path: str) -> tuple[str, str]:
        home, _, name = path.rpartition("/")
        return home, re.sub(r"(\.[a-zA-Z][a-zA-Z0-9]*|\.1D)+$", "", name)

    files = {bare(scan.file) for scan in found.scans}
    names = {name for _, name in files}
    templates, by_folder = {template(f"{name}.") for name in names}, len(names) < len(files)
    for path, reason in found.skipped.items():
        home, name = bare(path)
        is_new = (home, name) not in files if by_folder else name not in names
        asked = reason == HIDDEN or reason.startswith(OFF_PATTERN)
        found.doubtful += [path] * (is_new and not asked and template(f"{name}.") in templates)


def skip_strangers(found: Found) -> None:
    """Skip a pipeline's other files: those that are unlike the scans in both content and name."""
    fitting, misfits = _by_width(found.scans)
    suspects = [*found.faults, *found.doubtful, *misfits]
    if not fitting or not suspects:
        return
    files = list(dict.fromkeys(scan.file for scan in fitting))
    templates, suffixes = set(map(template, files)), set(map(suffix, files))
    subjects = {x.subject for x in identify([s.file for s in fitting], [s.title for s in fitting])}
    # Where scans have names such as alice.csv, any name may be a subject's.
    patterned = all("#" in name for name in templates) or 2 * len(templates) <= len(files)
    lengths = {len(scan.values) for scan in fitting}
    counts = Counter(map(template, suspects))
    homes = {file.rpartition("/")[0] for file in files}
    like_homes = {re.sub("[0-9]+", "#", home) for home in homes}

    def is_stranger(path: str) -> bool:
        if path in found.named or (name := template(path)) in templates:
            return False
        if (home := path.rpartition("/")[0]) not in homes and re.sub("[0-9]+", "#", home) in like_homes:
            return False  # the folder of a subject who would be lost
        parts = PurePosixPath(path).parts[-6:]
        words = re.split("([-_. ])", parts[-1])
        phrases = {"".join(words[a:b]) for a, b in combinations(range(len(words) + 1), 2)}
        beside_a_scan = not subjects.isdisjoint([*parts[:-1], *phrases])
        if path in misfits and (beside_a_scan or counts[name] > 1):
            rows, columns = misfits[path]  # another atlas would have the scans' length
            return beside_a_scan and (rows not in lengths or columns in MOTION_WIDTHS)
        odd_shape = path in misfits and lengths.isdisjoint(misfits[path]) and len(templates) < len(files)
        alone = counts[name] == 1 and (suffix(path) not in suffixes or odd_shape)
        return beside_a_scan or alone or (patterned and "#" not in name)

    strangers = set(filter(is_stranger, suspects))
    found.doubtful = [path for path in found.doubtful if path not in strangers]
    found.scans = [scan for scan in found.scans if scan.file not in strangers]
    for path in sorted(strangers - set(found.skipped)):
        cause = str(found.faults.pop(path, None) or f"it has {misfits[path][1]} columns").removeprefix(path)
        found.skip(path, f"unlike the scans in name and content: {cause.strip(' ,:.')}", doubtful=True)


def _by_width(scans: list[Scan]) -> tuple[list[Scan], dict[str, tuple[int, ...]]]:
    """The scans with the usual regions, and the shape of each other file."""
    votes: Counter[int] = Counter()
    for scan in scans:
        votes[scan.values.shape[1]] += scan.values.shape[1]  # so that regions outvote motion parameters
    counts = Counter(scan.values.shape[1] for scan in scans)
    usual = max(votes, key=lambda width: (counts[width] > 1, votes[width]), default=0)
    known = {label for scan in scans if scan.values.shape[1] == usual for label in scan.labels or []}
    misfits = {
        scan.file: scan.values.shape
        for scan in scans
        if (width := scan.values.shape[1]) != usual
        and len(known.intersection(scan.labels or [])) <= width / 2
    }
    return [scan for scan in scans if scan.file not in misfits], misfits
