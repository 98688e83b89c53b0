"""Read phenotype tables."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.errors import InputError, listing
from ...core.formats import ARRAYS, TABLES, suffix
from ...core.identifiers import ID_COLUMN, same_numbers
from ..decode.cells import MISSING, is_number, is_word
from ..decode.header import TOP_ROWS, columns_by_heading, split_records
from ..decode.sources import Paths, as_paths, find_sources
from ..decode.tables import Table, read_tables, table_from_frame, to_numbers
from ..scans.file_names import PHENOTYPES

MISSING_CODES = (-999, -9999)  # ADHD-200 and ABIDE mark missing values with these.
_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}(\.[0-9]{3})+")


class PhenotypeTable(NamedTuple):
    """A phenotype table, its cells as text or None, its file, and whether the user named that file."""

    table: Table
    text: pd.DataFrame
    file: str = ""
    named: bool = True


def read_phenotypes(paths: Paths) -> dict[str, pd.DataFrame]:
    """Read phenotype tables without joining them to scans.

    Parameters
    ----------
    paths : path-like or list of path-like
        Tables, or folders and archives in which to look for names such as ``KKI_phenotypic.csv`` and
        ``participants.tsv``.

    Returns
    -------
    dict of str to DataFrame
        Each table under its file's path, or under path/sheet if a workbook has several. Identifiers are text,
        and missing values are NaN.
    """
    return {found.table.path: convert_numbers(found.text, found.table) for found in find_phenotypes(paths)}


def find_phenotypes(
    paths: Paths | pd.DataFrame, id_column: str | None = None, name: str = ""
) -> Iterator[PhenotypeTable]:
    """Yield each phenotype table that `paths` lead to. Messages refer to a DataFrame by `name`."""

    def is_header(row: list[str]) -> bool:
        ids = (ID_COLUMN.fullmatch(name) or name.casefold() == (id_column or "id").casefold() for name in row)
        return sum(map(bool, row)) > 1 and any(ids)

    if isinstance(paths, pd.DataFrame):
        table = table_from_frame(paths)
        table.path = name or table.path
        yield PhenotypeTable(table, _table_as_text(table, is_header))
        return
    given, found = as_paths(paths), False
    for source in find_sources(given):
        if source.named and suffix(source.path) in (*ARRAYS, ".xls", ".ods", ".sav"):
            raise InputError(f"{source.path}: save phenotypes as .csv, .tsv or .xlsx.")
        file = PurePosixPath(source.path)
        globbed = any(path.name != "*" and file.match(path.name or "/") for path in given)
        wanted = suffix(source.path) in TABLES and (PHENOTYPES.search(file.stem) or globbed)
        if not source.unread and (source.named or wanted):
            found = True
            tables = read_tables(source.path, source.read())
            # Beside sheets of subjects, a workbook may have a code book.
            for table in [sheet for sheet in tables if any(map(is_header, sheet.rows[:TOP_ROWS]))] or tables:
                yield PhenotypeTable(table, _table_as_text(table, is_header), source.path, source.named)
    if not found:
        raise InputError(f"{listing(given)}: no table named like *phenotypic.csv or participants.tsv.")


def text_frame(columns: Mapping[str, Iterable[str]]) -> pd.DataFrame:
    """Return columns of cells as a DataFrame of strings, with None where a cell is missing."""
    cells = {name: [None if x.lower() in MISSING else x for x in column] for name, column in columns.items()}
    return pd.DataFrame(cells, dtype=object)


def _table_as_text(table: Table, is_header: Callable[[list[str]], bool]) -> pd.DataFrame:
    if sum(sum(map(bool, row)) > 1 for row in table.rows) < 2:
        raise InputError(f"{table.path} has no header and rows of an identifier and phenotypes.")
    if not (columns := columns_by_heading(table, split_records(table, is_header))):
        raise InputError(f"{table.path} has no column of identifiers.")
    return text_frame(columns)


def convert_numbers(text: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Convert each column that holds only numbers, and keep the other columns as text."""
    values = text.mask(text.isin([None, *map(str, MISSING_CODES)]))
    decimal_commas = any(re.fullmatch("-?[0-9]+,[0-9]{1,2}", cell) for row in table.rows for cell in row)
    for name in text.columns:
        cells = list(text[name].fillna(""))
        if ID_COLUMN.fullmatch(name) or any(re.fullmatch("0[0-9]+|[0-9_]+_[0-9]+", cell) for cell in cells):
            continue  # These are codes, which would lose their zeros as numbers.
        if decimal_commas and table.delimiter == ";":
            cells = [cell.replace(".", "") if _THOUSANDS.fullmatch(cell) else cell for cell in cells]
        if (numbers := to_numbers(cells, table)) is None:
            words = list(filter(is_word, cells))
            if 0 < len(words) < sum(map(is_number, cells)):
                table.remarks.append(f"Column {name!r} was read as text because of {words[0]!r}")
            elif len({word.casefold() for word in words}) < len(set(words)):
                table.remarks.append(f"Codes of {name!r} that differ only in case were kept apart")
            continue
        numbers[np.isin(numbers, MISSING_CODES) | np.isinf(numbers)] = np.nan
        if codes := same_numbers(cells, numbers):
            table.remarks.append(f"Column {name!r} was read as text to keep {' and '.join(codes)} apart")
            continue
        whole = (np.abs(numbers) < 2**53).all() and (numbers == numbers.round()).all()
        values[name] = numbers.astype(int) if whole else numbers
    return values.infer_objects()
