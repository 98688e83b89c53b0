"""The scans in one file, of whichever format."""

import numpy as np

from ...cohort.matrices import mirror
from ...core.formats import ARRAYS, CIFTI, stem, suffix
from ...core.validation import is_symmetric
from ..decode.arrays import read_arrays
from ..decode.errors import NotAScan
from ..decode.tables import Table, read_tables
from .containers import find_scans
from .entries import account, asked_for, choose, family, is_place
from .lists import gather
from .names import IS_IMAGE, is_image, kind_by_name
from .pipelines import cifti_scan, conn_scans, netcc_scan
from .scan import IS_MATRIX, Contents, Request, Scan
from .series import table_scan
from .squares import table_matrices


def file_contents(path: str, data: bytes, request: Request) -> Contents:
    """The file's scans and its other entries. Raises `NotAScan` if it holds something else."""
    contents = _contents(path, data, request)
    scans = [scan for scan in contents if isinstance(scan, Scan)]
    for scan in scans:
        scan.alone = len(scans) == 1
        _check(scan, request)
    return contents


def _contents(path: str, data: bytes, request: Request) -> Contents:
    if not data or data.isspace():
        raise NotAScan("empty, with 0 time points")
    if is_image(path):
        raise NotAScan(IS_IMAGE, doubtful=False)
    if suffix(path) in CIFTI:
        return [cifti_scan(path, data, request)]
    if suffix(path) in ARRAYS:
        arrays, unread = read_arrays(path, data)
        arrays = gather(arrays)
        return [*conn_scans(path, arrays, request)] or find_scans(path, arrays, unread, request)
    tables = read_tables(path, data)
    if suffix(path) == ".netcc":
        return [netcc_scan(tables[0])]
    if suffix(path) == ".netts":
        request = request._replace(transpose=True)
    return _from_sheets(path, tables, request) if tables[0].sheet else [*_from_table(tables[0], request)]


def _from_table(table: Table, request: Request) -> list[Scan]:
    return table_matrices(table) if request.matrices else [table_scan(table, request)]


def _from_sheets(path: str, tables: list[Table], request: Request) -> Contents:
    """A workbook's sheets are chosen as a file's variables are."""
    sheets, others = {table.sheet: table for table in tables}, tables[0].other_sheets
    names = asked_for(list(sheets), request) if len(sheets) > 1 else list(sheets)
    names = choose(
        path, {name: (len(sheets[name].rows), len(sheets[name].rows[-1])) for name in names}, request
    )
    titles, scans = family(path, names, [*sheets, *others], request), []
    for name in names:
        own = _from_table(sheets[name], request)
        for scan in own:
            scan.file, scan.entry = path, f"{name}/{scan.entry}".rstrip("/")
            scan.title = titles[name] if len(own) == 1 else scan.title
            scan.numbered |= len(names) > 1 and is_place(name)
        scans += own
    return [*scans, *account(scans, names, titles, list(sheets), others)]


def _check(scan: Scan, request: Request) -> None:
    rows, columns = scan.values.shape
    if columns < 2:
        raise NotAScan("has fewer than 2 regions")
    if not request.matrices or rows > 1:
        request.check_width(scan.path, columns)
    if request.matrices:
        scan.kind = scan.kind or kind_by_name(stem(scan.file))
    elif is_symmetric(mirror(scan.values)) and np.nan_to_num(scan.values).any():
        raise NotAScan(f"square and symmetric, so {IS_MATRIX}")
