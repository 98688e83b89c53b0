"""A convex step by ADMM, as the paper prints it in equation 2.4. It stores vectors for every pair."""

import os

import numpy as np

from ..core.arrays import Bools, Floats, Ints, soft_threshold
from ..core.errors import InputError
from .pairs import components, distances, pool_rows

RHO = 0.4
_PAIR_ARRAYS = 6  # theta, v and the temporaries of their updates


def admm_step(
    X: Floats, penalised: Bools, lambda1: float, lambda2: float, tol: float, max_iter: int
) -> tuple[Floats, Ints, float]:
    """Minimise the paper's S^(m+1); return centres, each subject's centre, and the last residual.

    `penalised[i, j]` is the paper's indicator that |theta_ij| was below tau after the previous step.
    """
    n = len(X)
    first, second = np.triu_indices(n, 1)
    as_first = [np.flatnonzero(first == i) for i in range(n)]
    as_second = [np.flatnonzero(second == i) for i in range(n)]
    radius = np.where(penalised[first, second], lambda2 / RHO, 0.0)[:, None]
    curvature = 1 + RHO * (n - 1)

    mu = X.copy()
    theta = X[first] - X[second]
    v = np.zeros_like(theta)
    for _ in range(max_iter):
        # mu_i: the lasso of equation 2.5 has an orthogonal design, so it is one soft threshold.
        previous, offsets = mu.copy(), theta + v
        for i in range(n):
            later = (mu[i + 1 :] + offsets[as_first[i]]).sum(axis=0)
            earlier = (mu[:i] - offsets[as_second[i]]).sum(axis=0)
            mu[i] = soft_threshold(X[i] + RHO * (later + earlier), lambda1) / curvature

        # theta_ij: shrink the penalised differences as a group, and copy the others.
        differences = mu[first] - mu[second]
        theta = differences - v
        norms = np.linalg.norm(theta, axis=1, keepdims=True)
        theta *= 1 - np.divide(radius, norms, out=np.ones_like(norms), where=norms > radius)

        # v_ij: the scaled dual variable gathers what is left of the constraint.
        violation = theta - differences
        v += violation

        residual = float(max(np.linalg.norm(violation), curvature * np.linalg.norm(mu - previous)))
        if residual <= tol / 100:  # residuals understate the distance from the optimum
            break

    # ADMM reaches equality only in the limit: read off the fusions and zeros at its accuracy.
    labels, count = components(penalised & (distances(mu) <= tol))
    centers = pool_rows(mu, labels, count)
    return np.where(np.abs(centers) > tol / 10, centers, 0.0), labels, 100 * residual


def check_memory(n_subjects: int, n_features: int) -> None:
    """Refuse at once a problem whose pairs would take more than half of this machine's memory."""
    needed = _PAIR_ARRAYS * 8 * n_features * n_subjects * (n_subjects - 1) / 2
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 16e9
    if needed > installed / 2:
        raise InputError(
            f'solver="admm" would need about {needed / 1e9:,.0f} GB of memory for {n_subjects} subjects and '
            f'{n_features} features. Use solver="auto", which reaches the same point in far less.'
        )
