"""The paper's Algorithm 1, which minimises

    S(mu) = ½ Σ |x_i - mu_i|² + lambda1 Σ |mu_i|₁ + lambda2 Σ_{i<j} min(|mu_i - mu_j|, tau).

Each step fixes the pairs that are closer than tau, and solves the convex problem that penalises only those.
"""

from dataclasses import dataclass

import numpy as np

from .core.arrays import Bools, Floats, Ints, order_by_size
from .solvers.admm import admm_step
from .solvers.certificate import holds_together
from .solvers.convex import fast_step
from .solvers.pairs import components, distances

SOLVERS = ("auto", "admm")
TOLERANCE = 1e-8
MAX_ITER = 10_000
_MAX_STEPS = 1000
_ROUGH = (2e-3, 2e-5)  # accuracies that usually suffice for any step but the last
_REACH = 3e-3  # of the mean distance: centroids this close are guessed to be fusing


@dataclass(frozen=True)
class Solution:
    """Where Algorithm 1 ended.

    `objective_path` holds S at the start and after each step. With the fast solver, `error` bounds the
    Frobenius distance of the centroids from the last step's optimum, and that of any earlier step left in
    doubt; with ADMM it is an estimate.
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

    centroids, penalised, doubts = data, lengths < tau, []
    for _ in range(_MAX_STEPS):
        for accuracy in (*(rough * scale for rough in _ROUGH if rough > tol and solver == "auto"), exact):
            if solver == "admm":
                centers, groups, error = admm_step(data, penalised, lambda1, lambda2, exact, max_iter)
            else:
                centers, groups, error = fast_step(
                    data, penalised, centroids, lambda1, lambda2, reach, accuracy, max_iter
                )
            centroids, between = centers[groups], distances(centers)
            lengths = between[groups][:, groups]
            settled = np.array_equal(lengths < tau, penalised)  # the next step would repeat this one
            solved = error <= exact or (
                not settled and _next_step_is_certain(data, penalised, lengths, error, lambda1, lambda2, tau)
            )
            if solved or error > accuracy:
                break
        if not solved:
            doubts.append(error)
        residuals = data - centroids
        fit = dead_cost + np.vdot(residuals, residuals) / 2
        sparsity = np.abs(centers).sum(axis=1)[groups].sum()
        path.append(fit + lambda1 * sparsity + lambda2 * np.minimum(lengths, tau).sum() / 2)
        penalised = lengths < tau
        if settled or (not solved and path[-1] >= path[-2]):
            break

    full = np.zeros_like(X)
    full[:, alive] = centroids
    labels = order_by_size(components(between == 0)[0][groups])
    return Solution(full, labels, np.array(path), max([error, *doubts]), settled and not doubts)


def _next_step_is_certain(
    X: Floats, penalised: Bools, lengths: Floats, error: float, lambda1: float, lambda2: float, tau: float
) -> bool:
    """Tell whether centroids with this error lead to the same next step as the exact ones would.

    Only the pairs closer than tau carry over. Those in doubt make no difference if they lie inside
    components that fuse completely without them.
    """
    inexact = penalised.sum(axis=1) > 1
    doubt = np.sqrt(2) * error * (inexact[:, None] | inexact)
    sure = lengths + doubt < tau
    first, second = np.nonzero(np.triu(~sure & (lengths - doubt < tau), 1))
    np.fill_diagonal(sure, False)
    parts = components(sure)[0]
    return np.array_equal(parts[first], parts[second]) and all(
        holds_together(X[parts == part], lambda2 * sure[np.ix_(parts == part, parts == part)], lambda1)
        for part in set(parts[first])
    )
