"""Read a scan table however it was saved or typed, and write one."""

import os
import re
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ...core.errors import InputError, listing
from ...core.formats import FORMATS, TABLES, absolute, stem, suffix
from ..decode.cells import MISSING, as_label, is_comment, is_whole
from ..decode.header import TOP, Parts, by_heading, split_records
from ..decode.sources import Paths, as_paths, fetch, locate
from ..decode.spreadsheets import to_csv, unescape
from ..decode.tables import Table, frame_table, read_tables
from ..decode.text import wide_encoding
from .table import COLUMNS, Row, ScanTable

_NO = {"no", "false", "0", "0.0"}  # in the column skip
_PEEK = 2**16  # bytes in which a header is sought


def is_scan_table(path: str, data: bytes) -> bool:
    """Whether a file has the columns path and subject."""
    with suppress(InputError):
        if suffix(path) == ".xlsx":
            return any(map(_has_header, read_tables(path, data, most_rows=TOP)))
        return suffix(path) in TABLES and bool(_delimiter(data))
    return False


def given_table(inputs: Paths | pd.DataFrame) -> Table | None:
    """The cells of the scan table, if that is what was given in place of scans."""
    if isinstance(inputs, pd.DataFrame):
        if not _has_header(table := frame_table(inputs.reset_index(drop=not any(inputs.index.names)))):
            raise InputError(
                f"A scan table needs the columns path and subject, not {listing(list(inputs.columns), 10)}."
            )
        return table
    if len(paths := as_paths(inputs)) > 1 or suffix(paths[0].name) not in TABLES or paths[0].is_dir():
        return None
    path = paths[0].as_posix()
    if not is_scan_table(path, data := next((source.read() for source in fetch([path])), b"")):
        return None
    table, *others = filter(_has_header, read_tables(path, data, _delimiter(data)))
    if fused := [
        cell for cell in next(filter(_heads, table.rows)) if {*_parts([cell])} - {cell} & {*COLUMNS}
    ]:
        raise InputError(
            f"{path} has several headings in one column: {fused[0]!r}. Its lines were not split. "
            "Split them in a spreadsheet (Text to Columns), and save the table again."
        )
    if others:
        raise InputError(f"{path} has several sheets with the columns path and subject. Keep one.")
    return table


def read_scan_table(table: Table, folder: Path, word: str) -> ScanTable:
    """Rows whose paths start from `folder`. Errors call each a `word`, with its number."""
    parts = split_records(table, _is_header)
    header = [name.casefold() if name.casefold() in COLUMNS else name for name in _headings(parts.header)]
    kept = [
        index for index, row in enumerate(parts.rows) if _is_scan(dict(zip(header, row, strict=False)), row)
    ]
    if others := sorted({*parts.lines} - {parts.lines[index] for index in kept}):
        table.remarks.append(f"Lines that name no scan ({listing(others)}) were passed over")
    passed_over = _passed_over(parts, header, f"{table.path}, {word}")
    lines = [parts.lines[index] for index in kept]
    columns = by_heading(table, Parts(header, [parts.rows[index] for index in kept], lines))
    if not header[0] and all(
        map(is_whole, columns.get("column 1", ""))
    ):  # the index of some of a frame's rows
        columns.pop("column 1", None)
    # A spreadsheet or pandas writes whole numbers as 1.0 once a cell among them is empty.
    if all(is_whole(cell) or cell.lower() in MISSING for cell in columns["subject"]):
        columns["subject"] = list(map(as_label, columns["subject"]))
    rows = []
    seen: dict[tuple[str, str], Row] = {}
    for index, line in enumerate(lines):
        cells = {name: unescape(own[index]) for name, own in columns.items()}
        rows.append(row := _row(cells, folder, f"{table.path}, {word} {line - (word == 'row')}"))
        if not row.skip and (first := seen.setdefault((absolute(row.path), row.entry), row)) is not row:
            raise row.fault(f"{row.path} {row.entry}".strip() + f" is given twice; see {first.place}.")
    if not rows:
        raise InputError(f"{table.path} has no row below its header.")
    return ScanTable(rows, table, passed_over)


