"""Load a cohort: the one entry to the readers."""

import warnings
from collections.abc import Sequence
from pathlib import PurePosixPath

import pandas as pd

from ..core.errors import InputError, ScehgWarning, listing
from .cohort import Cohort
from .decode.formats import TABLES, suffix
from .decode.sources import Paths, as_paths
from .regions.atlas import average_lobes, lobe_centres
from .regions.tables import read_atlas, read_scan_regions
from .scans.scan import Request
from .study import Study
from .subjects.draft import Found, adopt_headers, label, read_files
from .subjects.likeness import doubts
from .subjects.selection import as_texts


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
    """Read region time series or connectivity matrices, and choose subjects and regions.

    Parameters
    ----------
    path_or_paths : path or list of paths
        Files, folders, globs, and .tar.gz or .zip archives. Scans are text tables, .xlsx, .npy, .npz, .mat,
        HDF5, parcellated CIFTI, or AFNI's .netts and .netcc.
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
        A table that lists each scan's regions, for files without labels that lack different ones: a row has
        a file's name, and then its regions.
    keep : str or list of str
        Conditions on the phenotypes that a subject must all meet, such as ``"age<6"`` or ``"site=NYU,KKI"``.
    exclude : str or list of str
        Subjects to leave out.
    complete : str or list of str
        Phenotype columns. Subjects who lack a value in one are left out.
    drop_incomplete : bool
        Leave out the subjects who lack regions or time points, instead of stopping. With
        ``drop_dead_regions`` as well, subjects and regions are dropped so as to keep the most data.
    regions : str or list, optional
        The regions to use: a text of names, positions from 1 and ranges, such as ``"1-8,Insula_L"``, or a
        list of labels.
    atlas : path or DataFrame, optional
        A table of the regions' names, and optionally their networks and MNI centres; or ``"aal"``.

    Returns
    -------
    Cohort
        Subjects are sorted by identifier. Several runs of a subject are centred one by one and joined, and
        several matrices are averaged.

    Raises
    ------
    InputError
        With the file and the cause.
    """
    if pattern is not None and not (isinstance(pattern, str) and PurePosixPath(pattern).parts):
        raise InputError(f"pattern must be a glob such as '*.csv', not {pattern!r}.")
    keep, exclude, complete = as_texts(keep), as_texts(exclude), as_texts(complete)
    if isinstance(n_times, str) and n_times.strip().isdecimal():
        n_times = int(n_times)
    if phenotypes is None and (keep or complete or isinstance(n_times, str)):
        raise InputError(
            f"{[*keep, *complete, n_times][0]!r} refers to phenotypes (--phenotypes); give them."
        )
    if not matrices and (n_times is not None or matrix_kind is not None):
        raise InputError("n_times and matrix_kind describe matrices, and need matrices (--matrices).")
    if matrices and lobes:
        raise InputError("Lobes are means of time series, so lobes (--lobes) cannot be had from matrices.")
    if phenotypes is not None and not isinstance(phenotypes, pd.DataFrame):
        phenotypes = as_paths(phenotypes)
    atlas_rows = None if atlas is None else read_atlas(atlas)

    others = {"a phenotype table": phenotypes, "the atlas": atlas, "the list of scans' regions": scan_regions}
    tables = {
        path.absolute(): purpose
        for purpose, given in others.items()
        if given is not None and not isinstance(given, pd.DataFrame)
        for path in as_paths(given)
        if suffix(path.name) in TABLES
    }
    request = Request(matrices, transpose, variable, some_regions=regions is not None)
    found = read_files(as_paths(path_or_paths), pattern, request, tables)
    if not matrices:
        adopt_headers(found.scans, [] if isinstance(regions, str) else as_texts(regions))
    if scan_regions is not None:
        _label_scans(found, read_scan_regions(scan_regions))

    study = Study(found, matrices)
    study.choose_subjects(exclude, phenotypes, keep, complete)
    study.choose_regions(regions, atlas_rows, lobes, drop_dead_regions, drop_incomplete)
    cohort = study.matrix_cohort(matrix_kind, n_times) if matrices else study.series_cohort()
    for doubt in doubts(cohort.subjects, cohort.series, cohort.matrices):
        warnings.warn(doubt, ScehgWarning, stacklevel=2)
        cohort.notes.append(doubt)
    if lobes:
        _to_lobes(cohort, partial=regions is not None)
    return cohort


def _label_scans(found: Found, lists: dict[str, list[str]]) -> None:
    for scan in found.scans:
        if scan.title in lists:
            label(scan, lists[scan.title], "the table of scans' regions", found)
        elif not scan.labels:
            found.faults[scan.file] = InputError(
                f"{scan.path} is not in the table of scans' regions, which has {listing(list(lists), 3)}."
            )


def _to_lobes(cohort: Cohort, partial: bool) -> None:
    count = len(cohort.regions)
    cohort.series, cohort.regions, absent = average_lobes(cohort.series, cohort.regions, partial)
    cohort.region_names, cohort.networks = list(cohort.regions), None
    cohort.coordinates = lobe_centres().loc[cohort.regions].to_numpy()
    cohort.notes.append(
        f"{count} AAL regions were averaged into {len(cohort.regions)} lobes, drawn schematically."
    )
    if absent:
        cohort.notes.append(f"The lobes lack AAL regions {', '.join(map(str, absent))}.")
