"""Find the connectivity matrices in a table, among its titles and labels."""

import re
from itertools import chain, islice
from math import isqrt

import numpy as np

from ...cohort.matrices import fill_triangle
from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.formats import stem
from ...core.identifiers import ID_COLUMN
from ...core.validation import is_symmetric
from ..decode.cells import as_label, filled_width, is_comment, is_number, is_whole, is_word, uncomment
from ..decode.errors import NotAScan
from ..decode.tables import Table, to_numbers
from .from_arrays import stack_scans
from .scan import Scan

_MAX_PHENOTYPES = 500  # At most this many columns may come before the edges.


def table_matrices(table: Table) -> list[Scan]:
    """Read one square matrix, several one below the other, or one flattened matrix per row."""
    rows = _without_margin([uncomment(row, table.delimiter) or [""] for row in table.rows])
    rows = _names_first(rows)
    body = [index for index, row in enumerate(rows) if not is_comment(table.rows[index]) and _has_values(row)]
    if not body:
        raise NotAScan(
            "holds no numbers in rows; if it has a row for each edge, save a matrix for each subject"
        )
    width = max(filled_width(rows[index]) for index in body)
    # If only one triangle was saved, the first row and last column, or the last row, may have no number.
    if body[0] > 1 and [filled_width(row) for row in rows[body[0] - 2 : body[0]]] == [width + 1, 1]:
        width += 1
    if (last := body[-1] + 1) < len(rows) and rows[last][0] in [row[-1] for row in rows[: body[0]]]:
        body.append(last)
    cells = [(row + [""] * width)[:width] for row in rows[: body[-1] + 1]]
    scans = _read_square(table, cells) or _read_rows(
        table, cells, [i for i in body if 2 * filled_width(rows[i]) > width]
    )
    for scan in scans:
        scan.remarks = table.remarks
    return scans


def _has_values(row: list[str]) -> bool:
    return any(map(is_number, row)) and sum(map(is_word, row[1:])) <= sum(map(is_number, row[1:]))


def _names_first(rows: list[list[str]]) -> list[list[str]]:
    """Move a last column of text to the front, or drop it if the rows already have names."""
    data = [row for row in rows if sum(map(is_number, row[:-1])) > 1]
    if len(data) < 2 or not all(is_word(row[-1]) for row in data):
        return rows
    named, width = all(is_word(row[0]) for row in data), len(data[-1])
    return [row if len(row) != width else row[:-1] if named else [row[-1], *row[:-1]] for row in rows]


def _without_margin(rows: list[list[str]]) -> list[list[str]]:
    margin = min((next((i for i, cell in enumerate(row) if cell), len(row)) for row in rows), default=0)
    return [row[margin:] or [""] for row in rows]


def _read_square(table: Table, cells: list[list[str]]) -> list[Scan]:
    """Read the cells as one square matrix, or return an empty list if they are not one."""
    width = len(cells[0])
    row_names = _as_labels([row[0] for row in cells[1 - width :]]) if len(cells) >= width - 1 > 1 else None
    size = width - bool(row_names)
    if not 2 <= size <= len(cells):
        return []
    above = [row[: filled_width(row)][-size:] for row in reversed(cells[:-size])]
    headings = next((names for row in above if len(row) == size and (names := _as_labels(row))), None)
    if above and not headings and sum(map(is_number, above[0])) > max(size / 2, 2):
        return []  # There are more rows of numbers than columns.
    values = _parse_numbers(table, [row[-size:] for row in cells[-size:]])
    if row_names and headings and set(row_names) == set(headings):
        values, row_names = values[[row_names.index(name) for name in headings]], headings
    if not is_symmetric(values := fill_triangle(values)):
        if row_names and headings and row_names != headings:
            return []
        with np.errstate(all="ignore"):
            gap = np.nan_to_num(np.abs(values - values.T), nan=np.inf) * ~np.isnan(values)
        row, column = np.unravel_index(np.nan_to_num(gap).argmax(), gap.shape)
        raise InputError(
            f"{table.path} is square but not symmetric: row {row + 1}, column {column + 1} has "
            f"{values[row, column]:g}, and its mirror image {values[column, row]:g}."
        )
    # R turns a header's "Left insula" into "Left.insula", and leaves the rows' names alone.
    labels = headings if headings and (not row_names or not any(map(is_word, row_names))) else row_names
    return [Scan(table.path, values, labels)]


