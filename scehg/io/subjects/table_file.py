"""Read a scan table however it was saved or typed, and write one."""

import os
import re
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ...core.errors import InputError, listing
from ...core.formats import FORMATS, TABLES, absolute, stem, suffix
from ..decode.cells import MISSING, as_label, is_comment, is_whole
from ..decode.encoding import wide_encoding
from ..decode.header import TOP_ROWS, TableParts, columns_by_heading, split_records
from ..decode.sources import Paths, as_paths, find_actual_path, open_sources
from ..decode.spreadsheets import to_csv, unescape
from ..decode.tables import Table, read_tables, table_from_frame
from .table import COLUMNS, Row, ScanTable

_NOT_SKIPPED = {"no", "false", "0", "0.0"}  # In the column skip, these mean that the row is used.
_HEADER_SEARCH_BYTES = 2**16


def is_scan_table(path: str, data: bytes) -> bool:
    """Return whether a file has the columns path and subject."""
    with suppress(InputError):
        if suffix(path) == ".xlsx":
            return any(map(_has_header, read_tables(path, data, max_rows=TOP_ROWS)))
        return suffix(path) in TABLES and bool(_header_delimiter(data))
    return False


def given_table(inputs: Paths | pd.DataFrame) -> Table | None:
    """Return the cells of the scan table if the inputs are one, or None if they are scans."""
    if isinstance(inputs, pd.DataFrame):
        if not _has_header(table := table_from_frame(inputs.reset_index(drop=not any(inputs.index.names)))):
            raise InputError(
                f"A scan table needs the columns path and subject, not {listing(list(inputs.columns), 10)}."
            )
        return table
    if len(paths := as_paths(inputs)) > 1 or suffix(paths[0].name) not in TABLES or paths[0].is_dir():
        return None
    path = paths[0].as_posix()
    if not is_scan_table(path, data := next((source.read() for source in open_sources([path])), b"")):
        return None
    table, *others = filter(_has_header, read_tables(path, data, _header_delimiter(data)))
    header = next(filter(_is_header_when_split, table.rows))
    if fused := [cell for cell in header if {*_split_cells([cell])} - {cell} & {*COLUMNS}]:
        raise InputError(
            f"{path} has several headings in one column: {fused[0]!r}. Its lines were not split. "
            "Split them in a spreadsheet (Text to Columns), and save the table again."
        )
    if others:
        raise InputError(f"{path} has several sheets with the columns path and subject. Keep one.")
    return table


def read_scan_table(table: Table, folder: Path, unit: str) -> ScanTable:
    """Parse a scan table whose paths are relative to `folder`. Errors say `unit`, as in "line 3"."""
    parts = split_records(table, _is_header)
    header = [name.casefold() if name.casefold() in COLUMNS else name for name in _headings(parts.header)]
    kept = [i for i, row in enumerate(parts.rows) if _is_scan_row(dict(zip(header, row, strict=False)), row)]
    if others := sorted({*parts.lines} - {parts.lines[index] for index in kept}):
        table.remarks.append(f"Lines that name no scan ({listing(others)}) were ignored")
    commented_lines = _find_commented_rows(parts, header, f"{table.path}, {unit}")
    lines = [parts.lines[index] for index in kept]
    columns = columns_by_heading(table, TableParts(header, [parts.rows[index] for index in kept], lines))
    # An unnamed first column of whole numbers is the index that pandas wrote for a subset of rows.
    if not header[0] and all(map(is_whole, columns.get("column 1", ""))):
        columns.pop("column 1", None)
    # A spreadsheet or pandas writes whole numbers as 1.0 once a cell among them is empty.
    if all(is_whole(cell) or cell.lower() in MISSING for cell in columns["subject"]):
        columns["subject"] = list(map(as_label, columns["subject"]))
    rows = []
    seen: dict[tuple[str, str], Row] = {}
    for index, line in enumerate(lines):
        cells = {name: unescape(column[index]) for name, column in columns.items()}
        rows.append(row := _parse_row(cells, folder, f"{table.path}, {unit} {line - (unit == 'row')}"))
        if not row.skip and (first := seen.setdefault((absolute(row.path), row.entry), row)) is not row:
            raise row.error(f"{row.path} {row.entry}".strip() + f" is given twice; see {first.location}.")
    if not rows:
        raise InputError(f"{table.path} has no row below its header.")
    return ScanTable(rows, table, commented_lines)


