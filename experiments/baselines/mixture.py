"""SCAN (Hao, Sun, Liu and Cheng, 2018): a Gaussian mixture with sparse means and jointly sparse precisions.

Expectation conditional maximisation (ECM), a form of the EM algorithm, maximises:

    log-likelihood / N - l1 sum |mean| - l2 sum |off-diagonal| - l3 sum_{a != b} |P_.,ab|_2
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from experiments.baselines.group_glasso import diagonal_precisions, group_glasso
from scehg.core.arrays import Floats, Ints, upper_triangle
from scehg.core.jit import compiled
from scehg.grids import Axis, Point, search

MAX_ROUNDS = 20
TOLERANCE = 0.01
PENALTIES = ("lambda1", "lambda2", "lambda3")
GRID_SIZE = 8
WEAKER_FACTORS = (0.5, 0.2, 0.05, 0.0)  # A grid is extended downwards by these multiples of its last value.
STRONGER_FACTORS = (2.0, 4.0, 8.0, 16.0)  # It is extended upwards by these multiples of its first.


@dataclass(frozen=True)
class Observations:
    """The items to cluster. Item i stands for ``counts[i]`` observations with a given mean and covariance."""

    means: Floats  # (n, m)
    scatter: Floats  # (n, m, m), or (m, m) if shared
    counts: Floats  # (n,)
    edge_cost: float = 2.0  # what SCAN's BIC charges for an edge

    def covariances(self, shares: Floats, centres: Floats) -> Floats:
        """Return each cluster's covariance about its centre, given the items' (K, n) ``shares``."""
        residuals = self.means - centres[:, None]
        within = np.tensordot(shares, self.scatter, 1) if self.scatter.ndim == 3 else self.scatter
        covariances = (shares[:, :, None] * residuals).mT @ residuals
        covariances += within
        return covariances

    def log_densities(self, centres: Floats, precisions: Floats) -> Floats:
        """Return the (K, n) log density of each item in each cluster, without the constant term."""
        flat = precisions.reshape(len(centres), -1)
        spread = flat @ self.scatter.reshape(-1, flat.shape[1]).T
        distances = _distances(self.means, centres, precisions) + spread
        return self.counts * (_log_determinants(precisions)[:, None] - distances) / 2


class Mixture(NamedTuple):
    labels: Ints
    means: Floats
    precisions: Floats
    objective_path: list[float]
    bic: float


def fit_mixture(
    observations: Observations, start: Ints, l1: float, l2: float, l3: float, tolerance: float = TOLERANCE
) -> Mixture:
    """Fit the mixture by ECM, starting from the clusters ``start``.

    The BIC is infinite if a cluster becomes empty or the penalty sets every mean to zero.
    """
    total = observations.counts.sum()
    posteriors = np.eye(start.max() + 1)[start].T
    weights, shares = _cluster_weights(observations, posteriors)
    means: Floats = shares @ observations.means
    precisions = diagonal_precisions(observations.covariances(shares, means))
    path: list[float] = []
    for _ in range(MAX_ROUNDS):
        previous = means, precisions
        weights, shares = _cluster_weights(observations, posteriors)
        means = _sparse_means(shares @ observations.means, precisions, l1 / weights, means)
        precisions = group_glasso(
            observations.covariances(shares, means), weights / 2, l2, l3, precisions, tolerance
        )

        joint = np.log(posteriors.mean(axis=1))[:, None] + observations.log_densities(means, precisions)
        marginal = np.logaddexp.reduce(joint)
        posteriors = np.exp(joint - marginal)
        path.append(marginal.sum() / total - l1 * np.abs(means).sum() - _edge_penalty(precisions, l2, l3))

        labels = posteriors.argmax(axis=0)
        if len(np.unique(labels)) < len(means):
            return Mixture(labels, means, precisions, path, np.inf)
        changes = zip(previous, (means, precisions), strict=True)
        if all(np.linalg.norm(new - old) <= tolerance * np.linalg.norm(old) for old, new in changes):
            break
    n_edges = (np.count_nonzero(precisions) - means.size) // 2
    bic = -2 * marginal.sum() + np.log(total) * np.count_nonzero(means) + observations.edge_cost * n_edges
    return Mixture(
        labels, means, precisions, path, np.inf if observations.means.any() and not means.any() else bic
    )


def line_search(fit: Callable[..., Mixture], grids: Sequence[Floats]) -> tuple[Mixture, dict[str, int]]:
    """Choose l1, then l2, then l3 by BIC, holding those not yet chosen at the middle of their grids.

    Returns the best fit, and whether each penalty lies at an end of its grid. The grids must be in falling
    order, and ``fit(l1, l2, l3)`` should cache its results.
    """
    chosen = [grid[(len(grid) - 1) // 2] for grid in grids]
    on_edge: dict[str, int] = {}

    def loss(index: int, point: Point) -> tuple[float, float]:
        # Strong penalties empty the smaller clusters. If every value does so, choose the weakest.
        bic = fit(*chosen[:index], *point, *chosen[index + 1 :]).bic
        return bic, 0.0 if np.isfinite(bic) else point[0]

    for index, (name, grid) in enumerate(zip(PENALTIES, grids, strict=True)):
        reserve = [*grid[-1] * np.array(WEAKER_FACTORS), *grid[0] * np.array(STRONGER_FACTORS)]
        best, edges = search({name: Axis(list(grid), reserve)}, partial(min, key=partial(loss, index)))
        chosen[index], on_edge[name] = best[0], edges[name]
    return fit(*chosen), on_edge


def penalty_grids(observations: Observations, start: Ints, depth: float) -> list[Floats]:
    """Return a grid for each penalty, from the value that zeroes its terms down to ``depth`` times it."""
    weights, shares = _cluster_weights(observations, np.eye(start.max() + 1)[start].T)
    means = shares @ observations.means
    second_moments = np.diagonal(observations.covariances(shares, np.zeros_like(means)), axis1=1, axis2=2)
    gradients = weights[:, None] / 2 * np.abs(upper_triangle(observations.covariances(shares, means)))
    l1 = np.max(weights[:, None] * np.abs(means) / second_moments)
    steps = np.geomspace(1, depth, GRID_SIZE)
    return [l1 * steps, gradients.max() * steps, np.linalg.norm(gradients, axis=0).max() * steps]


def _cluster_weights(observations: Observations, posteriors: Floats) -> tuple[Floats, Floats]:
    """Return each cluster's share of the observations, and each item's share of each cluster."""
    mass = posteriors * observations.counts
    return mass.sum(axis=1) / observations.counts.sum(), mass / mass.sum(axis=1, keepdims=True)


@compiled
def _sparse_means(averages: Floats, precisions: Floats, thresholds: Floats, start: Floats) -> Floats:
    """Minimise (mean - average)' P (mean - average) / 2 + threshold |mean|_1 for each cluster."""
    means = start.copy()
    for k in range(len(means)):
        precision = precisions[k]
        gradient = precision @ (averages[k] - means[k])
        for _ in range(100):
            moved = 0.0
            for j in range(len(precision)):
                target = gradient[j] + precision[j, j] * means[k, j]
                value = (target - min(max(target, -thresholds[k]), thresholds[k])) / precision[j, j]
                step, means[k, j] = value - means[k, j], value
                if step != 0:
                    moved += abs(step)
                    for a in range(len(precision)):
                        gradient[a] -= step * precision[j, a]
            if moved <= 1e-4 * np.abs(means[k]).sum():
                break
    return means


