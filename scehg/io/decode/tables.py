"""Decode text files and spreadsheets, however they were saved, into rows of trimmed cells."""

import csv
import datetime
import io
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import InputError, ScehgWarning
from ...core.formats import FORMATS, suffix
from .cells import COMMA_NUMBER, FROM_COMMA, FROM_POINT, MISSING, POINT_NUMBER, is_number
from .encoding import WESTERN, decode_text, is_binary
from .errors import as_input_error
from .limits import check_cell_counts, check_line_lengths, check_value_count, check_zipped


@dataclass
class Table:
    """The rows of a file that are not blank, with their line numbers."""

    path: str
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    empty_rows: list[int] = field(default_factory=list)  # These lines hold only delimiters.
    delimiter: str = ""
    sheet: str = ""  # This is the sheet's title, in a workbook.
    # This says why each other sheet of the workbook was skipped.
    other_sheets: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)  # These assumptions go into the cohort's notes.


def read_tables(path: str, data: bytes, delimiter: str = "", max_rows: int | None = None) -> list[Table]:
    """Split a text file, or each sheet of a workbook, into cells, without interpreting them.

    `max_rows` limits the rows read from each sheet, for a quick first look.
    """
    with as_input_error(path):
        if suffix(path) != ".xlsx" or not data:
            table = Table(path, delimiter=delimiter)
            return [_add_rows(table, _text_rows(table, data))]
        sheets, others = _read_sheets(path, data, max_rows)
        return [
            _add_rows(
                Table(f"{path}/{title}" if len(sheets) > 1 else path, sheet=title, other_sheets=others),
                enumerate(rows, 1),
            )
            for title, rows in (sheets or {"": []}).items()
        ]


def table_from_frame(frame: pd.DataFrame) -> Table:
    """Convert a DataFrame as if it had been saved, so that it is read by the same rules as a file."""
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    return read_tables("the DataFrame", frame.to_csv(index=False).encode(errors="replace"), ",")[0]


def _add_rows(table: Table, rows: Iterable[tuple[int, list[str]]]) -> Table:
    for line, cells in rows:
        if any(row := list(map(str.strip, cells))):
            table.rows.append(row)
            table.lines.append(line)
        elif len(row) > 1:
            table.empty_rows.append(line)
    return table


def to_numbers(cells: Sequence[str], table: Table) -> Floats | None:
    """Convert cells that share one decimal mark to numbers, with NaN where missing, or else return None."""
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        present = [cell for cell in cells if cell.lower() not in MISSING]
    point, comma = (all(map(style.fullmatch, present)) for style in (POINT_NUMBER, COMMA_NUMBER))
    if not point and not comma:
        return None
    if point and comma:
        if (ambiguous := next((cell for cell in present if "," in cell), None)) and table.delimiter != ";":
            raise InputError(
                f"{table.path}: {ambiguous} may have a decimal comma or a thousands separator. "
                "Save the file with decimal points and no thousands separators."
            )
        comma = bool(ambiguous)
    plain = FROM_COMMA if comma else FROM_POINT
    return np.array([np.nan if cell.lower() in MISSING else float(cell.translate(plain)) for cell in cells])


def _text_rows(table: Table, data: bytes) -> Iterable[tuple[int, list[str]]]:
    check_line_lengths(table.path, data)
    if suffix(table.path) not in FORMATS and is_binary(data):
        raise InputError(
            f"{table.path} is in a format that is not read: save phenotypes as .csv, .tsv or .xlsx, "
            "and other tables too."
        )
    text, page = decode_text(data)
    text = normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{table.path} is not text: it is damaged, or its extension is wrong.")
    if page:
        table.remarks.append(f"Text that is not Unicode was read as {page.replace('cp125', 'Windows-125')}")
    if page and (page != WESTERN or re.search("[^\0-\x7f]{4}|\ufffd", text)):
        message = f"Text that is not Unicode was read as {page}, a guess. If it is garbled, save it as UTF-8."
        # The message omits the path, so that Python shows it only once.
        warnings.warn(message, ScehgWarning, stacklevel=2)
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    check_value_count(table.path, text.count("\n"))
    lines = text.split("\n")
    table.delimiter = table.delimiter or _guess_delimiter(lines)
    if table.delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    check_cell_counts(table.path, [line.count(table.delimiter) + 1 for line in lines])
    if '"' not in text:
        return enumerate((line.split(table.delimiter) for line in lines), start=1)
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=table.delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _guess_delimiter(lines: list[str]) -> str:
    filled = [line for line in lines if line.strip(" \t,;") and not line.startswith("#")]
    sample = [re.sub(r'"[^"]*"', "x", line[:400]).strip() for line in filled[:: len(filled) // 20 + 1]]
    for delimiter in ";\t|,":
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            # "1,5 2,5" and "1.5\t2.5 3.5" are numbers set apart by white space.
            spaced = [line for line in sample if any(map(_has_several_numbers, line.split(delimiter)))]
            return " " if 2 * len(spaced) > len(sample) and delimiter in "\t," else delimiter
    return " "


def _has_several_numbers(cell: str) -> bool:
    return len(parts := cell.split()) > 1 and all(map(is_number, parts)) and not is_number(cell.strip())


def _read_sheets(
    path: str, data: bytes, max_rows: int | None
) -> tuple[dict[str, list[list[str]]], dict[str, str]]:
    """Return the visible sheets that hold a table, and why each other sheet was skipped, both by title."""
    import openpyxl  # It is slow to import and seldom needed.

    check_zipped(path, data)
    count, sheets, others = 0, {}, {}
    # openpyxl warns about styles and other things that we do not read.
    with warnings.catch_warnings(action="ignore"):
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Some programs record them wrongly.
            rows = []
            for row in islice(sheet.iter_rows(values_only=True), max_rows):
                check_value_count(path, count := count + len(row) + 1)
                rows.append([_cell_text(value) for value in row])
            width = max(map(len, rows), default=0)
            check_value_count(path, width * len(rows))
            others[sheet.title] = "holds no table" if sheet.sheet_state == "visible" else "a hidden sheet"
            if sheet.sheet_state == "visible" and sum(map(any, rows)) > 1:
                sheets[sheet.title] = [row + [""] * (width - len(row)) for row in rows]
    wide = {title: rows for title, rows in sheets.items() if sum(sum(map(bool, row)) > 1 for row in rows) > 1}
    return wide or sheets, {title: why for title, why in others.items() if title not in (wide or sheets)}


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else normalize("NFC", str(value))
