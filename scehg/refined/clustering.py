"""Cluster the subjects' features, and collect the evidence for the clusters."""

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
from .search import Partition, SubgroupSearch
from .space import WeightedKernel

EVIDENCE_COLUMNS = ["z_score", "p_value", "separation", "axis_separation", "chosen", "reach", "search"]


@dataclass(frozen=True)
class Clustering:
    """The result of `cluster`. Most fields become attributes of `RefinedSCEHG`, which describes them.

    `populations` gives, for each cluster, the subgroup found by the search that most of its members belong
    to. Clusters share one if the user asked for more clusters than the data support. `outliers` lists the
    subjects who were left out of the search. A subject's log odds for each cluster are `raw_features @
    feature_slopes + design @ design_slopes`.
    """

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
    # The remaining fields have defaults because pickles from releases up to 1.1.0 lack them.
    evidence: str | None = None
    gaps: tuple[Gap, ...] = ()
    # This has one row for each subject and one column for each gap.
    gap_scores: Floats | None = None
    # Pickles from releases up to 1.2.1 lack this field.
    recurrence: float = np.nan


def cluster(
    features: Floats, design: Floats, n_clusters: int | None, level: float, groups: Groups | None = None
) -> Clustering:
    """Cluster the subjects after regressing `design` out of `features`, which are overwritten.

    If `n_clusters` is None, the search chooses the number, which may be 1.
    """
    groups, n_subjects = groups or Groups.independent(len(features)), len(features)
    # Sorting the subjects by their data makes the result independent of the input order.
    order = np.argsort(np.einsum("ij,ij->i", features, features), kind="stable")
    search = SubgroupSearch(features.astype(np.float32)[order], design[order], level, groups.subset(order))
    kept, found = order[search.members], search.found
    outliers = np.setdiff1d(np.arange(n_subjects), kept)
    partition = search.partition_into(min(n_clusters, len(kept))) if n_clusters else found

    weights = partition.kernel.weights
    effects = np.linalg.pinv(design, rcond=1e-9) @ features if search.effects is None else search.effects
    subtract_product(features, design, effects)
    features *= weights

    labels, runs = np.full(n_subjects, -1), np.empty((len(search.runs), n_subjects), dtype=int)
    labels[kept], runs[:, kept] = partition.labels, search.runs
    # Each outlier counts as a cluster of its own in every run.
    runs[:, outliers] = search.runs.max() + 1 + np.arange(len(outliers))
    # Outliers become clusters of their own only if the requested number cannot be reached otherwise.
    extra = np.arange(labels.max() + 1, n_clusters or 0)
    labels[outliers[: len(extra)]] = extra
    slopes, offsets = _fit_classifier(
        features, labels, WeightedKernel(weights, inner_products(features), groups)
    )
    labels = np.where(labels < 0, (features @ slopes + offsets).argmax(axis=1), labels)

    ordered = order_by_size(labels)
    old_numbers = labels[np.unique(ordered, return_index=True)[1]]
    feature_slopes = weights[:, None] * slopes[:, old_numbers]
    design_slopes = -effects @ feature_slopes
    design_slopes[0] += offsets[old_numbers]

    if found.gaps:
        evidence = "clear" if found.is_clear() else "suggestive"
    else:
        evidence = "continuum" if search.p_value <= level else "none"
    return Clustering(
        ordered,
        np.array([np.bincount(found.labels[labels[kept] == k], minlength=1).argmax() for k in old_numbers]),
        outliers,
        search.p_value,
        pd.DataFrame(search.rows, columns=["step", "n_subjects", "n_clusters", "n_axes", *EVIDENCE_COLUMNS]),
        stability(runs, ordered),
        comembership(runs),
        features,
        feature_slopes,
        design_slopes,
        evidence,
        *_renumber_gaps(partition, old_numbers.argsort(), kept, n_subjects),
        float(np.fmin.reduce(partition.recurrence, axis=None)),
    )


def _renumber_gaps(
    partition: Partition, numbers: Ints, kept: Ints, n_subjects: int
) -> tuple[tuple[Gap, ...], Floats]:
    """Return the gaps under the final cluster `numbers`, and the subjects' positions across each gap."""
    gaps, scores = [], np.full((n_subjects, len(partition.gaps)), np.nan)
    for column, (gap, positions) in zip(scores.T, partition.gaps, strict=True):
        first, second = numbers[list(gap.pair)].tolist()
        gaps.append(gap._replace(pair=(min(first, second), max(first, second))))
        inside = np.isin(partition.labels, gap.pair)
        column[kept[inside]] = np.sign(second - first) * positions[inside]
    return tuple(gaps), scores


def _fit_classifier(features: Floats, labels: Ints, kernel: WeightedKernel) -> tuple[Floats, Floats]:
    """Return the slopes and offsets of a linear classifier. Subjects labelled -1 are not used to fit it."""
    labelled = np.flatnonzero(labels >= 0)
    rule = fit_discriminant(prepare_ridge(kernel.subset(labelled)), labels[labelled])
    duals, centre = np.zeros((len(labels), len(rule.offsets))), (labels >= 0) @ features / len(labelled)
    duals[labelled] = rule.duals - rule.duals.mean(axis=0)
    slopes = features.T @ duals
    return slopes, rule.offsets - centre @ slopes
