"""Find the time series in a table, and tell its regions from titles, headers and columns such as times."""

import re
import warnings
from itertools import pairwise
from statistics import median

import numpy as np

from ...checks.values import is_nearly_monotonic
from ...core.errors import InputError, ScehgWarning, listing
from ...core.identifiers import ID_COLUMN
from ...core.validation import MAX_REGIONS
from ..decode.cells import as_label, filled_width, is_number, is_whole, is_word
from ..decode.errors import NotAScan
from ..decode.header import is_index, pick_header, split_numbers, starts_with_header
from ..decode.tables import Table, to_numbers
from .scan import TRANSPOSE_HINT, ReadRequest, Scan

Cells = tuple[str, ...]

_EMPTY_COLUMN_REMARK = "An empty first or last column was left out"
_COUNTER_HEADING = re.compile(
    r"file|sub-brick|unnamed: ?\d+|index"
    r"|(time|volume|frame)([-_ ]?(points?|index|s|sec))?( ?[(\[].*)?|seconds",
    re.IGNORECASE,
)
_MOTION = re.compile(r"(trans|rot)_?[xyz]|framewise_?displacement|(std_)?dvars|._comp_cor_\d+|yaw", re.I)
_PHENOTYPE_HEADING = re.compile(r"age|sex|gender|dx|dx_group|diagnosis|cluster|region_a", re.IGNORECASE)


