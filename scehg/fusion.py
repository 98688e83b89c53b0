"""Algorithm 1 of the paper and its ADMM (section 2.2), as printed and in the paper's symbols.

Row x_i of X holds subject i's features, and mu_i is that subject's centroid. Problem (2.1) is to minimise

    S(mu, theta) = ½ Σ_i ‖x_i - mu_i‖₂² + lambda1 Σ_i ‖mu_i‖₁ + lambda2 Σ_{i<j} min(‖theta_ij‖₂, tau)

subject to theta_ij = mu_i - mu_j. The second term makes the centroids sparse. The third pulls them together,
but only those that are closer than tau. Subjects whose centroids become equal form a cluster.

This code runs with ``solver="admm"``. The default solver reaches the same answer by a faster route.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

from .core.arrays import Bools, Floats, Ints, averaging, order_by_size, soft_threshold

RHO = 0.4  # This is the paper's value. It affects only how soon ADMM converges.
TOLERANCE = 1e-8  # The centroids may be wrong by this much, relative to the norm of X.
MAX_ITER = 10_000  # One convex step may take this many iterations.
MAX_STEPS = 1000  # Theorem 2.1 says that finitely many convex steps are enough.


@dataclass(frozen=True)
class Solution:
    """Where Algorithm 1 ended: a centre for each cluster, largest first, and each subject's cluster.

    `objective_path` holds S at the start and after each step. With the fast solver, `error` bounds the
    Frobenius distance of the centroids from the last step's optimum, and that of any earlier step left in
    doubt; with ADMM it is an estimate.
    """

    centers: Floats
    labels: Ints
    objective_path: Floats
    error: float
    converged: bool

    @property
    def centroids(self) -> Floats:
        """Each subject's centroid, the paper's mu."""
        return self.centers[self.labels]

    def reordered(self, rows: Ints) -> "Solution":
        """Return the same solution for the subjects in another order."""
        labels = order_by_size(self.labels[rows])
        firsts = np.unique(labels, return_index=True)[1]
        return replace(self, centers=self.centers[self.labels[rows[firsts]]], labels=labels)


def objective(X: Floats, mu: Floats, lambda1: float, lambda2: float, tau: float) -> float:
    """Return S of problem (2.1). `pdist` lists ‖theta_ij‖₂ for all pairs i < j."""
    fit, sparsity, fusion = np.sum((X - mu) ** 2) / 2, np.abs(mu).sum(), np.minimum(pdist(mu), tau).sum()
    return float(fit + lambda1 * sparsity + lambda2 * fusion)


def algorithm_1(
    X: Floats,
    lambda1: float,
    lambda2: float,
    tau: float,
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITER,
    start: Ints | None = None,
) -> Solution:
    """Minimise S, which is not convex, by solving the convex problem (2.2) again and again.

    Step m + 1 penalises only the pairs with ‖theta_ij‖₂ < tau after step m. The paper starts from mu = X.
    Its remark in section 2.2.2 allows other starts, such as the clusters that `start` labels, already fused.
    """
    accuracy = tol * float(np.linalg.norm(X))
    mu = X if start is None else soft_threshold(averaging(start) @ X, lambda1)[start]
    S, errors = [objective(X, mu, lambda1, lambda2, tau)], []
    for _ in range(MAX_STEPS):
        is_close = pdist(mu) < tau
        mu, error = admm(X, is_close, lambda1, lambda2, accuracy, max_iter)
        S.append(objective(X, mu, lambda1, lambda2, tau))
        errors.append(error)
        # The paper goes on while S falls. With the same close pairs, the next step would repeat this one.
        is_settled = np.array_equal(pdist(mu) < tau, is_close)
        if is_settled or S[-1] >= S[-2]:
            break
    labels = order_by_size(np.unique(mu + 0.0, axis=0, return_inverse=True)[1].ravel())  # -0.0 + 0.0 is 0.0
    centers = mu[np.unique(labels, return_index=True)[1]]
    return Solution(centers, labels, np.array(S), max(errors), is_settled and max(errors) <= accuracy)


def admm(
    X: Floats, is_close: Bools, lambda1: float, lambda2: float, accuracy: float, max_iter: int
) -> tuple[Floats, float]:
    """Solve the convex problem (2.2) by the updates (2.4). Return mu and an estimate of its error.

    `is_close` is the paper's indicator I(‖theta_ij‖₂ < tau). Like theta and v, it has a row for each pair.
    """
    n = len(X)
    first, second = np.triu_indices(n, 1)
    mu = X.copy()
    theta = X[first] - X[second]
    v = np.zeros_like(theta)
    curvature = 1 + RHO * (n - 1)
    for _ in range(max_iter):
        # mu_i: the columns of the lasso (2.5) are orthogonal, so one soft threshold solves it.
        previous, offsets = mu.copy(), theta + v
        for i in range(n):
            from_later = (mu[i + 1 :] + offsets[first == i]).sum(axis=0)
            from_earlier = (mu[:i] - offsets[second == i]).sum(axis=0)
            mu[i] = soft_threshold(X[i] + RHO * (from_later + from_earlier), lambda1) / curvature

        # theta_ij: only the differences of the close pairs are penalised, and so shrunk.
        differences = mu[first] - mu[second]
        theta = differences - v
        theta[is_close] = prox(theta[is_close], lambda2 / RHO)

        # v_ij: the scaled dual variable gathers what is left of the constraint.
        violation = theta - differences
        v += violation

        # The paper gives no rule for stopping. Residuals understate the error, so we count them 100 times.
        error = 100 * float(max(np.linalg.norm(violation), curvature * np.linalg.norm(mu - previous)))
        if error <= accuracy:
            break

    # ADMM reaches equal centroids and zeros only in the limit, so we read them off at its accuracy.
    clusters = connected_components(squareform(is_close & (pdist(mu) <= accuracy)))[1]
    mu = (averaging(clusters) @ mu)[clusters]
    return np.where(np.abs(mu) > accuracy / 10, mu, 0.0), error


def prox(t: Floats, s: float) -> Floats:
    """Return the paper's prox_s(t) = (1 - s / ‖t‖₂)₊ t for each row t."""
    norms = np.linalg.norm(t, axis=1, keepdims=True)
    return (1 - np.divide(s, norms, out=np.ones_like(norms), where=norms > s)) * t
