"""The group graphical lasso (Danaher, Wang and Witten, 2014), which SCAN uses for its precision matrices.

It minimises the following over the precision matrices P_k, given covariances S_k and weights w_k:

    sum_k w_k [tr(S_k P_k) - log det P_k] + sum_{a != b} [l2 sum_k |P_k,ab| + l3 |P_.,ab|_2]

The solver updates one row at a time. Every step lowers the objective and keeps each P_k positive definite
with exact zeros, so SCAN's likelihood rises however early the solver stops. ADMM guarantees neither.
"""

import numpy as np

from scehg.core.arrays import Bools, Floats, Ints
from scehg.core.jit import compiled, inner

MAX_SWEEPS = 200
MAX_ROW_PASSES = 10
# Rows are padded with zeros to a multiple of this, because a partly filled vector instruction is slow.
VECTOR_WIDTH = 8


@compiled
def group_glasso(S: Floats, weights: Floats, l2: float, l3: float, start: Floats, tolerance: float) -> Floats:
    """Return the (K, m, m) precision matrices, starting from ``start``.

    The solver stops when a sweep over the rows changes them by at most ``tolerance`` in relative L1 norm.
    """
    precisions = diagonal_precisions(S)
    placed, block = np.zeros(S.shape[1], np.bool_), np.empty(S.shape[1], np.int64)
    for first in range(S.shape[1]):
        size = 0 if placed[first] else _connected_block(S, weights, l2, l3, first, placed, block)
        if size > 1:
            P = _submatrices(start, block[:size])
            _sweep_rows(_submatrices(S, block[:size]), weights, l2, l3, P, _inverses(P), tolerance)
            for k in range(len(S)):
                for a in range(size):
                    for b in range(size):
                        precisions[k, block[a], block[b]] = P[k, a, b]
    return precisions


@compiled
def diagonal_precisions(S: Floats) -> Floats:
    precisions = np.zeros(S.shape)
    for k in range(len(S)):
        for a in range(S.shape[1]):
            precisions[k, a, a] = 1 / S[k, a, a]
    return precisions


@inner
def _connected_block(
    S: Floats, weights: Floats, l2: float, l3: float, first: int, placed: Bools, block: Ints
) -> int:
    """Fill ``block`` with the variables that are connected to ``first``, and return their number.

    Two variables are linked if their covariances exceed the penalty. The solution has no edge between blocks,
    so each block is solved separately.
    """
    block[0], placed[first], visited, size = first, True, 0, 1
    while visited < size:
        a, visited, excess = block[visited], visited + 1, np.zeros(len(placed))
        for k in range(len(S)):
            for b in range(len(placed)):
                excess[b] += max(weights[k] * abs(S[k, a, b]) - l2, 0.0) ** 2
        for b in range(len(placed)):
            if excess[b] > l3 * l3 and not placed[b]:
                block[size], placed[b], size = b, True, size + 1
    return size


@inner
def _submatrices(matrices: Floats, block: Ints) -> Floats:
    parts = np.zeros((len(matrices), len(block), len(block) + -len(block) % VECTOR_WIDTH))
    for k in range(len(matrices)):
        for a in range(len(block)):
            for b in range(len(block)):
                parts[k, a, b] = matrices[k, np.uintp(block[a]), np.uintp(block[b])]
    return parts


@inner
def _inverses(P: Floats) -> Floats:
    """Invert each matrix by Gauss-Jordan elimination, which unlike LAPACK skips the many zeros.

    The matrices are positive definite, so no pivoting is needed.
    """
    W, (K, m, width) = P.copy(), P.shape
    row = np.empty(width)
    for k in range(K):
        # A block is listed outwards from one row, so going backwards creates the fewest new non-zero entries.
        for j in range(m - 1, -1, -1):
            scale, W[k, j, j] = 1 / W[k, j, j], 1.0
            for b in range(width):
                row[b] = W[k, j, b] = W[k, j, b] * scale
            for a in range(m):
                if a != j and W[k, a, j] != 0:
                    factor, W[k, a, j] = W[k, a, j], 0.0
                    for b in range(width):
                        W[k, a, b] -= factor * row[b]
    return W


