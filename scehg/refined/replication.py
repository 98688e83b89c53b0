"""Whether a second cohort, clustered on its own, has the first one's subtypes."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth
from scipy.optimize import linear_sum_assignment

from ..core.arrays import Floats, Ints
from ..covariates import Groups
from ..scores import clustering_scores
from .clustering import cluster
from .edges import correlation_model
from .subjects import own_features

ENOUGH_SUBJECTS = 10  # two subgroups of five
ENOUGH_AGREEMENT = 0.5  # halfway from chance to identity
MOST_SHARED = 0.1  # of a second cohort; so few of the first one's subjects cannot make a subgroup recur alone
N_FLIPS = 999


@dataclass(frozen=True)
class Replication:
    """How a second cohort's own clusters compare with those that the first cohort's model gives it.

    Attributes
    ----------
    replicates : True if both cohorts have subgroups by their own test, and `arand` is at least 0.5.
        None if there is nothing to tell: the fit has one cluster, or the second cohort is too small or
        overlaps the first.
    verdict : that, with its reason, in a sentence.
    n_clusters, p_value : what the second cohort's own search found.
    labels : its own clusters. If it has none, it is cut into as many as the fit has, for the figures below.
    arand : the adjusted Rand index of those labels with the predicted ones.
    map_agreement : the correlation, over pairs of regions, between the two cohorts' differences between
        matched clusters. Two cuts of one continuum also agree, so neither figure is enough alone.
    shared : the subjects whose scans were recognised as ones that had been fitted.
    """

    replicates: bool | None
    verdict: str
    n_clusters: int | None = None
    p_value: float | None = None
    labels: Ints | None = None
    arand: float | None = None
    map_agreement: float | None = None
    shared: tuple[str, ...] = ()


def compare(
    correlations: Floats,
    n_times: int,
    design: Floats,
    groups: Groups,
    predicted: Ints,
    maps: Floats,
    supported: bool,
    level: float,
    n_jobs: int | None,
) -> Replication:
    """Cluster the second cohort with nothing from the first, whose clusters have the mean Fisher z `maps`."""
    if min(groups.count, len(design) - np.linalg.matrix_rank(design) + 1) < ENOUGH_SUBJECTS:
        return Replication(None, "The new subjects are too few to tell whether any subtypes replicate.")
    features = own_features(correlations, n_times, n_jobs)
    own = cluster(features.copy(), design, None, level, groups)
    labels, count = own.labels, len(own.populations)
    if len(maps) == 1:
        found = "has none either" if count == 1 else f"has {count} clusters of its own"
        verdict = f"The fit has no subgroups to replicate, and the new cohort {found}."
        return Replication(None, verdict, count, own.p_value, labels)
    if count == 1:
        labels = cluster(features, design, min(len(maps), len(design)), level, groups).labels

    arand = float(clustering_scores(predicted, labels)["arand"])
    overlap = np.eye(len(maps))[predicted].T @ np.eye(labels.max() + 1)[labels]
    theirs, ours = linear_sum_assignment(overlap, maximize=True)
    first, second = maps[theirs], correlation_model(correlations, labels, design[:, 1:]).means[ours]
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    agreement = float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-100))

    objections = {
        "the first cohort's clusters were cut from one population": not supported,
        "the new cohort has no subgroups of its own": count == 1,
        "the new cohort's own clusters are not the predicted ones": count > 1 and arand < ENOUGH_AGREEMENT,
    }
    verdict = (
        "The subtypes replicate: the new cohort has subgroups of its own, and they match the predicted ones."
    )
    if reasons := [reason for reason, holds in objections.items() if holds]:
        verdict = f"The clusters do not replicate as subtypes: {', and '.join(reasons)}."
    return Replication(not reasons, verdict, count, own.p_value, labels, arand, agreement)


def fits_too_well(features: Floats, columns: Floats, centres: Floats, groups: Groups) -> bool:
    """Whether a cohort's errors from the fit's `centres` cancel better than those of new subjects could.

    The fitted subjects' errors sum to zero in each of the `columns`, which code clusters and confounds. New
    subjects' errors cancel no better than with random signs, so one cohort in a thousand at most does this.
    """
    errors, basis = features - columns @ centres, orth(columns)
    products = groups.sums(groups.sums(errors @ errors.T * (basis @ basis.T)).T)
    signs = np.random.default_rng(0).choice([-1, 1], (N_FLIPS, groups.count))
    return bool(products.sum() < (1 - 1e-9) * (signs @ products * signs).sum(axis=1).min())
