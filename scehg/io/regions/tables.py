"""Read the tables that name regions: an atlas, and lists of each scan's regions."""

import re
from itertools import groupby

import numpy as np
import pandas as pd

from ...cohort.atlas import Atlas, aal_regions, atlas_from_table
from ...core.errors import InputError, listing
from ...core.formats import FORMATS, stem, suffix
from ...core.regions import BACKGROUND, are_positions
from ..decode.cells import as_label, filled_width, is_comment, is_number, is_whole, is_word, uncomment
from ..decode.header import split_records
from ..decode.sources import Paths, as_paths, find_sources
from ..decode.tables import Table, read_tables, table_from_frame, to_numbers
from ..scans.scan import Scan
from ..scans.sidecars import set_labels

_REGION_PREFIX = r"((roi|region|parcel|node|label|area|atlas)s?[-_. ]*)?"
_HEADINGS = {
    "name": rf"{_REGION_PREFIX}(long[-_. ]?|full[-_. ]?)?names?",
    "label": r"(roi|region|parcel|node|label|area|structure)s?([-_. ]*labels?)?",
    "id": rf"{_REGION_PREFIX}(id|index|idx|number|no\.?|nr\.?|num|code|value|#)",
    "network": r".*(network|system|community|module|yeo).*",
    **{axis: rf"(.*[-_. (]|mni|coord)?{axis}([-_. )(].*|mni|coord)?" for axis in "xyz"},
}


def read_atlas(atlas: Paths | pd.DataFrame) -> pd.DataFrame:
    """Read an atlas table into a row for each region.

    The result has those of the columns name, network, x, y and z that the table has. Every column that could
    identify the regions is added under a name that starts with "id".
    """
    if isinstance(atlas, str) and atlas.lower() == "aal":
        rows = aal_regions().reset_index(names="id").drop(columns="lobe")
        return rows.astype({"id": str}).assign(id_position=[str(n) for n in range(1, len(rows) + 1)])
    table = table_from_frame(atlas) if isinstance(atlas, pd.DataFrame) else _read_one_table(atlas)
    header, body = _header_and_rows(table)
    columns = [list(cells) for cells in zip(*body, strict=True)]
    roles = _column_roles(header)
    rows = pd.DataFrame(index=range(len(body)))
    for axis in "xyz" if {"x", "y", "z"} <= set(roles) else "":
        if (numbers := to_numbers(cells := columns[roles.index(axis)], table)) is None:
            raise InputError(
                f"{table.path}: the coordinate {next(filter(is_word, cells), cells[0])!r} is not a number."
            )
        rows[axis] = np.where(np.isfinite(numbers), numbers, np.nan)
    if "network" in roles:
        rows["network"] = [as_label(cell) or None for cell in columns[roles.index("network")]]
    others = [i for role in ("name", "label", "id", "") for i, found in enumerate(roles) if found == role]
    if texts := [i for i in others if not all(is_number(cell) or not cell for cell in columns[i])]:
        best = texts[0] if roles[texts[0]] else max(texts, key=lambda i: len(set(columns[i])))
        rows["name"] = [cell or None for cell in columns[best]]
    if rows.columns.empty:
        raise InputError(f"{table.path} has no column of names, networks, or coordinates x, y and z.")
    rows = _with_id_columns(rows, {index: columns[index] for index in others}, roles)
    if "name" in rows and BACKGROUND.fullmatch(str(rows["name"][0])):
        rows.attrs["background"] = True
    return rows


def _column_roles(header: list[str]) -> list[str]:
    """Return what each column holds. The headings R, A and S (right, anterior, superior) are x, y and z."""
    axes = {"r": "x", "a": "y", "s": "z"}
    is_ras = set(axes) <= set(map(str.lower, header))
    return [axes[name.lower()] if is_ras and name.lower() in axes else _column_role(name) for name in header]


