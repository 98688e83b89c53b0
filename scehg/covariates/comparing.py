"""How strongly the clusters, or the axes, follow what is known of the subjects."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from scipy.linalg import orth

from ..core.arrays import Floats, Ints
from .columns import Kinds, described, is_category
from .groups import Groups

PERMUTATIONS = 999
LEAST_FREEDOM = 8  # with less, an F-test is no guide to ranks


def associations(
    labels: ArrayLike, table: Any, groups: Groups | None = None, kinds: Kinds | None = None
) -> pd.DataFrame:
    """Measure how strongly the clusters follow each column of `table`.

    Unless `kinds` says otherwise, text is read as categories, and so are whole numbers that look like
    codes: ten values at most, each held by three subjects on average. Subjects with a missing value, or with
    text among numbers, are left out for that column. With related scans, the test flips whole `groups`.

    Returns
    -------
    One row a column: `covariate`, `kind` ("category" or "number"), `n_subjects`, `n_missing`, `measure`
    ("Cramér's V", or the correlation ratio "eta"), its `strength` from 0 to 1, and a permutation `p_value`.
    The last two are NaN with one cluster, one value, or categories that are mostly unique.
    """
    labels = np.asarray(labels)
    rows = []
    for name, column in described(table, len(labels), kinds).items():
        known, category = column.notna().to_numpy(), is_category(column, kinds)
        evidence = (np.nan, np.nan)
        if len(set(labels[known])) > 1 and (covariate := _covariate_basis(column, category)) is not None:
            evidence = _strength(clusters := _basis(_indicators(labels[known])), covariate)
            if groups and groups.any_related:
                evidence = evidence[0], _flipped_p_value(clusters, covariate, groups.of(known))
        kind, measure = ("category", "Cramér's V") if category else ("number", "eta")
        rows.append((name, kind, known.sum(), (~known).sum(), measure, *evidence))
    columns = ["covariate", "kind", "n_subjects", "n_missing", "measure", "strength", "p_value"]
    return pd.DataFrame(rows, columns=columns)


def axis_associations(
    scores: Floats, table: Any, groups: Groups | None = None, kinds: Kinds | None = None
) -> pd.DataFrame:
    """Measure how strongly each column of `scores` follows each column of `table`, on ranks.

    Returns
    -------
    One row for each pair that can be tested: `axis`, `covariate`, `n_subjects`, `measure` (Spearman's "rho",
    which has a sign, or "eta" for categories), its `strength`, the `p_value` of an F-test, and a
    Benjamini-Hochberg `q_value` over all rows.
    """
    rows = []
    for name, column in described(table, len(scores), kinds).items():
        category, known = is_category(column, kinds), column.notna().to_numpy()
        basis = _covariate_basis(column if category else column.rank(), category)
        if basis is None or (freedom := known.sum() - 1 - basis.shape[1]) < LEAST_FREEDOM:
            continue
        ranks = stats.rankdata(scores[known], axis=0) - (known.sum() + 1) / 2
        ranks /= np.linalg.norm(ranks, axis=0) + 1e-100
        strengths = np.minimum(np.linalg.norm(basis.T @ ranks, axis=0), 1)
        p_values = stats.beta.sf(strengths**2, basis.shape[1] / 2, freedom / 2)
        if groups and groups.any_related:
            p_values = [_flipped_p_value(axis[:, None], basis, groups.of(known)) for axis in ranks.T]
        if not category:
            strengths *= np.sign(column[known].rank().to_numpy() @ ranks)
        for axis, evidence in enumerate(zip(strengths, p_values, strict=True)):
            rows.append((axis, name, known.sum(), "eta" if category else "rho", *evidence))
    columns = ["axis", "covariate", "n_subjects", "measure", "strength", "p_value"]
    found = pd.DataFrame(rows, columns=columns).sort_values("axis", kind="stable", ignore_index=True)
    return found.assign(q_value=stats.false_discovery_control(found.p_value) if rows else np.nan)


def _covariate_basis(column: pd.Series, category: bool) -> Floats | None:
    """Orthonormal columns for the known values; None if they are all alike, or categories mostly unique."""
    known = column.dropna()
    n_columns = known.nunique() if category else 1
    if known.nunique() < 2 or n_columns > len(known) / 2:
        return None
    return _basis(_indicators(known) if category else known.to_numpy(dtype=float)[:, None])


def _indicators(values: Any) -> Floats:
    codes, levels = pd.factorize(values, sort=True)
    return np.eye(len(levels))[codes]


def _basis(values: Floats) -> Floats:
    return orth(values - values.mean(axis=0), rcond=1e-9)


@lru_cache(maxsize=4)
def _orders(n_subjects: int) -> Ints:
    """The subjects in their own order, and then in each permutation."""
    rng = np.random.default_rng(0)
    return np.array([np.arange(n_subjects), *(rng.permutation(n_subjects) for _ in range(PERMUTATIONS))])


def _strength(clusters: Floats, covariate: Floats) -> tuple[float, float]:
    """Both measures are the root mean square of the canonical correlations between the two bases."""
    orders = _orders(len(clusters))
    shared = np.sum([((column[orders] @ covariate) ** 2).sum(axis=1) for column in clusters.T], axis=0)
    strength = np.sqrt(shared[0] / min(clusters.shape[1], covariate.shape[1]))
    return min(float(strength), 1.0), float(np.mean(shared >= shared[0] - 1e-9))


def _flipped_p_value(first: Floats, second: Floats, groups: Groups) -> float:
    """Test two centred bases where scans are related, and so cannot be permuted.

    Without an association, each group's part in the two's products is as likely to have the other sign.
    """
    parts = groups.sums((first[:, :, None] * second[:, None]).reshape(len(first), -1))
    signs = np.random.default_rng(0).choice([-1, 1], (PERMUTATIONS + 1, groups.count))
    signs[0] = 1
    shared = ((signs @ parts) ** 2).sum(axis=1)
    return float(np.mean(shared >= shared[0] - 1e-9))