def scan_table_text(frame: pd.DataFrame, path: Path) -> str:
    """Return the text of a scan table to be saved at `path`, with its paths made relative to that folder."""
    shown, real = absolute(path.parent), os.path.realpath(path.parent)

    def relative(file: str) -> str:
        with suppress(ValueError):  # The file may be on another drive.
            file = os.path.relpath(file, shown if Path(file).is_relative_to(shown) else real)
        # Without ./ such a path would be read as a comment or as the home folder.
        return re.sub("^(?=[#%~ ])", "./", Path(file).as_posix())

    return to_csv(
        frame.assign(path=frame["path"].map(relative)), "\t" if suffix(path.name) == ".tsv" else ","
    )


def _find_commented_rows(parts: TableParts, header: list[str], where: str) -> list[int]:
    """Return the lines that look like comments but name a file, as a subject may start with # or %."""
    column, lines = header.index("path"), []
    for row, line in zip(parts.rows, parts.lines, strict=True):
        if _is_header(row) and not all(map(_same_heading, _headings(row), header)):
            raise InputError(f"{where} {line}: a second header has other columns than the first.")
        if 0 < column < len(row) and is_comment(row) and suffix(row[column]) in FORMATS:
            lines.append(line)
    return lines


def _is_scan_row(cells: dict[str, str], row: list[str]) -> bool:
    """Return whether a row lists a scan, and is not a note, a total or a repeated header."""
    is_named = cells.get("subject") or cells.get("skip") or suffix(cells.get("path", "")) in FORMATS
    return bool(is_named) and not is_comment(row) and not _is_header(row)


def _parse_row(cells: dict[str, str], folder: Path, location: str) -> Row:
    path, entry, subject, skip, scan_kind = (cells.pop(name, "") for name in COLUMNS)
    entry, skip, scan_kind = ("" if cell.lower() in MISSING else cell for cell in (entry, skip, scan_kind))
    row = Row("", as_label(entry).replace("\\", "/").strip("/"), subject, skip, scan_kind, location, cells)
    row.skip = "" if skip.lower() in _NOT_SKIPPED else skip
    if subject.lower() in MISSING and (row.skip or subject != stem(path)):
        row.subject = ""
    if not row.skip and not (path and row.subject):
        raise row.error(f"it has no {'subject' if path else 'path'}. Give one, or a reason under skip.")
    path = os.path.expanduser(path.strip('"').replace("\\", "/"))  # noqa: PTH111
    if path.startswith("../") and folder.resolve() != Path(absolute(folder)):
        folder = folder.resolve()  # Going up from a linked folder leads to the parent of its target.
    row.path = Path(os.path.normpath(folder / path)).as_posix()
    if not (found := row.path if row.skip else find_actual_path(row.path)):
        raise row.error(f"there is no file {row.path}.")
    row.path = found
    return row


def _headings(row: list[str]) -> list[str]:
    return [cell.strip("#% ") if cell.strip("#% ").casefold() in COLUMNS else cell for cell in row]


def _same_heading(one: str, other: str) -> bool:
    return one.casefold() == other.casefold()


def _is_header(row: list[str]) -> bool:
    return {"path", "subject"} <= set(map(str.casefold, _headings(row)))


def _has_header(table: Table) -> bool:
    return any(map(_is_header_when_split, table.rows[:TOP_ROWS]))


def _is_header_when_split(row: list[str]) -> bool:
    """Return whether a row is the header, even if its cells were not split at their delimiter."""
    return _is_header(_split_cells(row))


def _split_cells(row: list[str]) -> list[str]:
    return [part.strip('" ') for cell in row for part in re.split("[,;\t|]", cell)]


def _header_delimiter(data: bytes) -> str:
    """Return the delimiter of the header, which is more reliable than a guess from paths and free text."""
    text = data[:_HEADER_SEARCH_BYTES].decode(wide_encoding(data) or "utf-8", "replace").replace("\ufeff", "")
    lines = [line for line in re.split("[\r\n]+", text.replace('"', ""))[:TOP_ROWS] if "path" in line.lower()]
    headed = (
        delimiter
        for line in lines
        for delimiter in ",;\t| "
        if _is_header(cells := [cell.strip() for cell in line.split(delimiter)])
        and (delimiter != " " or (cells[0].lower() in COLUMNS and not re.search("[,;:.]", line)))
    )
    return next(headed, "")
