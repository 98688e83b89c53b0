"""SCAN as its public R code runs it, at that code's default penalties, with nothing repaired.

Written from a description of a third party's version (LtransHeteroGGM, with JGL for the precisions), and
tested against its answers in tests/reference/scan.npz. An error stands for R's, and is a failed fit.
That version's own start inverts each cluster's covariance, and so always stops when features outnumber
members. We go on past that point, as its main function does when it is handed a start.
"""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from experiments.baselines.group_glasso import diagonal_precisions, group_glasso
from experiments.baselines.mixture import MAX_ROUNDS, TOLERANCE
from experiments.baselines.scan import estimate_from_components, initial_labels
from experiments.harness.sample import Estimate, Sample
from scehg.core.arrays import Floats, Ints

PENALTY = 0.1  # the default of all three penalties
ADMM_STEPS = 500
LOWEST_RIDGES, HIGHEST_RIDGE = -(0.5 ** np.arange(12)), 10.0


def scan_public(sample: Sample, **connectivity: Any) -> Estimate:
    """Cluster the subjects' unscaled features. A cluster's edges are the non-zero entries of its mean."""
    X = sample.connectivity(**connectivity).features
    labels, means = fit(X, initial_labels(X, sample))
    return estimate_from_components(labels, means != 0)


@np.errstate(all="ignore")  # R also continues with infinities and NaN, until one reaches a condition.
def fit(X: Floats, labels: Ints) -> tuple[Ints, Floats]:
    """Return labels and means, starting from ``labels``. Stop early if a cluster has under two members."""
    clusters = [X[labels == k] for k in range(labels.max() + 1)]
    if min(map(len, clusters)) < 2:
        raise ZeroDivisionError("a starting cluster has one member, and so no covariance")
    shares = np.bincount(labels) / len(X)
    means = np.array([members.mean(axis=0) for members in clusters])
    precisions = np.array([_conditioned_inverse(np.cov(members.T)) for members in clusters])
    if not np.isfinite(_densities(X[:1], means[:1], precisions[:1])).all():
        precisions[:] = np.eye(X.shape[1])
    for _ in range(MAX_ROUNDS):
        previous = means, precisions
        joint = shares[:, None] * _densities(X, means, precisions)
        posteriors = joint / joint.sum(axis=0)
        if not np.isfinite(posteriors).all():
            raise FloatingPointError("the densities overflow or vanish")
        shares, labels = posteriors.mean(axis=1), posteriors.argmax(axis=0)
        means = _mean_step(X, posteriors, means, precisions)
        if np.bincount(labels, minlength=len(means)).min() < 2:
            break
        precisions = _precision_step(np.array([np.cov(X[labels == k].T, ddof=0) for k in range(len(means))]))
        changes = zip(previous, (means, precisions), strict=True)
        if all(np.linalg.norm(new - old) < TOLERANCE * np.linalg.norm(new) for old, new in changes):
            break
    return labels, means


def _conditioned_inverse(covariance: Floats) -> Floats:
    """Invert a covariance after adding a ridge that makes its condition number equal to its dimension.

    The ridge is found by a root search, as in R. Singular values ignore sign, so the ridge is often negative,
    and the inverse indefinite.
    """
    m, eigenvalues = len(covariance), np.linalg.eigvalsh(covariance)

    def excess(ridge: float) -> float:
        singular_values = np.abs(eigenvalues + ridge)
        return singular_values.max() / singular_values.min() - m

    for low in LOWEST_RIDGES:
        if excess(low) * excess(HIGHEST_RIDGE) <= 0:
            return np.linalg.inv(covariance + brentq(excess, low, HIGHEST_RIDGE, xtol=1e-8) * np.eye(m))
    raise ValueError("the search for a ridge has no change of sign")


def _densities(X: Floats, means: Floats, precisions: Floats) -> Floats:
    """Return the (K, n) densities. They are not logarithms, so that they overflow as they do in R."""
    residuals = X - means[:, None]
    distances = np.sum((residuals @ precisions) * residuals, axis=2)
    scales = (2 * np.pi) ** (-X.shape[1] / 2) * np.sqrt(np.linalg.det(precisions))
    return scales[:, None] * np.exp(-distances / 2)


def _mean_step(X: Floats, posteriors: Floats, means: Floats, precisions: Floats) -> Floats:
    """Update all coordinates of the means at once, shrinking each according to its old sign."""
    sizes, threshold = posteriors.sum(axis=1, keepdims=True), len(X) * PENALTY
    curvatures = sizes * np.diagonal(precisions, axis1=1, axis2=2)
    targets = np.einsum("ka,kab->kb", posteriors @ X - sizes * means, precisions) + curvatures * means
    return np.where(np.abs(targets) > threshold, (targets - threshold * np.sign(means)) / curvatures, 0.0)


def _precision_step(S: Floats) -> Floats:
    """Return the precision matrices of the group graphical lasso, as the R package JGL finds them.

    Features that have edges are solved exactly. For the others, JGL's ADMM stops far short of 1 / variance
    when variances are small, so we repeat its steps.
    """
    variances = np.diagonal(S, axis1=1, axis2=2)
    if not variances.all():
        raise ZeroDivisionError("a feature is constant within a cluster")
    precisions = group_glasso(S, np.ones(len(S)), PENALTY, PENALTY, diagonal_precisions(S), 1e-5)
    isolated = np.flatnonzero(np.count_nonzero(precisions, axis=(0, 1)) == len(S))
    halves, diagonal = variances[:, isolated] / 2, np.zeros((len(S), len(isolated)))
    for _ in range(ADMM_STEPS):
        gap = diagonal / 2 - halves
        diagonal = gap + np.sqrt(gap * gap + 1)
    precisions[:, isolated, isolated] = diagonal
    return precisions
