"""Choose subjects by their phenotypes, and regions by name or position. Nothing is ever evaluated."""

import operator
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Any

import pandas as pd

from ..core.errors import InputError, listing
from .atlas import Atlas
from .identifiers import Register
from .tables import is_number

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"\s*([^<>=!]+?)\s*(<=|>=|!=|==|=|<|>)\s*([^<>=\s][^<>=]*?)\s*")
_RANGE = re.compile(r"([0-9]{1,15})(?:\s*[-–:]\s*([0-9]{1,15}))?")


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


def choose_regions(given: str | Sequence[str | int], labels: list[str], atlas: Atlas) -> list[str]:
    """The labels that `given` asks for, in its order.

    Text in a list is first of all a label, so that one cohort's ``regions`` choose the same in another.
    """
    known, typed = set(labels), isinstance(given, str)
    items = [given] if isinstance(given, str | Integral) else list(given)
    if not typed and items and all(isinstance(item, str) and item in known for item in items):
        return list(dict.fromkeys(map(str, items)))
    numbers = [item for item in items if isinstance(item, str) and item.isdecimal() and not typed]
    if (unknown := [item for item in numbers if item not in known]) and all(map(str.isdecimal, labels)):
        raise InputError(f"No scan has region {listing(unknown)}. The regions are {listing(labels, 10)}.")
    names = {*known, *atlas.names.values()}
    words = [
        word.strip()
        for item in map(str, items)
        for word in ([item] if item in names else item.split(","))
        if word.strip()
    ]
    # Where the files number their regions, those are the numbers that the user sees.
    ends = [end for word in words if (match := _RANGE.fullmatch(word)) for end in match.groups() if end]
    by_label = "0" not in known and known.issuperset(ends) and all(isinstance(item, str) for item in items)
    chosen = [label for word in words for label in _look_up(word, labels, atlas, by_label)]
    return list(dict.fromkeys(chosen))


def _look_up(word: str, labels: list[str], atlas: Atlas, by_label: bool) -> list[str]:
    match = _RANGE.fullmatch(word)
    if word in labels and (by_label or not match or match[2]):
        return [word]
    if match:
        first, last = int(match[1]), int(match[2] or match[1])
        numbers = {label: int(own[0]) for label in labels if (own := re.search("[0-9]{1,15}$", label))}
        if 1 <= first <= last <= len(labels) and not by_label:
            return labels[first - 1 : last]
        if first <= last and first and {first, last} <= set(numbers.values()):
            return [label for label, number in numbers.items() if first <= number <= last]
        raise InputError(f"No regions {word}: positions run from 1 to {len(labels)}.")
    for names in {label: label for label in labels}, atlas.names, atlas.networks:
        exact = [label for label in labels if names.get(label) == word]
        loose = [label for label in labels if fnmatchcase(names.get(label, "").casefold(), word.casefold())]
        if exact or loose:
            return exact or loose
    shown = [atlas.names.get(label, label) for label in labels]
    raise InputError(f"No scan has a region {word!r}. The regions are {listing(shown, 10)}.")
