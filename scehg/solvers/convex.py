"""A convex step by the fast solver: guess the solution by any quick means, then prove it."""

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.jit import compiled
from .certificate import balance, certify, fuses_whole, unbalanced
from .descent import descend
from .pairs import block, components, members_of, pool_rows, rows

_MAX_ATTEMPTS = 7  # by then, centroids merge only when a few digits are left of their distance


def fast_step(
    X: Floats,
    penalised: Bools,
    lambda1: float,
    lambda2: float,
    tol: float,
    max_iter: int,
    apart: Floats,
    start: Floats,
    start_groups: Ints,
    reach: float,
) -> tuple[Floats, Ints, float]:
    """Solve a convex step, one connected component at a time; return centres, groups and an error bound.

    `apart` holds the distances of X, and `start[start_groups]` is a guess at the centroids.
    """
    centers, groups, parts, errors, error = _first_attempt(
        X, penalised, lambda1, lambda2, tol, max_iter, apart, start, start_groups, reach
    )
    if error <= tol:
        return centers, groups, error
    # The rare components whose groups are about to fuse or to split need a slower proof.
    shares = tol * np.sqrt(np.bincount(parts) / len(X))
    for part in np.flatnonzero(errors > shares).tolist():
        members = members_of(parts, part)
        task = X[members], block(_capacities(penalised, lambda2), members), centers, groups[members]
        found, labels, errors[part] = _insist(*task, lambda1, reach, shares[part], max_iter)
        groups[members], centers = len(centers) + labels, np.concatenate([centers, found])
    used, groups = np.unique(groups, return_inverse=True)
    return centers[used], groups, float(np.linalg.norm(errors))


@compiled
def _first_attempt(
    X: Floats,
    penalised: Bools,
    lambda1: float,
    lambda2: float,
    tol: float,
    max_iter: int,
    apart: Floats,
    start: Floats,
    start_groups: Ints,
    reach: float,
) -> tuple[Floats, Ints, Ints, Floats, float]:
    """Guess twice at most in a component; return centres, groups, components, their errors and all error."""
    n, d = X.shape
    capacity = _capacities(penalised, lambda2)
    parts, n_parts = components(penalised if lambda2 > 0 else np.zeros((n, n), np.bool_))
    means = pool_rows(X, np.ones(n), parts, n_parts)
    centers, groups, errors, count, square = np.empty((n, d)), parts.copy(), np.zeros(n_parts), 0, 0.0
    for part in range(n_parts):
        members = members_of(parts, part)
        if fuses_whole(X, apart, capacity, members, lambda1):
            for j in range(d):
                centers[count, j] = means[part, j] - min(max(means[part, j], -lambda1), lambda1)
            for i in members:
                groups[i] = count
            count += 1
            continue
        values, inner, labels = rows(X, members), block(capacity, members), members.copy()
        for a, i in enumerate(members):
            labels[a] = start_groups[i]
        share = tol * np.sqrt(len(members) / n)
        guess, within = start, reach
        for attempt in range(2):
            found, labels = descend(values, inner, guess, labels, lambda1, within, share / 8, max_iter)
            balanced, unrouted = balance(values, inner, found, labels, lambda1, share * 3 / 4)
            errors[part] = unbalanced(balanced, found, labels, lambda1) + np.sqrt(np.dot(unrouted, unrouted))
            if errors[part] <= share or attempt:
                break
            guess, labels, within = values, np.arange(len(members)), reach / 8  # afresh, and more wary
        for a, i in enumerate(members):
            groups[i] = count + labels[a]
        for center in found:
            for j in range(d):
                centers[count, j] = center[j]
            count += 1
        square += errors[part] ** 2
    return centers[:count].copy(), groups, parts, errors, np.sqrt(square)


def _insist(
    X: Floats,
    capacity: Floats,
    start: Floats,
    groups: Ints,
    lambda1: float,
    reach: float,
    tol: float,
    max_iter: int,
) -> tuple[Floats, Ints, float]:
    """Return the best of a few guesses, each slower than the last to merge centroids."""
    labels: Ints
    used, labels = np.unique(groups, return_inverse=True)
    centers = start[used]
    best: tuple[Floats, Ints, float] = (centers, labels, np.inf)
    for _ in range(_MAX_ATTEMPTS):
        error, start = certify(X, capacity, centers, labels, lambda1, tol, max_iter)
        if error < best[2]:
            best = centers, labels, error
        if error <= tol:
            break
        reach /= 8
        centers, labels = descend(X, capacity, start, np.arange(len(X)), lambda1, reach, tol / 2, max_iter)
    return best


@compiled
def _capacities(penalised: Bools, lambda2: float) -> Floats:
    capacity = np.empty(penalised.shape)
    for i in range(len(capacity)):
        for j in range(len(capacity)):
            capacity[i, j] = lambda2 * (penalised[i, j] & (i != j))
    return capacity
