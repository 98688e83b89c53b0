"""Reading a table's columns: which hold categories, which numbers, and which merely name the rows."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, listing
from ..core.identifiers import same_numbers
from ..core.validation import check_choice

Kinds = Mapping[str, str]  # "category" or "number", for some of the columns

MISSING = ("", "na", "n/a", "nan")
MOST_CODES = 10
PER_CODE = 3  # subjects
EXPECTED_TIES = 7  # measured values would then have none in under one table in a thousand
QUANTITY = r"[<>~≤≥=\s]*[-+−]?\d*[.,]?\d+(?:e[-+]?\d+)?\D*"  # 12.5, and also "12,5", "89+" or "12 years"


def described(table: Any, n_subjects: int, kinds: Kinds | None = None) -> pd.DataFrame:
    """Like `as_table`, where a word among numbers, such as an age that is "unknown", counts as missing."""
    frame = as_table(table, n_subjects, "covariates", kinds)
    for name in frame:
        kind, stray = (kinds or {}).get(str(name)), stray_text(frame[name])
        if kind == "number":
            frame[name] = pd.to_numeric(frame[name], errors="coerce")
        elif kind is None and 0 < stray.sum() < frame[name].count() / 2:
            frame[name] = _clean(frame[name].mask(stray))
    return frame


def check_kinds(kinds: Kinds | None, columns: Sequence[str]) -> dict[str, str]:
    """Return the kinds under the columns' own spelling."""
    checked = {}
    for name, kind in (kinds or {}).items():
        check_choice(f"The kind of {name}", kind, ("category", "number"))
        if (column := match_columns([str(name)], columns)[0]) not in columns:
            raise InputError(
                f"There is no column {name} to read as a {kind}; there are {listing(columns, 40)}."
            )
        checked[column] = kind
    return checked


def is_identifier(column: pd.Series, subjects: Sequence[str]) -> bool:
    """Whether a column's numbers name or count the rows.

    They do if they are the subjects' own, or lie too densely to be all different had they been measured.
    """
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    known = np.sort(values[np.isfinite(values)])
    if len(known) < max(2, column.count()) or (known % 1).any() or not np.diff(known).all():
        return False
    own = all(
        value in map(float, re.findall(r"\d+", name)) for value, name in zip(values, subjects, strict=True)
    )
    unnamed = str(column.name).startswith("Unnamed: ")  # as pandas reads a saved index
    return bool(own or unnamed or len(known) / (2 * np.median(np.diff(known))) > EXPECTED_TIES)


def spelling(value: Any) -> str | float:
    """A code apart from how it was typed or saved: 1, 1.0 and "01" are one, and so are "NYU" and "nyu"."""
    text = unicodedata.normalize("NFKC", str(value)).strip().casefold()
    number = pd.to_numeric({"true": "1", "false": "0"}.get(text, text), errors="coerce")
    return text if pd.isna(number) else float(number)


def match_columns(names: Sequence[str], columns: Sequence[str]) -> list[str]:
    """Spell each name as its column is spelt, if only one matches apart from case and outer spaces."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFKC", name).strip().casefold()

    matched = []
    for name in names:
        alike = [name] if name in columns else [other for other in columns if folded(other) == folded(name)]
        if len(alike) > 1:
            raise InputError(f"The column {name} could be {' or '.join(alike)}. Spell it exactly.")
        matched.append(alike[0] if alike else name)
    return list(dict.fromkeys(matched))


def as_frame(table: Any, role: str) -> pd.DataFrame:
    """Return a DataFrame whose columns have distinct names, as text."""
    try:
        frame = pd.DataFrame(table).rename(columns=str)
    except (TypeError, ValueError):
        raise InputError(f"{role} must be a table with one row a subject, not {table!r}.") from None
    if frame.columns.has_duplicates:
        raise InputError(f"{role} has two columns named {frame.columns[frame.columns.duplicated()][0]}.")
    return frame


def as_table(table: Any, n_subjects: int, role: str, kinds: Kinds | None = None) -> pd.DataFrame:
    """Return one row a subject, in order, with columns of floats or of text and NaN for what is missing.

    What `kinds` calls a category stays text if numbers would merge its codes.
    """
    frame = as_frame(table, role).reset_index(drop=True)
    if len(frame) != n_subjects:
        raise InputError(f"{role} has {len(frame)} rows, but there are {n_subjects} subjects.")
    for name, kind in (kinds or {}).items():
        if kind == "category" and name in frame and merged_codes(frame[name]):
            frame[name] = frame[name].astype("category")
    return pd.DataFrame({name: _clean(column) for name, column in frame.items()}, index=frame.index)


def merged_codes(column: pd.Series) -> list[str]:
    """The first texts of a column that differ but are one number, such as 1.1 and 1.10, or 01 and 1."""
    if pd.api.types.is_numeric_dtype(column):
        return []
    texts = column.dropna().astype(str).str.strip().drop_duplicates()
    return same_numbers(list(texts), pd.to_numeric(texts, errors="coerce").astype(float))


def _clean(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float).replace([np.inf, -np.inf], np.nan)
    text = column.astype(object).map(lambda value: str(value).strip())
    text = text.astype(object).mask(column.isna() | text.str.lower().isin(MISSING))
    numbers = pd.to_numeric(text, errors="coerce")
    is_numeric = numbers.count() == text.count() and not isinstance(column.dtype, pd.CategoricalDtype)
    return _clean(numbers) if is_numeric else text


def is_category(column: pd.Series, kinds: Kinds | None = None) -> bool:
    """Unless `kinds` says, text is, and so are whole numbers that look like codes."""
    if kind := (kinds or {}).get(str(column.name)):
        return kind == "category"
    if not pd.api.types.is_numeric_dtype(column):
        return True
    values = column.dropna()
    return bool((values % 1 == 0).all() and 0 < values.nunique() <= min(MOST_CODES, len(values) / PER_CODE))


def stray_text(column: pd.Series) -> pd.Series:
    """The cells that keep a column of quantities from being numbers. Codes such as 1, 2, 2b have none."""
    if pd.api.types.is_numeric_dtype(column):
        return pd.Series(False, column.index)
    text = column.dropna()
    stray = column.notna() & pd.to_numeric(column, errors="coerce").isna()
    counts = text.value_counts()
    are_codes = len(counts) <= MOST_CODES and (counts[column[stray]] >= PER_CODE).all()
    return stray & bool(not are_codes and text.astype(str).str.fullmatch(QUANTITY).mean() > 0.5)
