"""Run k-means in a few dimensions. It is compiled because the significance test runs it thousands of times.

The baselines in experiments/ have their own k-means, which starts from random points as R's does and works on
inner products. Each move there takes time proportional to the number of subjects, which is too slow here.
"""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import compiled, inner

MAX_SWEEPS = 30


@compiled
def kmeans(points: Floats, n_clusters: int, uniforms: Floats) -> tuple[Ints, float]:
    """Return the best labels of several starts, and their within-cluster sum of squares.

    Each row of `uniforms` holds the uniform random numbers for one k-means++ start. No cluster is empty.
    """
    best_labels: Ints = np.zeros(len(points), np.int64)
    best = np.inf
    for start in range(len(uniforms)):
        labels = _initial_labels(points, n_clusters, uniforms[start])
        within = _hartigan(points, n_clusters, labels)
        if within < best:
            best_labels, best = labels, within
    return best_labels, best


@inner
def _initial_labels(points: Floats, n_clusters: int, uniforms: Floats) -> Ints:
    labels, nearest = np.zeros(len(points), np.int64), np.full(len(points), 1e300)
    for cluster in range(n_clusters):
        totals = np.cumsum(nearest)
        seed = np.searchsorted(totals, uniforms[cluster] * totals[-1])
        for point in range(len(points)):
            # The floor lets identical points seed different clusters.
            distance = max(_squared_distance(points, point, points, seed), 1e-100)
            if distance < nearest[point]:
                labels[point], nearest[point] = cluster, distance
        labels[seed], nearest[seed] = cluster, 0.0
    return labels


@inner
def _hartigan(points: Floats, n_clusters: int, labels: Ints) -> float:
    """Move one point at a time while that lowers the within-cluster sum of squares, and return that sum."""
    sizes, centres = np.zeros(n_clusters), np.zeros((n_clusters, points.shape[1]))
    for point in range(len(points)):
        _update_centre(centres, sizes, labels[point], points, point, 1.0)
    for _ in range(MAX_SWEEPS):
        moved = False
        for point in range(len(points)):
            current = target = labels[point]
            if sizes[current] == 1:
                continue
            lowest_cost = (
                _squared_distance(points, point, centres, current) * sizes[current] / (sizes[current] - 1)
            )
            for other in range(n_clusters):
                cost = _squared_distance(points, point, centres, other) * sizes[other]
                if other != current and cost < lowest_cost * (sizes[other] + 1):
                    target, lowest_cost = other, cost / (sizes[other] + 1)
            if target != current:
                _update_centre(centres, sizes, current, points, point, -1.0)
                _update_centre(centres, sizes, target, points, point, 1.0)
                labels[point], moved = target, True
        if not moved:
            break
    within = 0.0
    for point in range(len(points)):
        within += _squared_distance(points, point, centres, labels[point])
    return within


@inner
def _update_centre(
    centres: Floats, sizes: Floats, cluster: int, points: Floats, point: int, change: float
) -> None:
    sizes[cluster] += change
    for axis in range(points.shape[1]):
        centres[cluster, axis] += change * (points[point, axis] - centres[cluster, axis]) / sizes[cluster]


@inner
def _squared_distance(points: Floats, point: int, others: Floats, other: int) -> float:
    total = 0.0
    for axis in range(points.shape[1]):
        total += (points[point, axis] - others[other, axis]) ** 2
    return total
