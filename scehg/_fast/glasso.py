"""The graphical lasso, the paper's problem (3.2): minimise tr(S Ω) - log det Ω + alpha Σ |Ω_ab|.

The solver is block coordinate descent on W = inv(Ω) (Friedman, Hastie and Tibshirani, 2008), in which
each column is a lasso. Here every lasso is solved exactly and every start is feasible. Together those
keep W positive definite, however badly S is conditioned.
"""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, ScehgWarning
from ..core.jit import compiled
from ..core.validation import check_number

TOLERANCE = 1e-8
MAX_SWEEPS = 1000
_SCORING_TOLERANCES = (1e-4, 1e-2)
_MAX_SUPPORT_CHANGES = 200


def graphical_lasso(
    S: ArrayLike,
    alpha: float,
    penalize_diagonal: bool = False,
    tol: float = TOLERANCE,
    max_iter: int = MAX_SWEEPS,
) -> Floats:
    """Estimate a sparse precision matrix from a covariance matrix.

    The estimate Ω minimises ``tr(S Ω) - log det Ω + alpha Σ |Ω_ab|``, where the sum runs over both triangles.

    Parameters
    ----------
    S : array-like of shape (n_regions, n_regions)
        A covariance or correlation matrix. It may be singular.
    alpha : float
        Strength of the penalty. A larger one gives fewer edges.
    penalize_diagonal : bool, default=False
        Whether the sum includes the diagonal.
    tol : float, default=1e-8
        How closely the optimality conditions must hold, on the scale of correlations.
    max_iter : int, default=1000
        Largest number of sweeps over the columns. A `ScehgWarning` says so if they were too few.

    Returns
    -------
    ndarray of shape (n_regions, n_regions)
        The precision matrix.

    Examples
    --------
    >>> from scehg import graphical_lasso
    >>> S = [[1.0, 0.6, 0.05], [0.6, 1.0, 0.05], [0.05, 0.05, 1.0]]
    >>> graphical_lasso(S, alpha=0.1).round(2).tolist()
    [[1.33, -0.67, 0.0], [-0.67, 1.33, 0.0], [0.0, 0.0, 1.0]]
    """
    S = _check_covariance(S)
    check_number("alpha", alpha, 0)
    check_number("tol", tol, 0, exclusive=True)
    check_number("max_iter", max_iter, 1, integer=True)
    precision, violation = solve(S, float(alpha), penalize_diagonal, tol, max_iter)
    if np.isinf(violation):
        raise InputError(
            f"No positive definite estimate at alpha={alpha:g}: S is too near singular, or is not a "
            "covariance matrix. Try a larger alpha."
        )
    if violation > tol:
        warnings.warn(
            f"The graphical lasso did not converge: optimality is violated by {violation:.1e} with "
            f"tol={tol:g} and max_iter={max_iter}. Raise max_iter, tol or alpha.",
            ScehgWarning,
            stacklevel=2,
        )
    return precision


def solve(
    S: Floats, alpha: float, penalize_diagonal: bool, tol: float, max_iter: int
) -> tuple[Floats, float]:
    """Return the precision and its violation of optimality, which is infinite if it is not definite."""
    S = S + alpha * penalize_diagonal * np.eye(len(S))
    W, coefficients = np.diag(np.diag(S)), np.zeros_like(S)
    _move_towards(W, S, alpha)
    step_tolerance = tol / 4
    while True:
        max_iter -= _sweep_until(S, alpha, W, coefficients, step_tolerance, max_iter)
        precision = _precision(W, coefficients)
        violation = _violation(S, alpha, precision)
        if violation <= tol or max_iter <= 0:
            return precision, violation
        step_tolerance /= 10


def emptying_alpha(S: Floats) -> float:
    """Return the smallest alpha at which the graph has no edges."""
    return float(np.abs(S - np.diag(np.diag(S))).max())


