"""Load a cohort: the one entry to the readers."""

import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import TypedDict

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, ScehgWarning, listing
from ..core.validation import MIN_TIMES
from .atlas import average_lobes, lobe_centres, region_centres
from .names import FILTERED, TABLES, UNFILTERED, reason_to_skip, suffix
from .phenotypes import join_phenotypes
from .regions import align_regions, check_shapes
from .runs import group_runs
from .scans import NotAScan, Scan, read_scan
from .sources import Paths, as_paths, find_sources

MAX_COHORT_VALUES = 1_000_000_000


class FileRecord(TypedDict):
    """What became of one file."""

    path: str
    subject: str | None
    used: bool
    reason: str


@dataclass(eq=False, repr=False)
class Cohort:
    """Subjects' time series, ready for an estimator's ``fit``.

    Attributes
    ----------
    series : list of (time, region) arrays
        One for each subject. Lengths may differ.
    subjects, regions : list of str
        Regions keep the files' labels; without any they are numbered from 0.
    phenotypes : DataFrame or None
        One row for each subject, in the same order and indexed by subject.
    coordinates : (region, 3) array or None
        MNI millimetres, where the regions are those of the AAL atlas or its lobes.
    files : list of dict
        Every file that was found: its ``path``, its ``subject``, whether it was ``used``, and the ``reason``.
    notes : list of str
        What was read and assumed, in plain sentences.
    """

    series: list[Floats]
    subjects: list[str]
    regions: list[str]
    phenotypes: pd.DataFrame | None = None
    coordinates: Floats | None = None
    files: list[FileRecord] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"Cohort({len(self.subjects)} subjects, {len(self.regions)} regions)"


def load_cohort(
    path_or_paths: Paths,
    lobes: bool = False,
    pattern: str | None = None,
    transpose: bool = False,
    phenotypes: Paths | pd.DataFrame | None = None,
    drop_dead_regions: bool = False,
) -> Cohort:
    """Read region time series, one file for each subject or run.

    Parameters
    ----------
    path_or_paths : path or list of paths
        Files, folders, globs, and .tar.gz or .zip archives. Scans are text tables, .xlsx, .npy, .npz or .mat.
    lobes : bool
        Average regions labelled by AAL id into the paper's eight lobes.
    pattern : str, optional
        Read only the files whose path ends like this glob, such as ``"snwmrda*"`` or ``"Peking_*/*/*"``.
    transpose : bool
        The files' rows are regions, and their columns are time points.
    phenotypes : path, list of paths or DataFrame, optional
        Tables with a row for each subject, or folders and archives that hold them.
    drop_dead_regions : bool
        Drop, for everyone, the regions that are constant, empty or absent in any scan, instead of stopping.

    Returns
    -------
    Cohort
        Subjects are sorted by identifier. Several runs of a subject are centred one by one and joined.

    Raises
    ------
    InputError
        With the file and the cause.
    """
    if pattern is not None and not (isinstance(pattern, str) and PurePosixPath(pattern).parts):
        raise InputError(f"pattern must be a glob such as '*.csv', not {pattern!r}.")
    tables = [] if phenotypes is None or isinstance(phenotypes, pd.DataFrame) else as_paths(phenotypes)
    scans, skipped = _read_scans(as_paths(path_or_paths), pattern, transpose, tables)
    runs, repeats = group_runs(scans)
    scans = [scan for own in runs.values() for scan in own]
    check_shapes(scans)
    regions, dropped = align_regions(scans, drop_dead_regions)
    cohort = Cohort([_join(own) for own in runs.values()], list(runs), regions)
    cohort.files = _records(runs, skipped | repeats)
    cohort.notes = _describe(cohort, scans)
    if dropped:
        message = (
            f"Regions that some scans have no signal in were dropped for everyone: {', '.join(dropped)}."
        )
        warnings.warn(message, ScehgWarning, stacklevel=2)
        cohort.notes.append(message)
    if lobes:
        cohort.series, cohort.regions, absent = average_lobes(cohort.series, regions)
        cohort.coordinates = lobe_centres().loc[cohort.regions].to_numpy()
        cohort.notes.append(f"{len(regions)} AAL regions were averaged into 8 lobes, drawn schematically.")
        if absent:
            cohort.notes.append(f"The lobes lack AAL regions {', '.join(map(str, absent))}.")
    else:
        cohort.coordinates = region_centres(regions)
    if phenotypes is not None:
        cohort.phenotypes, notes = join_phenotypes(tables or phenotypes, cohort.subjects)
        cohort.notes += notes
    return cohort


