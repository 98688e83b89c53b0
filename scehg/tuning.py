"""Choosing the three penalties: a grid from the data, each candidate's scores, and the rule that picks."""

from collections.abc import Callable, Sequence
from itertools import product
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import stability
from .core.arrays import Bools, Floats, Ints, upper_triangle
from .fusion import Solution
from .solvers.pairs import distances

CRITERIA = ("top", "sum", "geometric")
LAMBDA1_FACTORS = (0.25, 0.5, 1.0)
LAMBDA2_FACTORS = (3.0, 6.0, 12.0)
TAU_QUANTILES = (0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.6, 0.8)


class Penalties(NamedTuple):
    """The strengths of sparsity and of fusion, and the distance beyond which fusion stops pulling."""

    lambda1: float
    lambda2: float
    tau: float


def default_grid(
    X: Floats,
    lambda1: ArrayLike | None = None,
    lambda2: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    tau_quantiles: Sequence[float] = TAU_QUANTILES,
) -> list[Penalties]:
    """Return every combination of the given values, taking those not given from the pairwise distances."""
    n, d = X.shape
    lengths = np.unique(np.append(upper_triangle(distances(np.ascontiguousarray(X))), 0.0))
    if lambda1 is None:  # close pairs differ by noise alone, which gives its size in one feature
        lambda1 = np.multiply(LAMBDA1_FACTORS, np.quantile(lengths, 0.1) / np.sqrt(2 * d))
    if lambda2 is None:  # m linked subjects fuse once lambda2 reaches their diameter over m
        lambda2 = np.multiply(LAMBDA2_FACTORS, np.median(lengths) / n)
    if tau is None:  # halfway between two distances, so that rounding never decides a pair
        halfway = (lengths + np.append(lengths[1:], 2 * lengths[-1])) / 2
        tau = np.quantile(halfway, tau_quantiles, method="lower")
    axes = (np.unique(np.asarray(values, dtype=float)).tolist() for values in (lambda1, lambda2, tau))
    return [Penalties(*values) for values in product(*axes)]


def large_clusters(labels: Ints) -> Ints:
    """Return the sizes of the clusters that the guard counts: those of at least max(2, n/10) subjects."""
    sizes = np.bincount(labels)
    return sizes[sizes >= max(2, len(labels) / 10)]


def guard_score(labels: Ints) -> int:
    """Return the number of subjects in large clusters, or 0 unless there are two such clusters."""
    sizes = large_clusters(labels)
    return int(sizes.sum()) if len(sizes) >= 2 else 0


class Candidate(NamedTuple):
    """What tuning keeps of a fit to all subjects."""

    penalties: Penalties
    labels: Ints
    selected: Bools
    converged: bool


def fit_candidate(fit: Callable[..., Solution], X: Floats, penalties: Penalties) -> Candidate:
    """Fit the rows of X, and keep the clusters and their selected features."""
    solution = fit(X, *penalties)
    selected = stability.selected_features(solution.centroids, solution.labels)
    return Candidate(penalties, solution.labels, selected, solution.converged)


def describe(candidate: Candidate) -> dict[str, Any]:
    """Return a candidate's row of the tuning table, with its stability still unscored."""
    large = large_clusters(candidate.labels)
    return candidate.penalties._asdict() | {
        "n_clusters": len(candidate.selected),
        "n_large_clusters": len(large),
        "n_in_large_clusters": int(large.sum()),
        "selected_share": candidate.selected.mean(),
        "concordance": np.nan,
        "feature_concordance": np.nan,
        "converged": candidate.converged,
    }


def score_candidate(
    fit: Callable[..., Solution], X: Floats, subsamples: Sequence[Ints], trim: float, full: Candidate
) -> tuple[float, float, bool]:
    """Fit each subsample with a candidate's penalties; return C̄, F̄ and whether every fit converged."""
    _, labelings, selections, converged = zip(
        *(fit_candidate(fit, X[members], full.penalties) for members in subsamples), strict=True
    )
    return (
        stability.concordance(full.labels, stability.comembership(len(X), subsamples, labelings), trim),
        stability.feature_concordance(full.labels, full.selected, subsamples, labelings, selections),
        full.converged and all(converged),
    )


def screen(table: pd.DataFrame, guard: bool, n_clusters: int | None) -> pd.DataFrame:
    """Add the columns `admissible` and `competes`.

    Each requirement narrows the field in turn, unless it would leave no candidate.
    """
    split, sparse = table.n_clusters > 1, table.selected_share < 1
    sizeable = (table.n_large_clusters >= 2) | (not guard)
    requirements = [split, sizeable, sparse]
    if n_clusters is not None:
        requirements.append(table.n_clusters >= n_clusters)
        if guard:
            requirements.append(table.n_large_clusters == n_clusters)
    field = table
    for met in requirements:
        if met[field.index].any():
            field = field[met[field.index]]
    if guard:
        field = field[field.n_in_large_clusters == field.n_in_large_clusters.max()]
    return table.assign(admissible=split & sizeable & sparse, competes=table.index.isin(field.index))


def choose(table: pd.DataFrame, criterion: str, top_share: float, weight: float) -> pd.DataFrame:
    """Add the column `chosen`, which marks the best of the candidates that compete."""
    field = table[table.competes]
    clustering, features = field.concordance, field.feature_concordance
    if criterion == "top":
        ranks = clustering.rank(method="min", ascending=False, na_option="bottom")
        merit = features.fillna(-2).where(ranks <= ceil(round(top_share * len(field), 9)))
    elif criterion == "sum":
        merit = weight * clustering + (1 - weight) * features
    else:
        merit = np.sqrt(weight * clustering.clip(0) * (1 - weight) * features.clip(0))
    # Ties go to the more stable clustering, and then to the first in the grid.
    best = field.assign(merit=merit).sort_values(["merit", "concordance"], ascending=False).index[0]
    return table.assign(chosen=table.index == best)
