"""Sums over the edges of a sparse graph, whose nodes are rows of features.

Once the core of a cohort has fused, most other subjects have a single edge, to that core. A matrix product
would spend nearly all of its time on the pairs that have none.
"""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import compiled

_TILE = 1024  # This many features stay in the processor's cache while all nodes are visited.


@compiled
def neighbours(capacity: Floats) -> Ints:
    """List each node's neighbours in a row, padded with the node itself so that they can be read in fours."""
    n = len(capacity)
    table = np.empty((n, n + 4), np.uintp)
    for k in range(n):
        count = 0
        for other in range(n):
            table[k, count] = other
            count += capacity[k, other] > 0
        for slot in range(count, count + 4):
            table[k, slot] = k
    return table


@compiled
def measure_edges(points: Floats, table: Ints, lengths: Floats) -> float:
    """Write the edges' lengths into both triangles of `lengths`, and return the shortest."""
    n, width = points.shape
    for first in range(0, width, _TILE):
        features = range(np.uintp(first), np.uintp(min(first + _TILE, width)))  # Unsigned indices vectorise.
        for k in range(n):
            slot = 0
            while table[k, slot] < k:
                a, b, c, d = table[k, slot], table[k, slot + 1], table[k, slot + 2], table[k, slot + 3]
                w = x = y = z = 0.0
                if first:
                    w, x, y, z = lengths[k, a], lengths[k, b], lengths[k, c], lengths[k, d]
                for j in features:
                    own = points[k, j]
                    w, x = w + (own - points[a, j]) ** 2, x + (own - points[b, j]) ** 2
                    y, z = y + (own - points[c, j]) ** 2, z + (own - points[d, j]) ** 2
                lengths[k, a], lengths[k, b], lengths[k, c], lengths[k, d] = w, x, y, z
                slot += 4
    shortest = np.inf
    for k in range(n):
        for slot in range(n):
            other = table[k, slot]
            if other >= k:
                break
            lengths[k, other] = lengths[other, k] = np.sqrt(lengths[k, other])
            shortest = min(shortest, lengths[k, other])
    return shortest


@compiled
def relax(
    points: Floats,
    targets: Floats,
    sizes: Floats,
    curvature: float,
    thresholds: Floats,
    table: Ints,
    springs: Floats,
    momentum: float,
) -> tuple[float, bool]:
    """Move each linked node in turn to its best place; return the gradient's size, and if it went uphill.

    Node k costs sizes_k (curvature |z|² / 2 - targets_k · z + thresholds · |z|), and `springs` pull it to
    its neighbours; their diagonal is 0. `points[0]` is where the nodes are, and `points[1]` where `momentum`
    carries them: a node that has yet to move pulls from there.
    """
    n, width = targets.shape
    current, ahead, pull, steps = points[0], points[1], np.zeros(width), np.empty(n)
    for k in range(n):
        stiffness = sizes[k] * curvature
        for slot in range(n):
            if table[k, slot] == k:
                break
            stiffness += springs[k, table[k, slot]]
        steps[k] = 1 / stiffness
    residual = uphill = 0.0
    for first in range(0, width, _TILE):
        features = range(np.uintp(first), np.uintp(min(first + _TILE, width)))
        for k in range(n):
            if table[k, 0] == k:
                continue
            for slot in range(0, n, 4):
                a, b, c, d = table[k, slot], table[k, slot + 1], table[k, slot + 2], table[k, slot + 3]
                w, x, y, z, kept = (
                    springs[k, a],
                    springs[k, b],
                    springs[k, c],
                    springs[k, d],
                    1.0 * (slot > 0),
                )
                p, q, r, s = np.uintp(a > k), np.uintp(b > k), np.uintp(c > k), np.uintp(d > k)
                for j in features:
                    pull[j] = (
                        kept * pull[j]
                        + (w * points[p, a, j] + x * points[q, b, j])
                        + (y * points[r, c, j] + z * points[s, d, j])
                    )
                if d == k or table[k, slot + 4] == k:
                    break
            size, step, square, along = sizes[k], steps[k], 0.0, 0.0
            for j in features:
                force, threshold = pull[j] + size * targets[k, j], size * thresholds[j]
                new = step * (force - min(max(force, -threshold), threshold))
                back, move = ahead[k, j] - new, new - current[k, j]
                square, along = square + back * back, along + back * move
                current[k, j], ahead[k, j] = new, new + momentum * move
            residual, uphill = residual + square / (size * step**2), uphill + along / step
    return np.sqrt(residual), uphill > 0
