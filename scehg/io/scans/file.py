"""The scans in one file, of whichever format."""

import numpy as np

from ...core.validation import is_symmetric
from ..decode.arrays import read_arrays
from ..decode.errors import NotAScan
from ..decode.formats import ARRAYS, CIFTI, stem, suffix
from ..decode.tables import Table, read_tables
from .containers import choose, find_scans, select, titles
from .matrices import mirror
from .names import kind_by_name
from .pipelines import cifti_scan, conn_scans, netcc_scan
from .scan import IS_MATRIX, Request, Scan
from .series import table_scan
from .squares import table_matrices


def file_scans(path: str, data: bytes, request: Request) -> list[Scan]:
    if not data or data.isspace():
        raise NotAScan("empty, with 0 time points")
    if suffix(path) in CIFTI:
        return [cifti_scan(path, data, request)]
    if suffix(path) in ARRAYS:
        arrays = read_arrays(path, data)
        return conn_scans(path, arrays, request) or find_scans(path, arrays, request)
    tables = read_tables(path, data)
    if suffix(path) == ".netcc":
        return [netcc_scan(tables[0])]
    if suffix(path) == ".netts":
        request = request._replace(transpose=True)
    return _from_sheets(path, tables, request) if len(tables) > 1 else _from_table(tables[0], request)


def _from_table(table: Table, request: Request) -> list[Scan]:
    return table_matrices(table) if request.matrices else [table_scan(table, request)]


def _from_sheets(path: str, tables: list[Table], request: Request) -> list[Scan]:
    """A workbook's sheets are chosen as a file's variables are."""
    sheets = {table.sheet: table for table in tables}
    names = select(list(sheets), request.variable) if request.variable else list(sheets)
    names = choose(
        path, {name: (len(sheets[name].rows), len(sheets[name].rows[-1])) for name in names}, request
    )
    scans = []
    for name, title in zip(names, titles(path, names), strict=True):
        own = _from_table(sheets[name], request)
        for scan in own:
            scan.file, scan.title = path, title if len(own) == 1 else scan.title
        scans += own
    return scans


def check_scan(scan: Scan, request: Request) -> None:
    rows, columns = scan.values.shape
    if columns < 2:
        raise NotAScan("has fewer than 2 regions")
    if not request.matrices or rows > 1:
        request.check_width(scan.path, columns)
    if request.matrices:
        scan.kind = scan.kind or kind_by_name(stem(scan.file))
    elif is_symmetric(mirror(scan.values)) and np.nan_to_num(scan.values).any():
        raise NotAScan(f"square and symmetric, so {IS_MATRIX}")
