"""Turn one subject's time series into a correlation matrix, and that matrix into features."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import toeplitz

from ..core.arrays import Floats, upper_triangle

AR_ORDER = 4
FEW_TIMES_PER_REGION = 5
# Shrinking by this much gives even a singular matrix a logarithm.
SHRINKAGE = 0.1


def prewhiten(series: Floats, breaks: Sequence[int] = (), order: int = AR_ORDER) -> Floats:
    """Standardise the regions and remove their autocorrelation with one autoregressive filter.

    Using one filter for all regions leaves their covariance unchanged under the paper's matrix-normal model.
    The filter is fitted by Yule-Walker, which is stable on band-passed scans where least squares is not. It
    restarts at each of `breaks`, the rows that follow a gap in time.
    """
    # Scaling first keeps the squares of very large values from overflowing.
    series = series / np.abs(series).max(axis=0)
    series -= series.mean(axis=0)
    series /= series.std(axis=0)
    segments = np.split(series, breaks)
    lagged = np.array(
        [
            sum(np.vdot(segment[lag:], segment[: max(0, len(segment) - lag)]) for segment in segments)
            for lag in range(order + 1)
        ]
    )
    # Row t of the inverse Cholesky factor is the filter that uses t earlier points, so no time point is lost
    # at the start of a segment.
    filters = np.linalg.inv(np.linalg.cholesky(toeplitz(lagged / lagged[0])))
    parts = []
    for segment in segments:
        start = min(order, len(segment))
        parts.append(filters[:start, :start] @ segment[:start])
        if len(segment) > order:
            parts.append(
                sum(
                    weight * segment[lag : len(segment) - order + lag]
                    for lag, weight in enumerate(filters[-1])
                )
            )
    return np.vstack(parts)


def downweight_spikes(series: Floats) -> Floats:
    """Divide each time point by its amplitude, to the extent that amplitudes vary more than by chance.

    A few large volumes, such as those from head motion, would otherwise dominate the correlations. Normally
    distributed series are left almost unchanged.
    """
    series = series / series.std(axis=0)
    squares = (series**2).mean(axis=1)
    # This is the variance that `squares` has in normally distributed series.
    chance_variance = 2 * np.mean((series.T @ series / len(series)) ** 2)
    excess_share = 1 - chance_variance / max(chance_variance, squares.var())
    return series / np.sqrt(1 + excess_share * (squares - 1))[:, None]


def prewhitened_correlation(series: Floats, breaks: Sequence[int] = (), tamed: bool = True) -> Floats:
    """Return the correlations of a prewhitened (time, region) array. `tamed` also down-weights spikes."""
    white = prewhiten(series, breaks)
    return np.asarray(np.corrcoef(downweight_spikes(white) if tamed else white, rowvar=False))


def cohort_mean(correlations: Floats, n_times: int) -> Floats:
    """Return the mean correlation matrix, shrunk towards the identity if the cohort has few time points.

    `n_times` is the total over all subjects. Whitening a few short scans by their own unshrunk mean would
    make them all equally far apart.
    """
    n_regions = correlations.shape[-1]
    share = 1 / (1 + (n_times / (FEW_TIMES_PER_REGION * n_regions)) ** 2)
    return (1 - share) * correlations.mean(axis=0) + share * np.eye(n_regions)


def whitener(reference: Floats) -> Floats:
    """Return the inverse square root of `reference`, which maps that matrix to the identity."""
    return _map_eigenvalues(reference, lambda values: values**-0.5)


def tangent_coordinates(matrix: Floats, whitener: Floats) -> Floats:
    """Return one coordinate for each pair of regions, in the tangent space at the cohort's mean.

    The coordinates are the off-diagonal entries of the logarithm of the whitened matrix. Because everyone is
    shrunk equally towards the mean and the diagonal is left out, a short scan is noisier than a long one but
    is not shifted away from it.
    """
    relative = (1 - SHRINKAGE) * whitener @ matrix @ whitener + SHRINKAGE * np.eye(len(matrix))
    return upper_triangle(_map_eigenvalues(relative, np.log))


def _map_eigenvalues(matrix: Floats, function: Callable[[Floats], Floats]) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.T
