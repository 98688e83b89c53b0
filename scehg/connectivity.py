"""Step one of SCEHG (the paper's section 3.1): a sparse precision matrix for each subject."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .core.arrays import Bools, Floats, upper_triangle
from .core.errors import InputError, ScehgWarning, listing
from .core.parallel import parallel_map
from .solvers import glasso

N_FOLDS = 5
N_ALPHAS = 10


@dataclass(frozen=True)
class Connectivity:
    """Each subject's precision (n, p, p), its penalty, and whether its solver converged."""

    precisions: Floats
    alphas: Floats
    converged: Bools

    @property
    def features(self) -> Floats:
        """The precisions' upper triangles, (n, p(p-1)/2)."""
        return upper_triangle(self.precisions)


def estimate_connectivity(
    series: Sequence[Floats],
    standardize: bool = True,
    penalize_diagonal: bool = False,
    bandwidth: float | None = None,
    alpha: float | None = None,
    path_ratio: float = 0.1,
    *,
    subjects: Sequence[str] | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Connectivity:
    """Estimate every subject's precision from clean (time, region) arrays. `SCEHG` explains the settings."""
    names = np.array(subjects or range(len(series)))
    if not standardize:
        _warn_of_unequal_scales(series, names)
    estimate = partial(
        _estimate_subject,
        standardize=standardize,
        penalize_diagonal=bool(penalize_diagonal),
        bandwidth=len(series) ** (1 / 3) if bandwidth is None else bandwidth,
        alpha=alpha,
        path_ratio=path_ratio,
    )
    fits = parallel_map(estimate, series, n_jobs, "Networks of subjects" if progress else None)
    precisions, alphas, violations = map(np.array, zip(*fits, strict=True))
    if failed := list(names[np.isinf(violations)]):
        raise InputError(
            f"Subject {listing(failed)}: the regions are too alike for a positive definite estimate. "
            "Set a larger alpha."
        )
    converged = violations <= glasso.TOLERANCE
    if not converged.all():
        warnings.warn(
            f"The graphical lasso did not converge for subject {listing(list(names[~converged]))}: "
            f"optimality is violated by up to {violations.max():.1e}. A larger alpha converges sooner.",
            ScehgWarning,
            stacklevel=3,
        )
    return Connectivity(precisions, alphas, converged)


def kernel_weights(n_times: int, bandwidth: float) -> Floats:
    """Return the weight of each time point in the paper's kernel covariance; they sum to 1.

    Averaging the smoothed covariances over time is the same as weighting each time point once.
    """
    reach = min(n_times - 1, int(9 * bandwidth))  # beyond it the Gaussian is below rounding error
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / bandwidth) ** 2)

    def smooth(values: Floats) -> Floats:
        return np.convolve(values, kernel)[reach : reach + n_times]

    return smooth(1 / smooth(np.ones(n_times))) / n_times


def cross_validate(
    weighted: Floats, weights: Floats, alphas: Floats, penalize_diagonal: bool = False
) -> Floats:
    """Return each alpha's held-out loss, summed over contiguous blocks of time.

    `weighted` is the series with each row scaled by the square root of its weight.
    """
    total = weighted.T @ weighted
    losses = np.zeros(len(alphas))
    for block in np.array_split(np.arange(len(weighted)), N_FOLDS):
        rows, share = weighted[block], weights[block].sum()
        held_out = rows.T @ rows
        train = (total - held_out) / (1 - share)
        # A region may be flat outside one block.
        np.fill_diagonal(train, np.maximum(np.diag(train), 1e-6 * np.diag(total)))
        losses += glasso.held_out_losses(train, held_out / share, alphas, penalize_diagonal)
    return losses


def _estimate_subject(
    series: Floats,
    standardize: bool,
    penalize_diagonal: bool,
    bandwidth: float,
    alpha: float | None,
    path_ratio: float,
) -> tuple[Floats, float, float]:
    series = series - series.mean(axis=0)
    if standardize:
        series /= np.abs(series).max(axis=0)  # so that squares neither overflow nor underflow
        series /= series.std(axis=0)
    weights = kernel_weights(len(series), bandwidth)
    weighted = series * np.sqrt(weights)[:, None]
    covariance = weighted.T @ weighted
    if alpha is None:
        alphas = glasso.emptying_alpha(covariance) * path_ratio ** np.linspace(0, 1, N_ALPHAS)
        alpha = alphas[cross_validate(weighted, weights, alphas, penalize_diagonal).argmin()]
    precision, violation = glasso.solve(
        covariance, float(alpha), penalize_diagonal, glasso.TOLERANCE, glasso.MAX_SWEEPS
    )
    return precision, float(alpha), violation


def _warn_of_unequal_scales(series: Sequence[Floats], names: np.ndarray) -> None:
    scales = np.array([np.median(values.std(axis=0)) for values in series])
    if odd := list(names[np.abs(np.log10(scales / np.median(scales))) > 1]):
        warnings.warn(
            f"The scale of subject {listing(odd)} differs more than tenfold from the others', so clusters "
            "will follow amplitude. Use standardize=True.",
            ScehgWarning,
            stacklevel=4,
        )
