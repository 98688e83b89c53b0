"""Say what became of every file and subject, from the scan table."""

from collections import Counter, defaultdict

from ...cohort import FileRecord
from ...core.errors import listing
from ...core.formats import leaf, stem
from ..scans.names import FILTERED, UNFILTERED
from ..scans.scan import Scan
from .table import Row, ScanTable


def file_records(table: ScanTable, scans: dict[Row, Scan], matrices: bool) -> list[FileRecord]:
    """A record for each row."""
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


def summary(table: ScanTable, n_times: list[int] | None, n_regions: int) -> list[str]:
    """The first notes of a cohort. It has `n_times` if it is of series."""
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
    return notes + [tally(table)] * bool(table.left_out())


def tally(table: ScanTable) -> str:
    """How many subjects were left out for each reason."""
    counts = [f"{count} ({reason})" for reason, count in Counter(table.left_out().values()).items()]
    return f"Subjects left out: {', '.join(counts)}."


def by_file(scans: list[Scan], attribute: str) -> list[str]:
    """The scans' remarks or doubts, each once, with its files but not their folders: reports are shared."""
    files: dict[str, dict[str, str]] = defaultdict(dict)
    for scan in scans:
        for remark in getattr(scan, attribute):
            files[remark][scan.file] = leaf(scan.file)
    return [f"{remark} in {listing(list(names.values()), 3)}." for remark, names in files.items()]
