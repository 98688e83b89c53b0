"""Placing a subject in the cluster that suits it best.

A ridge regression on the cluster indicators gives a few scores, and a linear discriminant reads them.
It is fitted to left-out scores: with more features than subjects, those of a subject that the
regression has seen are far more extreme than a new subject's will be.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints
from ..solvers.inverse import symmetric_inverse
from ..solvers.pairs import pool_rows
from .space import View

ODDS_TO_MOVE = 3.0


class Discriminant(NamedTuple):
    """A linear rule, by which the largest of `inner products with the subjects @ duals + offsets` wins."""

    duals: Floats
    offsets: Floats
    left_out: Floats  # the log odds of each subject that it was fitted to, from the other groups alone
    distances: Floats  # Mahalanobis, squared, between the clusters
    gains: Floats  # [a, b]: how much more the members of b score for b than those of a do, over b's size

    def positions(self, first: int, second: int) -> Floats:
        """Everyone's place between two clusters; 0 if the regression has learnt nothing to tell them apart.

        Leaving a subject out also takes it from its own cluster. Between two halves of one tight cluster
        that is all there is, and the discriminant would read the labels from it, backwards.
        """
        learnt = self.gains[first, second] + self.gains[second, first] > 0
        return learnt * (self.left_out[:, second] - self.left_out[:, first])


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
    means = indicators.T @ scores / sizes[:, None]
    spread = scores - means[labels]
    # The scores sum to zero, so their covariance needs a floor.
    directions = np.linalg.solve(spread.T @ spread / len(scores) + 1e-6 * np.eye(len(sizes)), means.T)
    products = means @ directions
    lengths = products.diagonal()
    offsets = np.log(sizes) - lengths / 2
    distances = lengths + lengths[:, None] - 2 * products
    gains = (means.diagonal() - means) / sizes
    return Discriminant(duals @ directions, offsets, scores @ directions + offsets, distances, gains)


def reconsider(labels: Ints, rule: Discriminant) -> Ints:
    """Move the subjects whom the others clearly place elsewhere. That may empty a cluster."""
    return (rule.left_out + np.log(ODDS_TO_MOVE) * np.eye(len(rule.offsets))[labels]).argmax(axis=1)
