"""Split subjects in two while allowing for confounds such as site.

Regressing out a confound that is related to the clusters also removes part of their difference, which blurs
them. So we regress the confounds out of the split's 0/1 indicator as well, and measure the share of its
remaining variance that the subjects' scores explain. We call that share the tightness of the split. Without
confounds, maximising it is the same as k-means with two clusters.
"""

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.jit import compiled
from .kmeans import MAX_SWEEPS

# Outside any one site, a split must keep this share of the variance that it has in the whole cohort.
MIN_SHARE_OUTSIDE_SITE = 1 / 3


def refine_bisections(
    scores: Floats, basis: Floats, starts: Ints, min_residual: float
) -> tuple[Ints, Floats]:
    """Return the tightest 0/1 labels for each set of scores, and their tightness.

    `scores` has shape (set, subject, axis), and the starting labels `starts` have shape (set, start,
    subject). The scores and `basis`, which spans the design, have orthonormal columns. A split's indicator
    must keep a sum of squares of `min_residual` after the confounds are removed, because any split that the
    confounds explain completely would fit perfectly.
    """
    labels, tightness = np.array(starts, dtype=np.int64, order="C"), np.empty(starts.shape[:2])
    _refine_all(np.ascontiguousarray(scores), np.ascontiguousarray(basis), labels, min_residual, tightness)
    return labels[np.arange(len(labels)), tightness.argmax(axis=1)], tightness.max(axis=1)


def category_levels(design: Floats) -> list[Bools]:
    """Return a mask of the subjects at each level of each categorical confound, such as each site.

    The categories are recovered from the design matrix. The columns of one category have two values each, are
    adjacent, and mark different subjects.
    """
    categories: list[list[Bools]] = []
    for column in design.T:
        if len(np.unique(column)) == 2:
            level = column == column.max()
            if not categories or (np.any(categories[-1], axis=0) & level).any():
                categories.append([])
            categories[-1].append(level)
    levels = [level for category in categories for level in (*category, ~np.any(category, axis=0))]
    return [level for level in levels if level.any()]


def spans_several_sites(labels: Ints, basis: Floats, levels: list[Bools]) -> bool:
    """Return whether a split shows in more than one site once the confounds in `basis` are removed.

    A split within one site may be a batch effect, and nothing says which of its parts matches the other
    sites. The levels of other categorical confounds are treated like sites.
    """
    squares = (labels - basis @ (basis.T @ labels)) ** 2
    return all(squares[~level].mean() >= MIN_SHARE_OUTSIDE_SITE * squares.mean() for level in levels)


@compiled
def _refine_all(scores: Floats, basis: Floats, labels: Ints, min_residual: float, tightness: Floats) -> None:
    for index in range(len(labels)):
        for start in range(labels.shape[1]):
            tightness[index, start] = _refine(scores[index], basis, labels[index, start], min_residual)


@compiled
def _refine(scores: Floats, basis: Floats, labels: Ints, min_residual: float) -> float:
    """Move one subject at a time while that tightens the split, and return the final tightness."""
    score_sums, fitted, size = np.zeros(scores.shape[1]), np.zeros(basis.shape[1]), 0.0
    for subject in range(len(labels)):
        if labels[subject]:
            _add_row(score_sums, scores, subject, 1.0)
            _add_row(fitted, basis, subject, 1.0)
            size += 1
    residual = size - _squared_length_after(fitted, basis, 0, 0.0)
    best = _squared_length_after(score_sums, scores, 0, 0.0) / residual if residual >= min_residual else 0.0
    for _ in range(MAX_SWEEPS):
        moved = False
        for subject in range(len(labels)):
            step = 1.0 - 2 * labels[subject]
            residual = size + step - _squared_length_after(fitted, basis, subject, step)
            explained = _squared_length_after(score_sums, scores, subject, step)
            if residual >= min_residual and explained > (best + 1e-12) * residual:
                _add_row(score_sums, scores, subject, step)
                _add_row(fitted, basis, subject, step)
                labels[subject], size = 1 - labels[subject], size + step
                best, moved = explained / residual, True
        if not moved:
            break
    return best


@compiled
def _add_row(total: Floats, rows: Floats, row: int, step: float) -> None:
    for column in range(len(total)):
        total[column] += step * rows[row, column]


@compiled
def _squared_length_after(total: Floats, rows: Floats, row: int, step: float) -> float:
    """Return the squared length that `total` would have after `_add_row`, without changing it."""
    square = 0.0
    for column in range(len(total)):
        square += (total[column] + step * rows[row, column]) ** 2
    return square
