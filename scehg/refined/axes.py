"""The main axes along which subjects vary, whether or not they form subgroups."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import linear_sum_assignment

from ..core.arrays import Floats
from ..core.products import inner_products
from ..covariates import Groups

MOST_AXES = 5
N_HALVINGS = 10
PAIR_SHARE = 2 / 3  # of an axis's variance: two normal scores out of `ENOUGH_SUBJECTS` hardly ever hold it
ENOUGH_SUBJECTS = 20
TINY = 1e-100


class Axes(NamedTuple):
    """A subject's scores are `(features - design @ effects) @ slopes`."""

    scores: Floats
    loadings: Floats  # (axis, feature) correlations across subjects
    shares: Floats  # of the weighted features' variance
    stability: Floats
    slopes: Floats
    effects: Floats


def find_axes(features: Floats, design: Floats, groups: Groups | None = None) -> Axes:
    """Principal components of what `design` leaves of `features`, in units of the first one's deviation.

    Each feature is weighted by its spread, to which a gradient adds, so one in a few edges is not drowned.
    A subject further from the mean than the median has less say in the axes, and is scored like the others.
    """
    effects = np.linalg.pinv(design, rcond=1e-9) @ features
    residuals = design @ -effects
    residuals += features
    say = _say(np.einsum("ij,ij->i", residuals, residuals))
    spreads = np.sqrt(np.einsum("i,ij,ij->j", say, residuals, residuals))
    spreads /= spreads.max() + TINY
    residuals *= spreads
    gram = inner_products(residuals)

    freedom = len(design) - int(np.linalg.matrix_rank(design))
    count = max(1, min(MOST_AXES, freedom // 4, features.shape[1]))
    directions = residuals.T @ _mixtures(gram, design, count)
    directions /= np.linalg.norm(directions, axis=0) + TINY
    scores = residuals @ directions
    order = np.argsort(-scores.var(axis=0), kind="stable")
    directions, scores = directions[:, order], scores[:, order]

    sizes = np.linalg.norm(scores, axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", residuals, residuals))
    loadings = scores.T @ residuals / (np.outer(sizes, lengths) + TINY)
    signs = np.where(loadings.max(axis=1) >= -loadings.min(axis=1), 1, -1)  # the strongest edge is positive
    scale = signs / (scores[:, 0].std() + TINY)
    slopes = spreads[:, None] * directions * scale
    shares = sizes**2 / (np.trace(gram) + TINY)
    stability = _stability(gram, design, scores, groups or Groups.alone(len(gram)))
    return Axes(scores * scale, loadings * signs[:, None], shares, stability, slopes, effects)


def _say(squares: Floats) -> Floats:
    """The median squared length over each subject's, and 1 at most."""
    return np.minimum(1, (np.median(squares) + TINY) / (np.abs(squares) + TINY))


def _mixtures(gram: Floats, design: Floats, count: int) -> Floats:
    """The leading axes, each as a weighted sum of the subjects."""
    say = _say(np.diag(gram))[:, None]
    weighted = design * say
    fitted = np.linalg.pinv(weighted, rcond=1e-9) * say.T
    rows = say * gram - weighted @ (fitted @ gram)
    inner = rows * say.T - (rows @ fitted.T) @ weighted.T
    vectors = eigh(inner, subset_by_index=(max(0, len(gram) - 2 * count), len(gram) - 1))[1][:, ::-1]
    if len(gram) >= ENOUGH_SUBJECTS:  # two scans of one person would make an axis of their own
        of_a_pair = np.sort(vectors**2, axis=0)[-2:].sum(axis=0) > PAIR_SHARE
        vectors = vectors[:, np.argsort(of_a_pair, kind="stable")]
    return say * vectors[:, :count] - fitted.T @ (weighted.T @ vectors[:, :count])


def _stability(gram: Floats, design: Floats, scores: Floats, groups: Groups) -> Floats:
    """Find each axis in two halves of the cohort, and correlate the scores that the two give to one half.

    Subsamples that overlap, or share a group, would agree even on noise.
    """
    rng, count = np.random.default_rng(0), scores.shape[1]
    if groups.count // 2 - np.linalg.matrix_rank(design) < 3:
        return np.full(count, np.nan)
    order = np.argsort(gram.diagonal())  # halves are drawn by position, which must not be the user's
    gram, design, scores, groups = gram[np.ix_(order, order)], design[order], scores[order], groups.of(order)
    agreements = []
    for _ in range(N_HALVINGS):
        drawn = groups.draw(-(-groups.count // 2), rng)
        halves = drawn, np.setdiff1d(np.arange(len(gram)), drawn)
        versions = []
        for half in halves:
            found = gram[:, half] @ _mixtures(gram[np.ix_(half, half)], design[half], count)
            likeness = _unit(found[half], design[half]).T @ _unit(scores[half], design[half])
            closest = linear_sum_assignment(np.abs(likeness.T), maximize=True)[1]
            versions.append(found[:, closest] * np.sign(likeness[closest, range(count)]))
        for half in halves:
            first, second = np.hsplit(_unit(np.hstack(versions)[half], design[half]), 2)
            agreements.append((first * second).sum(axis=0))
    return np.asarray(np.mean(agreements, axis=0))


def _unit(columns: Floats, design: Floats) -> Floats:
    residuals = columns - design @ np.linalg.lstsq(design, columns)[0]
    return residuals / (np.linalg.norm(residuals, axis=0) + TINY)
