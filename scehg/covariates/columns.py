"""Clean the columns of a table, and decide whether each holds categories, numbers or identifiers."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, listing
from ..core.identifiers import same_numbers
from ..core.validation import check_choice

# This maps the names of some columns to "category" or "number".
Kinds = Mapping[str, str]

MISSING_WORDS = ("", "na", "n/a", "nan")
# Whole numbers look like codes if they take few values, each held by several subjects on average.
MAX_CODES = 10
MIN_SUBJECTS_PER_CODE = 3
# If this many ties are expected, measured values have none in fewer than one table in a thousand.
EXPECTED_TIES = 7
# This matches 12.5, and also "12,5", "89+" and "12 years".
QUANTITY_PATTERN = r"[<>~≤≥=\s]*[-+−]?\d*[.,]?\d+(?:e[-+]?\d+)?\D*"


def clean_covariates(table: Any, n_subjects: int, kinds: Kinds | None = None) -> pd.DataFrame:
    """Clean a table of covariates like `as_table`, but treat a word among numbers as a missing value.

    An example is an age that is given as "unknown".
    """
    frame = as_table(table, n_subjects, "covariates", kinds)
    for name in frame:
        kind, is_text = (kinds or {}).get(str(name)), text_among_numbers(frame[name])
        if kind == "number":
            frame[name] = pd.to_numeric(frame[name], errors="coerce")
        elif kind is None and 0 < is_text.sum() < frame[name].count() / 2:
            frame[name] = _clean_column(frame[name].mask(is_text))
    return frame


def check_kinds(kinds: Kinds | None, columns: Sequence[str]) -> dict[str, str]:
    """Check `kinds`, and return it with each name spelt as in `columns`."""
    checked = {}
    for name, kind in (kinds or {}).items():
        check_choice(f"The kind of {name}", kind, ("category", "number"))
        if (column := match_columns([str(name)], columns)[0]) not in columns:
            raise InputError(
                f"There is no column {name} to read as a {kind}. The columns are {listing(columns, 40)}."
            )
        checked[column] = kind
    return checked


def is_identifier(column: pd.Series, subjects: Sequence[str]) -> bool:
    """Return whether a column's numbers identify or count the rows, and so are not measurements.

    They must be distinct whole numbers. They must also appear in the subjects' names, or be a saved index, or
    lie so densely that measurements would have had ties.
    """
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    known = np.sort(values[np.isfinite(values)])
    if len(known) < max(2, column.count()) or (known % 1).any() or not np.diff(known).all():
        return False
    match_subjects = all(
        value in map(float, re.findall(r"\d+", name)) for value, name in zip(values, subjects, strict=True)
    )
    # This is the name that pandas gives to an index that was saved in a CSV file.
    unnamed = str(column.name).startswith("Unnamed: ")
    return bool(match_subjects or unnamed or len(known) / (2 * np.median(np.diff(known))) > EXPECTED_TIES)


def normalise_code(value: Any) -> str | float:
    """Return a code in a standard form, in which 1, 1.0 and "01" are equal, and so are "NYU" and "nyu"."""
    text = unicodedata.normalize("NFKC", str(value)).strip().casefold()
    number = pd.to_numeric({"true": "1", "false": "0"}.get(text, text), errors="coerce")
    return text if pd.isna(number) else float(number)


def match_columns(names: Sequence[str], columns: Sequence[str]) -> list[str]:
    """Return the names as they are spelt in `columns`, ignoring case and outer spaces if need be.

    A name that matches no column is returned unchanged, and one that matches several is an error.
    """

    def folded(name: str) -> str:
        return unicodedata.normalize("NFKC", name).strip().casefold()

    matched = []
    for name in names:
        matches = [name] if name in columns else [other for other in columns if folded(other) == folded(name)]
        if len(matches) > 1:
            raise InputError(f"The column {name} could be {' or '.join(matches)}. Spell it exactly.")
        matched.append(matches[0] if matches else name)
    return list(dict.fromkeys(matched))


def as_frame(table: Any, role: str) -> pd.DataFrame:
    """Return the table as a DataFrame with distinct text column names. `role` names it in error messages."""
    try:
        frame = pd.DataFrame(table).rename(columns=str)
    except (TypeError, ValueError):
        raise InputError(
            f"The {role} must be a table with one row for each subject, not {table!r}."
        ) from None
    if frame.columns.has_duplicates:
        raise InputError(
            f"The table of {role} has two columns named {frame.columns[frame.columns.duplicated()][0]}. "
            "Rename or drop one of them."
        )
    return frame


def as_table(table: Any, n_subjects: int, role: str, kinds: Kinds | None = None) -> pd.DataFrame:
    """Return a table with one row for each subject, columns of floats or text, and NaN for missing values.

    A column that `kinds` calls a category stays text if converting it to numbers would merge two codes.
    """
    frame = as_frame(table, role).reset_index(drop=True)
    if len(frame) != n_subjects:
        raise InputError(
            f"The table of {role} has {len(frame)} rows, but there are {n_subjects} subjects. Give one row "
            "for each subject."
        )
    for name, kind in (kinds or {}).items():
        if kind == "category" and name in frame and colliding_codes(frame[name]):
            frame[name] = frame[name].astype("category")
    return pd.DataFrame({name: _clean_column(column) for name, column in frame.items()}, index=frame.index)


def colliding_codes(column: pd.Series) -> list[str]:
    """Return the first texts in a column that differ but are the same number, such as 1.1 and 1.10."""
    if pd.api.types.is_numeric_dtype(column):
        return []
    texts = column.dropna().astype(str).str.strip().drop_duplicates()
    return same_numbers(list(texts), pd.to_numeric(texts, errors="coerce").astype(float))


def _clean_column(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float).replace([np.inf, -np.inf], np.nan)
    text = column.astype(object).map(lambda value: str(value).strip())
    text = text.astype(object).mask(column.isna() | text.str.lower().isin(MISSING_WORDS))
    numbers = pd.to_numeric(text, errors="coerce")
    is_numeric = numbers.count() == text.count() and not isinstance(column.dtype, pd.CategoricalDtype)
    return _clean_column(numbers) if is_numeric else text


def is_category(column: pd.Series, kinds: Kinds | None = None) -> bool:
    """Return whether a column holds categories.

    Unless `kinds` says otherwise, text does, and so do whole numbers that look like codes.
    """
    if kind := (kinds or {}).get(str(column.name)):
        return kind == "category"
    if not pd.api.types.is_numeric_dtype(column):
        return True
    values = column.dropna()
    return bool(
        (values % 1 == 0).all()
        and 0 < values.nunique() <= min(MAX_CODES, len(values) / MIN_SUBJECTS_PER_CODE)
    )


def text_among_numbers(column: pd.Series) -> pd.Series:
    """Return a mask of the cells that keep a column of quantities from being read as numbers.

    A column of codes, such as 1, 2 and 2b, has no such cells.
    """
    if pd.api.types.is_numeric_dtype(column):
        return pd.Series(False, column.index)
    text = column.dropna()
    is_text = column.notna() & pd.to_numeric(column, errors="coerce").isna()
    counts = text.value_counts()
    are_codes = len(counts) <= MAX_CODES and (counts[column[is_text]] >= MIN_SUBJECTS_PER_CODE).all()
    return is_text & bool(not are_codes and text.astype(str).str.fullmatch(QUANTITY_PATTERN).mean() > 0.5)
