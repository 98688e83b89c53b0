"""Load a cohort: the one entry to the readers."""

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
from .study import Study

Function = TypeVar("Function", bound=Callable[..., Any])


def _with_options(function: Function) -> Function:
    """Put the reader's options into a function's signature, and into its docstring at {options}."""
    own = signature(function)
    first, options = next(iter(own.parameters.values())), signature(ReadingOptions).parameters.values()
    function.__signature__ = own.replace(parameters=[first, *options])  # type: ignore[attr-defined]
    entries = [
        f"{name} : {option.metadata['kind']}, default={option.default!r}\n"
        + indent(fill(option.metadata["about"], 100), "    ").replace("*", r"\*")
        for name, option in OPTIONS.items()
    ]
    function.__doc__ = (getdoc(function) or "").replace("{options}", "\n".join(entries))
    return function


@_with_options
def load_cohort(path_or_paths: Paths | pd.DataFrame, *args: Any, **options: Any) -> Cohort:
    """Read region time series or connectivity matrices, and choose subjects and regions.

    Parameters
    ----------
    path_or_paths : path, list of paths or DataFrame
        A scan table, with the columns ``path`` and ``subject``, which is taken literally. Or what one is
        drafted from: files, folders, globs, and .tar.gz or .zip archives.
        Scans are text tables, .xlsx, .npy, .npz, .mat, HDF5, parcellated CIFTI,
        or AFNI's .netts and .netcc.
    {options}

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
    return _finished(Study(path_or_paths, Options(*args, **options)))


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
    cohort.lobe_regions = [str(aal_id) for aal_id in aal_regions().index.drop(absent)]
    cohort.region_names, cohort.networks = list(cohort.regions), None
    cohort.coordinates = lobe_centres().loc[cohort.regions].to_numpy()
    cohort.notes.append(
        f"{count} AAL regions were averaged into {len(cohort.regions)} lobes, drawn schematically."
    )
    if absent:
        cohort.notes.append(f"The lobes lack AAL regions {', '.join(map(str, absent))}.")
