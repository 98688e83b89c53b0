"""Read the scans in a file of any format, and cache them so that each file is decoded only once."""

import os
from collections.abc import Collection

import numpy as np

from ...cohort.matrices import fill_triangle
from ...core.errors import InputError
from ...core.formats import ARRAYS, CIFTI, stem, suffix
from ...core.validation import MIN_TIMES, is_symmetric
from ..decode.arrays import read_arrays
from ..decode.errors import NotAScan
from ..decode.limits import MAX_COHORT_VALUES
from ..decode.sources import Source, open_sources
from ..decode.tables import Table, read_tables
from .entries import choose_entries, entry_titles, is_positional, requested_entries, unused_entries
from .file_names import IS_IMAGE, is_image, kind_by_name
from .from_arrays import scans_from_arrays
from .matrix_tables import table_matrices
from .name_lists import add_gathered_lists
from .pipelines import cifti_scan, conn_scans, netcc_scan
from .scan import IS_MATRIX, FileContents, ReadRequest, Scan, TooManyRegions
from .series_tables import table_scan
from .sidecars import Sidecar, is_sidecar, read_sidecar, sidecar_path


def file_contents(path: str, data: bytes, request: ReadRequest) -> FileContents:
    """Return the file's scans and unused entries. Raise `NotAScan` if it holds something else."""
    contents = _read_by_format(path, data, request)
    scans = [scan for scan in contents if isinstance(scan, Scan)]
    for scan in scans:
        scan.only_in_file = len(scans) == 1
        _check_scan(scan, request)
    return contents


def _read_by_format(path: str, data: bytes, request: ReadRequest) -> FileContents:
    if not data or data.isspace():
        raise NotAScan("empty, with 0 time points")
    if is_image(path):
        raise NotAScan(IS_IMAGE, doubtful=False)
    if suffix(path) in CIFTI:
        return [cifti_scan(path, data, request)]
    if suffix(path) in ARRAYS:
        arrays, unread = read_arrays(path, data)
        arrays = add_gathered_lists(arrays)
        return [*conn_scans(path, arrays, request)] or scans_from_arrays(path, arrays, unread, request)
    tables = read_tables(path, data)
    if suffix(path) == ".netcc":
        return [netcc_scan(tables[0])]
    if suffix(path) == ".netts":
        request = request._replace(transpose=True)
    return _from_sheets(path, tables, request) if tables[0].sheet else [*_from_table(tables[0], request)]


def _from_table(table: Table, request: ReadRequest) -> list[Scan]:
    return table_matrices(table) if request.matrices else [table_scan(table, request)]


def _from_sheets(path: str, tables: list[Table], request: ReadRequest) -> FileContents:
    """Read a workbook, choosing among its sheets by the same rules as among a file's arrays."""
    sheets, others = {table.sheet: table for table in tables}, tables[0].other_sheets
    names = requested_entries(list(sheets), request) if len(sheets) > 1 else list(sheets)
    names = choose_entries(
        path, {name: (len(sheets[name].rows), len(sheets[name].rows[-1])) for name in names}, request
    )
    titles, scans = entry_titles(path, names, [*sheets, *others], request), []
    for name in names:
        in_sheet = _from_table(sheets[name], request)
        for scan in in_sheet:
            scan.file, scan.entry = path, f"{name}/{scan.entry}".rstrip("/")
            scan.title = titles[name] if len(in_sheet) == 1 else scan.title
            scan.numbered |= len(names) > 1 and is_positional(name)
        scans += in_sheet
    return [*scans, *unused_entries(scans, names, titles, list(sheets), others)]


def _check_scan(scan: Scan, request: ReadRequest) -> None:
    rows, columns = scan.values.shape
    if columns < 2:
        raise NotAScan("has fewer than 2 regions")
    if not request.matrices or rows > 1:
        request.check_width(scan.path, columns)
    if request.matrices:
        scan.kind = scan.kind or kind_by_name(stem(scan.file))
    elif is_symmetric(fill_triangle(scan.values)) and np.nan_to_num(scan.values).any():
        raise NotAScan(f"square and symmetric, so {IS_MATRIX}")


class FileCache:
    """The decoded contents of each file, shared by the steps that draft and read the scan table.

    `contents` maps a path to the file's entries, or to the error that reading it raised. Once `fatal_error`
    is set, no further file is read.
    """

    def __init__(self, request: ReadRequest) -> None:
        self.request = request
        self.contents: dict[str, FileContents | InputError] = {}
        self.sidecars: dict[str, Sidecar] = {}
        self.fatal_error: InputError | None = None
        self._size = 0

    def read(self, source: Source, entries: Collection[str] = ()) -> FileContents | InputError:
        """Decode a file, and store and return its entries or its error."""
        self.contents[source.path] = self.fatal_error or self._decode(source, entries)
        return self.contents[source.path]

    def keep_sidecar(self, source: Source) -> None:
        """Store a file if it is a sidecar. Archives are streamed, so it cannot be read later."""
        if is_sidecar(source.path) and not self.request.matrices and not source.unread:
            self.sidecars[source.path] = read_sidecar(source)

    def read_missing(self, entries: dict[str, list[str]]) -> None:
        """Read the files that are not cached yet, and their sidecars. `entries` lists what each must hold."""
        new = [path for path in entries if path not in self.contents]
        sidecars = (
            sidecar_path(path) for path in entries if path not in self.contents or os.path.lexists(path)
        )
        wanted = [*new, *(path for path in sidecars if path and path not in self.sidecars)]
        for source in open_sources(dict.fromkeys(wanted)):
            if source.path in entries:
                self.read(source, entries[source.path])
            else:
                self.keep_sidecar(source)
        if self.fatal_error:
            raise self.fatal_error

    def scans(self, path: str) -> list[Scan]:
        """Return a file's scans, or raise the error that reading it gave."""
        contents = self.contents.get(path, InputError(f"{path}: no such file."))
        if isinstance(contents, NotAScan):
            need = f" A scan needs at least {MIN_TIMES} time points of 2 regions."
            raise InputError(f"{path}: {contents}.{need * (contents.doubtful and not self.request.matrices)}")
        if isinstance(contents, InputError):
            raise contents
        return [scan for scan in contents if isinstance(scan, Scan)]

    def _decode(self, source: Source, entries: Collection[str]) -> FileContents | InputError:
        try:
            contents = file_contents(source.path, source.read(), self.request._replace(entries=entries))
        except InputError as error:
            self.fatal_error = error if isinstance(error, TooManyRegions) else None
            error.__cause__ = error.__context__ = None
            return error.with_traceback(None)  # A traceback would keep the file's bytes in memory.
        self._size += sum(scan.values.size for scan in contents if isinstance(scan, Scan))
        if self._size > MAX_COHORT_VALUES:
            self.fatal_error = InputError(
                f"{source.path}: more than the limit of {MAX_COHORT_VALUES:,} values in all."
            )
        return contents
