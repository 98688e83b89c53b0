"""Check whether a second cohort, clustered on its own, has the subtypes of the first."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth
from scipy.optimize import linear_sum_assignment

from ..core.arrays import Floats, Ints
from ..covariates import Groups
from ..scores import clustering_scores
from .clustering import cluster
from .edges import correlation_model
from .subjects import features_at_cohort_mean

# This allows for two subgroups of five.
MIN_SUBJECTS = 10
# This adjusted Rand index is halfway between chance and perfect agreement.
MIN_AGREEMENT = 0.5
# Up to this share of the second cohort may have been in the first. So few subjects cannot make a subgroup
# recur by themselves.
MAX_SHARED_FRACTION = 0.1
N_SIGN_FLIPS = 999


@dataclass(frozen=True)
class Replication:
    """A comparison of a second cohort's own clusters with those that a fitted model predicts for it.

    The fields from `n_clusters` to `map_agreement` are None if they could not be computed.

    Parameters
    ----------
    replicates : bool or None
        True if both cohorts have subgroups by their own test and `arand` is at least 0.5. None if the
        question cannot be answered, because the fit has one cluster or the second cohort is too small or
        overlaps the first.
    verdict : str
        The conclusion and its reason, in words.
    n_clusters : int or None
        The number of clusters that the second cohort has on its own.
    p_value : float or None
        The p-value of the test that the second cohort is one normal population.
    labels : ndarray of shape (n_subjects,) or None
        The second cohort's own clusters. If it has no subgroups, it is cut into as many clusters as the fit
        has, so that `arand` and `map_agreement` can be computed.
    arand : float or None
        The adjusted Rand index between `labels` and the predicted clusters.
    map_agreement : float or None
        The correlation, over pairs of regions, between the two cohorts' differences between matched clusters.
        Two cuts of one continuum also agree, so neither this nor `arand` is enough by itself.
    shared : tuple of str
        The subjects whose scans were recognised as having been in the fit.
    """

    replicates: bool | None
    verdict: str
    n_clusters: int | None = None
    p_value: float | None = None
    labels: Ints | None = None
    arand: float | None = None
    map_agreement: float | None = None
    shared: tuple[str, ...] = ()


def check_replication(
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
    """Cluster the second cohort without using the first, and compare the result with `predicted`.

    `maps` holds the mean Fisher z of each of the first cohort's clusters, and `supported` says whether those
    clusters were subgroups by that cohort's own test.
    """
    if min(groups.count, len(design) - np.linalg.matrix_rank(design) + 1) < MIN_SUBJECTS:
        return Replication(
            None,
            "The new subjects are too few to tell whether any subtypes replicate. That takes at least "
            f"{MIN_SUBJECTS} unrelated subjects, and can take more if there are confounds.",
        )
    features = features_at_cohort_mean(correlations, n_times, n_jobs)
    clustering = cluster(features.copy(), design, None, level, groups)
    labels, n_found = clustering.labels, len(clustering.populations)
    if len(maps) == 1:
        found = "has none either" if n_found == 1 else f"has {n_found} clusters of its own"
        verdict = f"The fit has no subgroups to replicate, and the new cohort {found}."
        return Replication(None, verdict, n_found, clustering.p_value, labels)
    if n_found == 1:
        labels = cluster(features, design, min(len(maps), len(design)), level, groups).labels

    arand = float(clustering_scores(predicted, labels)["arand"])
    overlap = np.eye(len(maps))[predicted].T @ np.eye(labels.max() + 1)[labels]
    first_clusters, second_clusters = linear_sum_assignment(overlap, maximize=True)
    first = maps[first_clusters]
    second = correlation_model(correlations, labels, design[:, 1:]).means[second_clusters]
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    agreement = float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-100))

    objections = {
        "the first cohort's clusters are only parts of one population": not supported,
        "the new cohort has no subgroups of its own": n_found == 1,
        "the new cohort's own clusters do not match the predicted ones": (
            n_found > 1 and arand < MIN_AGREEMENT
        ),
    }
    verdict = (
        "The subtypes replicate: the new cohort has subgroups of its own, and they match the predicted ones."
    )
    if reasons := [reason for reason, holds in objections.items() if holds]:
        verdict = f"The clusters do not replicate as subtypes: {', and '.join(reasons)}."
    return Replication(not reasons, verdict, n_found, clustering.p_value, labels, arand, agreement)


def residuals_are_too_small(features: Floats, columns: Floats, centres: Floats, groups: Groups) -> bool:
    """Return whether a cohort matches the fit's `centres` too closely to consist of new subjects.

    The residuals of the fitted subjects sum to zero along each of `columns`, which code the clusters and the
    confounds. The residuals of new subjects cancel no better than they would with random signs, so at most
    one new cohort in a thousand is flagged.
    """
    errors, basis = features - columns @ centres, orth(columns)
    products = groups.sums(groups.sums(errors @ errors.T * (basis @ basis.T)).T)
    signs = np.random.default_rng(0).choice([-1, 1], (N_SIGN_FLIPS, groups.count))
    return bool(products.sum() < (1 - 1e-9) * (signs @ products * signs).sum(axis=1).min())
