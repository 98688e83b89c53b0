"""The paper's Algorithm 1, which minimises

    S(mu) = ½ Σ |x_i - mu_i|² + lambda1 Σ |mu_i|₁ + lambda2 Σ_{i<j} min(|mu_i - mu_j|, tau).

Each step fixes the pairs that are closer than tau, and solves the convex problem that penalises only those.
"""

from dataclasses import dataclass

import numpy as np

from .admm import admm_step
from .arrays import Bools, Floats, Ints, order_by_size, soft_threshold
from .certificate import certify, holds_together
from .descent import descend
from .pairs import components, distances

SOLVERS = ("auto", "admm")
TOLERANCE = 1e-8
MAX_ITER = 100_000
_MAX_STEPS = 1000
_MAX_ATTEMPTS = 10
_ROUGH = 3e-5  # the accuracy that usually settles which pairs are closer than tau
_REACH = 3e-3  # of the mean distance: centroids this close are guessed to be fusing


@dataclass(frozen=True)
class Solution:
    """Where Algorithm 1 ended.

    `objective_path` holds S at the start and after each step. With the fast solver, `error` bounds the
    Frobenius distance of the centroids from the last step's optimum; with ADMM it is an estimate.
    """

    centroids: Floats
    labels: Ints
    objective_path: Floats
    error: float
    converged: bool


def fuse(
    X: Floats,
    lambda1: float,
    lambda2: float,
    tau: float,
    solver: str = "auto",
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITER,
) -> Solution:
    """Run Algorithm 1 on clean (subject, feature) data, to an error of `tol` times their norm."""
    X, lambda1, lambda2 = np.ascontiguousarray(X, dtype=float), float(lambda1), float(lambda2)
    scale, lengths = float(np.linalg.norm(X)), distances(X)
    exact, reach = tol * scale, _REACH * lengths.mean()
    path = [lambda1 * np.abs(X).sum() + lambda2 * np.minimum(lengths, tau).sum() / 2]

    # A feature that nowhere exceeds lambda1 is zero in every centroid.
    alive = np.abs(X).max(axis=0) > lambda1
    data = X.compress(alive, axis=1)
    dead_cost = (scale**2 - np.vdot(data, data)) / 2

    centroids, penalised = data, lengths < tau
    for _ in range(_MAX_STEPS):
        accuracy = max(exact, _ROUGH * scale) if solver == "auto" else exact
        while True:
            if solver == "admm":
                centers, groups, error = admm_step(data, penalised, lambda1, lambda2, exact, max_iter)
            else:
                centers, groups, error = _fast_step(
                    data, penalised, centroids, lambda1, lambda2, reach, accuracy, max_iter
                )
            centroids, between = centers[groups], distances(centers)
            lengths = between[groups][:, groups]
            settled = np.array_equal(lengths < tau, penalised)  # the next step would repeat this one
            # Of any step but the last, only the pairs that end closer than tau matter. They are certain
            # once no distance lies within the error of tau.
            margin = 0.0 if settled else np.abs(between - tau).min() / np.sqrt(2)
            if error <= max(exact, margin) or accuracy <= exact:
                break
            accuracy = max(exact, min(margin, accuracy) / 4)
        residuals = data - centroids
        fit = dead_cost + np.vdot(residuals, residuals) / 2
        sparsity = np.abs(centers).sum(axis=1)[groups].sum()
        path.append(fit + lambda1 * sparsity + lambda2 * np.minimum(lengths, tau).sum() / 2)
        penalised = lengths < tau
        if settled or error > max(exact, margin):
            break

    full = np.zeros_like(X)
    full[:, alive] = centroids
    labels = order_by_size(components(between == 0)[0][groups])
    return Solution(full, labels, np.array(path), error, settled and error <= exact)


def _fast_step(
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
    for attempt in range(_MAX_ATTEMPTS):
        centers, labels = descend(X, capacity, start, lambda1, reach, tol / 2, max_iter)
        error, start = certify(X, capacity, centers, labels, lambda1, tol, min(16 << attempt, max_iter))
        if error <= tol:
            break
        reach = min(reach, error) / 10  # a wrong merge: be slower to make it again
    return centers, labels, error
