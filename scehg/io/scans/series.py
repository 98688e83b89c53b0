"""Find the time series in a table: tell regions from titles, headers and bookkeeping columns."""

import re
import warnings
from itertools import islice, pairwise

import numpy as np

from ...core.errors import InputError, ScehgWarning, listing
from ...core.validation import MAX_REGIONS
from ..decode.cells import ID_COLUMN, as_label, extent, is_comment, is_number, is_whole, is_word, uncomment
from ..decode.errors import NotAScan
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
        header, body = (rows[0], rows[1:]) if _is_header(rows) else (None, rows)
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
    start, end = _data_span(table.rows)
    above = [uncomment(row, table.delimiter) for row in table.rows[:start]]
    kept = [index for index in range(start, end) if not is_comment(table.rows[index])]
    body, lines = [table.rows[index] for index in kept], [table.lines[index] for index in kept]
    if body and _is_header(body):
        above, body, lines = [*above, body[0]], body[1:], lines[1:]
    fullest = max(reversed(above), key=extent, default=[])
    _refuse_other_tables(fullest if body else next(iter(above), []), body or above[1:])
    sample = [cell for row in body[:: len(body) // 10 + 1] for cell in row[:20]]
    if not body or sum(map(is_word, sample)) > len(sample) / 2:
        raise NotAScan("holds only a header or text, with 0 time points")

    width = int(np.median([len(row) for row in body[:99]]))
    if (reach := max(map(extent, [fullest, *body]))) < width:  # lines that end with a delimiter
        table.remarks.append(_MARGIN)
        width = reach
    for row, line in zip(body, lines, strict=True):
        if len(row) < width or any(row[width:]):
            raise InputError(f"{table.path}, line {line}: {len(row)} cells where most lines have {width}.")
    body = [row[:width] for row in body]
    return _pick_header(table, above, body), body, lines


def _data_span(rows: list[list[str]]) -> tuple[int, int]:
    """Where the numbers start and end, between titles and footnotes."""
    if not rows:
        return 0, 0
    # A short line of numbers is a title above a header, but a damaged time point above data.
    usual = np.median([extent(row) for row in rows[-99:]])
    full = next(index for index, row in enumerate(rows) if extent(row) >= usual - 1)
    first = 0 if _is_data(rows[full]) or is_comment(rows[full]) else full
    start = next((index for index in range(first, len(rows)) if _is_data(rows[index])), len(rows))
    end = len(rows)
    while end > start and not _is_data(rows[end - 1]) and sum(map(bool, rows[end - 1])) == 1:
        end -= 1
    return start, end


def _pick_header(table: Table, above: list[list[str]], body: list[list[str]]) -> list[str] | None:
    """The nearest line above the data that names every column; the others are titles."""
    width, candidates = len(body[0]), []
    has_index = _is_index(table, tuple(row[0] for row in body))
    for row in reversed(above):
        row = row[: extent(row)]
        if len(row) == width - 1 and has_index:
            row = ["", *row]  # R gives its row names no heading
        if len(row) == width and 2 * sum(map(bool, row)) >= width:
            candidates.append(row)
    if above and not candidates:
        table.remarks.append("Lines above the data that do not name every column were taken for titles")
    # A line of units, unlike a header, repeats itself.
    return max(candidates, key=lambda row: len(set(row)), default=None)


def _is_data(row: list[str]) -> bool:
    if is_comment(row):
        return False
    words, numbers = sum(map(is_word, row)), sum(map(is_number, row))
    return not words or numbers > words or (numbers > 1 and not is_word(row[-1]))


def _is_header(rows: list[list[str]]) -> bool:
    """Whether the first row names the columns, by words or by numbers such as atlas ids."""
    first = rows[0]
    if not _is_data(first):
        return True
    numbers = [cell for cell in first if is_number(cell)]
    if len(set(numbers)) < max(len(numbers), 2):
        return False
    if not first[0] and len(rows) > 3 and [row[0] for row in rows[1:4]] in (["0", "1", "2"], ["1", "2", "3"]):
        return True  # the corner above an index
    if not all(map(is_whole, numbers)):
        return False
    tails = ([cell for cell in row[-20:] if is_number(cell)] for row in rows[1:])
    sample = list(islice((row for row in tails if len(set(row)) > 1), 19))  # not the censored rows
    if 2 * sum(all(map(is_whole, row)) for row in sample) <= len(sample) and (sample or len(rows) < 3):
        return True
    # Above whole numbers, only an order that chance does not produce marks a header.
    steps = np.diff([int(as_label(cell)) for cell in numbers])
    return bool((steps == 1).all() and len(steps) >= 2) or bool((steps > 0).all() and len(steps) >= 7)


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
        raise NotAScan("a table of phenotypes or results", doubtful=False)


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
        elif not regions and index < len(columns) - 2 and _is_index(table, cells):
            table.remarks.append("A first column of row names or times was left out")
        elif index == len(columns) - 1 and is_number(cells[0]) and _is_index(table, cells):
            table.remarks.append("A last column of times was left out")
        else:
            regions.append(index)
    return regions


def _is_signal(table: Table, cells: tuple[str, ...]) -> bool:
    """Whether values go up and down as a region's do. A clock or a counter only falls when it restarts."""
    numbers = None if is_word(cells[0]) else to_numbers(cells, table)
    if numbers is None:
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(numbers[np.isfinite(numbers) & (numbers != 0)])
    return min((steps > 0).sum(), (steps < 0).sum()) > 0.2 * len(steps)


def _is_index(table: Table, cells: tuple[str, ...]) -> bool:
    if all(map(is_word, cells)):
        return not re.match(r"-?[0-9]+[.,][0-9]+ ", cells[0])  # "0.5 a.u." is a value gone wrong
    numbers = to_numbers(cells, table) if len(cells) > 2 else None
    if numbers is None or not np.isfinite(numbers).all():
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(numbers)
        # Times may have gaps where volumes were removed, but no signal rises for 50 steps on end.
        return bool((steps > 0).all() and (len(steps) >= 50 or np.ptp(steps) <= 0.05 * steps[0]))
