"""Which row of a table that was given in Python is whose."""

import warnings
from typing import Any

import pandas as pd

from ..core.errors import InputError, ScehgWarning, listing
from ..core.identifiers import ID_COLUMN, Register, bare_name
from ..core.regions import are_positions
from .columns import as_frame


def rows_of(table: Any, subjects: list[str], role: str) -> pd.DataFrame:
    """Return a table's rows in the order of the subjects.

    Identifiers decide if they name each subject once, by the rule that joins phenotypes to scans. They are
    in the index, or in a column named like `participant_id`. Without any, the rows are taken in order.
    """
    frame = pd.DataFrame(index=range(len(subjects))) if table is None else as_frame(table, role)
    index, in_order = frame.index, list(range(len(frame)))
    if list(map(str, index)) == subjects:
        return frame
    # pandas numbers the rows of any table, and they keep their numbers when it is filtered or sorted.
    numbered = index.name is None and index.dtype.kind == "i" and bool((index < 2 * len(index)).all())
    columns = [own for name, own in frame.items() if ID_COLUMN.fullmatch(str(name)) and frame.shape[1] > 1]
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    sources = [*columns, index] if numbered else [*levels, *columns]
    joins = [(own, _rows(list(map(str, own)), subjects)) for own in sources]
    source, rows = max(joins, key=lambda join: len(subjects) - join[1].count(-1))
    lacking = [subject for subject, row in zip(subjects, rows, strict=True) if row < 0]
    may_count_rows = numbered and source is index
    is_default = may_count_rows and list(index) == in_order
    nameless, same_length = are_positions(subjects), len(frame) == len(subjects)
    where = f"{'column ' + source.name if isinstance(source, pd.Series) else 'index'} of {role}"
    where += f" ({listing(list(source), 3)})"

    if lacking:
        if nameless or is_default or (may_count_rows and lacking == subjects):
            return frame
        named = "none of the subjects" if lacking == subjects else "some subjects but not each once"
        problem = f"The {where} names {named}: there is no single row for {listing(lacking, 3)}."
        if not same_length:
            raise InputError(f"{problem} It has {len(frame)} rows, but there are {len(subjects)} subjects.")
        _warn(f"{problem} Its rows were taken in order. If that is right, drop those identifiers.")
        return frame
    if rows == in_order or (not same_length and (nameless or is_default)):
        return frame

    # Numbers that pandas could have given are taken for identifiers only if the subjects' look the same.
    is_reordered = may_count_rows and sorted(index) == in_order
    by_order = nameless or is_default or (is_reordered and not all(map(str.isdecimal, subjects)))
    loosely = not {*map(bare_name, subjects)} <= {bare_name(str(name)) for name in source}
    if by_order or may_count_rows or loosely:
        _warn(
            f"The {where} may name the subjects ({listing(subjects, 3)}) or only count rows. The rows were "
            f"{'taken in order' if by_order else 'matched by it'}. To leave no doubt, index the table by the "
            "cohort's subjects, or put it in their order and use reset_index(drop=True)."
        )
    return frame if by_order else frame.iloc[rows]


def _rows(identifiers: list[str], subjects: list[str]) -> list[int]:
    """Each subject's row, or -1 unless there is exactly one."""
    found: dict[str, int] = {}
    for row, match in enumerate(Register(list(dict.fromkeys(subjects))).match(identifiers)):
        for subject in match:
            found[subject] = -1 if subject in found or len(match) > 1 else row
    return [found.get(subject, -1) for subject in subjects]


def _warn(message: str) -> None:
    warnings.warn(message, ScehgWarning, stacklevel=5)
