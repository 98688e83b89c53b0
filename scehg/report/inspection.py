"""Produce the summary that `scehg inspect` prints and the scan table that it writes.

The scan table lists each file and the subject that it belongs to.
"""

import os
from collections import defaultdict
from pathlib import Path

from ..core.errors import InputError, listing
from ..io.load import Inspection
from ..io.subjects.table_file import scan_table_text
from .folder import check_folder, replace_files


def describe_inspection(inspection: Inspection) -> list[str]:
    """Return lines that list the subjects, their runs, the regions, any assumptions and the unused files."""
    table, cohort = inspection.table, inspection.cohort
    used, skipped = table[table["skip"] == ""], table[table["skip"] != ""]
    runs = used["subject"].value_counts(sort=False)
    lines = [f"Subjects ({len(runs)}): {listing(list(runs.index), 20) or 'none'}."]
    for count, subjects in runs.groupby(runs):
        lines.append(
            f"With {count} run{'s' * (count != 1)} ({len(subjects)}): {listing(list(subjects.index))}."
        )
    if cohort:
        lines += [f"Regions ({len(cohort.regions)}): {listing(cohort.region_names, 10)}.", *cohort.notes]
        lines += ["There are no phenotypes."] * (cohort.phenotypes is None)
    reasons = defaultdict(list)
    for path, entry, reason in skipped[["path", "entry", "skip"]].itertuples(index=False):
        reasons[reason].append(f"{Path(path).name}/{entry}".rstrip("/"))
    lines.append(f"\nNot used: {len(skipped) or 'nothing'}.")
    return lines + [f"  {listing(names)}: {reason}" for reason, names in reasons.items()]


def check_table_path(path: Path, force: bool) -> None:
    """Refuse a path that is not a writable .csv or .tsv file, or that exists unless `force` is set."""
    if path.suffix.lower() not in (".csv", ".tsv"):
        raise InputError(f"--out must name a .csv or .tsv file for the scan table, but it is {path}.")
    if os.path.lexists(path) and not force:
        raise InputError(f"{path} exists already. Choose another name, or replace it with --force.")
    check_folder(path.parent, [path.name], force=True)


def save_scan_table(inspection: Inspection, path: Path) -> None:
    """Write the scan table. An existing file is kept under another name, in case it was edited."""
    replace_files(
        path.parent, {path.name: scan_table_text(inspection.table, path).encode(errors="backslashreplace")}
    )
