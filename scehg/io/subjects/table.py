"""The scan table: a row for each scan, which says whose it is. Everything after it takes it literally."""

from collections import defaultdict
from dataclasses import dataclass, field

import pandas as pd

from ...core.errors import InputError
from ...core.formats import absolute, natural_key
from ..decode.tables import Table

COLUMNS = ("path", "entry", "subject", "skip", "scan_kind")
SAME_SCAN = "the same scan as "

_LEFT_OUT = "its subject was left out: "


@dataclass(eq=False)
class Row:
    """A file, or one entry of it. `skip` says why it is not used."""

    path: str
    entry: str = ""
    subject: str = ""
    skip: str = ""
    scan_kind: str = ""  # scans of a subject that differ in it are not runs of one another
    place: str = ""  # where the user wrote the row
    phenotypes: dict[str, str] = field(default_factory=dict)

    def fault(self, cause: object) -> InputError:
        """An error that names the row, if the user wrote it."""
        return InputError(f"{self.place}: {cause}" if self.place else cause)


@dataclass
class ScanTable:
    """`source` is the table as the user wrote it; a draft has none."""

    rows: list[Row]
    source: Table | None = None
    passed_over: list[int] = field(default_factory=list)  # lines that name a file, but look like comments
    widths: dict[str, int] = field(default_factory=dict)  # of the kinds of file that were skipped by name

    @property
    def used(self) -> list[Row]:
        return [row for row in self.rows if not row.skip]

    @property
    def subjects(self) -> list[str]:
        """All who are named, used or not."""
        return sorted({row.subject for row in self.rows} - {""}, key=natural_key)

    def by_subject(self) -> dict[str, list[Row]]:
        """The runs of each subject who has any, in the table's order."""
        runs = defaultdict(list)
        for row in self.used:
            runs[row.subject].append(row)
        return {subject: runs[subject] for subject in sorted(runs, key=natural_key)}

    def leave_out(self, reasons: dict[str, str]) -> None:
        """Mark the rows of these subjects."""
        for row in self.used:
            row.skip = _LEFT_OUT + reasons[row.subject] if row.subject in reasons else ""

    def left_out(self) -> dict[str, str]:
        """Why each subject who has no row left is out."""
        kept, reasons = {row.subject for row in self.used}, {}
        for row in sorted(self.rows, key=lambda row: row.skip.startswith(_LEFT_OUT)):
            is_copy = row.skip.startswith(SAME_SCAN)
            reasons[row.subject] = "holds a copy of another subject's scan" if is_copy else row.skip
        return {name: reasons[name].removeprefix(_LEFT_OUT) for name in self.subjects if name not in kept}

    def frame(self) -> pd.DataFrame:
        """The table with absolute paths. It has the column scan_kind only if it needs it."""
        columns = {name: [getattr(row, name) for row in self.rows] for name in COLUMNS}
        columns["path"] = list(map(absolute, columns["path"]))
        frame = pd.DataFrame(columns).join(pd.DataFrame([row.phenotypes for row in self.rows]))
        return frame if any(columns["scan_kind"]) else frame.drop(columns="scan_kind")