def table_scan(table: Table, request: ReadRequest) -> Scan:
    """Read a table of series, or raise `NotAScan`."""
    transpose = request.transpose
    width = filled_width(table.rows[len(table.rows) // 2]) if table.rows else 0
    if not transpose and width > MAX_REGIONS + 5:
        request.check_width(table.path, width)  # Refuse it before the slow parsing.
    header, body, lines = _header_and_rows(table)
    if transpose:
        rows = [list(row) for row in zip(*([header] if header else []), *body, strict=True)]
        header, body = (rows[0], rows[1:]) if starts_with_header(rows) else (None, rows)
        if not body:
            raise NotAScan("holds only a header, with 0 time points")
    columns = list(zip(*body, strict=True))
    if not transpose and _names_only_rows(header, columns):
        raise InputError(f"{table.path} names its rows, not its columns. {TRANSPOSE_HINT}")
    regions = _region_columns(table, header, columns)
    labels = [as_label(header[column]) for column in regions] if header else None
    values = to_numbers([row[column] for row in body for column in regions], table)
    if values is None:
        raise _parse_error(table, {column: columns[column] for column in regions}, lines, transpose)
    if labels and len(set(labels)) < len(labels):
        twice = next(a for a, b in pairwise(sorted(labels)) if a == b)
        raise InputError(f"{table.path} has two regions named {twice!r}.")
    values = values.reshape(len(body), len(regions))
    gaps = [line for line in table.empty_rows if lines[0] < line < lines[-1]]
    if gaps:
        # A spreadsheet's blank row, or a time point that pandas found missing: they look the same.
        message = f"{table.path}: rows of empty cells were left out of the series (line {listing(gaps)})."
        warnings.warn(message, ScehgWarning, stacklevel=2)
    if gaps and not transpose and len(set(places := np.searchsorted(lines, gaps))) < len(lines) - 1:
        values = np.insert(values, places, np.nan, axis=0)
    first_line = None if labels else [as_label(body[0][column]) for column in regions]
    return Scan(table.path, values, labels, table.remarks, first_line=first_line)


def _names_only_rows(header: list[str] | None, columns: list[Cells]) -> bool:
    """Return whether the rows have names and the columns do not, as in a table that is transposed."""
    first = columns[0]
    named_rows = len(set(first)) == len(first) > 2 and all(re.match("[^\\W\\d]", cell) for cell in first)
    return named_rows and not any(map(is_word, (header or [])[1:])) and len(columns) > 2


def _parse_error(table: Table, regions: dict[int, Cells], lines: list[int], transpose: bool) -> InputError:
    """Return an error that says why the regions' cells, given by column, cannot be read as numbers."""
    for column, cells in regions.items():
        for row, cell in enumerate(cells):
            if is_word(cell):
                place = f"row {column + 1}" if transpose else f"line {lines[row]}, column {column + 1}"
                return InputError(f"{table.path}, {place}: {cell[:40]!r} is not a number.")
    return InputError(f"{table.path} mixes decimal points and decimal commas.")


def _header_and_rows(table: Table) -> tuple[list[str] | None, list[list[str]], list[int]]:
    """Return the header, the data rows cut to one width, and their line numbers."""
    above, (_, body, lines) = split_numbers(table)
    fullest = max(reversed(above), key=filled_width, default=[])
    _refuse_other_tables(fullest if body else next(iter(above), []), body or above[1:])
    sample = [cell for row in body[:: len(body) // 10 + 1] for cell in row[:20]]
    if not body or sum(map(is_word, sample)) > len(sample) / 2:
        raise NotAScan("holds only a header or text, with 0 time points")

    width = int(median(map(len, body[:99])))
    if (filled := max(map(filled_width, [fullest, *body]))) < width:  # The lines end with a delimiter.
        table.remarks.append(_EMPTY_COLUMN_REMARK)
        width = filled
    for row, line in zip(body, lines, strict=True):
        if len(row) < width or any(row[width:]):
            raise InputError(f"{table.path}, line {line}: {len(row)} cells where most lines have {width}.")
    body = [row[:width] for row in body]
    return pick_header(table, above, body), body, lines


def _refuse_other_tables(header: list[str], body: list[list[str]]) -> None:
    """Raise `NotAScan` if the header shows a table of motion parameters, phenotypes or results."""
    if sum(map(bool, header)) < 2 or any(len(row) > len(header) + 1 for row in body[:1]):
        return
    if any(map(_MOTION.fullmatch, header)):
        raise NotAScan("a motion or confound table", doubtful=False)
    ids = [column for column, name in enumerate(header) if ID_COLUMN.fullmatch(name)]
    names = [{row[column] for row in body if column < len(row)} for column in ids]
    # A column of fractions under "Sub" is the subiculum.
    is_cohort = any(len(cells) > 1 and all(is_word(x) or is_whole(x) for x in cells if x) for cells in names)
    if is_cohort or any(map(_PHENOTYPE_HEADING.fullmatch, header)):
        advice = ", or of several subjects' series, which need a file each" * is_cohort
        raise NotAScan(f"a table of phenotypes or results{advice}", doubtful=False)


def _region_columns(table: Table, header: list[str] | None, columns: list[Cells]) -> list[int]:
    """Return the indices of the columns that hold regions, and add a remark about those left out."""
    regions: list[int] = []
    for index, cells in enumerate(columns):
        name = header[index] if header else ""
        if not regions and not name and not any(cells):
            table.remarks.append(_EMPTY_COLUMN_REMARK)
            continue
        is_subject = ID_COLUMN.fullmatch(name) and len(set(cells)) == 1
        is_count = _COUNTER_HEADING.fullmatch(name) and not _is_signal(table, cells)
        if is_count or is_subject or (header and not name and not regions):
            if 0 < sum(map(is_word, cells)) < len(cells) / 2:  # A last line of means is one example.
                odd = next(filter(is_word, cells))
                raise InputError(f"{table.path}: the line that starts with {odd[:40]!r} is not a time point.")
        elif not regions and index < len(columns) - 2 and is_index(table, cells):
            table.remarks.append("A first column of row names or times was left out")
        elif index == len(columns) - 1 and is_number(cells[0]) and is_index(table, cells):
            table.remarks.append("A last column of times was left out")
        elif (
            index == len(columns) - 1 and name and is_word(cells[0]) and not re.search(r"\d", "".join(cells))
        ):
            table.remarks.append("A last column of remarks was left out")
        else:
            regions.append(index)
    return regions


def _is_signal(table: Table, cells: Cells) -> bool:
    """Return whether the values go up and down as a region's signal does, ignoring censored volumes."""
    numbers = None if is_word(cells[0]) else to_numbers(cells, table)
    return numbers is not None and not is_nearly_monotonic(numbers[np.isfinite(numbers) & (numbers != 0)])
