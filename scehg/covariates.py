"""What is known of the subjects beforehand, such as site, age or motion: one row a subject."""

import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from scipy.linalg import orth

from .core.arrays import Floats, Ints
from .core.errors import InputError, listing

MISSING = ("", "na", "n/a", "nan")
MOST_CODES = 10
PER_CODE = 3  # subjects
PERMUTATIONS = 999
LEAST_FREEDOM = 8  # with less, an F-test is no guide to ranks
QUANTITY = r"[<>~≤≥=\s]*[-+−]?\d*[.,]?\d+(?:e[-+]?\d+)?\D*"  # 12.5, and also "12,5", "89+" or "12 years"


def associations(labels: ArrayLike, table: Any) -> pd.DataFrame:
    """Measure how strongly the clusters follow each column of `table`.

    Text is read as categories, and so are whole numbers that look like codes: ten values at most, each
    held by three subjects on average. Subjects with a missing value, or with text among numbers, are left
    out for that column.

    Returns
    -------
    One row a column: `covariate`, `kind` ("category" or "number"), `n_subjects`, `n_missing`, `measure`
    ("Cramér's V", or the correlation ratio "eta"), its `strength` from 0 to 1, and a permutation `p_value`.
    The last two are NaN with one cluster, one value, or categories that are mostly unique.
    """
    labels = np.asarray(labels)
    rows = []
    for name, column in described(table, len(labels)).items():
        known, category = column.notna().to_numpy(), _is_category(column)
        evidence = (np.nan, np.nan)
        if len(set(labels[known])) > 1 and (covariate := _covariate_basis(column, category)) is not None:
            evidence = _strength(_basis(_indicators(labels[known])), covariate)
        kind, measure = ("category", "Cramér's V") if category else ("number", "eta")
        rows.append((name, kind, known.sum(), (~known).sum(), measure, *evidence))
    columns = ["covariate", "kind", "n_subjects", "n_missing", "measure", "strength", "p_value"]
    return pd.DataFrame(rows, columns=columns)


def axis_associations(scores: Floats, table: Any) -> pd.DataFrame:
    """Measure how strongly each column of `scores` follows each column of `table`, on ranks.

    Returns
    -------
    One row for each pair that can be tested: `axis`, `covariate`, `n_subjects`, `measure` (Spearman's "rho",
    which has a sign, or "eta" for categories), its `strength`, the `p_value` of an F-test, and a
    Benjamini-Hochberg `q_value` over all rows.
    """
    rows = []
    for name, column in described(table, len(scores)).items():
        category, known = _is_category(column), column.notna().to_numpy()
        basis = _covariate_basis(column if category else column.rank(), category)
        if basis is None or (freedom := known.sum() - 1 - basis.shape[1]) < LEAST_FREEDOM:
            continue
        ranks = stats.rankdata(scores[known], axis=0) - (known.sum() + 1) / 2
        ranks /= np.linalg.norm(ranks, axis=0) + 1e-100
        strengths = np.minimum(np.linalg.norm(basis.T @ ranks, axis=0), 1)
        p_values = stats.beta.sf(strengths**2, basis.shape[1] / 2, freedom / 2)
        if not category:
            strengths *= np.sign(column[known].rank().to_numpy() @ ranks)
        for axis, evidence in enumerate(zip(strengths, p_values, strict=True)):
            rows.append((axis, name, known.sum(), "eta" if category else "rho", *evidence))
    columns = ["axis", "covariate", "n_subjects", "measure", "strength", "p_value"]
    found = pd.DataFrame(rows, columns=columns).sort_values("axis", kind="stable", ignore_index=True)
    return found.assign(q_value=stats.false_discovery_control(found.p_value) if rows else np.nan)


def described(table: Any, n_subjects: int) -> pd.DataFrame:
    """Like `as_table`, where a word among numbers, such as an age that is "unknown", counts as missing."""
    frame = as_table(table, n_subjects, "covariates")
    for name in frame:
        if 0 < (stray := _stray_text(frame[name])).sum() < frame[name].count() / 2:
            frame[name] = _clean(frame[name].mask(stray))
    return frame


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


