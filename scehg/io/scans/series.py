"""Find the time series in a table: tell regions from titles, headers and bookkeeping columns."""

import re
import warnings
from itertools import pairwise
from statistics import median

import numpy as np

from ...checks.values import goes_one_way
from ...core.errors import InputError, ScehgWarning, listing
from ...core.identifiers import ID_COLUMN
from ...core.validation import MAX_REGIONS
from ..decode.cells import as_label, extent, is_number, is_whole, is_word
from ..decode.errors import NotAScan
from ..decode.header import heads, is_index, pick_header, split_numbers
from ..decode.tables import Table, to_numbers
from .scan import TRANSPOSE_HINT, Request, Scan

_MARGIN = "An empty first or last column was left out"
_BOOKKEEPING = re.compile(
    r"file|sub-brick|unnamed: ?\d+|index"
    r"|(time|volume|frame)([-_ ]?(points?|index|s|sec))?( ?[(\[].*)?|seconds",
    re.IGNORECASE,
)
_MOTION = re.compile(r"(trans|rot)_?[xyz]|framewise_?displacement|(std_)?dvars|._comp_cor_\d+|yaw", re.I)
_TRAITS = re.compile(r"age|sex|gender|dx|dx_group|diagnosis|cluster|region_a", re.IGNORECASE)


def table_scan(table: Table, request: Request) -> Scan:
    """Read a table of series, or raise `NotAScan`."""
    transpose = request.transpose
    if table.rows and not transpose and (width := extent(table.rows[len(table.rows) // 2])) > MAX_REGIONS + 5:
        request.check_width(table.path, width)  # before the slow part
    header, body, lines = _split(table)
    if transpose:
        rows = [list(row) for row in zip(*([header] if header else []), *body, strict=True)]
        header, body = (rows[0], rows[1:]) if heads(rows) else (None, rows)
        if not body:
            raise NotAScan("holds only a header, with 0 time points")
    columns = list(zip(*body, strict=True))
    named_rows = len(set(columns[0])) == len(body) > 2 and all(re.match("[^\\W\\d]", x) for x in columns[0])
    if named_rows and not transpose and not any(map(is_word, (header or [])[1:])) and len(columns) > 2:
        raise InputError(f"{table.path} names its rows, not its columns. {TRANSPOSE_HINT}")
    regions = _region_columns(table, header, columns)
    labels = [as_label(header[column]) for column in regions] if header else None
    values = to_numbers([row[column] for row in body for column in regions], table)
    if values is None:
        for column in regions:
            for row, cell in enumerate(columns[column]):
                if is_word(cell):
                    place = f"row {column + 1}" if transpose else f"line {lines[row]}, column {column + 1}"
                    raise InputError(f"{table.path}, {place}: {cell[:40]!r} is not a number.")
        raise InputError(f"{table.path} mixes decimal points and decimal commas.")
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


def _split(table: Table) -> tuple[list[str] | None, list[list[str]], list[int]]:
    """The header, and the rows of data with their line numbers, all of one width."""
    above, (_, body, lines) = split_numbers(table)
    fullest = max(reversed(above), key=extent, default=[])
    _refuse_other_tables(fullest if body else next(iter(above), []), body or above[1:])
    sample = [cell for row in body[:: len(body) // 10 + 1] for cell in row[:20]]
    if not body or sum(map(is_word, sample)) > len(sample) / 2:
        raise NotAScan("holds only a header or text, with 0 time points")

    width = int(median(map(len, body[:99])))
    if (reach := max(map(extent, [fullest, *body]))) < width:  # lines that end with a delimiter
        table.remarks.append(_MARGIN)
        width = reach
    for row, line in zip(body, lines, strict=True):
        if len(row) < width or any(row[width:]):
            raise InputError(f"{table.path}, line {line}: {len(row)} cells where most lines have {width}.")
    body = [row[:width] for row in body]
    return pick_header(table, above, body), body, lines


def _refuse_other_tables(header: list[str], body: list[list[str]]) -> None:
    if sum(map(bool, header)) < 2 or any(len(row) > len(header) + 1 for row in body[:1]):
        return
    if any(map(_MOTION.fullmatch, header)):
        raise NotAScan("a motion or confound table", doubtful=False)
    ids = [column for column, name in enumerate(header) if ID_COLUMN.fullmatch(name)]
    names = [{row[column] for row in body if column < len(row)} for column in ids]
    # A column of fractions under "Sub" is the subiculum.
    several_subjects = any(len(own) > 1 and all(is_word(x) or is_whole(x) for x in own if x) for own in names)
    if several_subjects or any(map(_TRAITS.fullmatch, header)):
        advice = ", or of several subjects' series, which need a file each" * several_subjects
        raise NotAScan(f"a table of phenotypes or results{advice}", doubtful=False)


def _region_columns(table: Table, header: list[str] | None, columns: list[tuple[str, ...]]) -> list[int]:
    regions: list[int] = []
    for index, cells in enumerate(columns):
        name = header[index] if header else ""
        if not regions and not name and not any(cells):
            table.remarks.append(_MARGIN)
            continue
        is_subject = ID_COLUMN.fullmatch(name) and len(set(cells)) == 1
        is_count = _BOOKKEEPING.fullmatch(name) and not _is_signal(table, cells)
        if is_count or is_subject or (header and not name and not regions):
            if 0 < sum(map(is_word, cells)) < len(cells) / 2:  # such as a last line of means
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


def _is_signal(table: Table, cells: tuple[str, ...]) -> bool:
    """Whether values go up and down as a region's do, apart from the volumes that were censored."""
    numbers = None if is_word(cells[0]) else to_numbers(cells, table)
    return numbers is not None and not goes_one_way(numbers[np.isfinite(numbers) & (numbers != 0)])
