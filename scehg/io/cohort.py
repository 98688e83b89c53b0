"""Load a cohort: the one entry to the readers."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, ScehgWarning, listing
from ..core.validation import MIN_TIMES, check_n_times
from .atlas import average_lobes, lobe_centres, region_centres
from .matrices import to_covariances, unstack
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


class LeftOut(TypedDict):
    """A subject who is not in the cohort."""

    subject: str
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
    matrices : (subject, region, region) array or None
        Covariances or correlations, where there are no series; ``series`` is then empty.
    n_times : list of int or None
        Each subject's number of time points. None for matrices of unknown length.
    breaks : list of list of int
        For each subject, the rows at which a new run starts or time resumes after censored volumes.
    region_names : list of str
        The regions as they are shown: by an atlas's names, or else as ``regions``.
    networks : list of str or None
        Each region's network, where an atlas gives them.
    left_out : list of dict
        Each ``subject`` that was found and left out, with the ``reason``.
    """

    series: list[Floats]
    subjects: list[str]
    regions: list[str]
    phenotypes: pd.DataFrame | None = None
    coordinates: Floats | None = None
    files: list[FileRecord] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    matrices: Floats | None = None
    n_times: list[int] | None = None
    breaks: list[list[int]] = field(default_factory=list)
    region_names: list[str] = field(default_factory=list)
    networks: list[str] | None = None
    left_out: list[LeftOut] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.matrices is None:
            lengths = [len(series) for series in self.series]
            if self.n_times not in (None, lengths):  # other series were put in with dataclasses.replace
                self.breaks = []
            self.n_times = lengths
        self.breaks = self.breaks or [[] for _ in self.subjects]
        if len(self.region_names) != len(self.regions):
            self.region_names = list(self.regions)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Cohorts that were pickled by earlier releases lack the later fields.
        self.__dict__.update(vars(Cohort(state["series"], state["subjects"], state["regions"])) | state)

    @classmethod
    def from_matrices(
        cls,
        matrices: Any,
        subjects: Sequence[Any] | None = None,
        regions: Sequence[Any] | None = None,
        n_times: int | Sequence[int] | None = None,
        matrix_kind: str | None = None,
    ) -> "Cohort":
        """A cohort of connectivity matrices, for those who have no time series."""
        stack = unstack(np.asarray(matrices, dtype=float))
        if stack is None:
            raise InputError("Expected a symmetric matrix for each subject.")
        names = [str(name) for name in (range(len(stack)) if subjects is None else subjects)]
        labels = [str(name) for name in (range(stack.shape[1]) if regions is None else regions)]
        stack, notes = to_covariances(stack, names, matrix_kind)
        return cls([], names, labels, notes=notes, matrices=stack, n_times=check_n_times(n_times, len(names)))

    def __repr__(self) -> str:
        return f"Cohort({len(self.subjects)} subjects, {len(self.regions)} regions)"


def load_cohort(
    path_or_paths: Paths,
    lobes: bool = False,
    pattern: str | None = None,
    transpose: bool = False,
    phenotypes: Paths | pd.DataFrame | None = None,
    drop_dead_regions: bool = False,
    *,
    matrices: bool = False,
    matrix_kind: str | None = None,
    n_times: int | str | Sequence[int] | None = None,
    variable: str | None = None,
    scan_regions: Paths | None = None,
    keep: str | Sequence[str] = (),
    exclude: str | Sequence[str] = (),
    complete: str | Sequence[str] = (),
    drop_incomplete: bool = False,
    regions: str | Sequence[str | int] | None = None,
    atlas: Paths | pd.DataFrame | None = None,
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
    matrices : bool
        The files hold connectivity matrices: one for each subject, or stacks of them.
    matrix_kind : {"correlation", "covariance", "fisher-z", "precision"}, optional
        What the matrices hold, where their values do not tell.
    n_times : int, str or list of int, optional
        The length of the series behind the matrices: one for all, a phenotype column, or one for each.
    variable : str, optional
        The array to read, by name or glob, from .mat, .npz and HDF5 files that hold several.
    scan_regions : path, optional
        A table that lists each scan's regions, for files without labels that lack different ones.
    keep : str or list of str
        Conditions on the phenotypes that a subject must all meet, such as ``"age<6"`` or ``"site=NYU,KKI"``.
    exclude : str or list of str
        Subjects to leave out.
    complete : str or list of str
        Phenotype columns. Subjects who lack a value in one are left out.
    drop_incomplete : bool
        Leave out the subjects who lack regions, instead of stopping.
    regions : str or list, optional
        The regions to use: a text of names, positions from 1 and ranges, such as ``"1-8,Insula_L"``, or a
        list of labels.
    atlas : path or DataFrame, optional
        A table of the regions' names, and optionally their networks and MNI centres.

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
    chosen = matrices or keep or exclude or complete or drop_incomplete
    if chosen or any(x is not None for x in (matrix_kind, n_times, variable, scan_regions, regions, atlas)):
        raise NotImplementedError("Matrices from files, and the choice of subjects and regions.")
    tables = [] if phenotypes is None or isinstance(phenotypes, pd.DataFrame) else as_paths(phenotypes)
    scans, skipped = _read_scans(as_paths(path_or_paths), pattern, transpose, tables)
    runs, repeats = group_runs(scans)
    scans = [scan for own in runs.values() for scan in own]
    check_shapes(scans)
    labels, dropped = align_regions(scans, drop_dead_regions)
    cohort = Cohort([_join(own) for own in runs.values()], list(runs), labels)
    cohort.breaks = [np.cumsum([len(run.values) for run in own[:-1]]).tolist() for own in runs.values()]
    cohort.files = _records(runs, skipped | repeats)
    cohort.notes = _describe(cohort, scans)
    if dropped:
        message = (
            f"Regions that some scans have no signal in were dropped for everyone: {', '.join(dropped)}."
        )
        warnings.warn(message, ScehgWarning, stacklevel=2)
        cohort.notes.append(message)
    if lobes:
        cohort.series, cohort.regions, absent = average_lobes(cohort.series, labels)
        cohort.region_names = list(cohort.regions)
        cohort.coordinates = lobe_centres().loc[cohort.regions].to_numpy()
        cohort.notes.append(f"{len(labels)} AAL regions were averaged into 8 lobes, drawn schematically.")
        if absent:
            cohort.notes.append(f"The lobes lack AAL regions {', '.join(map(str, absent))}.")
    else:
        cohort.coordinates = region_centres(labels)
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
