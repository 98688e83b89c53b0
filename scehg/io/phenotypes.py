"""Read phenotype tables and join them to subjects by identifier."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from ..core.errors import InputError, ScehgWarning, listing
from .names import ARRAYS, PHENOTYPES, TABLES, suffix
from .sources import Paths, as_paths, check_count, find_sources
from .tables import MISSING, Table, is_number, is_word, read_table, to_numbers

ID_COLUMN = re.compile(
    r"(subject|subj|sub|participant)([-_. ]?(id|key))?|((scandir|file|patient|src_subject)[-_. ]?)?id", re.I
)
MISSING_CODES = (-999, -9999)  # of ADHD-200 and ABIDE
# "sub-", ABIDE's site in "Pitt_0050003", a spreadsheet's quote or ".0", and a file's extension.
_AFFIXES = re.compile(r"^sub(ject)?[-_ ]?(?=.)|^\w+_(?=005[0-9]{4}$)|^'|[.,]0+$|\.(csv|tsv|txt|1d|npy|mat)$")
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
        A DataFrame for each file's path. Identifiers are text, and missing values are NaN.
    """
    return {table.path: _typed(_as_text(table), table) for table in _find_tables(paths)}


def join_phenotypes(phenotypes: Paths | pd.DataFrame, subjects: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """One row for each subject, in their order, and notes on how the rows were found."""
    tables = [_from_frame(phenotypes)] if isinstance(phenotypes, pd.DataFrame) else _find_tables(phenotypes)
    parts, notes, examples = [], [], []
    for table in tables:
        text = _as_text(table)
        column = _id_column(text, subjects, table.path)
        examples.append(f"{listing(list(text[column].dropna()[:2]))} (column {column!r} of {table.path})")
        owners = _owners(list(text[column].fillna("")), subjects, table.path)
        rows = text.drop(columns=column).set_axis(pd.Index(owners, dtype=object)).drop("", errors="ignore")
        if len(rows):
            parts.append(_typed(rows, table))
            name = PurePosixPath(table.path).name  # notes go into reports, which are shared
            notes.append(f"Phenotypes were read from {name}, matched by {column!r}.")
            notes += [f"{remark} in {name}." for remark in table.remarks]
    if not parts:
        raise InputError(
            f"No row of the phenotypes matches a subject: the identifiers are like {listing(examples[:3])}, "
            f"and the subjects' are like {listing(subjects[:3])}."
        )
    # Tables may hold other subjects (one a site) or other columns (one a questionnaire).
    groups = pd.concat(parts).groupby(level=0)
    joined, conflicts = groups.first(), groups.nunique() > 1
    if conflicts.any(axis=None):
        _warn(
            f"The phenotypes disagree about subject {listing(list(joined.index[conflicts.any(axis=1)]))} in "
            f"{listing(list(joined.columns[conflicts.any()]))}; those values are left blank."
        )
        joined = joined.mask(conflicts)
    if unmatched := [subject for subject in subjects if subject not in joined.index]:
        _warn(f"No phenotype row for {len(unmatched)} of {len(subjects)} subjects: {listing(unmatched, 20)}.")
    return joined.reindex(pd.Index(subjects, name="subject")).infer_objects(), notes


def _warn(message: str) -> None:
    warnings.warn(message, ScehgWarning, stacklevel=4)


def _find_tables(paths: Paths) -> Iterator[Table]:
    given, found = as_paths(paths), False
    for source in find_sources(given):
        if source.named and suffix(source.path) in (*ARRAYS, ".xls", ".ods", ".sav"):
            raise InputError(f"{source.path}: save phenotypes as .csv, .tsv or .xlsx.")
        file = PurePosixPath(source.path)
        globbed = any(path.name != "*" and file.match(path.name or "/") for path in given)
        wanted = suffix(source.path) in TABLES and (PHENOTYPES.search(file.stem) or globbed)
        if not source.unread and (source.named or wanted):
            found = True
            yield read_table(source.path, source.read())
    if not found:
        raise InputError(f"{listing(given)}: no table named like *phenotypic.csv or participants.tsv.")


def _from_frame(frame: pd.DataFrame) -> Table:
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    return read_table("the DataFrame", frame.to_csv(index=False).encode(errors="replace"))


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


def _key(identifier: str) -> str:
    """What is left of an identifier without its case, its leading zeros and what programs add to it."""
    return re.sub(r"(?<![0-9])0+(?=[0-9])", "", _AFFIXES.sub("", identifier.casefold()))


def _id_column(text: pd.DataFrame, subjects: list[str], path: str) -> str:
    """The best match among the columns named like identifiers; without any, the first column."""
    keys = set(map(_key, subjects))
    if named := [name for name in text.columns if ID_COLUMN.fullmatch(name)]:
        return max(named, key=lambda name: len(keys & set(map(_key, text[name].dropna()))))
    if _key(text.columns[0]) in keys or not text.iloc[:, 0].dropna().is_unique:
        raise InputError(f"{path} needs a header that names the identifiers subject or participant_id.")
    return text.columns[0]


def _owners(identifiers: list[str], subjects: list[str], path: str) -> list[str]:
    """The subject of each row, or "". An exact match comes before one by `_key`."""
    exact = set(identifiers) & set(subjects)
    by_key = defaultdict(list)
    for subject in subjects:
        if subject not in exact:
            by_key[_key(subject)].append(subject)
    matches = [[name] if name in exact else by_key[_key(name)] for name in identifiers]
    if ambiguous := [" or ".join(match) for match in matches if len(match) > 1]:
        _warn(f"{path}: ambiguous rows were left out, as they could be of subject {listing(ambiguous)}.")
    return [match[0] if len(match) == 1 else "" for match in matches]
