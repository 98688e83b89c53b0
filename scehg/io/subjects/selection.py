"""Choose subjects by their phenotypes. Nothing is ever evaluated."""

import operator
import re
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Bools
from ...core.errors import InputError, listing
from ...core.identifiers import Register
from ..decode.cells import is_number

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"\s*([^<>=!]+?)\s*(<=|>=|!=|==|=|<|>)\s*([^<>=\s][^<>=]*?)\s*")


def excluded(names: list[str], subjects: list[str]) -> dict[str, str]:
    """The subjects in `names`, with the reason. A name that fits nobody may be a slip, and is refused."""
    register, reasons = Register(subjects), {}
    for name in names:
        match = register.match([name])[0]
        if len(match) != 1:
            problem = f"could be {' or '.join(match)}" if match else f"is none of {listing(subjects)}"
            raise InputError(f"The subject to exclude, {name}, {problem}.")
        reasons[match[0]] = "excluded by name"
    return reasons


def failing(phenotypes: pd.DataFrame, keep: list[str], complete: list[str]) -> dict[str, str]:
    """The first reason for leaving out each subject who fails a condition or lacks a value."""
    reasons: dict[str, str] = {}
    for condition in keep:
        values, sign, text = _parse(phenotypes.drop(list(reasons)), condition)
        passed = _meets(values.dropna(), sign, text)
        reasons |= dict.fromkeys(values.index[values.isna()], f"no value for {values.name}")
        reasons |= dict.fromkeys(passed.index[~passed], f"does not meet {condition.strip()}")
    for name in complete:
        values = phenotypes[column(phenotypes, name)].drop(list(reasons))
        reasons |= dict.fromkeys(values.index[values.isna()], f"no value for {values.name}")
    return reasons


def chosen_rows(rows: pd.DataFrame, rivals: Bools, keep: list[str]) -> Bools:
    """Drop the `rivals`, a subject's several rows, that fail; but keep one if they all do."""
    chosen, failed = np.ones(len(rows), dtype=bool), np.zeros(len(rows), dtype=bool)
    for condition in keep if rivals.any() else []:
        values, sign, text = _parse(rows, condition)
        judged = chosen & ~failed & values.notna().to_numpy()
        fails, first = np.zeros_like(chosen), np.zeros_like(chosen)
        fails[judged], first[judged] = ~_meets(values[judged], sign, text), ~rows.index[judged].duplicated()
        failed = ~rows.index.isin(rows.index[judged & ~fails])
        chosen &= ~(rivals & fails) | (failed & first)
    return chosen


def find_column(phenotypes: pd.DataFrame, name: str) -> str | None:
    """The column of this name, in any letter case if only one fits."""
    close = [own for own in phenotypes.columns if own.casefold() == " ".join(name.split()).casefold()]
    return name if name in phenotypes.columns else close[0] if len(close) == 1 else None


def column(phenotypes: pd.DataFrame, name: str) -> str:
    """As `find_column`, for one that must be there."""
    if (found := find_column(phenotypes, name)) is None:
        raise InputError(
            f"The phenotypes have no column {name!r}, only {listing(list(phenotypes.columns), 30)}."
        )
    return found


def _parse(phenotypes: pd.DataFrame, condition: str) -> tuple[pd.Series, str, str]:
    if not (match := _CONDITION.fullmatch(condition)):
        raise InputError(
            f"{condition!r} is not a condition. Write a column, one of = != < <= > >=, and a value, "
            "as in 'age<6' or 'site=NYU,KKI'. Give each condition on its own."
        )
    return phenotypes[column(phenotypes, match[1].strip("'\"`"))], match[2], match[3]


def _meets(values: pd.Series, sign: str, text: str) -> pd.Series:
    numbers = values.map(_number).astype(float)
    if sign in _ORDERS:
        if (limit := _number(text)) is None:
            raise InputError(f"{values.name}{sign}{text}: {text!r} is not a number.")
        if len(odd := values[numbers.isna()]):
            raise InputError(f"{values.name} of subject {odd.index[0]} is {odd.iloc[0]!r}, not a number.")
        return _ORDERS[sign](numbers, limit)
    texts, equal = values.astype(str), pd.Series(False, values.index)
    for wanted in [text] if (texts == text).any() else text.split(","):
        wanted = wanted.strip().strip("'\"")
        same = (texts == wanted) | (numbers == _number(wanted))
        same = same if same.any() else texts.str.casefold() == wanted.casefold()
        if not same.any() and _number(wanted) is None and len(values):  # likely a slip
            raise InputError(
                f"No subject has {values.name} {wanted!r}, only {listing(sorted(set(texts)), 20)}."
            )
        equal |= same
    return ~equal if sign == "!=" else equal


def _number(value: Any) -> float | None:
    if not isinstance(value, str):
        return float(value)
    try:
        return float(value.replace(",", ".").replace("−", "-")) if is_number(value) else None
    except ValueError:
        return None
