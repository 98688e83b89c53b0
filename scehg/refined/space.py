"""The space in which subjects are compared. Past the first step, all work is on n x n inner products."""

import numpy as np
from scipy.linalg import eigh, orth

from ..core.arrays import Floats

MOST_AXES = 8
NEGLIGIBLE = 1e-10  # relative to the largest eigenvalue


def count_axes(features: Floats, design: Floats) -> int:
    """How many principal axes to search: more in a larger cohort, always leaving some to measure noise."""
    n_subjects, n_features = features.shape
    freedom = n_subjects - int(np.linalg.matrix_rank(design))
    return min(2 + n_subjects // 20, MOST_AXES, freedom // 3, (n_features + 1) // 2)


def inner_products(features: Floats, design: Floats) -> tuple[Floats, Floats]:
    """Remove what `design` explains and weight each feature; return the inner products and the weights.

    A feature's weight is its multiple correlation with the leading axes, which quiets those that are noise.
    The axes for that come from features weighted by their spread, since subgroups add to it.
    """
    residuals = _residualize(features, orth(design))
    spreads = np.maximum(np.linalg.norm(residuals, axis=0), 1e-100)
    residuals *= spreads
    scores = leading_scores(residuals @ residuals.T, design, count_axes(features, design))
    weights = np.linalg.norm(scores.T @ residuals, axis=0) / spreads**2
    residuals *= weights / spreads
    return residuals @ residuals.T, weights


def leading_scores(gram: Floats, design: Floats, n_axes: int) -> Floats:
    """Scores on up to `n_axes` principal axes, as orthonormal columns.

    Subjects who are noisier than the median are scaled down to it, or each would get an axis of its own.
    Noise is measured off the leading axes: scaling by the whole length would bunch up a gradient's ends.
    """
    basis = orth(design)
    gram = _residual_gram(gram, basis)
    lengths = np.diag(gram)
    first = _residual_gram(_capped(gram, lengths), basis)
    variances, scores = _leading(first, n_axes)
    leverage = np.minimum((scores**2).sum(axis=1), 0.9)
    noise = (np.diag(first) - scores**2 @ variances) / (1 - leverage) * _excess(lengths)
    noise = np.maximum(noise, NEGLIGIBLE * lengths.mean())
    return _leading(_residual_gram(_capped(gram, noise), basis), n_axes)[1]


def _excess(squares: Floats) -> Floats:
    typical = np.median(squares)
    return np.maximum(squares / typical, 1) if typical > 0 else np.ones_like(squares)


def _capped(gram: Floats, squares: Floats) -> Floats:
    scale = np.sqrt(_excess(squares))
    return gram / np.outer(scale, scale)


def _residualize(values: Floats, basis: Floats) -> Floats:
    return values - basis @ (basis.T @ values)


def _residual_gram(gram: Floats, basis: Floats) -> Floats:
    return _residualize(_residualize(gram, basis).T, basis)


def _leading(gram: Floats, n_axes: int) -> tuple[Floats, Floats]:
    values, vectors = eigh(gram, subset_by_index=(max(0, len(gram) - n_axes), len(gram) - 1))
    order = np.flatnonzero(values >= min(NEGLIGIBLE * values[-1], values[-1]))[::-1]
    return values[order], vectors[:, order]