def table_text(frame: pd.DataFrame, path: Path) -> str:
    """A scan table as it is to be saved at `path`, from which its paths then start."""
    shown, real = absolute(path.parent), os.path.realpath(path.parent)

    def relative(file: str) -> str:
        with suppress(ValueError):  # on another drive
            file = os.path.relpath(file, shown if Path(file).is_relative_to(shown) else real)
        return re.sub("^(?=[#%~ ])", "./", Path(file).as_posix())  # which would be a comment, or home

    return to_csv(
        frame.assign(path=frame["path"].map(relative)), "\t" if suffix(path.name) == ".tsv" else ","
    )


def _passed_over(parts: Parts, header: list[str], where: str) -> list[int]:
    """The comments that may be rows, since a subject or a remark can start with a comment's mark."""
    column, lines = header.index("path"), []
    for row, line in zip(parts.rows, parts.lines, strict=True):
        if _is_header(row) and not all(map(_same_heading, _headings(row), header)):
            raise InputError(f"{where} {line}: a second header has other columns than the first.")
        if 0 < column < len(row) and is_comment(row) and suffix(row[column]) in FORMATS:
            lines.append(line)
    return lines


def _is_scan(cells: dict[str, str], row: list[str]) -> bool:
    """As opposed to a note, a total, or a header again where two tables were put together."""
    is_named = cells.get("subject") or cells.get("skip") or suffix(cells.get("path", "")) in FORMATS
    return bool(is_named) and not is_comment(row) and not _is_header(row)


def _row(cells: dict[str, str], folder: Path, place: str) -> Row:
    path, entry, subject, skip, scan_kind = (cells.pop(name, "") for name in COLUMNS)
    entry, skip, scan_kind = ("" if cell.lower() in MISSING else cell for cell in (entry, skip, scan_kind))
    row = Row("", as_label(entry).replace("\\", "/").strip("/"), subject, skip, scan_kind, place, cells)
    row.skip = "" if skip.lower() in _NO else skip
    if subject.lower() in MISSING and (row.skip or subject != stem(path)):
        row.subject = ""
    if not row.skip and not (path and row.subject):
        raise row.fault(f"it has no {'subject' if path else 'path'}. Give one, or a reason under skip.")
    path = os.path.expanduser(path.strip('"').replace("\\", "/"))  # noqa: PTH111
    if path.startswith("../") and folder.resolve() != Path(absolute(folder)):
        folder = folder.resolve()  # the way up from a link is not the way that came down to it
    row.path = Path(os.path.normpath(folder / path)).as_posix()
    if not (found := row.path if row.skip else locate(row.path)):
        raise row.fault(f"there is no file {row.path}.")
    row.path = found
    return row


def _headings(row: list[str]) -> list[str]:
    return [cell.strip("#% ") if cell.strip("#% ").casefold() in COLUMNS else cell for cell in row]


def _same_heading(one: str, other: str) -> bool:
    return one.casefold() == other.casefold()


def _is_header(row: list[str]) -> bool:
    return {"path", "subject"} <= set(map(str.casefold, _headings(row)))


def _has_header(table: Table) -> bool:
    return any(map(_heads, table.rows[:TOP]))


def _heads(row: list[str]) -> bool:
    """Whether a row is the header, even if its cells were not split."""
    return _is_header(_parts(row))


def _parts(row: list[str]) -> list[str]:
    return [part.strip('" ') for cell in row for part in re.split("[,;\t|]", cell)]


def _delimiter(data: bytes) -> str:
    """What parts the header's cells, which is surer than a guess from paths and reasons."""
    text = data[:_PEEK].decode(wide_encoding(data) or "utf-8", "replace").replace("\ufeff", "")
    lines = [line for line in re.split("[\r\n]+", text.replace('"', ""))[:TOP] if "path" in line.lower()]
    headed = (
        delimiter
        for line in lines
        for delimiter in ",;\t| "
        if _is_header(cells := [cell.strip() for cell in line.split(delimiter)])
        and (delimiter != " " or (cells[0].lower() in COLUMNS and not re.search("[,;:.]", line)))
    )
    return next(headed, "")
