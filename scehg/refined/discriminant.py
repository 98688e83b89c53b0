"""Placing a subject in the cluster that suits it best."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints

ODDS_TO_MOVE = 3.0


class Discriminant(NamedTuple):
    """A linear rule, by which the largest of `subject @ slopes + offsets` wins."""

    slopes: Floats
    offsets: Floats
    left_out: Floats  # the log odds of each subject that it was fitted to, from the other subjects alone


def fit_discriminant(features: Floats, labels: Ints) -> Discriminant:
    """Learn to tell the clusters apart.

    A ridge regression on the cluster indicators gives a few scores, and a linear discriminant reads them.
    It is fitted to leave-one-out scores: with more features than subjects, those of a subject that the
    regression has seen are far more extreme than a new subject's will be.
    """
    centre = features.mean(axis=0)
    centred = features - centre
    gram = centred @ centred.T
    ridge = np.trace(gram) / min(features.shape) or 1.0  # the mean eigenvalue
    inverse = np.linalg.inv(gram + ridge * np.eye(len(gram)))
    inverse -= inverse.mean(axis=0)  # an intercept with no penalty

    indicators = np.eye(labels.max() + 1)[labels]
    sizes = indicators.sum(axis=0)
    duals = inverse @ indicators
    scores = indicators - indicators.mean(axis=0) - duals / np.diag(inverse)[:, None]
    means = indicators.T @ scores / sizes[:, None]
    spread = scores - means[labels]
    # The scores sum to zero, so their covariance needs a floor.
    directions = np.linalg.solve(spread.T @ spread / len(scores) + 1e-6 * np.eye(len(sizes)), means.T)
    slopes = centred.T @ (duals @ directions)
    offsets = np.log(sizes) - np.diag(means @ directions) / 2
    return Discriminant(slopes, offsets - centre @ slopes, scores @ directions + offsets)


def reconsider(labels: Ints, rule: Discriminant) -> Ints:
    """Move the subjects whom the others clearly place elsewhere, unless that would halve a cluster."""
    sizes = np.bincount(labels)
    moved = (rule.left_out + np.log(ODDS_TO_MOVE) * np.eye(len(sizes))[labels]).argmax(axis=1)
    return moved if (2 * np.bincount(moved, minlength=len(sizes)) > sizes).all() else labels