def _read_rows(table: Table, cells: list[list[str]], body: list[int]) -> list[Scan]:
    """Read the rows as flattened matrices, or as square matrices one below the other."""
    above = [row for row in cells[: body[0]] if all(row[1:])]
    if len(body) > 1 and len(cells[0]) > 2 and _as_labels(cells[body[0]][1:]):
        above, body = [cells[body[0]]], body[1:]
    rows = [cells[index] for index in body]
    if above and len(rows) > 1 and (n_leading := _count_leading_columns(above[-1], rows)) > 1:
        return _read_subject_rows(table, above[-1], rows, n_leading)
    first = [row[0] for row in rows]
    ids = _as_labels(first) if len(first) > 1 or is_word(first[0]) else None
    values = _parse_numbers(table, [row[bool(ids) :] for row in rows])
    if not (size := values.shape[1]):
        raise NotAScan("a list of names or whole numbers", doubtful=False)
    labels = _as_labels(above[-1][-size:]) if above and size > 1 else None
    if size == 1:
        values, ids, labels = values.T, None, ids
    stack = values[:, None]
    if len(values) % size == 0 < size - 1 and all(
        map(is_symmetric, blocks := values.reshape(-1, size, size))
    ):
        stack, ids = blocks, None
    if ids == list(map(str, range(len(stack)))):  # These are pandas' row numbers.
        ids = None
    scans = stack_scans(table.path, "", stem(table.path), stack, ids)
    is_headed = any(ID_COLUMN.fullmatch(row[0]) for row in above)
    # R numbers its rows from 1.
    is_counter = not is_headed and ids == [str(number + 1) for number in range(len(stack))]
    for scan in scans:
        scan.labels, scan.numbered = labels, scan.numbered or is_counter
    return scans


def _count_leading_columns(header: list[str], rows: list[list[str]]) -> int:
    """Return how many columns of identifiers and phenotypes come before the edges, or 0.

    The edges are taken to be the largest number of final columns that fills a triangle of a matrix.
    """
    columns = list(islice(zip(*rows, strict=True), _MAX_PHENOTYPES))
    coded = [any(map(is_word, x)) or (all(map(is_whole, x)) and len(set(x)) > 1) for x in columns]
    least = max((index + 1 for index, is_coded in enumerate(coded) if is_coded), default=0)
    n_regions = (1 + isqrt(1 + 8 * (len(header) - least))) // 2
    lead = len(header) - n_regions * (n_regions - 1) // 2
    if n_regions < 3 or not least:
        return 0
    # A missing edge, or text among the edges, must remain an error. So the style of the headings has to
    # change exactly where the edges are thought to start.
    before, first, second = (
        _words([header[i]]).isdisjoint(_words(header[i + 1 :])) for i in range(lead - 1, lead + 2)
    )
    is_text = lead == least > 0 and not any(map(is_number, columns[lead - 1]))
    return lead if (before or is_text) and first == second else 0


def _words(headings: list[str]) -> set[str]:
    return {word for heading in headings for word in re.findall(r"[^\W\d_]+", heading) or [""]}


def _read_subject_rows(table: Table, header: list[str], rows: list[list[str]], n_leading: int) -> list[Scan]:
    """Read a table in which each row has a subject's identifier, phenotypes and flattened matrix."""
    key = next(filter(ID_COLUMN.fullmatch, header[:n_leading]), header[0] or header[1])
    stack = _parse_numbers(table, [row[n_leading:] for row in rows])[:, None]
    if not (ids := _as_labels([row[header.index(key)] for row in rows])):
        raise InputError(f"{table.path}: column {key!r} needs a different identifier in every row.")
    scans, labels = stack_scans(table.path, "", stem(table.path), stack, ids), _as_labels(header[n_leading:])
    for scan, row in zip(scans, rows, strict=True):
        known = zip(header[:n_leading], row, strict=False)
        scan.labels, scan.phenotypes = labels, {name: cell for name, cell in known if name not in ("", key)}
    return scans


def _as_labels(cells: list[str]) -> list[str] | None:
    """Return the cells as labels if they are distinct and none is a measurement, or else None."""
    names = [as_label(cell) for cell in cells]
    measured = (
        not is_whole(name) and (is_number(name) or re.match(r"-?[0-9]+[.,][0-9]+ ", name)) for name in names
    )
    return names if len(set(names)) == len(names) and all(names) and not any(measured) else None


def _parse_numbers(table: Table, rows: list[list[str]]) -> Floats:
    if (values := to_numbers(list(chain(*rows)), table)) is None:
        # Report the column with the fewest words: that is a typing error, while a column of text is a
        # phenotype.
        columns = sorted(zip(*rows, strict=True), key=lambda column: sum(map(is_word, column)))
        word = next(filter(is_word, chain(*columns)), None)
        cause = f"{word[:40]!r} is not a number" if word else "it mixes decimal points and decimal commas"
        cause += ". Any phenotypes must stand before the edges, and no edge may be missing" * bool(word)
        raise InputError(f"{table.path}: {cause}.")
    return values.reshape(len(rows), -1)
