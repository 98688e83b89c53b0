"""Decode text files and spreadsheets, however they were saved, into rows of trimmed cells."""

import codecs
import csv
import datetime
import io
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any
from unicodedata import normalize

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from .names import suffix
from .sources import check_count, check_zipped, reading

MISSING = {"", "n/a", "na", "nan", "-nan", "<na>", "null", "-", "–", "—", ".", "?"}
MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?"}  # a spreadsheet's errors

_BOMS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SPACES = " \u00a0\u202f'’"  # as thousands separators


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return re.compile(rf"[-+−]?(?:{digits}(?:e[-+−]?[0-9]+)?|inf|infinity)", re.IGNORECASE)


_POINT, _COMMA = _number(".", ","), _number(",", ".")
_FROM_POINT = str.maketrans("−", "-", "," + _SPACES)
_FROM_COMMA = str.maketrans("−,", "-.", "." + _SPACES)


@dataclass
class Table:
    """The rows of a file that are not blank, with their line numbers."""

    path: str
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    empty_rows: list[int] = field(default_factory=list)  # lines of delimiters alone
    delimiter: str = ""
    remarks: list[str] = field(default_factory=list)  # what had to be assumed, for the cohort's notes


def read_table(path: str, data: bytes) -> Table:
    """Split a file into cells. Nothing is yet known of titles, headers or numbers."""
    table = Table(path)
    with reading(path):
        rows = _sheet_rows(path, data) if suffix(path) == ".xlsx" and data else _text_rows(table, data)
        for line, cells in rows:
            if any(row := list(map(str.strip, cells))):
                table.rows.append(row)
                table.lines.append(line)
            elif len(row) > 1:
                table.empty_rows.append(line)
    return table


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with a decimal point or a decimal comma."""
    return len(cell) < 100 and bool(_POINT.fullmatch(cell) or _COMMA.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether a cell is neither a number nor missing."""
    return cell.lower() not in MISSING and not is_number(cell)


def to_numbers(cells: Sequence[str], table: Table) -> Floats | None:
    """Read cells that share one decimal mark, with NaN where missing. None if they are not all numbers."""
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        present = [cell for cell in cells if cell.lower() not in MISSING]
    point, comma = (all(map(style.fullmatch, present)) for style in (_POINT, _COMMA))
    if not point and not comma:
        return None
    if point and comma:
        if (doubtful := next((cell for cell in present if "," in cell), None)) and table.delimiter != ";":
            raise InputError(
                f"{table.path}: {doubtful} may have a decimal comma or a thousands separator. "
                "Save the file with decimal points and no thousands separators."
            )
        comma = bool(doubtful)
    plain = _FROM_COMMA if comma else _FROM_POINT
    return np.array([np.nan if cell.lower() in MISSING else float(cell.translate(plain)) for cell in cells])


def _decode(table: Table, data: bytes) -> str:
    for mark, encoding in _BOMS:
        if data.startswith(mark):
            return data.decode(encoding)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if 4 * abs(even - odd) > len(data[:400]):  # UTF-16 without its mark: every other byte is zero
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        table.remarks.append("Text that is not Unicode was read as Windows-1252")
        return data.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)


def _text_rows(table: Table, data: bytes) -> Iterable[tuple[int, list[str]]]:
    text = normalize("NFC", _decode(table, data)).replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{table.path} is not text: it is damaged, or its extension is wrong.")
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    check_count(table.path, text.count("\n"))
    lines = text.split("\n")
    table.delimiter = _delimiter(lines)
    if table.delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    check_count(table.path, sum(line.count(table.delimiter) + 1 for line in lines))
    if '"' not in text:
        return enumerate((line.split(table.delimiter) for line in lines), start=1)
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=table.delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _delimiter(lines: list[str]) -> str:
    filled = [line for line in lines if line.strip(" \t,;") and not line.startswith("#")]
    sample = [re.sub(r'"[^"]*"', "x", line[:400]).strip() for line in filled[:: len(filled) // 20 + 1]]
    for delimiter in ";\t|,":
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            # "1,5 2,5" and "1.5\t2.5 3.5" are numbers set apart by white space.
            spaced = [line for line in sample if any(map(_several_numbers, line.split(delimiter)))]
            return " " if 2 * len(spaced) > len(sample) and delimiter in "\t," else delimiter
    return " "


def _several_numbers(cell: str) -> bool:
    return len(parts := cell.split()) > 1 and all(map(is_number, parts)) and not is_number(cell.strip())


def _sheet_rows(path: str, data: bytes) -> Iterable[tuple[int, list[str]]]:
    import openpyxl  # slow to import, and seldom needed

    check_zipped(path, data)
    count, sheets = 0, []
    with warnings.catch_warnings(action="ignore"):  # about styles and other things that are not read
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
            rows = []
            for row in sheet.iter_rows(values_only=True):
                check_count(path, count := count + len(row) + 1)
                rows.append([_cell_text(value) for value in row])
            if sheet.sheet_state == "visible" and sum(sum(map(bool, row)) > 1 for row in rows) > 1:
                sheets.append((sheet.title, rows))
    if len(sheets) > 1:
        raise InputError(
            f"{path} has tables on several sheets ({', '.join(title for title, _ in sheets)}). "
            "Save the one to read as a file of its own."
        )
    rows = sheets[0][1] if sheets else []
    width = max(map(len, rows), default=0)
    check_count(path, width * len(rows))
    return enumerate((row + [""] * (width - len(row)) for row in rows), start=1)


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else normalize("NFC", str(value))
