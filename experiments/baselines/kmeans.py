"""Hartigan's k-means, as in R, on a Gram matrix.

S4 runs thousands of k-means on a few dozen points. A call to scikit-learn costs a hundred times as much as
such a run, and Lloyd's algorithm, which it uses, stops at worse optima.
"""

import numpy as np

from scehg.core.arrays import Floats, Ints
from scehg.core.jit import compiled


def gram_matrix(X: Floats) -> Floats:
    centred = X - X.mean(axis=0)
    return centred @ centred.T


@compiled
def kmeans(gram: Floats, n_clusters: int, n_starts: int, rng: np.random.Generator) -> Ints:
    """The best of ``n_starts`` runs, each from randomly chosen points as centres."""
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
        explained = _transfer(gram, labels, n_clusters)
        if explained > best:
            best_labels, best = labels.copy(), explained
    return best_labels


@compiled
def kmeans_from(gram: Floats, start: Ints, n_clusters: int, rng: np.random.Generator) -> Ints:
    """One run from the means of the clusters ``start``; ten random ones if a mean is nearest to no point."""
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
    _transfer(gram, labels, n_clusters)
    return labels


@compiled
def _cluster_sums(gram: Floats, labels: Ints, n_clusters: int) -> tuple[Floats, Floats, Floats]:
    """Each cluster's size, and the inner products of its sum with every point and with itself."""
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
def _transfer(gram: Floats, labels: Ints, n_clusters: int) -> float:
    """Move single points while that lowers the within-cluster sum of squares; return the explained one."""
    n = len(gram)
    sizes, products, totals = _cluster_sums(gram, labels, n_clusters)
    slack = 1e-12 * np.trace(gram)  # keeps rounding from moving a point to and fro
    moved = True
    while moved:
        moved = False
        for i in range(n):
            home = target = labels[i]
            if sizes[home] == 1:
                continue
            size, own = sizes[home], gram[i, i]
            cost = (size * (size * own - 2 * products[home, i]) + totals[home]) / (size * (size - 1)) - slack
            for k in range(n_clusters):
                size = sizes[k]
                joining = (size * (size * own - 2 * products[k, i]) + totals[k]) / (size * (size + 1))
                if k != home and joining < cost:
                    target, cost = k, joining
            if target != home:
                totals[home] += own - 2 * products[home, i]
                totals[target] += own + 2 * products[target, i]
                sizes[home] -= 1
                sizes[target] += 1
                for j in range(n):
                    products[home, j] -= gram[i, j]
                    products[target, j] += gram[i, j]
                labels[i], moved = target, True
    return float(np.sum(totals / sizes))
