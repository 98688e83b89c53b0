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

Companion = list[str] | Bools | InputError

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
    """Its regions or its outliers; or else its fault, as the scan can do without it."""
    try:
        table = read_tables(source.path, source.read())[0]
        if suffix(source.path) == ".netcc":
            return netcc_regions(table)
    except InputError as error:
        return [] if suffix(source.path) == ".netcc" else error
    marks = [as_label(row[0]) for row in table.rows[1:]]
    return np.array(marks) == "1" if marks and set(marks) <= {"0", "1"} else []


def accompany(scan: Scan, companion: Companion) -> None:
    """Label a scan's regions, or censor its outliers. If those are gone already, their gaps are marked."""
    if isinstance(companion, list):
        if companion:
            label(scan, companion, "the .netcc file beside it")
    elif isinstance(companion, InputError) or len(scan.values) not in (len(companion), (~companion).sum()):
        scan.doubts.append(
            "The file _outliers.tsv cannot be read, is not fetched yet, or has another length than its scan. "
            "Until you fetch or replace it, no volume is censored"
        )
    elif companion.any():
        kept = scan.values[~companion] if len(companion) == len(scan.values) else scan.values
        scan.values = np.full((len(companion), kept.shape[1]), np.nan)
        scan.values[~companion] = kept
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