def _with_id_columns(rows: pd.DataFrame, columns: dict[int, list[str]], roles: list[str]) -> pd.DataFrame:
    """Add each column of distinct values as an id, and sort the rows by an id that counts from 0 or 1."""
    for index, column in columns.items():
        if len(set(cells := [as_label(cell) for cell in column])) == len(cells):
            rows[f"id{index}"] = cells
    for ids in (rows[f"id{index}"] for index in columns if roles[index] and f"id{index}" in rows):
        if any(set(ids) == {str(first + row) for row in range(len(ids))} for first in (0, 1)):
            return rows.iloc[np.argsort(ids.astype(int))].reset_index(drop=True)
    return rows


def match_atlas(rows: pd.DataFrame, labels: list[str], needed: list[str]) -> Atlas | None:
    """Match the atlas's rows to the regions' labels. Return None unless all `needed` labels have a row.

    A label is looked up in each column of names or ids, whole or by its number, such as the 7 of ROI_7.
    Regions without labels take the rows in order.
    """
    if not are_positions(labels):
        numbers = [hit[1] if (hit := re.fullmatch(r"\D*0*([0-9]+)", label)) else label for label in labels]
        ids = [name for name in rows if name.startswith("id")]
        keys = [list(rows[name]) for name in ids]
        if not any(all(map(is_whole, column)) for column in keys):
            keys += [[str(first + row) for row in range(len(rows))] for first in (1, 0)]
        for spelling in labels, numbers:
            for column in keys if len(set(map(_simplified, spelling))) == len(labels) else []:
                row = {_simplified(key): index for index, key in enumerate(column)}
                found = {
                    a: row[_simplified(b)]
                    for a, b in zip(labels, spelling, strict=True)
                    if _simplified(b) in row
                }
                # Labels that merely count the columns would start at the background's row, so shift them by
                # one.
                is_counted = list(found.values()) == list(range(len(rows) - 1))
                if is_counted and rows.attrs.get("background") and not BACKGROUND.fullmatch(labels[0]):
                    found = {label: index + 1 for label, index in found.items()}
                if all(label in found for label in needed):
                    return atlas_from_table(rows.iloc[list(found.values())].set_axis(list(found)))
        return None
    for order in labels, needed:
        first = int(rows.attrs.get("background", False) and len(rows) == len(order) + 1)
        cerebrum = "id_position" in rows and len(order) == 90  # AAL is often used without its cerebellum.
        if len(rows) - first == len(order) or cerebrum:
            return atlas_from_table(rows.iloc[first : first + len(order)].set_axis(order))
    return None


def read_scan_regions(path: Paths) -> dict[str, list[str]]:
    """Map each scan's name to its regions. Each row has a name and then the regions, in one cell or many."""
    lists, table = {}, _read_one_table(path)
    for row in table.rows:
        # A cell of many numbers makes a line look as if spaces were its delimiter.
        parts = re.split("[,;]", " ".join(row), maxsplit=1) if table.delimiter == " " else []
        name, *cells = (
            [part.strip(' "') for part in parts] if len(parts) == 2 and " " not in parts[0] else row
        )
        regions = [cell for cell in cells if cell]
        if len(regions) == 1:
            regions = re.split(r"\s*[;,|]\s*" if re.search("[;,|]", regions[0]) else r"\s+", regions[0])
        lists[stem(name) if suffix(name) in FORMATS else name] = list(map(as_label, regions))
    return lists


def label_from_lists(scan: Scan, lists: dict[str, list[str]], subject: str) -> None:
    """Give a scan the regions that `read_scan_regions` found for its name, or else for its subject."""
    if regions := lists.get(scan.title, lists.get(subject)):
        set_labels(scan, regions, "the table of scans' regions")
    elif not scan.labels:
        raise InputError(
            f"{scan.path} is not in the table of scans' regions, which has {listing(list(lists), 3)}."
        )


def _read_one_table(path: Paths) -> Table:
    tables = [
        table for source in find_sources(as_paths(path)) for table in read_tables(source.path, source.read())
    ]
    if len(tables) != 1 or not tables[0].rows:
        raise InputError(f"{listing(as_paths(path))} should be one table with a row or more.")
    return tables[0]


