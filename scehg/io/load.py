"""Load a cohort: the one entry to the readers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from ..core.errors import InputError
from .cohort import Cohort
from .decode.sources import Paths
from .options import Options
from .regions.atlas import average_lobes, lobe_centres
from .study import Study


def load_cohort(
    path_or_paths: Paths | pd.DataFrame,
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
    id_column: str | None = None,
    z_scale: float | None = None,
) -> Cohort:
    """Read region time series or connectivity matrices, and choose subjects and regions.

    Parameters
    ----------
    path_or_paths : path, list of paths or DataFrame
        A scan table, with the columns ``path`` and ``subject``, which is taken literally. Or what one is
        drafted from: files, folders, globs, and .tar.gz or .zip archives.
        Scans are text tables, .xlsx, .npy, .npz, .mat, HDF5, parcellated CIFTI,
        or AFNI's .netts and .netcc.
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
        The length of the series behind each matrix, as one number or a phenotype column; or a list of each
        subject's total.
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
    id_column : str, optional
        The phenotypes' column of identifiers, where its name does not tell.
    z_scale : float, optional
        The matrices hold Fisher z times this, as z statistics do.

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
    options = Options(**{name: value for name, value in locals().items() if name != "path_or_paths"})
    return _finished(Study(path_or_paths, options))


class Inspection(NamedTuple):
    """The scan table, and either the cohort that it gives or the problem that would stop a fit."""

    table: pd.DataFrame
    cohort: Cohort | None
    problem: str | None


def inspect_cohort(path_or_paths: Paths | pd.DataFrame, **options: Any) -> Inspection:
    """Do what `scehg inspect` does: as `load_cohort`, but give the scan table even if it has a problem."""
    study = Study(path_or_paths, Options(**options))
    try:
        cohort = _finished(study)
    except InputError as error:
        return Inspection(study.table.frame(), None, str(error).removesuffix(study.advice).strip())
    return Inspection(study.table.frame(), cohort, None)


def _finished(study: Study) -> Cohort:
    cohort = study.cohort()
    if study.options.lobes:
        _to_lobes(cohort, partial=study.options.regions is not None)
    return cohort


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
