"""Read every file that may hold a scan, and tell a pipeline's other files from scans that are damaged."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations
from pathlib import Path, PurePosixPath

from ...core.errors import InputError
from ...core.formats import ARCHIVES, TABLES, stem, suffix
from ...core.validation import MIN_SUBJECTS
from ..decode.errors import NotAScan
from ..decode.sources import HIDDEN, Source, find_sources
from ..scans.across_scans import non_matrix_files
from ..scans.file_names import OFF_PATTERN, UNFILTERED, is_named_as_matrix, non_scan_content, reason_to_skip
from ..scans.files import FileCache, file_contents
from ..scans.scan import IS_MATRIX, ReadRequest, Scan, Unused
from .identify import identify_scans, name_template
from .table_file import is_scan_table

# Tables of motion parameters, with or without their derivatives and squares, have this many columns.
MOTION_WIDTHS = (3, 6, 12, 18, 24, 36)


@dataclass
class FoundFiles:
    """The scans that were found, and what became of every other file, by its path."""

    scans: list[Scan] = field(default_factory=list)
    # These are the other entries of the files that hold scans.
    unused: dict[str, list[Unused]] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # The values are the reasons.
    replaced: list[str] = field(default_factory=list)  # A later member of their archive has the same name.
    # These stop the reading, unless their subject is left out.
    errors: dict[str, InputError] = field(default_factory=dict)
    doubtful: list[str] = field(default_factory=list)  # These were skipped, but may be damaged scans.
    named: set[str] = field(default_factory=set)  # The user named these files one by one.
    # This counts the files of each name template that were skipped by their name.
    name_skips: Counter[str] = field(default_factory=Counter)
    # This is the number of columns in one example of each such template, if it can be read as a scan.
    skipped_widths: dict[str, int] = field(default_factory=dict)

    def skip(self, path: str, reason: str, doubtful: bool) -> None:
        """Record that a file is not used, and why."""
        self.skipped[path] = reason
        self.doubtful += [path] * doubtful


def find_files(
    paths: list[Path], pattern: str | None, file_cache: FileCache, tables: dict[Path, str], guess: bool = True
) -> FoundFiles:
    """Read every file that `paths` lead to and that may hold a scan into the cache.

    `tables` maps the files that were given for another purpose to that purpose. With `guess`, files are
    skipped if their names suggest other content, unless that would skip all that the user picked out.
    """
    unfiltered, matrices = all(UNFILTERED in path.name for path in paths), file_cache.request.matrices
    found = FoundFiles()
    for source in find_sources(paths):
        path = source.path
        file_cache.keep_sidecar(source)
        reason = (
            tables.get(Path(path).absolute()) or source.unread or reason_to_skip(path, pattern, unfiltered)
        )
        if not reason and guess and (reason := non_scan_content(stem(path))):
            _count_name_skip(found, source, file_cache.request)
        if not reason and is_named_as_matrix(path) is (not matrices):
            reason = "a time series, and matrices were asked for" if matrices else IS_MATRIX
        found.replaced += [path] * (path in file_cache.contents and not reason)
        found.named |= {path} if source.named else set()
        if not (reason := reason or _read_into_cache(source, file_cache)):
            found.skipped.pop(path, None)
        elif path not in file_cache.contents:
            found.skip(path, reason, doubtful=False)
    is_picked = pattern or not any(path.is_dir() or path.name.lower().endswith(ARCHIVES) for path in paths)
    if is_picked and not file_cache.contents and any(count > 1 for count in found.name_skips.values()):
        return find_files(paths, pattern, file_cache, tables, guess=False)
    _classify_contents(found, file_cache)
    return found


def _count_name_skip(found: FoundFiles, source: Source, request: ReadRequest) -> None:
    """Count a file that was skipped by its name. If many are alike, read one in case they are the scans."""
    found.name_skips[kind := name_template(source.path)] += 1
    if found.name_skips[kind] == MIN_SUBJECTS and not request.matrices:
        with suppress(InputError):
            scans = file_contents(source.path, source.read(), request)
            found.skipped_widths[source.path] = max(s.values.shape[1] for s in scans if isinstance(s, Scan))


def _classify_contents(found: FoundFiles, file_cache: FileCache) -> None:
    """Record each file that was read as skipped, as an error, or as holding scans."""
    for path, contents in file_cache.contents.items():
        if isinstance(contents, NotAScan) and not (contents.doubtful and path in found.named):
            found.skip(path, str(contents), contents.doubtful)
        elif isinstance(contents, InputError):
            found.errors[path] = contents
        else:
            found.scans += file_cache.scans(path)
            found.unused[path] = [entry for entry in contents if isinstance(entry, Unused)]


def _read_into_cache(source: Source, file_cache: FileCache) -> str:
    """Read a file into the cache. Return a reason to skip it if it is a scan table, or else nothing."""
    source = source._replace(read=cache(source.read))
    if not isinstance(file_cache.read(source), InputError):
        return ""
    with suppress(InputError):  # The cache already holds the error of a file that cannot be read.
        if suffix(source.path) in TABLES and is_scan_table(source.path, source.read()):
            del file_cache.contents[source.path]
            if not source.named:
                return "a scan table, which is read if it is given alone"
            file_cache.fatal_error = InputError(
                f"{source.path} is a scan table. Give it alone, with a row for every scan."
            )
    return ""


def skip_non_matrices(found: FoundFiles) -> None:
    """Skip files whose rows are not matrices. It is an error if such a file is named like the matrices."""
    others = non_matrix_files(found.scans)
    found.scans = [scan for scan in found.scans if scan.file not in others]
    templates = set(map(name_template, {scan.file for scan in found.scans}))
    for file, reason in others.items():
        if name_template(file) in templates or file in found.named:
            found.errors[file] = InputError(f"{file} {reason}.")
        else:  # It may be the time series that a matrix came from.
            found.skip(file, reason, doubtful=True)


def flag_possible_scans(found: FoundFiles) -> None:
    """Mark as doubtful each skipped file that is named like the scans and is not a copy or sidecar of one."""

    def folder_and_stem(path: str) -> tuple[str, str]:
        folder, _, name = path.rpartition("/")
        return folder, re.sub(r"(\.[a-zA-Z][a-zA-Z0-9]*|\.1D)+$", "", name)

    files = {folder_and_stem(scan.file) for scan in found.scans}
    names = {name for _, name in files}
    templates, by_folder = {name_template(f"{name}.") for name in names}, len(names) < len(files)
    for path, reason in found.skipped.items():
        folder, name = folder_and_stem(path)
        is_new = (folder, name) not in files if by_folder else name not in names
        asked = reason == HIDDEN or reason.startswith(OFF_PATTERN)
        found.doubtful += [path] * (is_new and not asked and name_template(f"{name}.") in templates)


def skip_unrelated(found: FoundFiles) -> None:
    """Skip a pipeline's other files, which are unlike the scans in both content and name."""
    usual, odd_sized = _split_by_width(found.scans)
    suspects = [*found.errors, *found.doubtful, *odd_sized]
    if not usual or not suspects:
        return
    files = list(dict.fromkeys(scan.file for scan in usual))
    templates, suffixes = set(map(name_template, files)), set(map(suffix, files))
    subjects = {x.subject for x in identify_scans([s.file for s in usual], [s.title for s in usual])}
    # Where scans have names such as alice.csv, any name may be a subject's.
    patterned = all("#" in name for name in templates) or 2 * len(templates) <= len(files)
    lengths = {len(scan.values) for scan in usual}
    counts = Counter(map(name_template, suspects))
    folders = {file.rpartition("/")[0] for file in files}
    folder_templates = {re.sub("[0-9]+", "#", folder) for folder in folders}

    def is_unrelated(path: str) -> bool:
        if path in found.named or (name := name_template(path)) in templates:
            return False
        if (folder := path.rpartition("/")[0]) not in folders and re.sub(
            "[0-9]+", "#", folder
        ) in folder_templates:
            return False  # Skipping it would silently lose the subject of this folder.
        parts = PurePosixPath(path).parts[-6:]
        words = re.split("([-_. ])", parts[-1])
        phrases = {"".join(words[a:b]) for a, b in combinations(range(len(words) + 1), 2)}
        beside_a_scan = not subjects.isdisjoint([*parts[:-1], *phrases])
        if path in odd_sized and (beside_a_scan or counts[name] > 1):
            rows, columns = odd_sized[path]  # The same scan in another atlas would have the scans' length.
            return beside_a_scan and (rows not in lengths or columns in MOTION_WIDTHS)
        odd_shape = path in odd_sized and lengths.isdisjoint(odd_sized[path]) and len(templates) < len(files)
        is_one_off = counts[name] == 1 and (suffix(path) not in suffixes or odd_shape)
        return beside_a_scan or is_one_off or (patterned and "#" not in name)

    unrelated = set(filter(is_unrelated, suspects))
    found.doubtful = [path for path in found.doubtful if path not in unrelated]
    found.scans = [scan for scan in found.scans if scan.file not in unrelated]
    for path in sorted(unrelated - set(found.skipped)):
        cause = str(found.errors.pop(path, None) or f"it has {odd_sized[path][1]} columns").removeprefix(path)
        found.skip(path, f"unlike the scans in name and content: {cause.strip(' ,:.')}", doubtful=True)


def _split_by_width(scans: list[Scan]) -> tuple[list[Scan], dict[str, tuple[int, ...]]]:
    """Return the scans that have the usual regions, and the shape of each other file."""
    votes: Counter[int] = Counter()
    for scan in scans:
        # Weighting by width lets files of regions outvote files of motion parameters.
        votes[scan.values.shape[1]] += scan.values.shape[1]
    counts = Counter(scan.values.shape[1] for scan in scans)
    usual = max(votes, key=lambda width: (counts[width] > 1, votes[width]), default=0)
    known = {label for scan in scans if scan.values.shape[1] == usual for label in scan.labels or []}
    odd_sized = {
        scan.file: scan.values.shape
        for scan in scans
        if (width := scan.values.shape[1]) != usual
        and len(known.intersection(scan.labels or [])) <= width / 2
    }
    return [scan for scan in scans if scan.file not in odd_sized], odd_sized
