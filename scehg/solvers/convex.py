"""A convex step by the fast solver: guess the solution by any quick means, then prove it."""

import numpy as np

from ..core.arrays import Bools, Floats, Ints, soft_threshold
from .certificate import certify, holds_together
from .descent import descend
from .pairs import components

_MAX_ATTEMPTS = 7  # by then, centroids merge only when a few digits are left of their distance


def fast_step(
    X: Floats,
    penalised: Bools,
    start: Floats,
    lambda1: float,
    lambda2: float,
    reach: float,
    tol: float,
    max_iter: int,
) -> tuple[Floats, Ints, float]:
    """Solve a convex step, one connected component at a time; return centres, groups and an error bound."""
    capacity = lambda2 * penalised
    np.fill_diagonal(capacity, 0.0)
    parts = components(capacity > 0)[0]
    sizes = np.bincount(parts)
    alone = sizes[parts] == 1
    centers, groups = [soft_threshold(X[alone], lambda1)], np.cumsum(alone) - 1
    count, square = len(centers[0]), 0.0
    for part in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(parts == part)
        values, inner = X[members], capacity[members][:, members].copy()
        if holds_together(values, inner, lambda1):
            found = soft_threshold(values.sum(axis=0, keepdims=True) / len(members), lambda1)
            groups[members] = count
        else:
            share = tol * np.sqrt(len(members) / len(X))
            found, labels, error = _guess_and_certify(
                values, inner, start[members], lambda1, reach, share, max_iter
            )
            groups[members], square = count + labels, square + error**2
        centers.append(found)
        count += len(found)
    return np.concatenate(centers), groups, float(np.sqrt(square))


def _guess_and_certify(
    X: Floats, capacity: Floats, start: Floats, lambda1: float, reach: float, tol: float, max_iter: int
) -> tuple[Floats, Ints, float]:
    """Return the best of a few guesses, each slower than the last to merge centroids."""
    best: tuple[Floats, Ints, float] = (start, np.arange(len(X)), np.inf)
    for _ in range(_MAX_ATTEMPTS):
        centers, labels = descend(X, capacity, start, lambda1, reach, tol / 2, max_iter)
        error, start = certify(X, capacity, centers, labels, lambda1, tol, max_iter)
        if error < best[2]:
            best = centers, labels, error
        if error <= tol:
            break
        reach /= 8
    return best
