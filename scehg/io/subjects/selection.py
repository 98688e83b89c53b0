"""Choose subjects by name or by their phenotypes. Conditions are parsed, and never run as code."""

import operator
import re
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Bools
from ...core.errors import InputError, listing
from ...core.identifiers import SubjectMatcher
from ..decode.cells import is_number

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"\s*([^<>=!]+?)\s*(<=|>=|!=|==|=|<|>)\s*([^<>=\s][^<>=]*?)\s*")


def excluded_by_name(names: list[str], subjects: list[str]) -> dict[str, str]:
    """Map the subjects in `names` to a reason. A name that fits nobody may be a typo, and is refused."""
    matcher, reasons = SubjectMatcher(subjects), {}
    for name in names:
        match = matcher.match([name])[0]
        if len(match) != 1:
            problem = f"could be {' or '.join(match)}" if match else f"is none of {listing(subjects)}"
            raise InputError(f"The subject to exclude, {name}, {problem}.")
        reasons[match[0]] = "excluded by name"
    return reasons


def failing_subjects(phenotypes: pd.DataFrame, keep: list[str], complete: list[str]) -> dict[str, str]:
    """Map each subject who fails a condition, or lacks a required value, to the first such reason."""
    reasons: dict[str, str] = {}
    for condition in keep:
        values, sign, text = _parse_condition(phenotypes.drop(list(reasons)), condition)
        passed = _meets_condition(values.dropna(), sign, text)
        reasons |= dict.fromkeys(values.index[values.isna()], f"no value for {values.name}")
        reasons |= dict.fromkeys(passed.index[~passed], f"does not meet {condition.strip()}")
    for name in complete:
        values = phenotypes[require_column(phenotypes, name)].drop(list(reasons))
        reasons |= dict.fromkeys(values.index[values.isna()], f"no value for {values.name}")
    return reasons


def chosen_rows(rows: pd.DataFrame, repeated: Bools, keep: list[str]) -> Bools:
    """Return a mask of the rows to keep, where `repeated` marks the rows of subjects who have several.

    Repeated rows that fail a condition are dropped. If all of a subject's rows fail, one is kept so that the
    subject is later left out for the right reason.
    """
    chosen, failed = np.ones(len(rows), dtype=bool), np.zeros(len(rows), dtype=bool)
    for condition in keep if repeated.any() else []:
        values, sign, text = _parse_condition(rows, condition)
        tested = chosen & ~failed & values.notna().to_numpy()
        fails, first = np.zeros_like(chosen), np.zeros_like(chosen)
        fails[tested] = ~_meets_condition(values[tested], sign, text)
        first[tested] = ~rows.index[tested].duplicated()
        failed = ~rows.index.isin(rows.index[tested & ~fails])
        chosen &= ~(repeated & fails) | (failed & first)
    return chosen


def find_column(phenotypes: pd.DataFrame, name: str) -> str | None:
    """Return the column of this name, in any letter case if only one fits, or None."""
    close = [other for other in phenotypes.columns if other.casefold() == " ".join(name.split()).casefold()]
    return name if name in phenotypes.columns else close[0] if len(close) == 1 else None


def require_column(phenotypes: pd.DataFrame, name: str) -> str:
    """Return the column as `find_column` does, but raise an error if there is none."""
    if (found := find_column(phenotypes, name)) is None:
        raise InputError(
            f"The phenotypes have no column {name!r}, only {listing(list(phenotypes.columns), 30)}."
        )
    return found


def _parse_condition(phenotypes: pd.DataFrame, condition: str) -> tuple[pd.Series, str, str]:
    if not (match := _CONDITION.fullmatch(condition)):
        raise InputError(
            f"{condition!r} is not a condition. Write a column, one of = != < <= > >=, and a value, "
            "as in 'age<6' or 'site=NYU,KKI'. Give each condition on its own."
        )
    return phenotypes[require_column(phenotypes, match[1].strip("'\"`"))], match[2], match[3]


def _meets_condition(values: pd.Series, sign: str, text: str) -> pd.Series:
    numbers = values.map(_as_number).astype(float)
    if sign in _COMPARISONS:
        if (limit := _as_number(text)) is None:
            raise InputError(f"{values.name}{sign}{text}: {text!r} is not a number.")
        if len(odd := values[numbers.isna()]):
            raise InputError(f"{values.name} of subject {odd.index[0]} is {odd.iloc[0]!r}, not a number.")
        return _COMPARISONS[sign](numbers, limit)
    texts, equal = values.astype(str), pd.Series(False, values.index)
    for wanted in [text] if (texts == text).any() else text.split(","):
        wanted = wanted.strip().strip("'\"")
        same = (texts == wanted) | (numbers == _as_number(wanted))
        same = same if same.any() else texts.str.casefold() == wanted.casefold()
        if not same.any() and _as_number(wanted) is None and len(values):  # This is probably a typo.
            raise InputError(
                f"No subject has {values.name} {wanted!r}, only {listing(sorted(set(texts)), 20)}."
            )
        equal |= same
    return ~equal if sign == "!=" else equal


def _as_number(value: Any) -> float | None:
    if not isinstance(value, str):
        return float(value)
    try:
        return float(value.replace(",", ".").replace("−", "-")) if is_number(value) else None
    except ValueError:
        return None
