"""Read every file that may hold a scan, and judge each beside its neighbours."""

import re
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path, PurePosixPath

import numpy as np

from ...core.errors import InputError, ScehgWarning, listing
from ...core.validation import MIN_TIMES
from ..decode.errors import NotAScan
from ..decode.formats import suffix
from ..decode.sources import Source, find_sources
from ..decode.tables import read_tables
from ..scans.file import check_scan, file_scans
from ..scans.matrices import unflatten
from ..scans.names import UNFILTERED, reason_to_skip, says_matrix
from ..scans.pipelines import netcc_regions
from ..scans.scan import IS_MATRIX, Request, Scan, TooWide
from .names import identify, template
from .strangers import MOTION_WIDTHS, by_width

MAX_COHORT_VALUES = 1_000_000_000


@dataclass
class Found:
    """What the files came to."""

    scans: list[Scan] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # the reason, by path
    faults: dict[str, InputError] = field(
        default_factory=dict
    )  # stop the run, unless the subject is left out
    doubtful: list[str] = field(default_factory=list)  # skipped, but perhaps a subject's scan gone wrong
    flattened: bool = False
    named: set[str] = field(default_factory=set)  # by the user


def read_files(paths: list[Path], pattern: str | None, request: Request, tables: dict[Path, str]) -> Found:
    """The scans behind `paths`. `tables` are the files that were given for another purpose, with that."""
    unfiltered = all(UNFILTERED in path.name for path in paths)
    found, sidecars, size = Found(), {}, 0
    for source in find_sources(paths):
        reason = tables.get(Path(source.path).absolute()) or source.unread
        if suffix(source.path) == ".netcc" and not reason and not request.matrices:
            sidecars[source.path.rpartition(".")[0]] = _sidecar(source)
        reason = reason or reason_to_skip(source.path, pattern, unfiltered)
        if not reason and says_matrix(source.path) is (not request.matrices):
            reason = "a time series, and matrices were asked for" if request.matrices else IS_MATRIX
        if reason:
            found.skipped[source.path] = reason
        elif (size := size + _read(source, request, found)) > MAX_COHORT_VALUES:
            raise InputError(f"{listing(paths)}: more than the limit of {MAX_COHORT_VALUES:,} values in all.")
    for scan in found.scans:
        if suffix(scan.path) == ".netts" and (ids := sidecars.get(scan.path.rpartition(".")[0])):
            label(scan, ids, "the .netcc file beside it", found)
    if request.matrices:
        _unflatten(found)
    _skip_strangers(found)
    if not found.scans:
        raise next(iter(found.faults.values()), None) or _nothing(paths, found)
    if found.doubtful:
        doubts = [f"{path} ({found.skipped[path]})" for path in found.doubtful]
        warnings.warn(f"Skipped {listing(doubts, 10)}.", ScehgWarning, stacklevel=3)
    return found


def label(scan: Scan, labels: list[str], origin: str, found: Found) -> None:
    """Name a scan's regions from elsewhere, unless it names them itself."""
    if scan.labels:
        return
    if len(set(labels)) == len(labels) == scan.values.shape[1]:
        scan.labels = labels
    elif scan.first_line != labels:
        found.faults[scan.file] = InputError(
            f"{scan.path} has {scan.values.shape[1]} regions, but {origin} lists {len(set(labels))}."
        )


def adopt_headers(scans: list[Scan], known: list[str]) -> None:
    """Take a first line of numbers for a header, if most files start with it or it has the `known` labels."""
    rests = defaultdict(set)
    for scan in scans:
        if scan.first_line and len(set(scan.first_line)) == len(scan.first_line) and len(scan.values) > 1:
            rests[frozenset(scan.first_line)].add(scan.values[1:3].tobytes())  # a copy is no witness
    total = sum(map(len, rests.values()))
    shared = {cell for line, own in rests.items() if len(own) > max(total / 2, 1) for cell in line}
    labels = shared | {cell for scan in scans for cell in scan.labels or known if not cell.isdecimal()}
    for scan in scans:
        line = scan.first_line or []
        if not scan.labels and len(set(line)) == len(line) < 2 * len(labels.intersection(line)):
            scan.labels, scan.values = line, scan.values[1:]
            scan.remarks.append("A first line of numbers that the files share was read as a header")


def _sidecar(source: Source) -> list[str]:
    try:
        return netcc_regions(read_tables(source.path, source.read())[0])
    except InputError:
        return []  # the series can do without


def _read(source: Source, request: Request, found: Found) -> int:
    """Add a file's scans to `found`, and return their number of values."""
    if source.named:
        found.named.add(source.path)
    try:
        scans = file_scans(source.path, source.read(), request)
        for scan in scans:
            check_scan(scan, request)
    except NotAScan as other:
        if other.doubtful and source.named and request.matrices:
            found.faults[source.path] = InputError(f"{source.path}: {other}.")
        elif other.doubtful and source.named:
            need = f"A scan needs at least {MIN_TIMES} time points of 2 regions."
            found.faults[source.path] = InputError(f"{source.path}: {other}. {need}")
        else:
            found.skipped[source.path] = str(other)
            found.doubtful += [source.path] * other.doubtful
    except TooWide:
        raise
    except InputError as error:
        found.faults[source.path] = InputError(str(error))  # without the traceback, which holds the file
    else:
        found.scans += scans
        return sum(scan.values.size for scan in scans)
    return 0


