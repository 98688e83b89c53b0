"""Find the main axes along which subjects vary, whether or not they form subgroups."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import linear_sum_assignment

from ..core.arrays import Floats
from ..core.products import inner_products
from ..covariates import Groups

MAX_AXES = 5
N_SPLIT_HALVES = 10
# An axis is suspect if two subjects hold more than this share of its variance. With normal scores and 20
# subjects or more, that hardly ever happens by chance.
MAX_PAIR_SHARE = 2 / 3
MIN_SUBJECTS_FOR_PAIR_CHECK = 20
TINY = 1e-100


class Axes(NamedTuple):
    """The principal axes of a cohort. A subject's scores are `(features - design @ effects) @ slopes`."""

    scores: Floats
    # The correlation, across subjects, of each axis (row) with each feature (column).
    loadings: Floats
    # Each axis's share of the variance of the weighted features.
    shares: Floats
    stability: Floats
    slopes: Floats
    effects: Floats


def find_axes(features: Floats, design: Floats, groups: Groups | None = None) -> Axes:
    """Return the principal components of the features after regressing out the design.

    Scores are in standard deviations of the first component. A gradient adds to the spread of the features
    that it affects, so weighting each feature by its spread keeps a gradient in a few edges from being lost
    among the rest. Subjects far from the mean count less in finding the axes, but are scored like the others.
    """
    effects = np.linalg.pinv(design, rcond=1e-9) @ features
    residuals = design @ -effects
    residuals += features
    weights = _subject_weights(np.einsum("ij,ij->i", residuals, residuals))
    spreads = np.sqrt(np.einsum("i,ij,ij->j", weights, residuals, residuals))
    spreads /= spreads.max() + TINY
    residuals *= spreads
    gram = inner_products(residuals)

    dof = len(design) - int(np.linalg.matrix_rank(design))
    n_axes = max(1, min(MAX_AXES, dof // 4, features.shape[1]))
    directions = residuals.T @ _axis_coefficients(gram, design, n_axes)
    directions /= np.linalg.norm(directions, axis=0) + TINY
    scores = residuals @ directions
    order = np.argsort(-scores.var(axis=0), kind="stable")
    directions, scores = directions[:, order], scores[:, order]

    sizes = np.linalg.norm(scores, axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", residuals, residuals))
    loadings = scores.T @ residuals / (np.outer(sizes, lengths) + TINY)
    # The sign of an axis is arbitrary, so we make its strongest loading positive.
    signs = np.where(loadings.max(axis=1) >= -loadings.min(axis=1), 1, -1)
    scale = signs / (scores[:, 0].std() + TINY)
    slopes = spreads[:, None] * directions * scale
    shares = sizes**2 / (np.trace(gram) + TINY)
    stability = _split_half_stability(gram, design, scores, groups or Groups.independent(len(gram)))
    return Axes(scores * scale, loadings * signs[:, None], shares, stability, slopes, effects)


def _subject_weights(squares: Floats) -> Floats:
    """Return weights of at most 1 that shrink subjects whose squared length is above the median."""
    return np.minimum(1, (np.median(squares) + TINY) / (np.abs(squares) + TINY))


def _axis_coefficients(gram: Floats, design: Floats, n_axes: int) -> Floats:
    """Return the (subject, axis) coefficients that give each leading axis as a weighted sum of subjects."""
    weights = _subject_weights(np.diag(gram))[:, None]
    weighted = design * weights
    fitted = np.linalg.pinv(weighted, rcond=1e-9) * weights.T
    rows = weights * gram - weighted @ (fitted @ gram)
    inner = rows * weights.T - (rows @ fitted.T) @ weighted.T
    vectors = eigh(inner, subset_by_index=(max(0, len(gram) - 2 * n_axes), len(gram) - 1))[1][:, ::-1]
    # Two scans of one person would form an axis of their own, so such axes go to the back.
    if len(gram) >= MIN_SUBJECTS_FOR_PAIR_CHECK:
        dominated_by_pair = np.sort(vectors**2, axis=0)[-2:].sum(axis=0) > MAX_PAIR_SHARE
        vectors = vectors[:, np.argsort(dominated_by_pair, kind="stable")]
    return weights * vectors[:, :n_axes] - fitted.T @ (weighted.T @ vectors[:, :n_axes])


def _split_half_stability(gram: Floats, design: Floats, scores: Floats, groups: Groups) -> Floats:
    """Return the split-half reliability of each axis, or NaN if the cohort is too small.

    The axes are found separately in two halves of the cohort, and the two sets of scores that they give to
    the same subjects are correlated. The halves share no subject and no family, because overlapping samples
    would agree even on noise.
    """
    rng, n_axes = np.random.default_rng(0), scores.shape[1]
    if groups.count // 2 - np.linalg.matrix_rank(design) < 3:
        return np.full(n_axes, np.nan)
    # Halves are drawn by position, so we sort by the data to make the input order irrelevant.
    order = np.argsort(gram.diagonal())
    gram, design, scores = gram[np.ix_(order, order)], design[order], scores[order]
    groups = groups.subset(order)
    agreements = []
    for _ in range(N_SPLIT_HALVES):
        drawn = groups.draw(-(-groups.count // 2), rng)
        halves = drawn, np.setdiff1d(np.arange(len(gram)), drawn)
        versions = []
        for half in halves:
            half_scores = gram[:, half] @ _axis_coefficients(gram[np.ix_(half, half)], design[half], n_axes)
            similarity = _unit_residuals(half_scores[half], design[half]).T @ _unit_residuals(
                scores[half], design[half]
            )
            closest = linear_sum_assignment(np.abs(similarity.T), maximize=True)[1]
            versions.append(half_scores[:, closest] * np.sign(similarity[closest, range(n_axes)]))
        for half in halves:
            first, second = np.hsplit(_unit_residuals(np.hstack(versions)[half], design[half]), 2)
            agreements.append((first * second).sum(axis=0))
    return np.asarray(np.mean(agreements, axis=0))


def _unit_residuals(columns: Floats, design: Floats) -> Floats:
    residuals = columns - design @ np.linalg.lstsq(design, columns)[0]
    return residuals / (np.linalg.norm(residuals, axis=0) + TINY)