def _read_scans(
    paths: list[Path], pattern: str | None, transpose: bool, phenotypes: list[Path]
) -> tuple[list[Scan], dict[str, str]]:
    """The scans, and the reason for skipping each other file."""
    unfiltered = all(UNFILTERED in path.name for path in paths)
    tables = {path.absolute() for path in phenotypes if suffix(path.name) in TABLES}
    scans, skipped, doubtful, size = [], {}, [], 0
    for source in find_sources(paths):
        reason = "a phenotype table" if Path(source.path).absolute() in tables else source.unread
        if reason := reason or reason_to_skip(source.path, pattern, unfiltered):
            skipped[source.path] = reason
            continue
        try:
            scans.append(read_scan(source.path, source.read(), transpose))
        except NotAScan as other:
            if other.doubtful and source.named:
                raise InputError(
                    f"{source.path}: {other}. A scan needs at least {MIN_TIMES} time points of 2 regions."
                ) from None
            skipped[source.path] = str(other)
            if other.doubtful:
                doubtful.append(f"{source.path} ({other})")
            continue
        if (size := size + scans[-1].values.size) > MAX_COHORT_VALUES:
            raise InputError(f"{listing(paths)}: more than the limit of {MAX_COHORT_VALUES:,} values in all.")
    if not scans:
        examples = {reason: path for path, reason in skipped.items()}
        counts = Counter(skipped.values()).most_common()
        found = [f"{count} like {examples[reason]} ({reason})" for reason, count in counts]
        raise InputError(f"No scans in {listing(paths)}. Files skipped: {listing(found) or 'none'}.")
    if doubtful:
        warnings.warn(f"Skipped {listing(doubtful, 10)}.", ScehgWarning, stacklevel=3)
    return scans, skipped


def _join(runs: list[Scan]) -> Floats:
    if len(runs) == 1:
        return runs[0].values
    # Runs differ in their baselines, and the step between two would pass for connectivity.
    return np.vstack([run.values - run.values.mean(axis=0) for run in runs])


def _records(runs: dict[str, list[Scan]], skipped: dict[str, str]) -> list[FileRecord]:
    records = [FileRecord(path=path, subject=None, used=False, reason=why) for path, why in skipped.items()]
    for subject, own in runs.items():
        for number, scan in enumerate(own, start=1):
            reason = f"run {number} of {len(own)}, with {len(scan.values)} time points"
            records.append(FileRecord(path=scan.path, subject=subject, used=True, reason=reason))
    return sorted(records, key=lambda record: record["path"])


def _describe(cohort: Cohort, scans: list[Scan]) -> list[str]:
    shortest, longest = min(map(len, cohort.series)), max(map(len, cohort.series))
    length = shortest if shortest == longest else f"{shortest} to {longest}"
    notes = [
        f"Read {len(scans)} of {len(cohort.files)} files: {len(cohort.subjects)} subjects, "
        f"with {length} time points of {len(cohort.regions)} regions."
    ]
    names = [PurePosixPath(scan.path).name for scan in scans]
    if any(name.startswith(FILTERED) for name in names):
        notes.append(
            f"The filtered ADHD-200 scans ({FILTERED}) were read; the pattern {UNFILTERED}* reads the others."
        )
    if any(name.startswith(UNFILTERED) for name in names):
        notes.append(f"The unfiltered ADHD-200 scans ({UNFILTERED}) were read.")
    if len(scans) > len(cohort.subjects):
        notes.append("Where a subject has several runs, they were centred one by one and joined.")
    remarks = defaultdict(list)
    for scan, name in zip(scans, names, strict=True):
        for remark in dict.fromkeys(scan.remarks):
            remarks[remark].append(name)
    return notes + [f"{remark} in {listing(files, 3)}." for remark, files in remarks.items()]
