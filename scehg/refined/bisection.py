"""Two-means for scores from which confounds have been removed.

Removing a confound also removes its share of the clusters' difference, which smears them. So a split is
judged by what the confounds leave of its indicator: its tightness is the share of that which the scores
explain. Without confounds, this is the criterion of k-means.
"""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import compiled
from .kmeans import MAX_SWEEPS


def bisect(scores: Floats, basis: Floats, starts: Ints, least: float) -> tuple[Ints, Floats]:
    """Split each of several sets of (subject, axis) scores from the best of its (start, subject) labels.

    Returns each set's labels, of 0 and 1, and their tightness. The scores and `basis`, which spans the
    confounds, have orthonormal columns. What is left of an indicator must keep a sum of squares of `least`,
    since any split fits perfectly if the confounds leave nothing of it.
    """
    labels, tightness = np.array(starts, dtype=np.int64, order="C"), np.empty(starts.shape[:2])
    _improve_all(np.ascontiguousarray(scores), np.ascontiguousarray(basis), labels, least, tightness)
    return labels[np.arange(len(labels)), tightness.argmax(axis=1)], tightness.max(axis=1)


@compiled
def _improve_all(scores: Floats, basis: Floats, labels: Ints, least: float, tightness: Floats) -> None:
    for index in range(len(labels)):
        for start in range(labels.shape[1]):
            tightness[index, start] = _improve(scores[index], basis, labels[index, start], least)


@compiled
def _improve(scores: Floats, basis: Floats, labels: Ints, least: float) -> float:
    """Move one subject at a time while that makes the split tighter."""
    along, fitted, size = np.zeros(scores.shape[1]), np.zeros(basis.shape[1]), 0.0
    for subject in range(len(labels)):
        if labels[subject]:
            _add(along, scores, subject, 1.0)
            _add(fitted, basis, subject, 1.0)
            size += 1
    left = size - _square(fitted, basis, 0, 0.0)
    best = _square(along, scores, 0, 0.0) / left if left >= least else 0.0
    for _ in range(MAX_SWEEPS):
        moved = False
        for subject in range(len(labels)):
            step = 1.0 - 2 * labels[subject]
            left = size + step - _square(fitted, basis, subject, step)
            explained = _square(along, scores, subject, step)
            if left >= least and explained > (best + 1e-12) * left:
                _add(along, scores, subject, step)
                _add(fitted, basis, subject, step)
                labels[subject], size, best, moved = 1 - labels[subject], size + step, explained / left, True
        if not moved:
            break
    return best


@compiled
def _add(total: Floats, rows: Floats, row: int, step: float) -> None:
    for column in range(len(total)):
        total[column] += step * rows[row, column]


@compiled
def _square(total: Floats, rows: Floats, row: int, step: float) -> float:
    """The squared length that `total` would have after `_add`."""
    square = 0.0
    for column in range(len(total)):
        square += (total[column] + step * rows[row, column]) ** 2
    return square