def check_confounds(table: pd.DataFrame, subjects: Sequence[str], given: Any = None) -> None:
    """Refuse blanks, and numbers with text among them. Columns that were `given` as categorical may mix."""
    declared = [str(name) for name in pd.DataFrame(given).select_dtypes("category")]
    for name in table.columns.difference(declared, sort=False):
        if (stray := _stray_text(table[name])).any():
            cells = [f"{table[name][row]!r} for subject {subjects[row]}" for row in table.index[stray]]
            raise InputError(
                f"Confound {name} looks like a number, but is {listing(cells, 3)}. Correct that, or leave it "
                "blank if it is unknown. If the values are categories, begin each with a letter."
            )
    blank = table.isna()
    if names := list(table.columns[blank.any()]):
        lacking = {name: listing([subjects[row] for row in table.index[blank[name]]]) for name in names}
        raise InputError(
            "".join(f"Confound {name} is missing for subject {who}. " for name, who in lacking.items())
            + f"Fill it in; or leave out {blank.any(axis=1).sum()} of the {len(table)} subjects with "
            f"--drop-incomplete (complete={names} in load_cohort); or keep everyone and do not adjust for "
            f"{listing(names)}."
        )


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
    """Turns confounds into centred columns of numbers, alike for the cohort and for new subjects.

    Which columns are categories is judged from `table`, or taken from the coder that it should be `like`.
    """

    def __init__(self, table: pd.DataFrame, like: "ConfoundCoder | None" = None) -> None:
        self.names = list(table)
        self.categories: Mapping[str, list[Any]] = {
            str(name): list(column.dropna().unique())
            for name, column in table.items()
            if (name in like.categories if like else _is_category(column))
        }
        self.means = table.drop(columns=list(self.categories)).mean()
        self.scales = table[self.means.index].std().replace([0, np.nan], 1)
        self.shares = {name: table[name].value_counts(normalize=True) for name in self.categories}

    def to_dict(self) -> dict[str, Any]:
        """Plain values from which `from_dict` builds the same coder."""
        return {
            name: {"levels": [[level, float(self.shares[name][level])] for level in self.categories[name]]}
            if name in self.categories
            else {"mean": float(self.means[name]), "scale": float(self.scales[name])}
            for name in self.names
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "ConfoundCoder":
        """Undo `to_dict`."""
        coder = cls(pd.DataFrame())
        coder.names = list(stored)
        coder.shares = {
            name: pd.Series(dict(own["levels"])) for name, own in stored.items() if "levels" in own
        }
        coder.categories = {name: list(shares.index) for name, shares in coder.shares.items()}
        numbers = {name: own for name, own in stored.items() if "levels" not in own}
        coder.means = pd.Series({name: float(own["mean"]) for name, own in numbers.items()})
        coder.scales = pd.Series({name: float(own["scale"]) for name, own in numbers.items()})
        return coder

    def design(self, table: pd.DataFrame, subjects: Sequence[str], unseen: bool = False) -> Floats:
        """An intercept, and then the encoded confounds."""
        return np.column_stack([np.ones(len(table)), self.encode(table, subjects, unseen)])

    def encode(self, table: pd.DataFrame, subjects: Sequence[str], unseen: bool = False) -> Floats:
        """Return the (subject, column) array. An `unseen` category is the average one, or else refused."""
        columns: list[Any] = []
        for name in self.names:
            if name not in table:
                raise InputError(f"The fit adjusted for the confound {name}, so it is needed here too.")
            column, levels = table[name], self.categories.get(name)
            if column.isna().any():
                check_confounds(table[[name]], subjects)
            usable = column.isin(levels) if levels else pd.to_numeric(column, errors="coerce").notna()
            if not (usable.all() or (levels and unseen)):
                row = int(np.argmin(usable))
                expected = f"one of {listing(levels)}" if levels else "a number"
                raise InputError(
                    f"Subject {subjects[row]}: confound {name} is {column[row]}, not {expected}."
                )
            if levels:
                columns += [usable * ((column == level) - self.shares[name][level]) for level in levels[1:]]
            else:
                columns.append((column.astype(float) - self.means[name]) / self.scales[name])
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
    return bool((values % 1 == 0).all() and 0 < values.nunique() <= min(MOST_CODES, len(values) / PER_CODE))


def _stray_text(column: pd.Series) -> pd.Series:
    """The cells that keep a column of quantities from being numbers. Codes such as 1, 2, 2b have none."""
    if pd.api.types.is_numeric_dtype(column):
        return pd.Series(False, column.index)
    text = column.dropna()
    stray = column.notna() & pd.to_numeric(column, errors="coerce").isna()
    counts = text.value_counts()
    are_codes = len(counts) <= MOST_CODES and (counts[column[stray]] >= PER_CODE).all()
    return stray & bool(not are_codes and text.astype(str).str.fullmatch(QUANTITY).mean() > 0.5)


def _covariate_basis(column: pd.Series, category: bool) -> Floats | None:
    """Orthonormal columns for the known values; None if they are all alike, or categories mostly unique."""
    known = column.dropna()
    n_columns = known.nunique() if category else 1
    if known.nunique() < 2 or n_columns > len(known) / 2:
        return None
    return _basis(_indicators(known) if category else known.to_numpy(dtype=float)[:, None])


def _indicators(values: Any) -> Floats:
    codes, levels = pd.factorize(values, sort=True)
    return np.eye(len(levels))[codes]


def _basis(values: Floats) -> Floats:
    return orth(values - values.mean(axis=0), rcond=1e-9)


@lru_cache(maxsize=4)
def _orders(n_subjects: int) -> Ints:
    """The subjects in their own order, and then in each permutation."""
    rng = np.random.default_rng(0)
    return np.array([np.arange(n_subjects), *(rng.permutation(n_subjects) for _ in range(PERMUTATIONS))])


def _strength(clusters: Floats, covariate: Floats) -> tuple[float, float]:
    """Both measures are the root mean square of the canonical correlations between the two bases."""
    orders = _orders(len(clusters))
    shared = np.sum([((column[orders] @ covariate) ** 2).sum(axis=1) for column in clusters.T], axis=0)
    strength = np.sqrt(shared[0] / min(clusters.shape[1], covariate.shape[1]))
    return min(float(strength), 1.0), float(np.mean(shared >= shared[0] - 1e-9))
