"""From what a user passes to one row of confounds, and one group, for each subject."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, ScehgWarning, listing
from ..core.regions import are_positions
from ..core.validation import Checked
from ..covariates import ConfoundCoder, Groups, Kinds, as_table, check_confounds, check_kinds, spelling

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
    adjusted = subject_table(confounds, cohort, "confounds")
    described = subject_table(covariates, cohort, "covariates")
    table = adjusted.join(described.drop(columns=list(adjusted), errors="ignore"))
    kinds = check_kinds(kinds, list(table))
    check_confounds(adjusted, cohort.subjects, confounds, kinds)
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
    """Take the rows in order, unless they are indexed by the names of the subjects."""
    if table is None:
        return pd.DataFrame(index=range(len(cohort.subjects)))
    if isinstance(table, pd.DataFrame | pd.Series) and not are_positions(cohort.subjects):
        table = _by_subject(table, cohort.subjects, role)
    return as_table(table, len(cohort.subjects), role)


def groups_of(groups: Any, cohort: Checked) -> Groups:
    """Who shares a person or a family, from one name a scan."""
    if groups is None:
        return Groups.alone(len(cohort.subjects))
    if isinstance(groups, list | tuple) or np.ndim(groups) == 1:  # as text: "1.1" and "1.10" are two families
        groups = pd.Series(groups, dtype="category")
    table = subject_table(groups, cohort, "groups")
    if table.shape[1] != 1:
        raise InputError(f"groups must have one value a scan, not {table.shape[1]}.")
    if (blank := table.iloc[:, 0].isna()).any():
        lacking = listing([cohort.subjects[row] for row in table.index[blank]])
        raise InputError(f"The group is missing for subject {lacking}. Give one without relatives its own.")
    return Groups(table.iloc[:, 0].to_numpy())


def _by_subject(table: Any, subjects: list[str], role: str) -> Any:
    """The subjects' rows, if the index names them all, as text or as the numbers that pandas made of it."""
    if table.index.name is None and table.index.equals(pd.RangeIndex(len(table))):
        return table
    for key in (str, spelling):
        index, wanted = pd.Index(list(map(key, table.index))), pd.Index(list(map(key, subjects)))
        if index.is_unique and wanted.is_unique and wanted.isin(index).all():
            return table.iloc[index.get_indexer(wanted)]
    if wanted.isin(index).mean() > 0.5 and len(table) == len(subjects):
        message = (
            f"The index of {role} names some subjects but not each once, so its rows were taken in order."
        )
        warnings.warn(message, ScehgWarning, stacklevel=4)
    return table