@compiled
def _edge_penalty(precisions: Floats, l2: float, l3: float) -> float:
    penalty = 0.0
    for a in range(precisions.shape[1]):
        for b in range(a):
            squares = 0.0
            for k in range(len(precisions)):
                penalty += l2 * abs(precisions[k, a, b])
                squares += precisions[k, a, b] ** 2
            if squares:
                penalty += l3 * np.sqrt(squares)
    return 2 * penalty


@compiled
def _distances(points: Floats, centres: Floats, precisions: Floats) -> Floats:
    """Return the (K, n) squared Mahalanobis distances, skipping the many zeros of the precisions."""
    columns = np.ascontiguousarray(points.T)
    distances = np.zeros((len(centres), len(points)))
    for k, a in np.ndindex(centres.shape):
        for b in range(a + 1):
            if precisions[k, a, b] != 0:
                weight = precisions[k, a, b] * (1 + (b < a))
                for i in range(len(points)):
                    distances[k, i] += (
                        weight * (columns[a, i] - centres[k, a]) * (columns[b, i] - centres[k, b])
                    )
    return distances


@compiled
def _log_determinants(precisions: Floats) -> Floats:
    """Return the log determinants, by an elimination that skips zeros, which LAPACK's Cholesky does not."""
    reduced, logs = precisions.copy(), np.zeros(len(precisions))
    for k, j in np.ndindex(precisions.shape[:2]):
        logs[k] += np.log(reduced[k, j, j])
        for a in range(j + 1, precisions.shape[1]):
            if reduced[k, j, a] != 0:
                factor = reduced[k, j, a] / reduced[k, j, j]
                for b in range(a, precisions.shape[1]):
                    reduced[k, a, b] -= factor * reduced[k, j, b]
    return logs
