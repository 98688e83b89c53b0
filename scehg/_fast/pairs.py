"""Compiled operations on all pairs of points."""

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.jit import compiled, inner


@compiled
def distances(points: Floats) -> Floats:
    """Return all Euclidean distances: at the speed of a matrix product, yet exact for close points."""
    n = len(points)
    few = n <= 24  # For so few points, a matrix product is the slower way.
    result, norms = np.zeros((n, n)) if few else np.dot(points, points.T), np.empty(n)
    for i in range(n):
        norms[i] = result[i, i]
    for i in range(n):
        for j in range(i):
            square = norms[i] + norms[j] - 2 * result[i, j]
            if few or square < 1e-6 * (norms[i] + norms[j]):  # The subtraction may have lost its digits.
                square = 0.0
                for feature in range(points.shape[1]):
                    square += (points[i, feature] - points[j, feature]) ** 2
            result[i, j] = result[j, i] = np.sqrt(square)
        result[i, i] = 0.0
    return result


@compiled
def measure(X: Floats, centers: Floats, groups: Ints, lambda1: float) -> tuple[Floats, float]:
    """Return the distances of the centroids `centers[groups]`, and ½ Σ |x_i - mu_i|² + lambda1 Σ |mu_i|₁."""
    cost = 0.0
    for i in range(len(X)):
        center = centers[groups[i]]
        for j in range(len(center)):
            cost += (X[i, j] - center[j]) ** 2 / 2 + lambda1 * abs(center[j])
    return block(distances(centers), groups), cost


@compiled
def truncated_sum(lengths: Floats, tau: float) -> float:
    """Return Σ_{i<j} min(lengths_ij, tau)."""
    total = 0.0
    for i in range(len(lengths)):
        for j in range(i):
            total += min(lengths[i, j], tau)
    return total


@compiled
def block(matrix: Floats, members: Ints) -> Floats:
    """Return `matrix[members][:, members]`, which numba is slow to compile and to run."""
    result = np.empty((len(members), len(members)))
    for a, i in enumerate(members):
        for b, j in enumerate(members):
            result[a, b] = matrix[i, j]
    return result


@inner
def rows(matrix: Floats, members: Ints) -> Floats:
    """Return `matrix[members]`, which numba is slow to compile."""
    result = np.empty((len(members), matrix.shape[1]))
    for a, i in enumerate(members):
        for j in range(matrix.shape[1]):
            result[a, j] = matrix[i, j]
    return result


@compiled
def members_of(labels: Ints, label: int) -> Ints:
    """Return `np.flatnonzero(labels == label)`, which numba is slow to compile."""
    members, count = np.empty(len(labels), np.int64), 0
    for i in range(len(labels)):
        members[count] = i
        count += labels[i] == label
    return members[:count]


@compiled
def components(linked: Bools) -> tuple[Ints, int]:
    """Label the connected components of a graph, and count them. SciPy's cannot be called from numba."""
    n = len(linked)
    labels, stack, count = np.empty(n, np.int64), np.empty(n, np.int64), 0
    for i in range(n):
        labels[i] = -1
    for root in range(n):
        if labels[root] >= 0:
            continue
        labels[root], stack[0], height = count, root, 1
        while height:
            height -= 1
            i = stack[height]
            for j in range(root, n):
                if linked[i, j] and labels[j] < 0:
                    labels[j], stack[height] = count, j
                    height += 1
        count += 1
    return labels, count


@compiled
def pool_rows(values: Floats, labels: Ints, count: int) -> Floats:
    """Average the rows within each label."""
    sizes, means = np.zeros(count), np.zeros((count, values.shape[1]))
    for i in range(len(values)):
        sizes[labels[i]] += 1
    for i in range(len(values)):
        label = labels[i]
        for feature in range(values.shape[1]):
            means[label, feature] += values[i, feature]
    for label in range(count):
        size = sizes[label]
        for feature in range(values.shape[1] if size > 1 else 0):
            means[label, feature] /= size
    return means


@compiled
def capacities(penalised: Bools, members: Ints, lambda2: float) -> Floats:
    """Return the most that can flow between each two members."""
    capacity = np.empty((len(members), len(members)))
    for a in range(len(members)):
        for b in range(len(members)):
            capacity[a, b] = lambda2 * penalised[members[a], members[b]]
        capacity[a, a] = 0.0
    return capacity


@compiled
def distinct(
    centers: Floats, groups: Ints, lengths: Floats, columns: Ints, width: int
) -> tuple[Floats, Ints]:
    """Return the distinct centroids, largest cluster first, in `columns` of `width`; and each subject's."""
    n = len(groups)
    firsts, sizes, count = np.empty(n, np.int64), np.zeros(n), 0
    for i in range(n):
        first = 0
        while lengths[i, first] > 0:
            first += 1
        first = firsts[first] if first < i else i
        firsts[i], sizes[first], count = first, sizes[first] + 1, count + (first == i)
    result, labels = np.zeros((count, width)), np.empty(n, np.int64)
    for i in range(n):
        if firsts[i] == i:
            rank = 0
            for j in range(n):
                rank += (sizes[j] > sizes[i]) | ((sizes[j] == sizes[i]) & (j < i))
            labels[i] = rank
            for j in range(len(columns)):
                result[rank, columns[j]] = centers[groups[i], j]
        labels[i] = labels[firsts[i]]
    return result, labels