def _unflatten(found: Found) -> None:
    """Rows of numbers are flattened matrices only if no file has a square one."""
    flat = [scan for scan in found.scans if len(scan.values) == 1]
    if len(flat) < len(found.scans):
        others, reason = flat, "is not a square matrix, as the other files are"
    else:
        usual = Counter(scan.values.size for scan in flat).most_common(1)[0][0] if flat else 0
        others = [scan for scan in flat if scan.values.size != usual]
        reason = f"has no rows of {usual} values"
        if own := [scan for scan in flat if scan.values.size == usual]:
            _fill_in(own, found)
    files = dict.fromkeys(scan.file for scan in others)
    found.scans = [scan for scan in found.scans if scan.file not in files]
    templates = {template(scan.file) for scan in found.scans}
    for file in files:
        if template(file) in templates or file in found.named:
            found.faults[file] = InputError(f"{file} {reason}.")
        else:  # such as the series that the matrices came from
            found.skipped[file] = reason
            found.doubtful.append(file)


def _fill_in(scans: list[Scan], found: Found) -> None:
    if any(scan.labels != scans[0].labels for scan in scans):
        raise InputError(
            f"The flattened matrices of {listing([s.path for s in scans])} differ in their labels."
        )
    try:
        stack, labels, remark = unflatten(np.vstack([scan.values for scan in scans]), scans[0].labels)
    except InputError as error:
        raise next(iter(found.faults.values()), None) or InputError(f"{scans[0].file}: {error}") from None
    found.flattened = True
    for scan, matrix in zip(scans, stack, strict=True):
        scan.values, scan.labels, scan.remarks = matrix, labels, [*scan.remarks, remark]


def _skip_strangers(found: Found) -> None:
    """Skip a pipeline's other files: those that are unlike the scans in both content and name."""
    fitting, misfits = by_width(found.scans)
    suspects = [*found.faults, *found.doubtful, *misfits]
    if not fitting or not suspects:
        return
    files = list(dict.fromkeys(scan.file for scan in fitting))
    templates, suffixes = set(map(template, files)), set(map(suffix, files))
    subjects = {x.subject for x in identify([s.file for s in fitting], [s.title for s in fitting])}
    # Where scans have names such as alice.csv, any name may be a subject's.
    patterned = all("#" in name for name in templates) or 2 * len(templates) <= len(files)
    lengths = {len(scan.values) for scan in fitting}
    counts = Counter(map(template, suspects))
    homes = {file.rpartition("/")[0] for file in files}
    like_homes = {re.sub("[0-9]+", "#", home) for home in homes}

    def is_stranger(path: str) -> bool:
        if path in found.named or (name := template(path)) in templates:
            return False
        if (home := path.rpartition("/")[0]) not in homes and re.sub("[0-9]+", "#", home) in like_homes:
            return False  # the folder of a subject who would be lost
        parts = PurePosixPath(path).parts[-6:]
        words = re.split("([-_. ])", parts[-1])
        phrases = {"".join(words[a:b]) for a, b in combinations(range(len(words) + 1), 2)}
        beside_a_scan = not subjects.isdisjoint([*parts[:-1], *phrases])
        if path in misfits and (beside_a_scan or counts[name] > 1):
            rows, columns = misfits[path]  # another atlas would have the scans' length
            return beside_a_scan and (rows not in lengths or columns in MOTION_WIDTHS)
        odd_shape = path in misfits and lengths.isdisjoint(misfits[path]) and len(templates) < len(files)
        alone = counts[name] == 1 and (suffix(path) not in suffixes or odd_shape)
        return beside_a_scan or alone or (patterned and "#" not in name)

    strangers = set(filter(is_stranger, suspects))
    found.doubtful = [path for path in found.doubtful if path not in strangers]
    found.scans = [scan for scan in found.scans if scan.file not in strangers]
    for path in sorted(strangers - set(found.skipped)):
        cause = str(found.faults.pop(path, None) or f"it has {misfits[path][1]} columns").removeprefix(path)
        found.skipped[path] = f"unlike the scans in name and content: {cause.strip(' ,:.')}"
        found.doubtful.append(path)


def _nothing(paths: list[Path], found: Found) -> InputError:
    examples = {reason: path for path, reason in found.skipped.items()}
    counts = Counter(found.skipped.values()).most_common()
    counts.sort(key=lambda item: IS_MATRIX not in item[0])
    kinds = [f"{count} like {examples[reason]} ({reason})" for reason, count in counts]
    return InputError(f"No scans in {listing(paths)}. Files skipped: {listing(kinds) or 'none'}.")
