"""Hartigan's k-means algorithm, as in R, computed from the inner products of the points (a Gram matrix).

Tuning sparse K-means runs k-means thousands of times on a few dozen points. A call to scikit-learn costs a
hundred times as much as such a run, and its algorithm, Lloyd's, stops at worse optima.
"""

import numpy as np

from scehg.core.arrays import Floats, Ints
from scehg.core.jit import compiled


def gram_matrix(X: Floats) -> Floats:
    centred = X - X.mean(axis=0)
    return centred @ centred.T


@compiled
def kmeans(gram: Floats, n_clusters: int, n_starts: int, rng: np.random.Generator) -> Ints:
    """Return the labels of the best of ``n_starts`` runs, each of which starts from random points."""
    n = len(gram)
    order = np.arange(n)
    labels = np.zeros(n, np.int64)
    best_labels, best = labels.copy(), -np.inf
    for _ in range(n_starts):
        for k in range(n_clusters):
            other = k + int(rng.random() * (n - k))
            order[k], order[other] = order[other], order[k]
        for i in range(n):
            nearest = np.inf
            for k in range(n_clusters):
                distance = gram[order[k], order[k]] - 2 * gram[order[k], i]
                if distance < nearest:
                    labels[i], nearest = k, distance
        for k in range(n_clusters):  # equal points must not leave a cluster empty
            labels[order[k]] = k
        explained = _move_points(gram, labels, n_clusters)
        if explained > best:
            best_labels, best = labels.copy(), explained
    return best_labels


@compiled
def kmeans_from(gram: Floats, start: Ints, n_clusters: int, rng: np.random.Generator) -> Ints:
    """Return the labels of one run that starts from the means of the clusters ``start``.

    If one of those means is the nearest to no point, ten random starts are used instead.
    """
    sizes, products, totals = _cluster_sums(gram, start, n_clusters)
    labels = start.copy()
    used = np.zeros(n_clusters, np.bool_)
    for i in range(len(gram)):
        nearest = np.inf
        for k in range(n_clusters):
            distance = (totals[k] / sizes[k] - 2 * products[k, i]) / sizes[k]
            if distance < nearest:
                labels[i], nearest = k, distance
        used[labels[i]] = True
    if not used.all():
        return kmeans(gram, n_clusters, 10, rng)
    _move_points(gram, labels, n_clusters)
    return labels


@compiled
def _cluster_sums(gram: Floats, labels: Ints, n_clusters: int) -> tuple[Floats, Floats, Floats]:
    """Return each cluster's size, and the inner products of its sum with every point and with itself."""
    n = len(gram)
    sizes, products, totals = np.zeros(n_clusters), np.zeros((n_clusters, n)), np.zeros(n_clusters)
    for i in range(n):
        k = labels[i]
        sizes[k] += 1
        for j in range(n):
            products[k, j] += gram[i, j]
    for i in range(n):
        totals[labels[i]] += products[labels[i], i]
    return sizes, products, totals


@compiled
def _move_points(gram: Floats, labels: Ints, n_clusters: int) -> float:
    """Move single points between clusters while that lowers the within-cluster sum of squares.

    ``labels`` is changed in place, and the between-cluster sum of squares is returned.
    """
    n = len(gram)
    sizes, products, totals = _cluster_sums(gram, labels, n_clusters)
    tolerance = 1e-12 * np.trace(gram)  # keeps rounding from moving a point to and fro
    moved = True
    while moved:
        moved = False
        for i in range(n):
            source = target = labels[i]
            if sizes[source] == 1:
                continue
            size, squared_norm = sizes[source], gram[i, i]
            cost = (size * (size * squared_norm - 2 * products[source, i]) + totals[source]) / (
                size * (size - 1)
            ) - tolerance
            for k in range(n_clusters):
                size = sizes[k]
                joining_cost = (size * (size * squared_norm - 2 * products[k, i]) + totals[k]) / (
                    size * (size + 1)
                )
                if k != source and joining_cost < cost:
                    target, cost = k, joining_cost
            if target != source:
                totals[source] += squared_norm - 2 * products[source, i]
                totals[target] += squared_norm + 2 * products[target, i]
                sizes[source] -= 1
                sizes[target] += 1
                for j in range(n):
                    products[source, j] -= gram[i, j]
                    products[target, j] += gram[i, j]
                labels[i], moved = target, True
    return float(np.sum(totals / sizes))
