"""Describe what became of every file and subject, for the cohort's records and notes."""

from collections import Counter, defaultdict

from ...cohort import FileRecord
from ...core.errors import listing
from ...core.formats import leaf, stem
from ..scans.file_names import FILTERED, UNFILTERED
from ..scans.scan import Scan
from .table import Row, ScanTable


def file_records(table: ScanTable, scans: dict[Row, Scan], matrices: bool) -> list[FileRecord]:
    """Return a record for each row of the scan table, which says how it was used or why it was not."""
    records = []
    for subject, runs in table.by_subject().items():
        for number, scan in enumerate((scans[row] for row in runs), start=1):
            reason = f"run {number} of {len(runs)}"
            reason += "" if matrices else f", with {len(scan.values)} time points"
            reason += f" and {scan.censored} censored" if scan.censored else ""
            records.append(FileRecord(path=scan.path, subject=subject, used=True, reason=reason))
    counts = Counter(row.path for row in table.rows)
    for row in (row for row in table.rows if row.skip):
        path = f"{row.path}/{row.entry}" if row.entry and counts[row.path] > 1 else row.path
        records.append(FileRecord(path=path, subject=row.subject or None, used=False, reason=row.skip))
    return sorted(records, key=lambda record: record["path"])


def summary_notes(table: ScanTable, n_times: list[int] | None, n_regions: int) -> list[str]:
    """Return the first notes of a cohort, which say what was read. `n_times` is None for matrices."""
    used, content = {row.path for row in table.used}, "a matrix"
    if lengths := sorted(set(n_times or [])):
        content = f"{lengths[0]}{f' to {lengths[-1]}' if lengths[1:] else ''} time points"
    notes = [
        f"Read {len(used)} of {len({row.path for row in table.rows})} files: "
        f"{len(table.by_subject())} subjects, with {content} of {n_regions} regions."
    ]
    if any(stem(file).startswith(FILTERED) for file in used):
        notes.append(
            f"The filtered ADHD-200 scans ({FILTERED}) were read; the pattern {UNFILTERED}* reads the others."
        )
    if any(stem(file).startswith(UNFILTERED) for file in used):
        notes.append(f"The unfiltered ADHD-200 scans ({UNFILTERED}) were read.")
    return notes + [describe_left_out(table)] * bool(table.left_out())


def describe_left_out(table: ScanTable) -> str:
    """Return a sentence that counts the subjects left out for each reason."""
    counts = [f"{count} ({reason})" for reason, count in Counter(table.left_out().values()).items()]
    return f"Subjects left out: {', '.join(counts)}."


def notes_with_files(scans: list[Scan], attribute: str) -> list[str]:
    """Return each of the scans' remarks or doubts once, with the names of the files that it concerns.

    Folders are omitted because reports get shared.
    """
    files: dict[str, dict[str, str]] = defaultdict(dict)
    for scan in scans:
        for remark in getattr(scan, attribute):
            files[remark][scan.file] = leaf(scan.file)
    return [f"{remark} in {listing(list(names.values()), 3)}." for remark, names in files.items()]
