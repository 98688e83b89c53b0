"""Classify subjects into clusters with a linear rule.

A ridge regression of the cluster indicators on the features gives each subject a few scores, and a linear
discriminant classifies those. The discriminant is fitted to leave-one-out scores. With more features than
subjects, the scores of a subject that the regression has seen are far more extreme than a new subject's.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._fast.pairs import pool_rows
from ..core.arrays import Floats, Ints
from .inverse import symmetric_inverse
from .space import WeightedKernel


class Discriminant(NamedTuple):
    """A fitted linear classifier.

    A subject goes to the cluster with the largest `products @ duals + offsets`, where `products` are its
    inner products with the fitted subjects.
    """

    duals: Floats
    offsets: Floats
    # Each fitted subject's log odds for each cluster, from a regression without it and its relatives.
    left_out_log_odds: Floats
    # The squared Mahalanobis distances between the clusters.
    distances: Floats

    def positions(self, first: int, second: int) -> Floats:
        """Return each subject's position on the line from cluster `first` to cluster `second`."""
        return self.left_out_log_odds[:, second] - self.left_out_log_odds[:, first]


class Ridge(NamedTuple):
    """The part of the ridge regression that does not depend on the labels, and so can be reused."""

    inverse: Floats
    # This turns dual coefficients into the errors of a regression without each subject's group.
    leave_out: sparse.csr_array


def prepare_ridge(kernel: WeightedKernel) -> Ridge:
    """Invert the kernel's centred inner products, with a ridge penalty."""
    gram = kernel.gram
    # The penalty is the mean eigenvalue.
    ridge = np.trace(gram) / max(1, min(len(gram), kernel.n_features)) or 1.0
    inverse = symmetric_inverse(gram, ridge)
    # Centring the inverse adds an intercept that is not penalised.
    inverse -= inverse.mean(axis=0)
    return Ridge(inverse, kernel.groups.block_power(inverse, -1))


def fit_discriminant(ridge: Ridge, labels: Ints) -> Discriminant:
    """Fit the classifier that tells the clusters in `labels` apart."""
    sizes = np.bincount(labels)
    indicators = np.eye(len(sizes))[labels]
    # This equals `ridge.inverse @ indicators`, and is faster.
    duals = pool_rows(ridge.inverse, labels, len(sizes)).T * sizes
    scores = indicators - sizes / len(labels) - ridge.leave_out @ duals
    contrasts = _predictive_contrasts((indicators - sizes / len(labels)).T @ scores, sizes)
    duals, scores = duals @ contrasts, scores @ contrasts
    means = indicators.T @ scores / sizes[:, None]
    spread = scores - means[labels]
    # The small diagonal keeps the covariance invertible when a cluster's subjects are identical.
    directions = np.linalg.solve(spread.T @ spread / len(scores) + 1e-9 * np.eye(len(means.T)), means.T)
    products = means @ directions
    lengths = products.diagonal()
    offsets = np.log(sizes) - lengths / 2
    distances = lengths + lengths[:, None] - 2 * products
    return Discriminant(duals @ directions, offsets, scores @ directions + offsets, distances)


def _predictive_contrasts(products: Floats, sizes: Ints) -> Floats:
    """Return the contrasts between clusters that the regression predicts in left-out subjects.

    `products` are those of the indicators with the left-out scores, and are positive for such contrasts.
    Leaving a subject out also removes it from its own cluster, which lowers its score for that cluster. If
    the features cannot tell the clusters apart, as when there are fewer features than clusters, the scores
    hold nothing but this artefact. A discriminant would recover the labels from it and see wide gaps.
    """
    scale = sizes[:, None] ** -0.5
    gains, contrasts = np.linalg.eigh((products + products.T) / 2 * scale * scale.T)
    return (scale * contrasts)[:, gains > 1e-9]
