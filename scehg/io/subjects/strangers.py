"""Tell a pipeline's other files from scans that went wrong."""

from collections import Counter

from ..scans.scan import Scan

MOTION_WIDTHS = (3, 6, 12, 18, 24, 36)  # the parameters, with their derivatives and squares


def by_width(scans: list[Scan]) -> tuple[list[Scan], dict[str, tuple[int, ...]]]:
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
