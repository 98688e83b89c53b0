"""Draft the scan table from the files' names and contents. No later step guesses whose data a file holds."""

import re
from collections import Counter, defaultdict
from pathlib import Path

from ...core.errors import AssignmentError, listing
from ...core.formats import stem
from ...core.identifiers import shared_length
from ..scans.file_names import IS_IMAGE, is_run
from ..scans.files import FileCache
from ..scans.scan import IS_MATRIX, Scan
from .file_search import MOTION_WIDTHS, find_files, flag_possible_scans, skip_non_matrices, skip_unrelated
from .identify import identify_scans, positional_name
from .runs import IdentifiedScan, run_rows, values_hash
from .table import Row, ScanTable


def draft_table(
    paths: list[Path], pattern: str | None, file_cache: FileCache, tables: dict[Path, str]
) -> tuple[ScanTable, list[str]]:
    """Return a scan table with a row for every file and entry that `paths` lead to, and any doubts.

    The arguments are those of `find_files`.
    """
    found = find_files(paths, pattern, file_cache, tables)
    if not file_cache.fatal_error:
        if file_cache.request.matrices:
            skip_non_matrices(found)
        skip_unrelated(found)
        flag_possible_scans(found)
    file_cache.contents |= found.errors
    unused = [(path, x) for path, others in found.unused.items() if path not in found.skipped for x in others]
    lost = [(path, entry) for path, entry in unused if entry.title]
    files = [*(scan.file for scan in found.scans), *found.errors, *(path for path, _ in lost)]
    titles = [*(scan.title for scan in found.scans), *map(stem, found.errors), *(x.title for _, x in lost)]
    identities = iter(identify_scans(files, titles))
    named, doubts = separate_projects(list(zip(found.scans, identities, strict=False)))
    rows = run_rows(named, file_cache.request.matrices)
    rows += [Row(path, subject=next(identities).subject) for path in found.errors]
    rows += [Row(path, entry.entry, next(identities).subject, entry.reason) for path, entry in lost]
    rows += [Row(path, entry.entry, skip=entry.reason) for path, entry in unused if not entry.title]
    rows += [Row(path, skip=reason) for path, reason in found.skipped.items()]
    rows += [Row(path, skip="replaced by a later member of the same name") for path in found.replaced]

    skipped = [f"{path} ({found.skipped[path]})" for path in dict.fromkeys(found.doubtful)]
    skipped += [f"{path}/{entry.entry} ({entry.reason})" for path, entry in unused if entry.doubtful]
    if skipped and found.scans:
        doubts.append(f"Skipped {listing(skipped, 10)}.")
    widths = {path: width for path, width in found.skipped_widths.items() if width not in MOTION_WIDTHS}
    return ScanTable(sorted(rows, key=lambda row: bool(row.skip)), skipped_widths=widths), doubts


def no_scans_error(table: ScanTable, inputs: str) -> AssignmentError:
    """Return the error that explains why there is nothing to read."""
    examples = {row.skip: row.path for row in table.rows}
    counts = Counter(row.skip for row in table.rows).most_common()
    counts.sort(key=lambda item: IS_MATRIX not in item[0] and item[0] != IS_IMAGE)
    kinds = [f"{count} like {examples[reason]} ({reason})" for reason, count in counts]
    hint = " A scan table needs the columns path and subject." * (len(table.rows) == 1)
    hint = hint or " If some were wrongly skipped by their name, ask for them with a pattern (--pattern)."
    return AssignmentError(f"No scans in {inputs}. Files skipped: {listing(kinds) or 'none'}.{hint}")


def separate_projects(named: list[IdentifiedScan]) -> tuple[list[IdentifiedScan], list[str]]:
    """Add the folder to subjects' names if several projects each number their subjects from 1.

    Subject 1 of one project is not subject 1 of another. Returns the renamed scans and any doubt.
    """
    projects = {scan: _project_folder(scan.file) for scan, _ in named if positional_name(scan)}
    same_number: dict[tuple[str, tuple[str, ...]], list[Scan]] = defaultdict(list)
    for scan, identity in named:
        same_number[identity.subject, identity.run] += [scan] * (scan in projects)
    shared = (scans for scans in same_number.values() if len({projects[scan] for scan in scans}) > 1)
    if not any(len(set(map(values_hash, scans))) > 1 for scans in shared):
        return named, []
    depth = shared_length(list(projects.values()))
    folders = {scan: "_".join(project[depth:] or project[-1:]) for scan, project in projects.items()}
    renamed = [
        (scan, who._replace(subject=f"{folders[scan]}_{who.subject}") if scan in projects else who)
        for scan, who in named
    ]
    names = listing(sorted(set(folders.values())))
    return renamed, [
        f"The folders {names} each number their subjects, who were taken to be different people."
    ]


def _project_folder(file: str) -> tuple[str, ...]:
    """Return the parts of a file's folder, without the folders of sessions and those that CONN creates."""
    folders = [part for part in Path(file).absolute().parts[:-1] if not is_run(part)]
    conn_part = re.search("(/results/(preprocessing|firstlevel)(/[^/]+)?|/data)$", path := "/".join(folders))
    return tuple(path[: conn_part.start()].split("/") if conn_part and "ROI_" in Path(file).name else folders)