def path_loss(
    train: Floats, test: Floats, penalize_diagonal: bool, edge_cost: float = 0.0
) -> Callable[[float], float]:
    """Return tr(test Ω) - log det Ω + edge_cost · edges, as a function of a falling alpha.

    It is summed over folds, the first axis of `train` and `test`. Each fit starts from the last. A loss only
    has to rank the alphas, so while it changes by much the fits may be rough.
    """
    W, coefficients = np.zeros(train.shape), np.zeros(train.shape)
    tight, loose = _SCORING_TOLERANCES
    tol, previous = tight, np.nan

    def loss(alpha: float) -> float:
        nonlocal tol, previous
        value = _held_out_loss(train, test, alpha, penalize_diagonal, tol, W, coefficients)
        if value == np.inf and tol > tight:
            value = _held_out_loss(train, test, alpha, penalize_diagonal, tight, W, coefficients)
        if edge_cost:  # Edges can be counted only in accurate fits.
            return value + edge_cost * np.count_nonzero(coefficients) / 2
        change, previous = abs(value - previous) / (train.shape[0] * train.shape[1]), value
        tol = min(max(change / 4, tight), loose) if change < np.inf else tight
        return value

    return loss


@compiled
def _held_out_loss(
    train: Floats,
    test: Floats,
    alpha: float,
    penalize_diagonal: bool,
    tol: float,
    W: Floats,
    coefficients: Floats,
) -> float:
    p, loss = train.shape[1], 0.0
    for fold in range(len(train)):
        S = train[fold].copy()
        for a in range(p):
            S[a, a] = W[fold, a, a] = S[a, a] + alpha * penalize_diagonal
        _move_towards(W[fold], S, alpha)
        _sweep_until(S, alpha, W[fold], coefficients[fold], tol, int(MAX_SWEEPS))  # int saves a compilation.
        precision = _precision(W[fold], coefficients[fold])
        for a in range(p):
            for b in range(p):
                loss += test[fold, a, b] * precision[a, b]
        if not _factor(precision, p):
            loss = np.inf
            continue
        for a in range(p):
            loss += 2 * np.log(precision[a, a])
    return loss


def _check_covariance(S: ArrayLike) -> Floats:
    S = np.ascontiguousarray(S, dtype=float)
    if S.ndim != 2 or S.shape[0] != S.shape[1] or S.size == 0:
        raise InputError(f"S must be a square covariance matrix; got shape {S.shape}.")
    if not np.isfinite(S).all():
        raise InputError("S has missing (NaN) or infinite values.")
    if (np.diag(S) <= 0).any():
        raise InputError(f"S gives variable {np.argmin(np.diag(S))} no positive variance: is it constant?")
    if np.abs(S - S.T).max() > 1e-6 * np.abs(S).max():
        raise InputError("S must be symmetric.")
    return (S + S.T) / 2


def _violation(S: Floats, alpha: float, precision: Floats) -> float:
    """Check the optimality conditions afresh, from the precision alone."""
    if not _factor(precision.copy(), len(S)):
        return np.inf
    excess = np.linalg.inv(precision) - S
    error = np.where(precision == 0, np.abs(excess) - alpha, np.abs(excess - alpha * np.sign(precision)))
    np.fill_diagonal(error, np.abs(np.diag(excess)))
    scale = np.sqrt(np.diag(S))
    return float((error / np.outer(scale, scale)).max())


@compiled
def _move_towards(W: Floats, S: Floats, alpha: float) -> None:
    """Mix W with S until |W - S| <= alpha. A mixture with a definite matrix is definite."""
    furthest = 0.0
    for a in range(len(S)):
        for b in range(a):
            furthest = max(furthest, abs(W[a, b] - S[a, b]))
    if furthest > alpha:
        for a in range(len(S)):
            for b in range(len(S)):
                W[a, b] = S[a, b] + alpha / furthest * (W[a, b] - S[a, b])


@compiled
def _sweep_until(S: Floats, alpha: float, W: Floats, coefficients: Floats, tol: float, most: int) -> int:
    """Update the columns of W in turn until none moves by `tol`. Return the number of sweeps."""
    p = len(S)
    fitted, scale, work, support = np.empty(p), np.empty(p), np.empty((p + 1, p)), np.empty(p, np.uint32)
    for a in range(p):
        scale[a] = 1 / np.sqrt(S[a, a])
    for sweep in range(most):
        moved = 0
        for column in range(p):
            beta = coefficients[column]
            for _ in range(_MAX_SUPPORT_CHANGES):
                exact = _solve_on_support(W, S[column], alpha, beta, fitted, support, work)
                if _admit_violators(W, S[column], alpha, beta, fitted, column) == 0 and exact:
                    break
            fitted[column] = W[column, column]
            for a in range(p):
                moved += abs(fitted[a] - W[column, a]) * scale[a] * scale[column] > tol
                W[column, a] = fitted[a]
            for a in range(p):
                W[a, column] = fitted[a]
        if not moved:
            return sweep + 1
    return most


