"""Tell a table's header from the titles above it and the data below it."""

import re
from collections.abc import Callable
from itertools import islice
from statistics import median
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from .cells import MISSING, as_label, filled_width, is_comment, is_number, is_whole, is_word, uncomment
from .limits import check_value_count
from .tables import Table, to_numbers

TOP_ROWS = 20  # A header of known words is looked for in this many rows.


class TableParts(NamedTuple):
    """A table's header, which is empty if it has none, and the rows below it with their line numbers."""

    header: list[str]
    rows: list[list[str]]
    lines: list[int]


def split_records(
    table: Table, is_header: Callable[[list[str]], bool], needs_header: bool = True
) -> TableParts:
    """Split a table of subjects, scans or regions at the first row that passes `is_header`.

    If no row passes and the table `needs_header`, its first full row is the header.
    """
    start = next((index for index, row in enumerate(table.rows[:TOP_ROWS]) if is_header(row)), -1)
    if start < 0 and needs_header:
        filled = [sum(map(bool, row)) for row in table.rows]
        usual = max(median([count for count in filled if count > 1] or [2]) - 1, 2)
        start = next((index for index, count in enumerate(filled) if count >= usual), -1)
    header = table.rows[start] if start >= 0 else []
    rows = table.rows[start + 1 :]
    if header and rows and all(len(row) == len(header) + 1 for row in rows) and any(row[-1] for row in rows):
        header = ["", *header]  # R gives its row names no heading.
    return TableParts(header, rows, table.lines[start + 1 :])


def columns_by_heading(table: Table, parts: TableParts) -> dict[str, list[str]]:
    """Map each heading to its cells, dropping unnamed columns that are empty or only number the rows."""
    header, rows, lines = parts
    check_value_count(table.path, len(header) * len(rows))
    for row, line in zip(rows, lines, strict=True):
        if any(row[len(header) :]):
            raise InputError(f"{table.path}, line {line}: {len(row)} cells under {len(header)} headings.")
    columns = {}
    for index, heading in enumerate(header):
        cells = [row[index] if index < len(row) else "" for row in rows]
        if (name := " ".join(heading.split())) in columns:
            raise InputError(f"{table.path} has two columns named {name!r}.")
        counter = all(cell in (str(row), str(row + 1)) for row, cell in enumerate(cells))
        if name or not (counter or MISSING.issuperset(map(str.lower, cells))):
            columns[name or f"column {index + 1}"] = cells
    return columns


def split_numbers(table: Table) -> tuple[list[list[str]], TableParts]:
    """Return the lines above a table's numbers, among which `pick_header` chooses, and the data rows."""
    start, end = _data_span(table.rows)
    above = [uncomment(row, table.delimiter) for row in table.rows[:start]]
    kept = [index for index in range(start, end) if not is_comment(table.rows[index])]
    if kept and starts_with_header([table.rows[index] for index in kept]):
        above.append(table.rows[kept.pop(0)])
    return above, TableParts([], [table.rows[i] for i in kept], [table.lines[i] for i in kept])


def shared_header(first_lines: dict[frozenset[str], int]) -> set[str]:
    """Return the cells of a first line that most files share. Measured values would differ between files."""
    most = max(sum(first_lines.values()) / 2, 1)
    return {cell for line, count in first_lines.items() if count > most for cell in line}


def _data_span(rows: list[list[str]]) -> tuple[int, int]:
    """Return the range of rows that hold the numbers, between any titles and footnotes."""
    if not rows:
        return 0, 0
    # A short line of numbers is a title above a header, but a damaged time point above data.
    usual = median(filled_width(row) for row in rows[-99:])
    full = next(index for index, row in enumerate(rows) if filled_width(row) >= usual - 1)
    first = 0 if _is_data(rows[full]) or is_comment(rows[full]) else full
    start = next((index for index in range(first, len(rows)) if _is_data(rows[index])), len(rows))
    end = len(rows)
    while end > start and not _is_data(rows[end - 1]) and sum(map(bool, rows[end - 1])) == 1:
        end -= 1
    return start, end


def pick_header(table: Table, above: list[list[str]], body: list[list[str]]) -> list[str] | None:
    """Return the line above the data that best names every column, or None. The other lines are titles."""
    width, candidates = len(body[0]), []
    has_index = is_index(table, tuple(row[0] for row in body))
    for row in reversed(above):
        row = row[: filled_width(row)]
        if len(row) == width - 1 and has_index:
            row = ["", *row]  # R gives its row names no heading.
        if len(row) == width and 2 * sum(map(bool, row)) >= width:
            candidates.append(row)
    if above and not candidates:
        table.remarks.append("Lines above the data that do not name every column were taken for titles")
    # A line of units, unlike a header, repeats itself.
    return max(candidates, key=lambda row: len(set(row)), default=None)


def _is_data(row: list[str]) -> bool:
    if is_comment(row):
        return False
    words = sum(map(is_word, row))
    return not words or sum(map(is_number, row)) > (words if is_word(row[-1]) else 1)


def starts_with_header(rows: list[list[str]]) -> bool:
    """Return whether the first row names the columns, with words or with numbers such as atlas ids."""
    first = rows[0]
    if not _is_data(first):
        return True
    numbers = [cell for cell in first if is_number(cell)]
    if len(set(numbers)) < max(len(numbers), 2):
        return False
    if not first[0] and len(rows) > 3 and [row[0] for row in rows[1:4]] in (["0", "1", "2"], ["1", "2", "3"]):
        return True  # The empty cell is the corner above a column of row numbers.
    if not all(map(is_whole, numbers)):
        return False
    tails = ([cell for cell in row[-20:] if is_number(cell)] for row in rows[1:])
    # Censored rows, which repeat one value, are left out of the sample.
    sample = list(islice((row for row in tails if len(set(row)) > 1), 19))
    # Large values in scientific notation are whole numbers too, but they are not written as ids are.
    is_like = (lambda cell: cell.lstrip("-").isdecimal()) if all(map(str.isdecimal, numbers)) else is_whole
    if 2 * sum(all(map(is_like, row)) for row in sample) <= len(sample) and (sample or len(rows) < 3):
        return True
    # If the data are whole numbers too, the first row is a header only if it rises in order.
    steps = np.diff([int(as_label(cell)) for cell in numbers])
    return bool((steps == 1).all() and len(steps) >= 2) or bool((steps > 0).all() and len(steps) >= 7)


def is_index(table: Table, cells: tuple[str, ...]) -> bool:
    """Return whether a column holds the rows' names, numbers or times."""
    if all(map(is_word, cells)):
        # A cell such as "0.5 a.u." is a malformed value, not a name.
        return not re.match(r"-?[0-9]+[.,][0-9]+ ", cells[0])
    numbers = to_numbers(cells, table) if len(cells) > 2 else None
    if numbers is None or not np.isfinite(numbers).all():
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(numbers)
        # Times may have gaps where volumes were removed, but no signal rises for 50 steps in a row.
        return bool((steps > 0).all() and (len(steps) >= 50 or np.ptp(steps) <= 0.05 * steps[0]))
