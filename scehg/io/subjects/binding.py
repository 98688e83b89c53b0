"""Find the scan that each row of the table names. No name is interpreted."""

from collections import defaultdict
from functools import cache, partial

from ...core.errors import Doubt, InputError, listing
from ..scans.scan import Scan
from ..scans.shelf import Shelf
from .table import Row


def bind(rows: list[Row], shelf: Shelf) -> tuple[dict[Row, Scan], dict[Row, InputError]]:
    """Each row's scan, or else its fault, which stops the run unless the row is left out."""
    entries = defaultdict(list)
    for row in rows:
        entries[row.path].append(row.entry)
    shelf.fill(entries)
    by_entry = cache(partial(_by_entry, shelf))
    scans, faults = {}, {}
    owners: dict[Scan, Row] = {}
    for row in rows:
        try:
            scan = _scan(row, by_entry(row.path))
        except InputError as error:
            faults[row] = row.fault(error) if row.place else Doubt(error)
            continue
        if (first := owners.setdefault(scan, row)) is not row:
            raise row.fault(f"{scan.path} is given twice; see {first.place}.")
        scans[row] = scan
    return scans, faults


def _by_entry(shelf: Shelf, path: str) -> dict[str, list[Scan]]:
    """A file's scans by their entries. The end of an entry, or none at all, will do if it fits only one."""
    scans = shelf.scans(path)
    endings = defaultdict(list)
    for scan in scans:
        parts = scan.entry.split("/")
        for start in range(1, len(parts) + 1):
            endings["/".join(parts[start:])].append(scan)
    return endings | {scan.entry: [scan] for scan in scans}


def _scan(row: Row, scans: dict[str, list[Scan]]) -> Scan:
    if len(found := scans.get(row.entry, [])) == 1:
        return found[0]
    problem = (
        f"has no single entry {row.entry}" if row.entry else "holds several scans, so the row needs an entry"
    )
    others = listing([scan.entry for scan in found or scans[""] if scan.entry])
    raise InputError(f"{row.path} {problem}." + f" It has {others}." * bool(others))
