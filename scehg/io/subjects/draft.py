"""Draft the scan table from the files' names and contents. No other step guesses whose data are."""

from collections import Counter
from pathlib import Path

from ...core.errors import Doubt, listing
from ...core.formats import stem
from ..scans.names import IS_IMAGE
from ..scans.scan import IS_MATRIX
from ..scans.shelf import Shelf
from .found import find_files
from .names import identify
from .places import part_projects
from .runs import run_rows
from .strangers import MOTION_WIDTHS, doubt_lost_scans, skip_other_rows, skip_strangers
from .table import Row, ScanTable


def draft_table(
    paths: list[Path], pattern: str | None, shelf: Shelf, tables: dict[Path, str]
) -> tuple[ScanTable, list[str]]:
    """A row for every file and entry behind `paths`, and the doubts. See `find_files` for the rest."""
    found = find_files(paths, pattern, shelf, tables)
    if not shelf.halt:
        if shelf.request.matrices:
            skip_other_rows(found)
        skip_strangers(found)
        doubt_lost_scans(found)
    shelf.contents |= found.faults
    unused = [(path, one) for path, own in found.unused.items() if path not in found.skipped for one in own]
    lost = [(path, one) for path, one in unused if one.title]
    files = [*(scan.file for scan in found.scans), *found.faults, *(path for path, _ in lost)]
    titles = [
        *(scan.title for scan in found.scans),
        *map(stem, found.faults),
        *(one.title for _, one in lost),
    ]
    identities = iter(identify(files, titles))
    named, doubts = part_projects(list(zip(found.scans, identities, strict=False)))
    rows = run_rows(named, shelf.request.matrices)
    rows += [Row(path, subject=next(identities).subject) for path in found.faults]
    rows += [Row(path, one.entry, next(identities).subject, one.reason) for path, one in lost]
    rows += [Row(path, one.entry, skip=one.reason) for path, one in unused if not one.title]
    rows += [Row(path, skip=reason) for path, reason in found.skipped.items()]
    rows += [Row(path, skip="replaced by a later member of the same name") for path in found.replaced]

    skipped = [f"{path} ({found.skipped[path]})" for path in dict.fromkeys(found.doubtful)]
    skipped += [f"{path}/{one.entry} ({one.reason})" for path, one in unused if one.doubtful]
    if skipped and found.scans:
        doubts.append(f"Skipped {listing(skipped, 10)}.")
    widths = {path: width for path, width in found.widths.items() if width not in MOTION_WIDTHS}
    return ScanTable(sorted(rows, key=lambda row: bool(row.skip)), widths=widths), doubts


def no_scans(table: ScanTable, inputs: str) -> Doubt:
    """Why there is nothing to read."""
    examples = {row.skip: row.path for row in table.rows}
    counts = Counter(row.skip for row in table.rows).most_common()
    counts.sort(key=lambda item: IS_MATRIX not in item[0] and item[0] != IS_IMAGE)
    kinds = [f"{count} like {examples[reason]} ({reason})" for reason, count in counts]
    hint = " A scan table needs the columns path and subject." * (len(table.rows) == 1)
    hint = hint or " If some were wrongly skipped by their name, ask for them with a pattern (--pattern)."
    return Doubt(f"No scans in {inputs}. Files skipped: {listing(kinds) or 'none'}.{hint}")
