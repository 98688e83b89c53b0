"""From features to clusters, whether their number is given or not, with the evidence and the stability."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, order_by_size
from ..core.products import inner_products, subtract_product
from ..covariates import Groups
from ..stability import comembership
from .consensus import stability
from .discriminant import fit_discriminant, prepare_ridge
from .gaps import Gap
from .space import View
from .subgroups import Partition, Search

EVIDENCE = ["z_score", "p_value", "separation", "axis_separation", "chosen", "reach", "search"]


@dataclass(frozen=True)
class Clustering:
    """`populations` numbers the clusters alike where the test found no reason to part them."""

    labels: Ints
    populations: Ints
    outliers: Ints
    p_value: float
    tuning: pd.DataFrame
    stability: Floats
    comembership: Floats
    features: Floats
    feature_slopes: Floats
    design_slopes: Floats
    # Models of releases up to 1.1.0 lack what follows.
    evidence: str | None = None
    gaps: tuple[Gap, ...] = ()
    gap_scores: Floats | None = None  # (subject, gap)
    recurrence: float = np.nan  # and those up to 1.2.1 lack this


def cluster(
    features: Floats, design: Floats, n_clusters: int | None, level: float, groups: Groups | None = None
) -> Clustering:
    """Cluster what `design`, an intercept and then the confounds, leaves of `features`. Overwrites them."""
    groups, n_subjects = groups or Groups.alone(len(features)), len(features)
    # The search takes the subjects in an order that comes from their data, so that theirs cannot matter.
    order = np.argsort(np.einsum("ij,ij->i", features, features), kind="stable")
    search = Search(features.astype(np.float32)[order], design[order], level, groups.of(order))
    kept, found = order[search.members], search.found
    outliers = np.setdiff1d(np.arange(n_subjects), kept)
    partition = search.exactly(min(n_clusters, len(kept))) if n_clusters else found

    weights = partition.view.weights
    effects = np.linalg.pinv(design, rcond=1e-9) @ features if search.effects is None else search.effects
    subtract_product(features, design, effects)
    features *= weights

    labels, runs = np.full(n_subjects, -1), np.empty((len(search.runs), n_subjects), dtype=int)
    labels[kept], runs[:, kept] = partition.labels, search.runs
    runs[:, outliers] = search.runs.max() + 1 + np.arange(len(outliers))  # each stood apart from everyone
    extra = np.arange(labels.max() + 1, n_clusters or 0)
    labels[outliers[: len(extra)]] = extra
    slopes, offsets = _learn_rule(features, labels, View(weights, inner_products(features), groups))
    labels = np.where(labels < 0, (features @ slopes + offsets).argmax(axis=1), labels)

    ordered = order_by_size(labels)
    former = labels[np.unique(ordered, return_index=True)[1]]
    feature_slopes = weights[:, None] * slopes[:, former]
    design_slopes = -effects @ feature_slopes
    design_slopes[0] += offsets[former]

    if found.gaps:
        evidence = "clear" if found.is_clear() else "suggestive"
    else:
        evidence = "continuum" if search.p_value <= level else "none"
    return Clustering(
        ordered,
        np.array([np.bincount(found.labels[labels[kept] == k], minlength=1).argmax() for k in former]),
        outliers,
        search.p_value,
        pd.DataFrame(search.rows, columns=["step", "n_subjects", "n_clusters", "n_axes", *EVIDENCE]),
        stability(runs, ordered),
        comembership(runs),
        features,
        feature_slopes,
        design_slopes,
        evidence,
        *_renumber_gaps(partition, former.argsort(), kept, n_subjects),
        float(np.fmin.reduce(partition.recurrence, axis=None)),
    )


def _renumber_gaps(
    partition: Partition, numbers: Ints, kept: Ints, n_subjects: int
) -> tuple[tuple[Gap, ...], Floats]:
    """The gaps under the clusters' final `numbers`, and the scores of each one's two clusters."""
    gaps, scores = [], np.full((n_subjects, len(partition.gaps)), np.nan)
    for column, (gap, positions) in zip(scores.T, partition.gaps, strict=True):
        first, second = numbers[list(gap.pair)].tolist()
        gaps.append(gap._replace(pair=(min(first, second), max(first, second))))
        inside = np.isin(partition.labels, gap.pair)
        column[kept[inside]] = np.sign(second - first) * positions[inside]
    return tuple(gaps), scores


def _learn_rule(features: Floats, labels: Ints, view: View) -> tuple[Floats, Floats]:
    """The slopes and offsets that place new subjects, learnt from those who are not labelled -1."""
    known = np.flatnonzero(labels >= 0)
    rule = fit_discriminant(prepare_ridge(view.of(known)), labels[known])
    duals, centre = np.zeros((len(labels), len(rule.offsets))), (labels >= 0) @ features / len(known)
    duals[known] = rule.duals - rule.duals.mean(axis=0)
    slopes = features.T @ duals
    return slopes, rule.offsets - centre @ slopes
