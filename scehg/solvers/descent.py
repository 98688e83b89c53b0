"""Accelerated descent on a convex step of the fusion problem, collapsing subjects as they meet."""

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.jit import compiled, inner
from .graph import measure_edges, neighbours, relax
from .pairs import components, pool_rows


@compiled
def descend(
    X: Floats,
    penalised: Bools,
    lambda1: float,
    lambda2: float,
    cores: Ints,
    whole: Bools,
    max_iter: int,
    centers: Floats,
    groups: Ints,
    reach: float,
    patience: int,
    tol: float,
) -> tuple[Floats, Ints]:
    """Solve a `convex.Task` from the start `centers[groups]`; return centres and each subject's.

    Linked centroids that come within `reach` are merged for good, once `patience` iterations have passed.
    That makes the rest smooth and small, but it is a guess, which the certificate must confirm.
    """
    n, d = X.shape
    together = np.empty((n, n), np.bool_)
    for i in range(n):
        for j in range(n):
            together[i, j] = penalised[i, j] & ((cores[i] == cores[j]) | (groups[i] == groups[j]))
    nodes, count = components(together)
    sizes, capacity, points = np.zeros(count), np.zeros((count, count)), np.empty((2, count, d))
    for i in range(n):
        node, group = nodes[i], groups[i]
        sizes[node] += 1
        if not whole[i]:
            for j in range(n):
                capacity[node, nodes[j]] += lambda2 * penalised[i, j]
            capacity[node, node] = 0.0
        for j in range(d if sizes[node] == 1 else 0):
            points[0, node, j] = points[1, node, j] = centers[group, j]
    means = pool_rows(X, nodes, count)
    owners = _iterate(points, means, sizes, capacity, lambda1, reach, patience, tol, max_iter)

    places, found, kept = np.empty(count, np.int64), np.empty((count, d)), 0
    for node in range(count):
        if sizes[node]:
            degree = 0.0
            for other in range(count):
                degree += capacity[node, other]
            for j in range(d):
                mean = means[node, j]
                found[kept, j] = points[0, node, j] if degree else mean - min(max(mean, -lambda1), lambda1)
            places[node], kept = kept, kept + 1
    for i in range(n):
        nodes[i] = places[owners[nodes[i]]]
    return found[:kept], nodes


@inner
def _iterate(
    points: Floats,
    means: Floats,
    sizes: Floats,
    capacity: Floats,
    lambda1: float,
    reach: float,
    patience: int,
    tol: float,
    max_iter: int,
) -> Ints:
    """Move and merge the nodes in place, as `relax` keeps them; return the node that each has joined."""
    n, d = means.shape
    owners, thresholds = np.empty(n, np.int64), np.empty(d)
    for k in range(n):
        owners[k] = k
    for j in range(d):
        thresholds[j] = lambda1
    table, springs, age, shortest, least = neighbours(capacity), np.zeros((n, n)), 0.0, 0.0, np.inf
    for iteration in range(max_iter):
        before, shortest = shortest, measure_edges(points[1], table, springs)
        if shortest == np.inf:
            break
        if shortest < before / 2 and age > 1:  # momentum must not carry centroids into a collision
            age = 0.0
            for k in range(n):
                for j in range(d if table[k, 0] != k else 0):
                    points[1, k, j] = points[0, k, j]
            continue
        for k in range(n):
            for slot in range(n):
                other = table[k, slot]
                if other >= k:
                    break
                length = springs[k, other]
                if length > reach or iteration < patience:
                    springs[k, other] = springs[other, k] = capacity[k, other] / max(length, reach)
                elif owners[other] != k:
                    _merge(k, owners[other], points, means, sizes, capacity, owners)
        if shortest <= reach and iteration >= patience:
            table = neighbours(capacity)
            continue
        residual, uphill = relax(points, means, sizes, 1.0, thresholds, table, springs, age / (age + 3))
        # Moving in turn, nodes can also circle the optimum ever faster, and never go uphill.
        least = min(least, residual) if age else residual
        age = 0.0 if uphill or residual > 2 * least else age + 1
        if not residual > tol and shortest > reach:
            break
    return owners


@inner
def _merge(
    k: int, other: int, points: Floats, means: Floats, sizes: Floats, capacity: Floats, owners: Ints
) -> None:
    """Let node k take in the other, which is left without size or edges."""
    share = sizes[other] / (sizes[k] + sizes[other])
    for j in range(means.shape[1]):
        points[0, k, j] += share * (points[0, other, j] - points[0, k, j])
        points[1, k, j] += share * (points[1, other, j] - points[1, k, j])
        means[k, j] += share * (means[other, j] - means[k, j])
    for third in range(len(sizes)):
        capacity[k, third] = capacity[third, k] = capacity[k, third] + capacity[other, third]
        capacity[other, third] = capacity[third, other] = 0.0
        if owners[third] == other:
            owners[third] = k
    sizes[k], sizes[other], capacity[k, k] = sizes[k] + sizes[other], 0.0, 0.0
