"""Turn a table of confounds into the numeric columns of a design matrix."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, ScehgWarning, listing
from .columns import Kinds, colliding_codes, is_category, normalise_code, text_among_numbers


def check_confounds(
    table: pd.DataFrame, subjects: Sequence[str], given: Any = None, kinds: Kinds | None = None
) -> None:
    """Raise an error if a confound has missing values, or has text among its numbers.

    Columns that are declared as categories may mix text and numbers. `given` is the table before its text was
    converted to numbers, and is used to warn if that conversion merged two codes such as 1.1 and 1.10.
    """
    given = pd.DataFrame(given).rename(columns=str)
    declared = list(given.select_dtypes("category"))
    declared += [name for name, kind in (kinds or {}).items() if kind == "category"]
    for name in table.columns.difference(declared, sort=False):
        if (is_text := text_among_numbers(table[name])).any():
            cells = [f"{table[name][row]!r} for subject {subjects[row]}" for row in table.index[is_text]]
            raise InputError(
                f"Confound {name} looks like a number, but is {listing(cells, 3)}. Correct that, or leave it "
                "blank if it is unknown. If the values are categories, begin each with a letter, or name the "
                "column with --categories (kinds= in Python)."
            )
    for name in given.select_dtypes(exclude="category").columns.difference(list(kinds or {})):
        if pd.api.types.is_numeric_dtype(table[name]) and (codes := colliding_codes(given[name])):
            warnings.warn(
                f"In confound {name}, {' and '.join(codes)} were read as one number. If they are different "
                "codes, name the column with --categories (kinds= in Python).",
                ScehgWarning,
                stacklevel=4,
            )
    blank = table.isna()
    if names := list(table.columns[blank.any()]):
        lacking = {name: listing([subjects[row] for row in table.index[blank[name]]]) for name in names}
        raise InputError(
            "".join(f"Confound {name} is missing for subject {who}. " for name, who in lacking.items())
            + "Fill in the missing values if you can. Otherwise, leave out "
            f"{blank.any(axis=1).sum()} of the {len(table)} subjects with --drop-incomplete "
            f"(complete={names} in load_cohort), or keep everyone and do not adjust for {listing(names)}."
        )


class ConfoundCoder:
    """Encode confounds as centred numeric columns, in the same way for a cohort and for new subjects.

    Numbers are standardised, and a category gets an indicator for each level but the first. Which columns are
    categories is guessed from `table`, unless `kinds` says.
    """

    def __init__(self, table: pd.DataFrame, kinds: Kinds | None = None) -> None:
        self.names = list(table)
        self.categories: Mapping[str, list[Any]] = {
            str(name): list(column.dropna().unique())
            for name, column in table.items()
            if is_category(column, kinds)
        }
        numbers = table.drop(columns=list(self.categories)).apply(pd.to_numeric, errors="coerce")
        self.means, self.scales = numbers.mean(), numbers.std().replace([0, np.nan], 1)
        self.ranges = {
            str(name): [float(column.min()), float(column.max())] for name, column in numbers.items()
        }
        self.shares = {name: table[name].value_counts(normalize=True) for name in self.categories}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles from releases up to 1.1.0 have no ranges.
        self.__dict__.update({"ranges": {}} | state)

    @property
    def kinds(self) -> dict[str, str]:
        """Whether each confound was read as a "category" or a "number"."""
        return {name: "category" if name in self.categories else "number" for name in self.names}

    def range_of(self, name: str) -> list[float]:
        """Return a numeric confound's range in the fit, or its mean ± 2 SD if the range was not stored."""
        return self.ranges.get(name) or [self.means[name] + side * self.scales[name] for side in (-2, 2)]

    def match_to_fit(self, table: pd.DataFrame, subjects: Sequence[str]) -> pd.DataFrame:
        """Return the table with categories spelt as in the fit, and warn of numbers far outside its range."""
        table = table.copy()
        for name in table.columns.intersection(self.names):
            column = table[name]
            if levels := self.categories.get(name):
                matched = _match_levels(name, list(column.dropna().unique()), levels)
                table[name] = pd.Series(
                    [matched.get(code, code) for code in column], table.index, dtype=object
                )
                continue
            (low, high), values = self.range_of(name), pd.to_numeric(column, errors="coerce")
            if (far := (values - (low + high) / 2).abs() > high - low).any():
                cells = [f"{values[row]:g} for subject {subjects[row]}" for row in table.index[far]]
                warnings.warn(
                    f"Confound {name} is {listing(cells, 3)}, but ran only from {low:.3g} to {high:.3g} in "
                    "the fitted cohort. Check whether it is in other units. Its effect has to be "
                    "extrapolated, so such a subject may be put in the wrong cluster.",
                    ScehgWarning,
                    stacklevel=4,
                )
        return table

    def to_dict(self) -> dict[str, Any]:
        """Return values that JSON can store, from which `from_dict` rebuilds the coder."""
        return {
            name: {"levels": [[level, float(self.shares[name][level])] for level in self.categories[name]]}
            if name in self.categories
            else {
                "mean": float(self.means[name]),
                "scale": float(self.scales[name]),
                "range": self.range_of(name),
            }
            for name in self.names
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "ConfoundCoder":
        """Rebuild a coder from the result of `to_dict`."""
        coder = cls(pd.DataFrame())
        coder.names = list(stored)
        coder.shares = {
            name: pd.Series(dict(entry["levels"])) for name, entry in stored.items() if "levels" in entry
        }
        coder.categories = {name: list(shares.index) for name, shares in coder.shares.items()}
        numbers = {name: entry for name, entry in stored.items() if "levels" not in entry}
        coder.means = pd.Series({name: float(entry["mean"]) for name, entry in numbers.items()})
        coder.scales = pd.Series({name: float(entry["scale"]) for name, entry in numbers.items()})
        coder.ranges = {
            name: list(map(float, entry["range"])) for name, entry in numbers.items() if "range" in entry
        }
        return coder

    def design(self, table: pd.DataFrame, subjects: Sequence[str], allow_unseen: bool = False) -> Floats:
        """Return the design matrix: a column of ones, followed by the encoded confounds."""
        return np.column_stack([np.ones(len(table)), self.encode(table, subjects, allow_unseen)])

    def encode(self, table: pd.DataFrame, subjects: Sequence[str], allow_unseen: bool = False) -> Floats:
        """Return the encoded confounds, with one row for each subject.

        A category that the fit did not see is an error, unless `allow_unseen` is true. It is then encoded as
        the average of the fit's categories.
        """
        columns: list[Any] = []
        for name in self.names:
            if name not in table:
                raise InputError(
                    f"The fit adjusted for the confound {name}, so give it for the new subjects too."
                )
            column, levels = table[name], self.categories.get(name)
            if column.isna().any():
                check_confounds(table[[name]], subjects)
            usable = column.isin(levels) if levels else pd.to_numeric(column, errors="coerce").notna()
            if not (usable.all() or (levels and allow_unseen)):
                row = int(np.argmin(usable))
                expected = f"one of the values in the fit ({listing(levels)})" if levels else "a number"
                raise InputError(
                    f"Subject {subjects[row]}: confound {name} is {column[row]}, not {expected}."
                )
            if levels:
                columns += [usable * ((column == level) - self.shares[name][level]) for level in levels[1:]]
            else:
                columns.append((column.astype(float) - self.means[name]) / self.scales[name])
        return np.array(columns, dtype=float).reshape(len(columns), len(subjects)).T


def _match_levels(name: str, codes: list[Any], levels: list[Any]) -> dict[Any, Any]:
    """Map each new code to the fit's level that it equals, exactly or else apart from spelling."""
    matched, spellings = {}, [(level, normalise_code(level)) for level in levels]
    for code in codes:
        key = normalise_code(code)
        matches = [code] if code in levels else [level for level, level_key in spellings if level_key == key]
        if len(matches) > 1:
            raise InputError(
                f"Confound {name} is {code}, which could be the fit's {' or '.join(map(str, matches))}. Give "
                "it as text, spelt exactly so. Codes that begin with a letter are never read as numbers."
            )
        matched[code] = matches[0] if matches else code
    for level in levels:
        if merged := colliding_codes(
            pd.Series([code for code in codes if matched[code] == level], dtype=object)
        ):
            message = (
                f"In confound {name}, {' and '.join(merged)} were both taken to mean the fit's {level}. If "
                "they are different categories, rename the one that the fit did not have."
            )
            warnings.warn(message, ScehgWarning, stacklevel=5)
    return matched
