"""Read sidecar files, which pipelines write beside a scan: AFNI's region ids and XCP-D's outlier volumes."""

import re

import numpy as np

from ...core.arrays import Bools
from ...core.errors import InputError
from ...core.formats import suffix
from ..decode.cells import as_label
from ..decode.sources import Source
from ..decode.tables import read_tables
from .pipelines import netcc_regions
from .scan import Scan

Sidecar = list[str] | Bools | InputError

_XCP_D = re.compile(r"(.*sub-[^/]*?)_(space|res|den|seg|atlas)-[^/]*_timeseries\.(tsv|ptseries\.nii)")


def sidecar_path(path: str) -> str | None:
    """Return the path at which a time series would have its sidecar file, or None."""
    if suffix(path) == ".netts":
        return f"{path.rpartition('.')[0]}.netcc"
    return f"{match[1]}_outliers.tsv" if (match := _XCP_D.fullmatch(path)) else None


def is_sidecar(path: str) -> bool:
    """Return whether a file is named like a sidecar file."""
    return path.endswith((".netcc", "_outliers.tsv"))


def read_sidecar(source: Source) -> Sidecar:
    """Return region labels or a mask of outliers. An error is returned too, as the scan is still usable."""
    try:
        table = read_tables(source.path, source.read())[0]
        if suffix(source.path) == ".netcc":
            return netcc_regions(table)
    except InputError as error:
        return [] if suffix(source.path) == ".netcc" else error
    marks = [as_label(row[0]) for row in table.rows[1:]]
    return np.array(marks) == "1" if marks and set(marks) <= {"0", "1"} else []


def apply_sidecar(scan: Scan, sidecar: Sidecar) -> None:
    """Label a scan's regions, or set its outlier volumes to NaN so that they are censored.

    If the pipeline has already removed the outliers, rows of NaN are inserted to mark the gaps.
    """
    if isinstance(sidecar, list):
        if sidecar:
            set_labels(scan, sidecar, "the .netcc file beside it")
    elif isinstance(sidecar, InputError) or len(scan.values) not in (len(sidecar), (~sidecar).sum()):
        scan.doubts.append(
            "The file _outliers.tsv cannot be read, is not fetched yet, or has another length than its scan. "
            "Until you fetch or replace it, no volume is censored"
        )
    elif sidecar.any():
        kept = scan.values[~sidecar] if len(sidecar) == len(scan.values) else scan.values
        scan.values = np.full((len(sidecar), kept.shape[1]), np.nan)
        scan.values[~sidecar] = kept
        scan.remarks.append("The volumes that _outliers.tsv marks were censored")


def set_labels(scan: Scan, labels: list[str], origin: str) -> None:
    """Give a scan region labels from another file, unless it has its own."""
    if scan.labels:
        return
    if scan.first_line == labels:
        scan.values = scan.values[1:]
    if not len(set(labels)) == len(labels) == scan.values.shape[1]:
        raise InputError(
            f"{scan.path} has {scan.values.shape[1]} regions, but {origin} lists {len(set(labels))}."
        )
    scan.labels = labels
