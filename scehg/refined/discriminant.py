"""Placing a subject in the cluster that suits it best.

A ridge regression on the cluster indicators gives a few scores, and a linear discriminant reads them.
It is fitted to left-out scores: with more features than subjects, those of a subject that the
regression has seen are far more extreme than a new subject's will be.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._fast.pairs import pool_rows
from ..core.arrays import Floats, Ints
from .inverse import symmetric_inverse
from .space import View


class Discriminant(NamedTuple):
    """A linear rule, by which the largest of `inner products with the subjects @ duals + offsets` wins."""

    duals: Floats
    offsets: Floats
    left_out: Floats  # the log odds of each subject that it was fitted to, from the other groups alone
    distances: Floats  # Mahalanobis, squared, between the clusters

    def positions(self, first: int, second: int) -> Floats:
        """Everyone's place on the line from one cluster to another."""
        return self.left_out[:, second] - self.left_out[:, first]


class Ridge(NamedTuple):
    """The part of the regression that does not depend on the labels."""

    inverse: Floats
    leave_out: sparse.csr_array  # turns duals into the errors of a regression without each subject's group


def prepare_ridge(view: View) -> Ridge:
    """Start from a view's centred inner products."""
    gram = view.gram
    ridge = np.trace(gram) / max(1, min(len(gram), view.n_features)) or 1.0  # the mean eigenvalue
    inverse = symmetric_inverse(gram, ridge)
    inverse -= inverse.mean(axis=0)  # an intercept with no penalty
    return Ridge(inverse, view.groups.block_power(inverse, -1))


def fit_discriminant(ridge: Ridge, labels: Ints) -> Discriminant:
    """Learn to tell the clusters apart."""
    sizes = np.bincount(labels)
    indicators = np.eye(len(sizes))[labels]
    duals = pool_rows(ridge.inverse, labels, len(sizes)).T * sizes  # the inverse times the indicators
    scores = indicators - sizes / len(labels) - ridge.leave_out @ duals
    learnt = _learnt_contrasts((indicators - sizes / len(labels)).T @ scores, sizes)
    duals, scores = duals @ learnt, scores @ learnt
    means = indicators.T @ scores / sizes[:, None]
    spread = scores - means[labels]
    # The floor is for clusters of identical subjects.
    directions = np.linalg.solve(spread.T @ spread / len(scores) + 1e-9 * np.eye(len(means.T)), means.T)
    products = means @ directions
    lengths = products.diagonal()
    offsets = np.log(sizes) - lengths / 2
    distances = lengths + lengths[:, None] - 2 * products
    return Discriminant(duals @ directions, offsets, scores @ directions + offsets, distances)


def _learnt_contrasts(products: Floats, sizes: Ints) -> Floats:
    """The contrasts between clusters whose left-out scores have positive `products` with the indicators.

    Leaving a subject out also takes it from its own cluster, which lowers its score for that cluster. Where
    the features cannot tell clusters apart, as when there are fewer features than clusters, that trace is
    all that the scores hold. A discriminant would read the labels from it, backwards, and see wide gaps.
    """
    scale = sizes[:, None] ** -0.5
    gains, contrasts = np.linalg.eigh((products + products.T) / 2 * scale * scale.T)
    return (scale * contrasts)[:, gains > 1e-9]
