"""Measure how strongly the clusters or the axes are associated with the subjects' covariates."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from ..core.arrays import Floats, Ints
from .columns import Kinds, clean_covariates, is_category
from .groups import Groups
from .permutation import PERMUTATIONS, orthonormal_basis, permutation_p_value, permuted_products

# With fewer degrees of freedom, ranks carry too little information to be tested.
MIN_DOF = 8
# The F-test needs this many subjects who do not have the column's commonest value, in a cohort at least twice
# as large.
MIN_SUBJECTS_FOR_F_TEST = 10
# A rough p-value above this is far from significant, so it is not worth more permutations.
REFINE_P_VALUE_BELOW = 0.1


def associations(
    labels: ArrayLike, table: Any, groups: Groups | None = None, kinds: Kinds | None = None
) -> pd.DataFrame:
    """Measure how strongly the clusters are associated with each column of `table`.

    Parameters
    ----------
    labels : array-like of shape (n_subjects,)
        Each subject's cluster.
    table : DataFrame, dict or array-like
        The covariates, with rows in the order of `labels`. A subject with a missing value, or with text among
        numbers, is left out for that column.
    groups : Groups, default=None
        The person or family of each scan. Related scans are permuted together.
    kinds : dict, default=None
        Whether to read a column as a "category" or a "number". Otherwise text is read as categories, and so
        are whole numbers with at most ten values, each held by three subjects on average.

    Returns
    -------
    pandas.DataFrame
        One row for each `covariate`, with its `kind`, `n_subjects` and `n_missing`. The `measure` is
        "Cramér's V" for categories and the correlation ratio "eta" for numbers, and its `strength` runs from
        0 to 1. The permutation `p_value` is counted down to 0.0001, or to 0.01 divided by the number of
        columns if that is less, and is extrapolated below that. Both are NaN if there is only one cluster or
        one value, or if most categories are unique.
    """
    labels = np.asarray(labels)
    columns, groups = clean_covariates(table, len(labels), kinds), groups or Groups.independent(len(labels))
    rows = []
    for name, column in columns.items():
        known, category = column.notna().to_numpy(), is_category(column, kinds)
        strength = p_value = np.nan
        if len(set(labels[known])) > 1 and (covariate := _encode(column, category)) is not None:
            clusters = _indicators(labels[known])
            strength, p_value = _strength_and_rough_p_value(
                orthonormal_basis(clusters), orthonormal_basis(covariate)
            )
            if groups.any_related or p_value <= REFINE_P_VALUE_BELOW:
                p_value = permutation_p_value(clusters, covariate, groups.subset(known), columns.shape[1])
        kind, measure = ("category", "Cramér's V") if category else ("number", "eta")
        rows.append((name, kind, known.sum(), (~known).sum(), measure, strength, p_value))
    names = ["covariate", "kind", "n_subjects", "n_missing", "measure", "strength", "p_value"]
    return pd.DataFrame(rows, columns=names)


def axis_associations(
    scores: Floats, table: Any, groups: Groups | None = None, kinds: Kinds | None = None
) -> pd.DataFrame:
    """Measure how strongly each axis is associated with each column of `table`, using ranks.

    `scores` has one column for each axis. The other arguments are as in `associations`.

    Returns
    -------
    pandas.DataFrame
        One row for each `axis` and `covariate` that can be tested, with `n_subjects`. The `measure` is
        Spearman's "rho" for numbers and "eta" for categories, and `strength` is its value. The `p_value`
        comes from an F-test, or from permutations where that test does not hold: with related scans, tied
        scores, a rare trait or fewer than 20 subjects. The `q_value` is Benjamini and Hochberg's, over all
        rows.
    """
    columns, groups = clean_covariates(table, len(scores), kinds), groups or Groups.independent(len(scores))
    rows, n_tests = [], columns.shape[1] * scores.shape[1]
    for name, column in columns.items():
        category, known = is_category(column, kinds), column.notna().to_numpy()
        if (covariate := _encode(column if category else column.rank(), category)) is None:
            continue
        basis, related = orthonormal_basis(covariate), groups.subset(known)
        if (dof := len(basis) - 1 - basis.shape[1]) < MIN_DOF:
            continue
        f_test_holds = (
            min(len(basis) / 2, len(basis) - column.value_counts().max()) >= MIN_SUBJECTS_FOR_F_TEST
        )
        for axis, ranks in enumerate(stats.rankdata(scores[known], axis=0).T - (len(basis) + 1) / 2):
            strength = min(np.linalg.norm(ranks @ basis) / (np.linalg.norm(ranks) + 1e-100), 1.0)
            p_value = stats.beta.sf(strength**2, basis.shape[1] / 2, dof / 2)
            if ranks.any() and (related.any_related or not f_test_holds or len(set(ranks)) < len(ranks)):
                p_value = permutation_p_value(ranks[:, None], covariate, related, n_tests)
            measure, sign = ("eta", 1) if category else ("rho", np.sign(ranks @ covariate[:, 0]))
            rows.append((axis, name, len(basis), measure, sign * strength, p_value))
    names = ["axis", "covariate", "n_subjects", "measure", "strength", "p_value"]
    found = pd.DataFrame(rows, columns=names).sort_values("axis", kind="stable", ignore_index=True)
    return found.assign(q_value=stats.false_discovery_control(found.p_value) if rows else np.nan)


def _encode(column: pd.Series, category: bool) -> Floats | None:
    """Return the known values as numeric columns, or None if constant or mostly unique categories."""
    known = column.dropna()
    n_columns = known.nunique() if category else 1
    if known.nunique() < 2 or n_columns > len(known) / 2:
        return None
    return _indicators(known) if category else known.to_numpy(dtype=float)[:, None]


def _indicators(values: Any) -> Floats:
    codes, levels = pd.factorize(values, sort=True)
    return np.eye(len(levels))[codes]


@lru_cache(maxsize=4)
def _permutations(n_subjects: int) -> Ints:
    """Return one order of the subjects in each row: first their own, and then random permutations."""
    rng = np.random.default_rng(0)
    return np.array([np.arange(n_subjects), *(rng.permutation(n_subjects) for _ in range(PERMUTATIONS))])


def _strength_and_rough_p_value(clusters: Floats, covariate: Floats) -> tuple[float, float]:
    """Return the strength of an association, and a p-value from a fixed set of permutations.

    Cramér's V and eta are both the root mean square of the canonical correlations between the two bases. The
    caller keeps this p-value if it is large, so that stored results can be reproduced.
    """
    shared = (permuted_products(clusters, covariate, _permutations(len(clusters))) ** 2).sum(axis=1)
    strength = np.sqrt(shared[0] / min(clusters.shape[1], covariate.shape[1]))
    return min(float(strength), 1.0), float(np.mean(shared >= shared[0] - 1e-9))