@inner
def _sweep_rows(
    S: Floats, weights: Floats, l2: float, l3: float, P: Floats, W: Floats, tolerance: float
) -> None:
    """Improve P in place, keeping W its inverse."""
    K, m, width = S.shape
    old, products = np.empty((K, width)), np.empty((K, width))
    for _ in range(MAX_SWEEPS):
        change = size = 0.0
        for j in range(m):
            for k in range(K):
                scale = 1 / np.sqrt(W[k, j, j])
                for a in range(width):
                    old[k, a] = W[k, j, a] * scale
            change += _solve_row(S, weights, l2, l3, P, W, j, old, products)
            for k in range(K):
                diagonal, before, P[k, j, j] = 1 / S[k, j, j], P[k, j, j], 0.0
                for a in range(width):
                    diagonal += P[k, j, a] * products[k, a]
                    size += abs(P[k, j, a])
                change, size = change + abs(diagonal - before), size + diagonal
                P[k, j, j], products[k, j] = diagonal, -1.0
                for a in range(m):
                    gain, loss = S[k, j, j] * products[k, a], old[k, a]
                    if gain != 0 or loss != 0:
                        for b in range(width):
                            W[k, a, b] += gain * products[k, b] - loss * old[k, b]
        if change <= tolerance * size:
            break


@inner
def _solve_row(
    S: Floats,
    weights: Floats,
    l2: float,
    l3: float,
    P: Floats,
    W: Floats,
    j: int,
    old: Floats,
    products: Floats,
) -> float:
    """Update the off-diagonal entries of row j by coordinate descent, and return their total change.

    Without row and column j, P_k has the inverse W_k - old_k old_k'. On return, ``products`` holds that
    inverse times the row.
    """
    K, m, width = S.shape
    for k in range(K):
        for b in range(width):
            products[k, b] = 0.0
        for a in range(m):
            if a != j and P[k, j, a] != 0:
                for b in range(width):
                    products[k, b] += P[k, j, a] * (W[k, a, b] - old[k, a] * old[k, b])
    targets, curvatures = np.empty(K), np.empty(K)
    total = 0.0
    for _ in range(MAX_ROW_PASSES):
        moved = 0.0
        for a in range(m):
            excess = present = 0.0
            for k in range(K):
                excess += max(weights[k] * abs(S[k, j, a] + S[k, j, j] * products[k, a]) - l2, 0.0) ** 2
                present += abs(P[k, j, a])
            if a == j or (present == 0 and excess <= l3 * l3):
                continue
            for k in range(K):
                curvatures[k] = weights[k] * S[k, j, j] * (W[k, a, a] - old[k, a] ** 2)
                target = curvatures[k] * P[k, j, a] - weights[k] * (S[k, j, a] + S[k, j, j] * products[k, a])
                targets[k] = target - min(max(target, -l2), l2)
            length = _group_length(targets, curvatures, l3)
            for k in range(K):
                value = targets[k] * length / (curvatures[k] * length + l3) if length > 0 else 0.0
                if value != P[k, j, a]:
                    step, old_entry = value - P[k, j, a], old[k, a]
                    for b in range(width):
                        products[k, b] += step * (W[k, a, b] - old_entry * old[k, b])
                    moved += abs(step)
                    P[k, j, a] = P[k, a, j] = value
        total += moved
        if moved <= 0.2 * total:  # More precision would be wasted, since the other rows are about to change.
            break
    return 2 * total


@inner
def _group_length(targets: Floats, curvatures: Floats, l3: float) -> float:
    """Return the Euclidean norm of one edge's K values.

    It is the r that solves |targets / (curvatures r + l3)| = 1, or 0 if there is no positive solution.
    """
    norm = max_curvature = 0.0
    for k in range(len(targets)):
        norm += targets[k] ** 2
        max_curvature = max(max_curvature, curvatures[k] if targets[k] else 0.0)
    if norm <= l3 * l3:
        return 0.0
    length = (np.sqrt(norm) - l3) / max_curvature
    # Newton's method is applied to the reciprocal, which is nearly linear, and approaches the root from
    # below.
    for _ in range(50):
        squares = slope = 0.0
        for k in range(len(targets)):
            scale = 1 / (curvatures[k] * length + l3)
            squares += (targets[k] * scale) ** 2
            slope += (targets[k] * scale) ** 2 * scale * curvatures[k]
        length += (np.sqrt(squares) - 1) * squares / slope
        if squares - 1 < 1e-5:
            break
    return length
