"""From a subject's time series to its coordinates among the others."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import toeplitz

from ..core.arrays import Floats, upper_triangle

AR_ORDER = 4
FEW_TIMES_A_REGION = 5
SHRINKAGE = 0.1  # gives a singular matrix a logarithm


def prewhiten(series: Floats, breaks: Sequence[int] = (), order: int = AR_ORDER) -> Floats:
    """Standardise the regions and remove their autocorrelation with one autoregressive filter.

    A filter shared by all regions leaves the spatial covariance of a matrix-normal scan as it was.
    Yule-Walker estimates are stable even on band-passed scans, where least squares is not.
    The filter starts afresh at each of `breaks`, the rows that follow a gap in time.
    """
    series = series / np.abs(series).max(axis=0)  # squares of extreme units would overflow
    series -= series.mean(axis=0)
    series /= series.std(axis=0)
    stretches = np.split(series, breaks)
    lagged = np.array(
        [
            sum(np.vdot(one[lag:], one[: max(0, len(one) - lag)]) for one in stretches)
            for lag in range(order + 1)
        ]
    )
    # Row t of the inverse factor gives the innovation from t earlier points, so none is lost at the start.
    filters = np.linalg.inv(np.linalg.cholesky(toeplitz(lagged / lagged[0])))
    parts = []
    for one in stretches:
        start = min(order, len(one))
        parts.append(filters[:start, :start] @ one[:start])
        if len(one) > order:
            parts.append(
                sum(weight * one[lag : len(one) - order + lag] for lag, weight in enumerate(filters[-1]))
            )
    return np.vstack(parts)


def tame_spikes(series: Floats) -> Floats:
    """Divide each time point by its own scale, as far as the scales vary more than chance makes them.

    A few large volumes, as of motion, would otherwise rule the correlations. Normal series stay as they are.
    """
    series = series / series.std(axis=0)
    squares = (series**2).mean(axis=1)
    by_chance = 2 * np.mean((series.T @ series / len(series)) ** 2)  # the variance of those, in normal series
    real_share = 1 - by_chance / max(by_chance, squares.var())
    return series / np.sqrt(1 + real_share * (squares - 1))[:, None]


def prewhitened_correlation(series: Floats, breaks: Sequence[int] = (), tamed: bool = True) -> Floats:
    """The correlation matrix of a (time, region) array, once it is prewhitened and its spikes are `tamed`."""
    white = prewhiten(series, breaks)
    return np.asarray(np.corrcoef(tame_spikes(white) if tamed else white, rowvar=False))


def cohort_mean(correlations: Floats, n_times: int) -> Floats:
    """The mean matrix, pulled towards the identity if it rests on only a few time points for each region.

    Whitening a few short scans by their own mean would make them all equally far apart.
    """
    n_regions = correlations.shape[-1]
    share = 1 / (1 + (n_times / (FEW_TIMES_A_REGION * n_regions)) ** 2)
    return (1 - share) * correlations.mean(axis=0) + share * np.eye(n_regions)


def whitener(reference: Floats) -> Floats:
    """The symmetric matrix that maps `reference` to the identity."""
    return _map_eigenvalues(reference, lambda values: values**-0.5)


def tangent_coordinates(matrix: Floats, whitener: Floats) -> Floats:
    """One coordinate for each pair of regions, in the tangent space at the cohort's mean.

    Shrinking towards that mean, equally for everyone, and leaving out the diagonal, keeps a short scan
    from being shifted: it is only noisier.
    """
    relative = (1 - SHRINKAGE) * whitener @ matrix @ whitener + SHRINKAGE * np.eye(len(matrix))
    return upper_triangle(_map_eigenvalues(relative, np.log))


def _map_eigenvalues(matrix: Floats, function: Callable[[Floats], Floats]) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.T
