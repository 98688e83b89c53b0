"""Choose subjects by their phenotypes. Nothing is ever evaluated."""

import operator
import re
from numbers import Integral
from typing import Any

import pandas as pd

from ...core.errors import InputError, listing
from ..decode.cells import is_number
from .identifiers import Register

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"\s*([^<>=!]+?)\s*(<=|>=|!=|==|=|<|>)\s*([^<>=\s][^<>=]*?)\s*")


def as_texts(given: Any) -> list[str]:
    """One text or several, as a list."""
    if given is None:
        return []
    return [str(given)] if isinstance(given, str | Integral) else [str(item) for item in given]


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
        if not (match := _CONDITION.fullmatch(condition)):
            raise InputError(
                f"{condition!r} is not a condition. Write a column, one of = != < <= > >=, and a value, "
                "as in 'age<6' or 'site=NYU,KKI'. Give each condition on its own."
            )
        values = phenotypes[column(phenotypes, match[1].strip("'\"`"))].drop(list(reasons))
        passed = _meets(values.dropna(), match[2], match[3])
        reasons |= dict.fromkeys(values.index[values.isna()], f"no value for {values.name}")
        reasons |= dict.fromkeys(passed.index[~passed], f"does not meet {condition.strip()}")
    for name in complete:
        values = phenotypes[column(phenotypes, name)].drop(list(reasons))
        reasons |= dict.fromkeys(values.index[values.isna()], f"no value for {values.name}")
    return reasons


def column(phenotypes: pd.DataFrame, name: str) -> str:
    """The column of this name, in any letter case if only one fits."""
    close = [own for own in phenotypes.columns if own.casefold() == " ".join(name.split()).casefold()]
    if name not in phenotypes.columns and len(close) != 1:
        raise InputError(
            f"The phenotypes have no column {name!r}, only {listing(list(phenotypes.columns), 30)}."
        )
    return name if name in phenotypes.columns else close[0]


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
