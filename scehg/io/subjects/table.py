"""The scan table, which has a row for each scan and names its subject. Later steps follow it exactly."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, partial

import pandas as pd

from ...core.errors import AssignmentError, InputError, listing
from ...core.formats import absolute, natural_key
from ..decode.tables import Table
from ..scans.files import FileCache
from ..scans.scan import Scan

COLUMNS = ("path", "entry", "subject", "skip", "scan_kind")
SAME_SCAN = "the same scan as "

_LEFT_OUT = "its subject was left out: "


@dataclass(eq=False)
class Row:
    """One file, or one entry of a file. `skip` says why it is not used, and is empty if it is used."""

    path: str
    entry: str = ""
    subject: str = ""
    skip: str = ""
    scan_kind: str = ""  # A subject's scans of different kinds are not joined as runs.
    location: str = ""  # This is the file and line where the user wrote the row.
    phenotypes: dict[str, str] = field(default_factory=dict)

    def error(self, cause: object) -> InputError:
        """Return an error that says where the row is, if the user wrote it."""
        return InputError(f"{self.location}: {cause}" if self.location else cause)


@dataclass
class ScanTable:
    """The rows of a scan table. `source` is the table that the user wrote, and is None for a draft."""

    rows: list[Row]
    source: Table | None = None
    # These lines name a file, but look like comments.
    commented_lines: list[int] = field(default_factory=list)
    # This is the number of columns in examples of the files that were skipped by their name.
    skipped_widths: dict[str, int] = field(default_factory=dict)

    @property
    def used(self) -> list[Row]:
        return [row for row in self.rows if not row.skip]

    @property
    def subjects(self) -> list[str]:
        """All subjects in the table, whether they are used or not."""
        return sorted({row.subject for row in self.rows} - {""}, key=natural_key)

    def by_subject(self) -> dict[str, list[Row]]:
        """Map each subject who is used to their rows, in the table's order."""
        runs = defaultdict(list)
        for row in self.used:
            runs[row.subject].append(row)
        return {subject: runs[subject] for subject in sorted(runs, key=natural_key)}

    def leave_out(self, reasons: dict[str, str]) -> None:
        """Mark the rows of these subjects as skipped, each with its reason."""
        for row in self.used:
            row.skip = _LEFT_OUT + reasons[row.subject] if row.subject in reasons else ""

    def left_out(self) -> dict[str, str]:
        """Map each subject who has no row left to the reason."""
        kept, reasons = {row.subject for row in self.used}, {}
        for row in sorted(self.rows, key=lambda row: row.skip.startswith(_LEFT_OUT)):
            is_copy = row.skip.startswith(SAME_SCAN)
            reasons[row.subject] = "holds a copy of another subject's scan" if is_copy else row.skip
        return {name: reasons[name].removeprefix(_LEFT_OUT) for name in self.subjects if name not in kept}

    def frame(self) -> pd.DataFrame:
        """Return the table with absolute paths. The column scan_kind is included only if it is used."""
        columns = {name: [getattr(row, name) for row in self.rows] for name in COLUMNS}
        columns["path"] = list(map(absolute, columns["path"]))
        frame = pd.DataFrame(columns).join(pd.DataFrame([row.phenotypes for row in self.rows]))
        return frame if any(columns["scan_kind"]) else frame.drop(columns="scan_kind")


def scans_for_rows(rows: list[Row], file_cache: FileCache) -> tuple[dict[Row, Scan], dict[Row, InputError]]:
    """Return the scan that each row names, and an error for each row that has none.

    Such an error stops the reading later, unless the row's subject is left out.
    """
    entries = defaultdict(list)
    for row in rows:
        entries[row.path].append(row.entry)
    file_cache.read_missing(entries)
    by_entry = cache(partial(_scans_by_entry, file_cache))
    scans, errors = {}, {}
    owners: dict[Scan, Row] = {}
    for row in rows:
        try:
            scan = _scan_for_row(row, by_entry(row.path))
        except InputError as error:
            errors[row] = row.error(error) if row.location else AssignmentError(error)
            continue
        if (first := owners.setdefault(scan, row)) is not row:
            raise row.error(f"{scan.path} is given twice; see {first.location}.")
        scans[row] = scan
    return scans, errors


def _scans_by_entry(file_cache: FileCache, path: str) -> dict[str, list[Scan]]:
    """Map each entry's name, and every ending of it, to the file's scans, so that a row may shorten it."""
    scans = file_cache.scans(path)
    endings = defaultdict(list)
    for scan in scans:
        parts = scan.entry.split("/")
        for start in range(1, len(parts) + 1):
            endings["/".join(parts[start:])].append(scan)
    return endings | {scan.entry: [scan] for scan in scans}


def _scan_for_row(row: Row, scans: dict[str, list[Scan]]) -> Scan:
    if len(found := scans.get(row.entry, [])) == 1:
        return found[0]
    problem = (
        f"has no single entry {row.entry}" if row.entry else "holds several scans, so the row needs an entry"
    )
    others = listing([scan.entry for scan in found or scans[""] if scan.entry])
    raise InputError(f"{row.path} {problem}." + f" It has {others}." * bool(others))
