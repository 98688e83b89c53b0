"""Files that a pipeline writes beside a scan and that belong to it: AFNI's regions, and XCP-D's outliers."""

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

Companion = list[str] | Bools

_XCP_D = re.compile(r"(.*sub-[^/]*?)_(space|res|den|seg|atlas)-[^/]*_timeseries\.(tsv|ptseries\.nii)")


def companion_of(path: str) -> str | None:
    """Where a series' companion would be."""
    if suffix(path) == ".netts":
        return f"{path.rpartition('.')[0]}.netcc"
    return f"{match[1]}_outliers.tsv" if (match := _XCP_D.fullmatch(path)) else None


def is_companion(path: str) -> bool:
    """Whether a file is named like one."""
    return path.endswith((".netcc", "_outliers.tsv"))


def read_companion(source: Source) -> Companion:
    """Its regions or its outliers; none if it cannot be read, as the scan can do without."""
    try:
        table = read_tables(source.path, source.read())[0]
        if suffix(source.path) == ".netcc":
            return netcc_regions(table)
    except InputError:
        return []
    marks = [as_label(row[0]) for row in table.rows[1:]]
    return np.array(marks) == "1" if marks and set(marks) <= {"0", "1"} else []


def accompany(scan: Scan, companion: Companion) -> None:
    """Label a scan's regions, or censor its outliers unless they are gone already."""
    if isinstance(companion, list):
        if companion:
            label(scan, companion, "the .netcc file beside it")
    elif len(companion) == len(scan.values) and companion.any():
        scan.values = np.where(companion[:, None], np.nan, scan.values)
        scan.remarks.append("The volumes that _outliers.tsv marks were censored")


def label(scan: Scan, labels: list[str], origin: str) -> None:
    """Name a scan's regions from elsewhere, unless it names them itself."""
    if scan.labels:
        return
    if scan.first_line == labels:
        scan.values = scan.values[1:]
    if not len(set(labels)) == len(labels) == scan.values.shape[1]:
        raise InputError(
            f"{scan.path} has {scan.values.shape[1]} regions, but {origin} lists {len(set(labels))}."
        )
    scan.labels = labels
