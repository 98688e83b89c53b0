"""K-means in a few dimensions, compiled: the test of one population runs it thousands of times.

The baselines have a k-means of their own, because they must start as R's does, from random points, and
work on inner products of many features. That costs n for each move, too much for a large cohort's test.
"""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import compiled, inner

MAX_SWEEPS = 30


@compiled
def kmeans(points: Floats, n_clusters: int, chances: Floats) -> tuple[Ints, float]:
    """Return the best labels of several starts, with no cluster empty, and their within sum of squares.

    Each row of `chances` holds the uniform numbers of one k-means++ start.
    """
    best_labels: Ints = np.zeros(len(points), np.int64)
    best = np.inf
    for start in range(len(chances)):
        labels = _seed(points, n_clusters, chances[start])
        within = _improve(points, n_clusters, labels)
        if within < best:
            best_labels, best = labels, within
    return best_labels, best


@inner
def _seed(points: Floats, n_clusters: int, chances: Floats) -> Ints:
    labels, nearest = np.zeros(len(points), np.int64), np.full(len(points), 1e300)
    for cluster in range(n_clusters):
        totals = np.cumsum(nearest)
        seed = np.searchsorted(totals, chances[cluster] * totals[-1])
        for point in range(len(points)):
            # The floor lets identical points seed different clusters.
            distance = max(_distance(points, point, points, seed), 1e-100)
            if distance < nearest[point]:
                labels[point], nearest[point] = cluster, distance
        labels[seed], nearest[seed] = cluster, 0.0
    return labels


@inner
def _improve(points: Floats, n_clusters: int, labels: Ints) -> float:
    """Hartigan's method: move one point at a time while that lowers the sum of squares."""
    sizes, centres = np.zeros(n_clusters), np.zeros((n_clusters, points.shape[1]))
    for point in range(len(points)):
        _shift(centres, sizes, labels[point], points, point, 1.0)
    for _ in range(MAX_SWEEPS):
        moved = False
        for point in range(len(points)):
            home = target = labels[point]
            if sizes[home] == 1:
                continue
            least = _distance(points, point, centres, home) * sizes[home] / (sizes[home] - 1)
            for other in range(n_clusters):
                cost = _distance(points, point, centres, other) * sizes[other]
                if other != home and cost < least * (sizes[other] + 1):
                    target, least = other, cost / (sizes[other] + 1)
            if target != home:
                _shift(centres, sizes, home, points, point, -1.0)
                _shift(centres, sizes, target, points, point, 1.0)
                labels[point], moved = target, True
        if not moved:
            break
    within = 0.0
    for point in range(len(points)):
        within += _distance(points, point, centres, labels[point])
    return within


@inner
def _shift(centres: Floats, sizes: Floats, cluster: int, points: Floats, point: int, change: float) -> None:
    sizes[cluster] += change
    for axis in range(points.shape[1]):
        centres[cluster, axis] += change * (points[point, axis] - centres[cluster, axis]) / sizes[cluster]


@inner
def _distance(points: Floats, point: int, others: Floats, other: int) -> float:
    total = 0.0
    for axis in range(points.shape[1]):
        total += (points[point, axis] - others[other, axis]) ** 2
    return total
