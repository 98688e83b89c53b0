"""The group graphical lasso (Danaher, Wang and Witten, 2014), which is SCAN's precision step.

Minimises  sum_k w_k [tr(S_k P_k) - log det P_k] + sum_{a != b} [l2 sum_k |P_k,ab| + l3 |P_.,ab|_2]
one row at a time. Every step lowers the objective and keeps the P_k positive definite with exact zeros, so
SCAN's likelihood rises however early this stops. ADMM promises neither.
"""

import numpy as np

from scehg.core.arrays import Bools, Floats
from scehg.core.jit import compiled

MAX_SWEEPS = 200
MAX_ROW_PASSES = 10


@compiled
def group_glasso(S: Floats, weights: Floats, l2: float, l3: float, start: Floats, tolerance: float) -> Floats:
    """Precisions (K, m, m), swept from ``start`` until they change by ``tolerance`` in relative L1 norm."""
    precisions = diagonal_precisions(S)
    placed = np.zeros(S.shape[1], np.bool_)
    for first in range(S.shape[1]):
        if placed[first]:
            continue
        block = _screened_block(S, weights, l2, l3, first, placed)
        if len(block) > 1:
            P = _submatrices(start, block)
            _descend(_submatrices(S, block), weights, l2, l3, P, _inverses(P), tolerance)
            for k, a, b in np.ndindex(P.shape):
                precisions[k, block[a], block[b]] = P[k, a, b]
    return precisions


@compiled
def diagonal_precisions(S: Floats) -> Floats:
    precisions = np.zeros(S.shape)
    for k, a in np.ndindex(S.shape[:2]):
        precisions[k, a, a] = 1 / S[k, a, a]
    return precisions


@compiled
def _screened_block(S: Floats, weights: Floats, l2: float, l3: float, first: int, placed: Bools) -> list[int]:
    """The solution is block diagonal: collect what covariances above the penalty link to ``first``."""
    block, placed[first] = [first], True
    visited = 0
    while visited < len(block):
        a, visited = block[visited], visited + 1
        for b in range(len(placed)):
            if not placed[b]:
                excess = 0.0
                for k in range(len(S)):
                    excess += max(weights[k] * abs(S[k, a, b]) - l2, 0.0) ** 2
                if excess > l3 * l3:
                    block.append(b)
                    placed[b] = True
    return block


@compiled
def _submatrices(matrices: Floats, block: list[int]) -> Floats:
    parts = np.empty((len(matrices), len(block), len(block)))
    for k, a, b in np.ndindex(parts.shape):
        parts[k, a, b] = matrices[k, block[a], block[b]]
    return parts


@compiled
def _inverses(P: Floats) -> Floats:
    """Gauss-Jordan elimination, which needs no pivoting here and, unlike LAPACK, skips the many zeros."""
    W = P.copy()
    for k, j in np.ndindex(W.shape[:2]):
        pivot, W[k, j, j] = W[k, j, j], 1.0
        row = W[k, j] / pivot
        for a in range(len(row)):
            if a != j and W[k, a, j] != 0:
                factor, W[k, a, j] = W[k, a, j], 0.0
                for b in range(len(row)):
                    W[k, a, b] -= factor * row[b]
            W[k, j, a] = row[a]
    return W


@compiled
def _descend(
    S: Floats, weights: Floats, l2: float, l3: float, P: Floats, W: Floats, tolerance: float
) -> None:
    """Improve P in place, keeping W its inverse."""
    K, m, _ = S.shape
    old, products = np.empty((K, m)), np.empty((K, m))
    for _ in range(MAX_SWEEPS):
        change = size = 0.0
        for j in range(m):
            for k in range(K):
                for a in range(m):
                    old[k, a] = W[k, j, a] / np.sqrt(W[k, j, j])
            change += _solve_row(S, weights, l2, l3, P, W, j, old, products)
            for k in range(K):
                diagonal = 1 / S[k, j, j]
                for a in range(m):
                    if a != j:
                        diagonal += P[k, j, a] * products[k, a]
                        size += abs(P[k, j, a])
                change += abs(diagonal - P[k, j, j])
                size += diagonal
                P[k, j, j], products[k, j] = diagonal, -1.0
                for a in range(m):
                    gain, loss = S[k, j, j] * products[k, a], old[k, a]
                    if gain != 0 or loss != 0:
                        for b in range(m):
                            W[k, a, b] += gain * products[k, b] - loss * old[k, b]
        if change <= tolerance * size:
            break


@compiled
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
    """Coordinate descent on row j, off the diagonal. Returns how far it moved.

    Less row and column j, P_k has the inverse W_k - old_k old_k'. ``products`` becomes that times the row.
    """
    K, m, _ = S.shape
    products[:] = 0.0
    for k in range(K):
        for a in range(m):
            if a != j and P[k, j, a] != 0:
                _add_column(products, W, old, k, a, P[k, j, a])
    pulls, curvatures = np.empty(K), np.empty(K)
    total = 0.0
    for _ in range(MAX_ROW_PASSES):
        moved = 0.0
        for a in range(m):
            if a == j:
                continue
            for k in range(K):
                curvatures[k] = weights[k] * S[k, j, j] * (W[k, a, a] - old[k, a] ** 2)
                pull = curvatures[k] * P[k, j, a] - weights[k] * (S[k, j, a] + S[k, j, j] * products[k, a])
                pulls[k] = pull - min(max(pull, -l2), l2)
            length = _group_length(pulls, curvatures, l3)
            for k in range(K):
                value = pulls[k] * length / (curvatures[k] * length + l3) if length > 0 else 0.0
                if value != P[k, j, a]:
                    _add_column(products, W, old, k, a, value - P[k, j, a])
                    moved += abs(value - P[k, j, a])
                    P[k, j, a] = P[k, a, j] = value
        total += moved
        if moved <= 0.2 * total:  # the other rows are about to change anyway
            break
    return 2 * total


@compiled
def _add_column(products: Floats, W: Floats, old: Floats, k: int, a: int, step: float) -> None:
    scaled = step * old[k, a]
    for b in range(products.shape[1]):
        products[k, b] += step * W[k, a, b] - scaled * old[k, b]


@compiled
def _group_length(pulls: Floats, curvatures: Floats, l3: float) -> float:
    """The length r of an edge's K values: the root of |pulls / (curvatures r + l3)| = 1, or else 0."""
    norm = steepest = 0.0
    for k in range(len(pulls)):
        norm += pulls[k] ** 2
        steepest = max(steepest, curvatures[k] if pulls[k] else 0.0)
    if norm <= l3 * l3:
        return 0.0
    length = (np.sqrt(norm) - l3) / steepest
    for _ in range(50):  # Newton's method on the reciprocal, which is nearly linear, rises to the root
        squares = slope = 0.0
        for k in range(len(pulls)):
            scale = 1 / (curvatures[k] * length + l3)
            squares += (pulls[k] * scale) ** 2
            slope += (pulls[k] * scale) ** 2 * scale * curvatures[k]
        length += (np.sqrt(squares) - 1) * squares / slope
        if squares - 1 < 1e-5:
            break
    return length
