"""Read phenotype tables and join them to subjects by identifier."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from ...core.errors import InputError, ScehgWarning, listing
from ..decode.cells import ID_COLUMN, MISSING, is_number, is_word
from ..decode.formats import ARRAYS, TABLES, suffix
from ..decode.limits import check_count
from ..decode.sources import Paths, as_paths, find_sources
from ..decode.tables import Table, frame_table, read_tables, to_numbers
from ..scans.names import PHENOTYPES
from .identifiers import Register

MISSING_CODES = (-999, -9999)  # of ADHD-200 and ABIDE
_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}(\.[0-9]{3})+")


def read_phenotypes(paths: Paths) -> dict[str, pd.DataFrame]:
    """Read phenotype tables as they stand, without joining them to scans.

    Parameters
    ----------
    paths : path or list of paths
        Tables, or folders and archives in which to look for names such as ``KKI_phenotypic.csv`` and
        ``participants.tsv``.

    Returns
    -------
    dict
        A DataFrame for each file's path, or path/sheet. Identifiers are text, and missing values are NaN.
    """
    return {table.path: _typed(text, table) for table, text, _ in _find_tables(paths)}


def join_phenotypes(phenotypes: Paths | pd.DataFrame, subjects: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """One row for each subject who has any, and notes on how the rows were found."""
    if isinstance(phenotypes, pd.DataFrame):
        tables = [(table := frame_table(phenotypes), _as_text(table), True)]
    else:
        tables = list(_find_tables(phenotypes))
    register = Register(subjects)
    parts, examples, unused, sheets, notes = [], [], [], [], defaultdict(list)
    for table, text, named in tables:
        column = _id_column(text, register, table.path)
        examples.append(f"{listing(list(text[column].dropna()[:2]))} (column {column!r} of {table.path})")
        owners = register.owners(list(text[column].fillna("")), table.path)
        rows = text.drop(columns=column).set_axis(pd.Index(owners, dtype=object)).drop("", errors="ignore")
        name = "/".join(PurePosixPath(table.path).parts[-1 - bool(table.sheet) :])  # reports are shared
        if len(rows):
            parts.append(_typed(rows, table))
            sheets.append(pd.Series(table.sheet, rows.index.unique()) if table.sheet else None)
            notes[f"Phenotypes were read from {{}}, matched by {column!r}."].append(name)
            for remark in table.remarks:
                notes[f"{remark} in {{}}."].append(name)
        elif named and not table.sheet:
            unused.append(examples[-1])
        else:
            notes["No row matched a subject in {}."].append(name)
    if not parts:
        raise InputError(
            f"No row of the phenotypes matches a subject: the identifiers are like {listing(examples[:3])}, "
            f"and the subjects' are like {listing(subjects[:3])}."
        )
    if unused:
        _warn(
            f"No row matches a subject, so a table was not used: its identifiers are like {listing(unused)}, "
            f"and the subjects' are like {listing(subjects[:3])}."
        )
    # Sheets of different subjects, such as patients and controls, say something by their titles.
    titles = [own for own in sheets if own is not None]
    if titles and (title := pd.concat(titles)).index.is_unique and all("sheet" not in part for part in parts):
        parts.append(title.to_frame("sheet"))
    # Tables may hold other subjects (one a site) or other columns (one a questionnaire).
    groups = pd.concat(parts).groupby(level=0)
    joined, conflicts = groups.first(), groups.nunique() > 1
    if conflicts.any(axis=None):
        _warn(
            f"The phenotypes disagree about subject {listing(list(joined.index[conflicts.any(axis=1)]))} in "
            f"{listing(list(joined.columns[conflicts.any()]))}; those values are left blank."
        )
        joined = joined.mask(conflicts)
    return joined, [
        note.replace("{}", listing(list(dict.fromkeys(names)), 3), 1) for note, names in notes.items()
    ]


def subjects_rows(joined: pd.DataFrame, subjects: list[str]) -> pd.DataFrame:
    """The rows of `subjects`, in their order, and empty for those who have none."""
    if unmatched := [subject for subject in subjects if subject not in joined.index]:
        _warn(f"No phenotype row for {len(unmatched)} of {len(subjects)} subjects: {listing(unmatched, 20)}.")
    return joined.reindex(pd.Index(subjects, name="subject")).infer_objects()


def _warn(message: str) -> None:
    warnings.warn(message, ScehgWarning, stacklevel=4)


def _find_tables(paths: Paths) -> Iterator[tuple[Table, pd.DataFrame, bool]]:
    """Each table, its cells, and whether the user named it."""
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
            listed = [t for t in tables if any(ID_COLUMN.fullmatch(x) for row in t.rows[:20] for x in row)]
            for table in listed or tables:
                yield table, _as_text(table), source.named
    if not found:
        raise InputError(f"{listing(given)}: no table named like *phenotypic.csv or participants.tsv.")


def _as_text(table: Table) -> pd.DataFrame:
    """The cells below the header, None where missing."""
    filled = [sum(map(bool, row)) for row in table.rows]
    wide = [index for index, count in enumerate(filled) if count > 1]
    if len(wide) < 2:
        raise InputError(f"{table.path} has no header and rows of an identifier and phenotypes.")
    named = (index for index in wide[:20] if any(map(ID_COLUMN.fullmatch, table.rows[index])))
    usual = np.median([filled[index] for index in wide])
    start = next(named, next(index for index in wide if filled[index] >= usual - 1))
    header, rows = table.rows[start], table.rows[start + 1 :]
    if rows and all(len(row) == len(header) + 1 for row in rows) and any(row[-1] for row in rows):
        header = ["", *header]  # R gives its row names no heading
    check_count(table.path, len(header) * len(rows))
    for row, line in zip(rows, table.lines[start + 1 :], strict=True):
        if any(row[len(header) :]):
            raise InputError(f"{table.path}, line {line}: {len(row)} cells under {len(header)} headings.")
    columns: dict[str, list[str | None]] = {}
    for index, heading in enumerate(header):
        cells = [
            row[index] if index < len(row) and row[index].lower() not in MISSING else None for row in rows
        ]
        if (name := " ".join(heading.split())) in columns:
            raise InputError(f"{table.path} has two columns named {name!r}.")
        counter = all(cell in (str(row), str(row + 1)) for row, cell in enumerate(cells))
        if name or (any(cells) and not counter):
            columns[name or f"column {index + 1}"] = cells
    if not columns:
        raise InputError(f"{table.path} has no column of identifiers.")
    return pd.DataFrame(columns, dtype=object)


def _typed(text: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Numbers where a whole column holds them, and otherwise the text as it was given."""
    typed = text.mask(text.isin([None, *map(str, MISSING_CODES)]))
    decimal_commas = any(re.fullmatch("-?[0-9]+,[0-9]{1,2}", cell) for row in table.rows for cell in row)
    for name in text.columns:
        cells = list(text[name].fillna(""))
        if ID_COLUMN.fullmatch(name) or any(re.fullmatch("0[0-9]+|[0-9_]+_[0-9]+", cell) for cell in cells):
            continue  # codes, which would lose their zeros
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
        whole = (np.abs(numbers) < 2**53).all() and (numbers == numbers.round()).all()
        typed[name] = numbers.astype(int) if whole else numbers
    return typed.infer_objects()


def _id_column(text: pd.DataFrame, register: Register, path: str) -> str:
    """The best match among the columns named like identifiers; without any, the first column."""
    if named := [name for name in text.columns if ID_COLUMN.fullmatch(name)]:
        return max(named, key=lambda name: register.count(list(text[name].dropna())))
    if register.count([text.columns[0]]) or not text.iloc[:, 0].dropna().is_unique:
        raise InputError(f"{path} needs a header that names the identifiers subject or participant_id.")
    return text.columns[0]