def _column_role(heading: str) -> str:
    """Return what a column with this heading holds, or an empty string if the heading is not known."""
    roles = ("network", "name", "label", "id", "x", "y", "z")
    return next((role for role in roles if re.fullmatch(_HEADINGS[role], heading, re.IGNORECASE)), "")


def _simplified(label: str) -> str:
    """Simplify a label, as R and MATLAB replace spaces and hyphens and put an X before a leading digit."""
    return re.sub(r"[-_.\s]+", " ", re.sub("^x(?=[0-9])", "", label.casefold()))


def _header_and_rows(table: Table) -> tuple[list[str], list[list[str]]]:
    """Return an atlas's headings, empty if it has none, and its rows without titles and footnotes."""
    comments = {line for row, line in zip(table.rows, table.lines, strict=True) if is_comment(row)}
    table.rows = [_rejoin_brackets(uncomment(row, table.delimiter) or [""], table) for row in table.rows]
    usual = int(np.median([filled_width(row) for row in table.rows]))

    def is_header(row: list[str]) -> bool:
        known, filled = sum(bool(_column_role(cell)) for cell in row), sum(map(bool, row))
        enough = 2 * known > filled if table.delimiter == " " else filled >= min(usual, 2)
        return known > 0 and enough and not any(map(is_number, row))

    header, body, lines = split_records(table, is_header, needs_header=False)
    header = header[: filled_width(header)]
    body = [row for row, line in zip(body, lines, strict=True) if line not in comments]
    if table.delimiter == " " and not any(" " in cell for row in body for cell in row):
        # An extra cell may be the second word of a name here, so it does not imply a column of row names.
        header = list(filter(None, header))
        body = _rejoin_spaces(body, header)
    width = max(int(np.median([filled_width(row) for row in body] or [0])), 1)
    # Titles and footnotes have a cell or two, or words where the regions have numbers.
    numbered = 2 * sum(any(map(is_number, row)) for row in body) > len(body)
    full = [any(map(is_number, row)) if numbered else sum(map(bool, row)) >= min(width, 2) for row in body]
    if sum(full) < 2:
        raise InputError(f"{table.path} has no rows of regions.")
    body = body[0 if header and not numbered else full.index(True) : len(full) - full[::-1].index(True)]
    if header and all(filled_width(row) == len(header) + 1 for row in body):
        header = ["", *header]
    width = max(len(header), *map(filled_width, body))
    return (header + [""] * width)[:width], [(row + [""] * width)[:width] for row in body]


def _rejoin_brackets(row: list[str], table: Table) -> list[str]:
    """Rejoin names that were split at commas inside their brackets, such as "MPFC (1,55,-3)"."""
    cells: list[str] = []
    for index, cell in enumerate(row):
        is_open = cells and cells[-1].count("(") > cells[-1].count(")")
        if is_open and table.delimiter == "," and any(")" in later for later in row[index : index + 9]):
            cells[-1] += f", {cell}" if cell[:1].isalpha() else f",{cell}"
        else:
            cells.append(cell)
    return cells


def _rejoin_spaces(body: list[list[str]], header: list[str]) -> list[list[str]]:
    """Rejoin names that were split at their spaces."""
    widths = {len(row) for row in body}
    row_names = (
        widths == {len(header) + 1} and header and (is_number(body[0][1]) or _column_role(header[0]) != "id")
    )
    if widths == {len(header)} or (row_names and is_number(body[0][0])):
        return body
    parts = [[(number, list(cells)) for number, cells in groupby(row, is_number)] for row in body]
    rows = [
        [cell for number, cells in groups for cell in (cells if number else [" ".join(cells)])]
        for groups in parts
    ]
    # In a plain list, the 3 of "Vermis 3" is part of the name.
    numbered = 2 * sum(any(map(is_number, row)) for row in rows) > len(rows)
    if len(header) == 1 or not numbered or len({row[0] for row in rows}) < len(rows):
        return [[" ".join(row)] for row in body]
    return rows
