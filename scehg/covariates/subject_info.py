"""Check the confounds, covariates and groups that a user passes, and match their rows to the subjects."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, ScehgWarning, listing
from ..core.identifiers import ID_COLUMN, SubjectMatcher, bare_name
from ..core.regions import are_positions
from ..core.validation import CheckedCohort
from .coding import ConfoundCoder, check_confounds
from .columns import Kinds, as_frame, as_table, check_kinds, colliding_codes
from .groups import Groups

MIN_GROUPS = 4


class SubjectInfo(NamedTuple):
    """What a fit knows about its subjects besides their scans.

    `table` holds the confounds and covariates, and `design` holds a column of ones and the encoded confounds.
    """

    table: pd.DataFrame
    kinds: Kinds
    coder: ConfoundCoder
    design: Floats
    groups: Groups


def check_subject_info(
    cohort: CheckedCohort, confounds: Any, covariates: Any, groups: Any, kinds: Kinds | None
) -> SubjectInfo:
    """Check the arguments of a fit. Raise an error if the confounds or groups leave too little to cluster."""
    confound_rows = align_rows(confounds, cohort.subjects, "confounds")
    covariate_rows = align_rows(covariates, cohort.subjects, "covariates").drop(
        columns=list(confound_rows), errors="ignore"
    )
    kinds = check_kinds(kinds, [*confound_rows, *covariate_rows])
    confound_table = as_table(confound_rows, len(cohort.subjects), "confounds", kinds)
    table = confound_table.join(as_table(covariate_rows, len(cohort.subjects), "covariates", kinds))
    check_confounds(confound_table, cohort.subjects, confound_rows, kinds)
    # Codes such as 1.1 and 1.10 in a categorical column must stay distinct when the table is cleaned again.
    typed = [*confound_rows.select_dtypes("category"), *covariate_rows.select_dtypes("category")]
    kinds = {name: "category" for name in typed if colliding_codes(table[name])} | kinds
    coder = ConfoundCoder(confound_table, kinds)
    design = coder.design(confound_table, cohort.subjects)
    if np.linalg.matrix_rank(design) > len(design) - 3:
        raise InputError(
            f"Adjusting for {listing(coder.names)} would leave almost nothing to cluster, because it means "
            f"estimating too many effects from {len(design)} subjects. Check whether a confound is an "
            "identifier, or a number with stray text in it, since each of its values then counts as a "
            "category. Otherwise, adjust for fewer confounds."
        )
    if (related := check_groups(groups, cohort)).count < MIN_GROUPS:
        raise InputError(
            f"The scans are in only {related.count} groups, but the test for subgroups needs at least "
            f"{MIN_GROUPS}. A group is one person or one family. If you gave sites as the groups, adjust for "
            "the site with --adjust (confounds= in Python) instead."
        )
    return SubjectInfo(table, kinds, coder, design, related)


def subject_table(table: Any, cohort: CheckedCohort, role: str) -> pd.DataFrame:
    """Return a table with one row for each subject. Text stays text, as "1.1" and "1.10" may be two sites."""
    rows = align_rows(table, cohort.subjects, role)
    texts = [name for name in rows if not pd.api.types.is_numeric_dtype(rows[name])]
    return as_table(rows.astype(dict.fromkeys(texts, "category")), len(cohort.subjects), role)


def check_groups(groups: Any, cohort: CheckedCohort) -> Groups:
    """Return the `Groups` for the person or family of each scan. None means unrelated scans."""
    if groups is None:
        return Groups.independent(len(cohort.subjects))
    # As categories, long numeric identifiers keep all their digits.
    names = align_rows(groups, cohort.subjects, "groups").astype("category")
    table = as_table(names, len(cohort.subjects), "groups")
    if table.shape[1] != 1:
        raise InputError(
            f"groups must be one column that names each scan's person or family, but it has {table.shape[1]} "
            "columns."
        )
    if (blank := table.iloc[:, 0].isna()).any():
        lacking = listing([cohort.subjects[row] for row in table.index[blank]])
        raise InputError(
            f"The group is missing for subject {lacking}. Every scan needs a group, so give a subject "
            "without relatives or other scans a group of its own."
        )
    return Groups(table.iloc[:, 0].to_numpy())


def align_rows(table: Any, subjects: list[str], role: str) -> pd.DataFrame:
    """Return a table's rows in the order of the subjects.

    Rows are matched by identifiers if those name each subject once, by the rule that joins phenotypes to
    scans. The identifiers are in the index, or in a column named like `participant_id`. Without them, the
    rows are taken in order. `role` names the table in messages.
    """
    frame = pd.DataFrame(index=range(len(subjects))) if table is None else as_frame(table, role)
    index, in_order = frame.index, list(range(len(frame)))
    if list(map(str, index)) == subjects:
        return frame
    identifiers, rows, may_count_rows = _best_identifiers(frame, subjects)
    unmatched = [subject for subject, row in zip(subjects, rows, strict=True) if row < 0]
    # Matching means little if the subjects have no names, or the index is just 0, 1, 2 and so on.
    only_positions = are_positions(subjects) or (may_count_rows and list(index) == in_order)
    where = f"{'column ' + identifiers.name if isinstance(identifiers, pd.Series) else 'index'} of the {role}"
    where += f" ({listing(list(identifiers), 3)})"

    if unmatched:
        if not (only_positions or (may_count_rows and unmatched == subjects)):
            _report_unmatched(where, unmatched, subjects, len(frame))
        return frame
    if rows == in_order or (len(frame) != len(subjects) and only_positions):
        return frame

    # Shuffled row numbers are taken for identifiers only if the subjects' names are plain numbers too.
    is_shuffled = may_count_rows and sorted(index) == in_order
    by_order = only_positions or (is_shuffled and not all(map(str.isdecimal, subjects)))
    is_loose_match = not {*map(bare_name, subjects)} <= {bare_name(str(name)) for name in identifiers}
    if by_order or may_count_rows or is_loose_match:
        warnings.warn(
            f"The {where} may name the subjects ({listing(subjects, 3)}), or may only count rows. The rows "
            f"were {'taken in order' if by_order else 'matched to the subjects by it'}. If that is wrong, "
            "subjects get each other's values. To leave no doubt, index the table by the cohort's subjects, "
            "or put it in their order and use reset_index(drop=True).",
            ScehgWarning,
            stacklevel=4,
        )
    return frame if by_order else frame.iloc[rows]


def _best_identifiers(frame: pd.DataFrame, subjects: list[str]) -> tuple[Any, list[int], bool]:
    """Find the index level or identifier column that matches the most subjects.

    Return it, each subject's row, and whether it could be no more than the row numbers that pandas gave.
    """
    index = frame.index
    # pandas numbers the rows of any table, and they keep their numbers when it is filtered or sorted.
    numbered = index.name is None and index.dtype.kind == "i" and bool((index < 2 * len(index)).all())
    columns = [col for name, col in frame.items() if ID_COLUMN.fullmatch(str(name)) and frame.shape[1] > 1]
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    candidates = [*columns, index] if numbered else [*levels, *columns]
    matches = [(names, _match_rows(list(map(str, names)), subjects)) for names in candidates]
    identifiers, rows = max(matches, key=lambda match: len(subjects) - match[1].count(-1))
    return identifiers, rows, numbered and identifiers is index


def _match_rows(identifiers: list[str], subjects: list[str]) -> list[int]:
    """Return each subject's row, or -1 for a subject that does not have exactly one."""
    found: dict[str, int] = {}
    for row, match in enumerate(SubjectMatcher(list(dict.fromkeys(subjects))).match(identifiers)):
        for subject in match:
            found[subject] = -1 if subject in found or len(match) > 1 else row
    return [found.get(subject, -1) for subject in subjects]


def _report_unmatched(where: str, unmatched: list[str], subjects: list[str], n_rows: int) -> None:
    """Warn that the rows will be taken in order, or raise an error if their number rules that out."""
    named = "none of the subjects" if unmatched == subjects else "some subjects, but not each exactly once"
    problem = f"The {where} names {named}. There is no single row for {listing(unmatched, 3)}."
    if n_rows != len(subjects):
        raise InputError(
            f"{problem} The table has {n_rows} rows, but there are {len(subjects)} subjects. Give it one row "
            "for each subject."
        )
    message = (
        f"{problem} The rows were taken in order instead. If that is right, drop those identifiers from the "
        "table. Otherwise correct them, because subjects will have each other's values."
    )
    warnings.warn(message, ScehgWarning, stacklevel=5)
