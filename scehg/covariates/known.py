"""From what a user passes to one row of confounds, and one group, for each subject."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, listing
from ..core.validation import Checked
from .coding import ConfoundCoder, check_confounds
from .columns import Kinds, as_table, check_kinds, merged_codes
from .groups import Groups
from .rows import rows_of

FEWEST_GROUPS = 4


class Known(NamedTuple):
    """`table` has the confounds and covariates, and `design` an intercept and the coded confounds."""

    table: pd.DataFrame
    kinds: Kinds
    coder: ConfoundCoder
    design: Floats
    groups: Groups


def check_known(cohort: Checked, confounds: Any, covariates: Any, groups: Any, kinds: Kinds | None) -> Known:
    """Read the arguments of a fit, and refuse what leaves nothing to cluster."""
    given = rows_of(confounds, cohort.subjects, "confounds")
    others = rows_of(covariates, cohort.subjects, "covariates").drop(columns=list(given), errors="ignore")
    kinds = check_kinds(kinds, [*given, *others])
    adjusted = as_table(given, len(cohort.subjects), "confounds", kinds)
    table = adjusted.join(as_table(others, len(cohort.subjects), "covariates", kinds))
    check_confounds(adjusted, cohort.subjects, given, kinds)
    # Codes that a categorical type kept apart must stay apart when the table is read again.
    typed = [*given.select_dtypes("category"), *others.select_dtypes("category")]
    kinds = {name: "category" for name in typed if merged_codes(table[name])} | kinds
    coder = ConfoundCoder(adjusted, kinds)
    design = coder.design(adjusted, cohort.subjects)
    if np.linalg.matrix_rank(design) > len(design) - 3:
        raise InputError(
            f"The confounds {listing(coder.names)} leave almost nothing of {len(design)} subjects to "
            "cluster. Is one of them an identifier, or a number with stray text in it?"
        )
    if (related := groups_of(groups, cohort)).count < FEWEST_GROUPS:
        raise InputError(
            f"The scans are in only {related.count} groups, and a test needs {FEWEST_GROUPS}. Groups are "
            "persons or families; a site is a confound."
        )
    return Known(table, kinds, coder, design, related)


def subject_table(table: Any, cohort: Checked, role: str) -> pd.DataFrame:
    """One row a subject. Text stays text, because "1.1" and "1.10" may be two sites."""
    rows = rows_of(table, cohort.subjects, role)
    texts = [name for name in rows if not pd.api.types.is_numeric_dtype(rows[name])]
    return as_table(rows.astype(dict.fromkeys(texts, "category")), len(cohort.subjects), role)


def groups_of(groups: Any, cohort: Checked) -> Groups:
    """Who shares a person or a family, from one name a scan."""
    if groups is None:
        return Groups.alone(len(cohort.subjects))
    names = rows_of(groups, cohort.subjects, "groups").astype("category")  # long numbers keep their digits
    table = as_table(names, len(cohort.subjects), "groups")
    if table.shape[1] != 1:
        raise InputError(f"groups must have one value a scan, not {table.shape[1]}.")
    if (blank := table.iloc[:, 0].isna()).any():
        lacking = listing([cohort.subjects[row] for row in table.index[blank]])
        raise InputError(f"The group is missing for subject {lacking}. Give one without relatives its own.")
    return Groups(table.iloc[:, 0].to_numpy())