@compiled
def _solve_on_support(
    W: Floats, target: Floats, alpha: float, beta: Floats, fitted: Floats, support: Ints, work: Floats
) -> bool:
    """Minimise the lasso over the non-zero coefficients, dropping any that reach zero on the way.

    Sets `fitted` to W beta. Returns False if rounding has made W singular on the support.
    """
    p = len(beta)
    goal = work[p]
    while True:
        size = int(0)  # noqa: UP018, RUF046  (With a bare 0, numba would compile the callees twice.)
        for a in range(p):
            support[size] = a
            size += beta[a] != 0
        for i in range(size):
            a = support[i]
            goal[i] = target[a] - np.copysign(alpha, beta[a])
            for j in range(i + 1):
                work[i, j] = W[a, support[j]]
        definite = _factor(work, size)
        if not definite:
            break
        _substitute(work, size, goal)
        step, blocking = 1.0, -1
        for i in range(size):
            now = beta[support[i]]
            if goal[i] * now < 0 and now / (now - goal[i]) < step:
                step, blocking = now / (now - goal[i]), int(support[i])
        for i in range(size):
            beta[support[i]] += step * (goal[i] - beta[support[i]])
        if blocking < 0:
            break
        beta[blocking] = 0.0
    for b in range(p):
        fitted[b] = 0.0
    for i in range(0, size, 2):  # Taking two rows at a time halves the writes to memory.
        first, second = support[i], support[min(i + 1, size - 1)]
        u, v = beta[first], beta[second] * (i + 1 < size)
        for b in range(p):
            fitted[b] += u * W[first, b] + v * W[second, b]
    return definite


@compiled
def _admit_violators(W: Floats, target: Floats, alpha: float, beta: Floats, fitted: Floats, skip: int) -> int:
    """Give a coordinate step to each zero coefficient that violates optimality. Return how many did."""
    admitted = 0
    for a in range(len(beta)):
        residual = target[a] - fitted[a]
        if abs(residual) > alpha * (1 + 1e-12) and beta[a] == 0 and a != skip:
            weight = beta[a] = (residual - np.copysign(alpha, residual)) / W[a, a]
            for b in range(len(beta)):
                fitted[b] += weight * W[a, b]
            admitted += 1
    return admitted


@compiled
def _factor(matrix: Floats, size: int) -> bool:
    """Cholesky-factor the leading block in place, keeping reciprocals on the diagonal.

    LAPACK's call overhead exceeds the work for blocks this small. Returns False if it is not definite.
    """
    for j in range(size):
        value = matrix[j, j]
        for k in range(j):
            value -= matrix[j, k] ** 2
        if not 0 < value < np.inf:
            return False
        scale = matrix[j, j] = 1 / np.sqrt(value)
        # One short sum leaves the processor waiting, so we take four rows at once. The last may repeat.
        for a in range(j + 1, size, 4):
            b, c, d = min(a + 1, size - 1), min(a + 2, size - 1), min(a + 3, size - 1)
            w, x, y, z = matrix[a, j], matrix[b, j], matrix[c, j], matrix[d, j]
            for k in range(j):
                pivot = matrix[j, k]
                w, x = w - matrix[a, k] * pivot, x - matrix[b, k] * pivot
                y, z = y - matrix[c, k] * pivot, z - matrix[d, k] * pivot
            matrix[a, j], matrix[b, j] = w * scale, x * scale
            matrix[c, j], matrix[d, j] = y * scale, z * scale
    return True


@compiled
def _substitute(factor: Floats, size: int, vector: Floats) -> None:
    for i in range(size):
        value = vector[i]
        for k in range(i):
            value -= factor[i, k] * vector[k]
        vector[i] = value * factor[i, i]
    for i in range(size - 1, -1, -1):
        value = vector[i] = vector[i] * factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * value


@compiled
def _precision(W: Floats, coefficients: Floats) -> Floats:
    p = len(W)
    precision = np.empty((p, p))
    for a in range(p):
        explained = 0.0
        for b in range(p):
            explained += coefficients[a, b] * W[a, b]
        precision[a, a] = 1 / (W[a, a] - explained)
        for b in range(a):
            both = coefficients[a, b] * precision[a, a] + coefficients[b, a] * precision[b, b]
            precision[a, b] = precision[b, a] = 0.0 - both / 2
    return precision
