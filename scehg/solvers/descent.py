"""Accelerated descent on a convex step of the fusion problem, collapsing subjects as they meet."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import compiled
from .pairs import components, distances, laplacian, pool_rows, rows


@compiled
def descend(
    X: Floats,
    capacity: Floats,
    centers: Floats,
    groups: Ints,
    lambda1: float,
    reach: float,
    tol: float,
    max_iter: int,
) -> tuple[Floats, Ints]:
    """Minimise ½ Σ |x_i - m_i|² + lambda1 Σ |m_i|₁ + Σ capacity_ij |m_i - m_j|; return centres and labels.

    The start is `centers[groups]`. Linked centroids that come within `reach` are merged for good. That makes
    the rest smooth and small, but it is a guess, which `certificate.certify` must confirm.
    """
    n, d = X.shape
    together, thresholds = np.empty((n, n), np.bool_), np.empty(d)
    sizes: Floats = np.ones(n)
    for i in range(n):
        for j in range(n):
            together[i, j] = (capacity[i, j] > 0) & (groups[i] == groups[j])
    for feature in range(d):
        thresholds[feature] = lambda1
    labels, count = components(together)
    origins = np.empty(count, np.int64)
    for i in range(n):
        origins[labels[i]] = groups[i]
    current, ahead, age = rows(centers, origins), rows(centers, origins), 0.0
    means = pool_rows(X, sizes, labels, count) if count < n else X
    sizes, capacity = _pool_graph(sizes, capacity, labels, count)
    shortest = 0.0
    for _ in range(max_iter):
        lengths = distances(ahead)
        close, before, shortest = np.empty(lengths.shape, np.bool_), shortest, np.inf
        for a in range(len(close)):
            for b in range(len(close)):
                close[a, b] = (capacity[a, b] > 0) & (lengths[a, b] <= reach)
                shortest = min(shortest, lengths[a, b] if capacity[a, b] > 0 else np.inf)
        if shortest < before / 2 and age > 1:  # momentum must not carry centroids into a collision
            ahead, age = current.copy(), 0.0
            continue
        if shortest <= reach:
            merged, count = components(close)
            current = pool_rows(current, sizes, merged, count)
            ahead = pool_rows(ahead, sizes, merged, count)
            means = pool_rows(means, sizes, merged, count)
            sizes, capacity = _pool_graph(sizes, capacity, merged, count)
            for i in range(n):
                labels[i] = merged[labels[i]]
            continue
        springs = laplacian(capacity, lengths, 0.0)
        residual, age = accelerated_step(current, ahead, means, sizes, 1.0, thresholds, springs, age)
        if not residual > tol:
            break
    return current, labels


@compiled
def accelerated_step(
    current: Floats,
    ahead: Floats,
    targets: Floats,
    sizes: Floats,
    curvature: float,
    thresholds: Floats,
    springs: Floats,
    age: float,
) -> tuple[float, float]:
    """Take one proximal gradient step with momentum, in place, from the extrapolated points `ahead`.

    Node k costs sizes_k (curvature |z|² / 2 - targets_k · z + thresholds · |z|), and the Laplacian `springs`
    joins the nodes. Returns the size of the gradient and the momentum's age, which restarts on going uphill.
    """
    outflow = np.dot(springs, ahead)
    momentum = age / (age + 3)
    residual = uphill = 0.0
    for k in range(len(current)):
        size = sizes[k]
        # A Laplacian is at most twice its diagonal, and momentum is stable up to 4/3 of the safe step.
        stiffness = size * curvature + 1.55 * springs[k, k]
        step, square = 1 / stiffness, 0.0
        for j in range(current.shape[1]):
            old, threshold = ahead[k, j], step * size * thresholds[j]
            new = old - step * (size * (curvature * old - targets[k, j]) + outflow[k, j])
            new -= min(max(new, -threshold), threshold)
            force, move = stiffness * (old - new), new - current[k, j]
            square += force * force
            uphill += force * move
            current[k, j], ahead[k, j] = new, new + momentum * move
        residual += square / size
    return np.sqrt(residual), 0.0 if uphill > 0 else age + 1


@compiled
def _pool_graph(sizes: Floats, capacity: Floats, merged: Ints, count: int) -> tuple[Floats, Floats]:
    pooled_sizes, pooled_capacity = np.zeros(count), np.zeros((count, count))
    for a in range(len(sizes)):
        pooled_sizes[merged[a]] += sizes[a]
        for b in range(len(sizes)):
            if merged[a] != merged[b]:
                pooled_capacity[merged[a], merged[b]] += capacity[a, b]
    return pooled_sizes, pooled_capacity
