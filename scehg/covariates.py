"""What is known of the subjects beforehand, such as site, age or motion: one row a subject."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import orth

from .core.arrays import Floats
from .core.errors import InputError, listing

MISSING = ("", "na", "n/a", "nan")
MOST_CODES = 10
PERMUTATIONS = 999


def associations(labels: ArrayLike, table: Any) -> pd.DataFrame:
    """Measure how strongly the clusters follow each column of `table`.

    Text is read as categories, and so are whole numbers that look like codes: ten values at most, each
    held by three subjects on average. Subjects with a missing value are left out for that column.

    Returns
    -------
    One row a column: `covariate`, `kind` ("category" or "number"), `n_subjects`, `n_missing`, `measure`
    ("Cramér's V", or the correlation ratio "eta"), its `strength` from 0 to 1, and a permutation `p_value`.
    The last two are NaN with one cluster, one value, or categories that are mostly unique.
    """
    labels = np.asarray(labels)
    rows = []
    for name, column in as_table(table, len(labels), "covariates").items():
        known, category = column.notna().to_numpy(), _is_category(column)
        values = pd.get_dummies(column[known]) if category else column[known].to_frame()
        evidence = (np.nan, np.nan)
        if column.nunique() > 1 and len(set(labels[known])) > 1 and values.shape[1] <= known.sum() / 2:
            evidence = _strength(_basis(pd.get_dummies(labels[known])), _basis(values))
        kind, measure = ("category", "Cramér's V") if category else ("number", "eta")
        rows.append((name, kind, known.sum(), (~known).sum(), measure, *evidence))
    columns = ["covariate", "kind", "n_subjects", "n_missing", "measure", "strength", "p_value"]
    return pd.DataFrame(rows, columns=columns)


def as_table(table: Any, n_subjects: int, role: str) -> pd.DataFrame:
    """Return one row a subject, in order, with columns of floats or of text and NaN for what is missing."""
    try:
        frame = pd.DataFrame(table)
    except (TypeError, ValueError):
        raise InputError(f"{role} must be a table with one row a subject, not {table!r}.") from None
    if len(frame) != n_subjects:
        raise InputError(f"{role} has {len(frame)} rows, but there are {n_subjects} subjects.")
    frame = frame.rename(columns=str).reset_index(drop=True)
    if frame.columns.has_duplicates:
        raise InputError(f"{role} has two columns named {frame.columns[frame.columns.duplicated()][0]}.")
    return pd.DataFrame({name: _clean(column) for name, column in frame.items()}, index=frame.index)


class ConfoundCoder:
    """Turns confounds into centred columns of numbers, alike for the cohort and for new subjects."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.names = list(table)
        self.categories: Mapping[str, list[Any]] = {
            str(name): list(column.dropna().unique())
            for name, column in table.items()
            if _is_category(column)
        }
        self.means = table.drop(columns=list(self.categories)).mean()
        self.scales = table[self.means.index].std().replace(0, 1)
        self.shares = {name: table[name].value_counts(normalize=True) for name in self.categories}

    def encode(self, table: pd.DataFrame, subjects: Sequence[str]) -> Floats:
        """Return the (subject, column) array; refuse missing values and categories not seen before."""
        columns: list[Any] = []
        for name in self.names:
            if name not in table:
                raise InputError(f"The fit adjusted for the confound {name}, so it is needed here too.")
            column, levels = table[name], self.categories.get(name)
            if column.isna().any():
                who = listing([subjects[row] for row in column.index[column.isna()]])
                raise InputError(
                    f"Confound {name} is missing for subject {who}. Fill it in, or leave them out."
                )
            usable = column.isin(levels) if levels else column.map(lambda value: isinstance(value, float))
            if not usable.all():
                row = int(np.argmin(usable))
                expected = f"one of {listing(levels)}" if levels else "a number"
                raise InputError(
                    f"Subject {subjects[row]}: confound {name} is {column[row]}, not {expected}."
                )
            if levels:
                columns += [(column == level) - self.shares[name][level] for level in levels[1:]]
            else:
                columns.append((column - self.means[name]) / self.scales[name])
        return np.array(columns, dtype=float).reshape(len(columns), len(subjects)).T


def _clean(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float).replace([np.inf, -np.inf], np.nan)
    text = column.astype(object).map(lambda value: str(value).strip())
    text = text.astype(object).mask(column.isna() | text.str.lower().isin(MISSING))
    numbers = pd.to_numeric(text, errors="coerce")
    is_numeric = numbers.count() == text.count() and not isinstance(column.dtype, pd.CategoricalDtype)
    return _clean(numbers) if is_numeric else text


def _is_category(column: pd.Series) -> bool:
    if not pd.api.types.is_numeric_dtype(column):
        return True
    values = column.dropna()
    return bool((values % 1 == 0).all() and 0 < values.nunique() <= min(MOST_CODES, len(values) / 3))


def _basis(columns: pd.DataFrame) -> Floats:
    values = columns.to_numpy(dtype=float)
    return orth(values - values.mean(axis=0), rcond=1e-9)


def _strength(clusters: Floats, covariate: Floats) -> tuple[float, float]:
    """Both measures are the root mean square of the canonical correlations between the two bases."""
    rng = np.random.default_rng(0)
    orders = [np.arange(len(clusters)), *(rng.permutation(len(clusters)) for _ in range(PERMUTATIONS))]
    shared = np.array([((clusters[order].T @ covariate) ** 2).sum() for order in orders])
    strength = np.sqrt(shared[0] / min(clusters.shape[1], covariate.shape[1]))
    return min(float(strength), 1.0), float(np.mean(shared >= shared[0] - 1e-9))
