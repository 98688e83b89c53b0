"""The public functions that read a cohort from files."""

from collections.abc import Callable
from inspect import getdoc, signature
from textwrap import fill, indent
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from ..cohort import Cohort
from ..cohort.atlas import aal_regions, average_lobes, lobe_centres
from ..core.errors import InputError
from ..core.options import OPTIONS, ReadingOptions
from .decode.sources import Paths
from .options import Options
from .reader import CohortReader

Function = TypeVar("Function", bound=Callable[..., Any])


def _document_options(function: Function) -> Function:
    """Put the reader's options into a function's signature, and into its docstring at {options}."""
    original = signature(function)
    first, options = next(iter(original.parameters.values())), signature(ReadingOptions).parameters.values()
    function.__signature__ = original.replace(parameters=[first, *options])  # type: ignore[attr-defined]
    entries = [
        f"{name} : {option.metadata['kind']}, default={option.default!r}\n"
        + indent(fill(option.metadata["about"], 100), "    ").replace("*", r"\*")
        for name, option in OPTIONS.items()
    ]
    function.__doc__ = (getdoc(function) or "").replace("{options}", "\n".join(entries)) + "\n"
    return function


@_document_options
def load_cohort(path_or_paths: Paths | pd.DataFrame, *args: Any, **options: Any) -> Cohort:
    """Read region time series or connectivity matrices, and choose subjects and regions.

    Parameters
    ----------
    path_or_paths : path-like, list of path-like or DataFrame
        Files, folders, globs, and .tar.gz or .zip archives, whose names are used to work out the subjects.
        Or a scan table with the columns ``path`` and ``subject``, of which exactly the listed scans are read.
        Scans can be text tables, .xlsx, .npy, .npz, .mat, HDF5, parcellated CIFTI, or AFNI's
        .netts and .netcc.
    {options}

    Returns
    -------
    Cohort
        The subjects, sorted by identifier. Several runs of a subject are centred one by one and joined, and
        several matrices are averaged.

    Raises
    ------
    InputError
        If the files or the options cannot be used. The message names the cause and any file at fault.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from scehg import load_cohort
    >>> rng = np.random.default_rng(0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for subject in "sub-01", "sub-02", "sub-03":
    ...         np.savetxt(f"{folder}/{subject}.csv", rng.normal(size=(100, 5)), delimiter=",")
    ...     cohort = load_cohort(folder)
    >>> cohort.subjects
    ['sub-01', 'sub-02', 'sub-03']
    >>> cohort.series[0].shape
    (100, 5)
    """
    return _read(CohortReader(path_or_paths, Options(*args, **options)))


class Inspection(NamedTuple):
    """The result of `inspect_cohort`.

    Parameters
    ----------
    table : DataFrame
        The scan table, which lists each file, its subject and any reason for skipping it.
    cohort : Cohort or None
        The cohort that the table gives, or None if there is a problem.
    problem : str or None
        The message of the error that `load_cohort` would raise, or None.
    """

    table: pd.DataFrame
    cohort: Cohort | None
    problem: str | None


def inspect_cohort(path_or_paths: Paths | pd.DataFrame, **options: Any) -> Inspection:
    """Read a cohort as `load_cohort` does, but return the scan table even if the cohort has a problem.

    The command ``scehg inspect`` calls this. It still raises an error if no scan table can be made at all.

    Parameters
    ----------
    path_or_paths : path-like, list of path-like or DataFrame
        The scans or a scan table, as for `load_cohort`.
    **options : dict
        Any of the options of `load_cohort`.

    Returns
    -------
    Inspection
        A named tuple of the scan ``table``, the ``cohort`` and the ``problem``. One of the last two is None.
    """
    reader = CohortReader(path_or_paths, Options(**options))
    try:
        cohort = _read(reader)
    except InputError as error:
        return Inspection(reader.table.frame(), None, str(error).removesuffix(reader.advice).strip())
    return Inspection(reader.table.frame(), cohort, None)


def _read(reader: CohortReader) -> Cohort:
    """Read the cohort, and average its regions into lobes if the options ask for that."""
    cohort = reader.cohort()
    if reader.options.lobes:
        _replace_regions_by_lobes(cohort, partial=reader.options.regions is not None)
    return cohort


def _replace_regions_by_lobes(cohort: Cohort, partial: bool) -> None:
    count = len(cohort.regions)
    cohort.series, cohort.regions, absent = average_lobes(cohort.series, cohort.regions, partial)
    cohort.lobe_regions = [str(aal_id) for aal_id in aal_regions().index.drop(absent)]
    cohort.region_names, cohort.networks = list(cohort.regions), None
    cohort.coordinates = lobe_centres().loc[cohort.regions].to_numpy()
    cohort.notes.append(
        f"{count} AAL regions were averaged into {len(cohort.regions)} lobes, drawn schematically."
    )
    if absent:
        cohort.notes.append(f"The lobes lack AAL regions {', '.join(map(str, absent))}.")
