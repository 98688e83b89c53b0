"""Sparse K-means (Witten and Tibshirani, 2010), with the iteration limits of R's sparcl.

Maximises sum_j w_j a_j over the partition and the weights, where a_j is the between-cluster sum of squares
of feature j, w >= 0, |w|_2 <= 1 and |w|_1 <= bound.
"""

import numpy as np

from experiments.baselines.kmeans import kmeans, kmeans_from
from scehg.core.arrays import Floats, Ints
from scehg.core.jit import compiled

MAX_ROUNDS = 6
TOLERANCE = 1e-4


class SparseKMeans:
    """Fit sparse K-means to X at any bound. All fits start from one run of ordinary k-means."""

    def __init__(self, X: Floats, n_clusters: int, n_starts: int, rng: np.random.Generator) -> None:
        self.columns = np.ascontiguousarray((X - X.mean(axis=0)).T)
        self.n_clusters = n_clusters
        self.rng = rng
        self.start = kmeans(self.columns.T @ self.columns, n_clusters, n_starts, rng)

    def fit(self, bounds: Floats) -> tuple[Ints, Floats]:
        """Return (bound, subject) labels and (bound, feature) weights. Each bound is fitted separately."""
        return _fit(self.columns, self.start, self.n_clusters, bounds, self.rng)


@compiled
def _fit(
    columns: Floats, start: Ints, n_clusters: int, bounds: Floats, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    labels = np.empty((len(bounds), len(start)), np.int64)
    weights = np.empty((len(bounds), len(columns)))
    first_scores = _between_squares(columns, start, n_clusters)
    for b, bound in enumerate(bounds):
        partition, current = start, _weights(first_scores, bound)
        for _ in range(MAX_ROUNDS - 1):
            updated = kmeans_from(_weighted_gram(columns, current), partition, n_clusters, rng)
            if (updated == partition).all():
                break
            partition, previous = updated, current
            current = _weights(_between_squares(columns, partition, n_clusters), bound)
            if np.abs(current - previous).sum() <= TOLERANCE * previous.sum():
                break
        for i in range(len(start)):
            labels[b, i] = partition[i]
        for j in range(len(columns)):
            weights[b, j] = current[j]
    return labels, weights


@compiled
def _weighted_gram(columns: Floats, weights: Floats) -> Floats:
    kept = np.flatnonzero(weights)
    scaled = np.empty((len(kept), columns.shape[1]))
    for row, j in enumerate(kept):
        root = np.sqrt(weights[j])
        for i in range(columns.shape[1]):
            scaled[row, i] = root * columns[j, i]
    return scaled.T @ scaled


@compiled
def _between_squares(columns: Floats, labels: Ints, n_clusters: int) -> Floats:
    sizes = np.bincount(labels)
    members = np.zeros((n_clusters, len(labels)))
    for i, k in enumerate(labels):
        members[k, i] = 1 / np.sqrt(sizes[k])
    sums = members @ columns.T
    scores = np.zeros(len(columns))
    for k in range(n_clusters):
        for j in range(len(columns)):
            scores[j] += sums[k, j] ** 2
    return scores


@compiled
def _weights(scores: Floats, bound: float) -> Floats:
    """Soft-threshold the scores by the least amount that meets the bound, and scale them to unit length."""
    low = high = 0.0
    if _l1_norm(scores, 0.0) > bound:
        high = scores.max()
        for _ in range(15):
            middle = (low + high) / 2
            low, high = (low, middle) if _l1_norm(scores, middle) < bound else (middle, high)
    weights = np.maximum(scores - (low + high) / 2, 0.0)
    return weights / max(np.sqrt(weights @ weights), 1e-300)


@compiled
def _l1_norm(scores: Floats, threshold: float) -> float:
    total = squares = 0.0
    for j in range(len(scores)):
        excess = scores[j] - threshold if scores[j] > threshold else 0.0
        total += excess
        squares += excess * excess
    return total / np.sqrt(squares)
