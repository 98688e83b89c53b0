"""How strongly the clusters, or the axes, follow what is known of the subjects."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from ..core.arrays import Floats, Ints
from .columns import Kinds, described, is_category
from .groups import Groups
from .permuting import PERMUTATIONS, permutation_p_value, permuted_products, whitened

LEAST_FREEDOM = 8  # with less, ranks say too little to be tested
LEAST_FOR_F_TEST = 10  # subjects who do not have a column's commonest value, in a cohort of twice as many
UNREMARKABLE = 0.1  # a p-value that needs no closer look


def associations(
    labels: ArrayLike, table: Any, groups: Groups | None = None, kinds: Kinds | None = None
) -> pd.DataFrame:
    """Measure how strongly the clusters follow each column of `table`.

    Unless `kinds` says otherwise, text is read as categories, and so are whole numbers that look like
    codes: ten values at most, each held by three subjects on average. Subjects with a missing value, or with
    text among numbers, are left out for that column. Related scans are permuted as whole `groups`.

    Returns
    -------
    One row a column: `covariate`, `kind` ("category" or "number"), `n_subjects`, `n_missing`, `measure`
    ("Cramér's V", or the correlation ratio "eta"), its `strength` from 0 to 1, and a permutation `p_value`.
    The last two are NaN with one cluster, one value, or categories that are mostly unique.
    A p-value is counted down to 0.0001, or to 0.01 over the number of columns if that is less. Smaller ones
    are extrapolated.
    """
    labels = np.asarray(labels)
    columns, groups = described(table, len(labels), kinds), groups or Groups.alone(len(labels))
    rows = []
    for name, column in columns.items():
        known, category = column.notna().to_numpy(), is_category(column, kinds)
        strength = p_value = np.nan
        if len(set(labels[known])) > 1 and (covariate := _coded(column, category)) is not None:
            clusters = _indicators(labels[known])
            strength, p_value = _first_look(whitened(clusters), whitened(covariate))
            if groups.any_related or p_value <= UNREMARKABLE:
                p_value = permutation_p_value(clusters, covariate, groups.of(known), columns.shape[1])
        kind, measure = ("category", "Cramér's V") if category else ("number", "eta")
        rows.append((name, kind, known.sum(), (~known).sum(), measure, strength, p_value))
    names = ["covariate", "kind", "n_subjects", "n_missing", "measure", "strength", "p_value"]
    return pd.DataFrame(rows, columns=names)


def axis_associations(
    scores: Floats, table: Any, groups: Groups | None = None, kinds: Kinds | None = None
) -> pd.DataFrame:
    """Measure how strongly each column of `scores` follows each column of `table`, on ranks.

    Returns
    -------
    One row for each pair that can be tested: `axis`, `covariate`, `n_subjects`, `measure` (Spearman's "rho",
    which has a sign, or "eta" for categories), its `strength`, a `p_value`, and a Benjamini-Hochberg
    `q_value` over all rows. The p-value is that of an F-test. With related scans, tied scores, a rare trait
    or fewer than 20 subjects, where that test does not hold, it comes from permutations as in `associations`.
    """
    columns, groups = described(table, len(scores), kinds), groups or Groups.alone(len(scores))
    rows, n_tests = [], columns.shape[1] * scores.shape[1]
    for name, column in columns.items():
        category, known = is_category(column, kinds), column.notna().to_numpy()
        if (covariate := _coded(column if category else column.rank(), category)) is None:
            continue
        basis, related = whitened(covariate), groups.of(known)
        if (freedom := len(basis) - 1 - basis.shape[1]) < LEAST_FREEDOM:
            continue
        is_ample = min(len(basis) / 2, len(basis) - column.value_counts().max()) >= LEAST_FOR_F_TEST
        for axis, ranks in enumerate(stats.rankdata(scores[known], axis=0).T - (len(basis) + 1) / 2):
            strength = min(np.linalg.norm(ranks @ basis) / (np.linalg.norm(ranks) + 1e-100), 1.0)
            p_value = stats.beta.sf(strength**2, basis.shape[1] / 2, freedom / 2)
            if ranks.any() and (related.any_related or not is_ample or len(set(ranks)) < len(ranks)):
                p_value = permutation_p_value(ranks[:, None], covariate, related, n_tests)
            measure, sign = ("eta", 1) if category else ("rho", np.sign(ranks @ covariate[:, 0]))
            rows.append((axis, name, len(basis), measure, sign * strength, p_value))
    names = ["axis", "covariate", "n_subjects", "measure", "strength", "p_value"]
    found = pd.DataFrame(rows, columns=names).sort_values("axis", kind="stable", ignore_index=True)
    return found.assign(q_value=stats.false_discovery_control(found.p_value) if rows else np.nan)


def _coded(column: pd.Series, category: bool) -> Floats | None:
    """Columns of numbers for the known values; None if they are all alike, or categories mostly unique."""
    known = column.dropna()
    n_columns = known.nunique() if category else 1
    if known.nunique() < 2 or n_columns > len(known) / 2:
        return None
    return _indicators(known) if category else known.to_numpy(dtype=float)[:, None]


def _indicators(values: Any) -> Floats:
    codes, levels = pd.factorize(values, sort=True)
    return np.eye(len(levels))[codes]


@lru_cache(maxsize=4)
def _orders(n_subjects: int) -> Ints:
    """The subjects in their own order, and then in each permutation."""
    rng = np.random.default_rng(0)
    return np.array([np.arange(n_subjects), *(rng.permutation(n_subjects) for _ in range(PERMUTATIONS))])


def _first_look(clusters: Floats, covariate: Floats) -> tuple[float, float]:
    """The strength, and a rough p-value that is kept if it is large, so that earlier results reproduce.

    Both measures are the root mean square of the canonical correlations between the two bases.
    """
    shared = (permuted_products(clusters, covariate, _orders(len(clusters))) ** 2).sum(axis=1)
    strength = np.sqrt(shared[0] / min(clusters.shape[1], covariate.shape[1]))
    return min(float(strength), 1.0), float(np.mean(shared >= shared[0] - 1e-9))
