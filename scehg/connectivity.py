"""The first step of SCEHG (the paper's section 3.1): a sparse precision matrix for each subject.

A subject's time series gives a covariance matrix that is smoothed over time (3.1). The graphical lasso (3.2)
turns that into a sparse precision matrix, whose non-zero entries are the edges of the subject's network. The
lasso's penalty, which we call alpha, is chosen for each subject by cross-validation.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise, repeat
from typing import Any, NamedTuple

import numpy as np

from ._fast import glasso
from .core.arrays import Bools, Floats, Ints, upper_triangle
from .core.errors import InputError, ScehgWarning, listing
from .core.parallel import parallel_map
from .core.validation import CheckedCohort

N_FOLDS = 5
N_ALPHAS = 10
PATH_RATIO = 0.1
_DECADES = 4  # A path without a `path_ratio` falls by at most this many powers of ten.


@dataclass(frozen=True)
class Connectivity:
    """Each subject's precision matrix, its alpha, and whether its solver converged.

    `on_edge` is -1 for a subject whose alpha is the lowest that was tried, and 0 for the others.
    """

    precisions: Floats
    alphas: Floats
    converged: Bools
    on_edge: Ints | None = None

    @property
    def features(self) -> Floats:
        """The upper triangles of the precision matrices, with a row for each subject."""
        return upper_triangle(self.precisions)


class _Scan(NamedTuple):
    """One subject's time series, or that subject's connectivity matrix.

    `breaks` are the rows of a series that follow a gap in time. For a matrix it is None.
    """

    values: Floats
    n_times: int | None
    breaks: Sequence[int] | None


def estimate_connectivity(
    series: Sequence[Floats] | CheckedCohort,
    standardize: bool = True,
    penalize_diagonal: bool = False,
    bandwidth: float | None = None,
    alpha: float | Sequence[float] | None = None,
    path_ratio: float | None = PATH_RATIO,
    *,
    subjects: Sequence[str] | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Connectivity:
    """Estimate every subject's precision from clean (time, region) arrays, or from a checked cohort.

    `SCEHG` explains the settings.
    """
    scans = _scans(series)
    names = np.array(subjects or range(len(scans)))
    if not np.isscalar(alpha) and scans[0].n_times is None:
        raise InputError(
            "Connectivity matrices do not show how noisy they are. Give the number of time points behind "
            "them (n_times, or --n-times on the command line), or set alpha to one number."
        )
    if not standardize:
        _warn_of_unequal_scales(scans, names)
    estimate = partial(
        _estimate_subject,
        standardize=standardize,
        penalize_diagonal=bool(penalize_diagonal),
        bandwidth=len(scans) ** (1 / 3) if bandwidth is None else bandwidth,
        alpha=alpha,
        path_ratio=path_ratio,
    )
    fits = parallel_map(estimate, scans, n_jobs, "Networks of subjects" if progress else None)
    precisions, alphas, violations, on_edge = map(np.array, zip(*fits, strict=True))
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
    # Most data reach the end of the default path, which is short on purpose, so that end does not warn.
    if on_edge.any() and (alpha is not None or path_ratio != PATH_RATIO):
        is_cut = alpha is None and path_ratio
        advice = " path_ratio=None follows it further, which takes longer." if is_cut else ""
        warnings.warn(
            f"For {np.count_nonzero(on_edge)} of {len(names)} subjects the chosen alpha is the lowest of its "
            f"path, so a denser network may fit better.{advice}",
            ScehgWarning,
            stacklevel=3,
        )
    return Connectivity(precisions, alphas, converged, on_edge)


def kernel_weights(n_times: int, bandwidth: float, breaks: Sequence[int] = ()) -> Floats:
    """Return the weight of each time point in the paper's kernel covariance (3.1). The weights sum to 1.

    The paper smooths a covariance around every time point and averages those. That is the same as weighting
    each time point once. The kernel does not reach across `breaks`, the rows that follow a gap in time.
    """
    stretches = pairwise([0, *breaks, n_times])
    return np.concatenate([_stretch_weights(end - start, bandwidth) for start, end in stretches]) / n_times


@lru_cache
def _stretch_weights(n_times: int, bandwidth: float) -> Floats:
    reach = min(n_times - 1, int(9 * bandwidth))  # Further out, the Gaussian is below rounding error.
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / bandwidth) ** 2)

    def smooth(values: Floats) -> Floats:
        return np.convolve(values, kernel)[reach : reach + n_times]

    return smooth(1 / smooth(np.ones(n_times)))


def cross_validation(
    weighted: Floats, weights: Floats, penalize_diagonal: bool = False
) -> Callable[[float], float]:
    """Return a function that gives the held-out loss of an alpha. Call it with ever smaller alphas.

    The folds are contiguous blocks of time, because neighbouring time points are correlated. `weighted` is
    the series with each row scaled by the square root of its weight.
    """
    size, longer = divmod(len(weighted), N_FOLDS)
    starts = [fold * size + min(fold, longer) for fold in range(N_FOLDS)]
    held_out = np.array([weighted[a:b].T @ weighted[a:b] for a, b in pairwise([*starts, len(weighted)])])
    shares = np.add.reduceat(weights, starts)[:, None, None]
    total, regions = held_out.sum(axis=0), np.arange(weighted.shape[1])
    train, test = (total - held_out) / (1 - shares), held_out / shares
    # A region may be constant outside the held-out block, and the lasso needs it to have some variance.
    train[:, regions, regions] = np.maximum(train[:, regions, regions], 1e-6 * np.diag(total))
    return glasso.path_loss(train, test, penalize_diagonal)


def akaike(covariance: Floats, n_times: int, penalize_diagonal: bool = False) -> Callable[[float], float]:
    """Return a function that gives an alpha's AIC, divided by the number of time points.

    AIC estimates the held-out loss without the series, and so chooses much as cross-validation would.
    """
    return glasso.path_loss(covariance[None], covariance[None], penalize_diagonal, edge_cost=2 / n_times)


def choose_alpha(loss: Callable[[float], float], top: float, path_ratio: float | None) -> tuple[float, int]:
    """Return the best alpha of a path that falls from `top`, with -1 if it is the path's lowest, or else 0.

    Without a `path_ratio` the path falls to a tenth, and then continues for as long as its lowest is best.
    """
    length = N_ALPHAS if path_ratio else _DECADES * (N_ALPHAS - 1) + 1
    path = [top * (path_ratio or PATH_RATIO) ** (step / (N_ALPHAS - 1)) for step in range(length)]
    losses = [loss(alpha) for alpha in path[:N_ALPHAS]]
    while (best := losses.index(min(losses))) == len(losses) - 1 < length - 1:
        losses.append(loss(path[len(losses)]))
    return path[best], -(best == length - 1)


def _scans(series: Sequence[Floats] | CheckedCohort) -> list[_Scan]:
    if not isinstance(series, CheckedCohort):
        return [_Scan(values, len(values), ()) for values in series]
    if series.matrices is None:
        return list(map(_Scan, series.series, map(len, series.series), series.breaks))
    return list(map(_Scan, series.matrices, series.n_times or repeat(None), repeat(None)))


def _estimate_subject(
    scan: _Scan,
    standardize: bool,
    penalize_diagonal: bool,
    bandwidth: float,
    alpha: Any,
    path_ratio: float | None,
) -> tuple[Floats, float, float, int]:
    """Return a subject's precision matrix, its alpha, the solver's error, and its entry of `on_edge`."""
    if scan.breaks is None:
        deviations = np.sqrt(np.diag(scan.values)) if standardize else np.ones(len(scan.values))
        covariance = (scan.values + scan.values.T) / 2 / np.outer(deviations, deviations)
        criterion = partial(akaike, covariance, scan.n_times or 0)
    else:
        series = scan.values - scan.values.mean(axis=0)
        if standardize:
            series /= np.abs(series).max(axis=0)  # This keeps the squares from overflowing or vanishing.
            series /= series.std(axis=0)
        weights = kernel_weights(len(series), bandwidth, scan.breaks)
        weighted = series * np.sqrt(weights)[:, None]
        covariance = weighted.T @ weighted
        criterion = partial(cross_validation, weighted, weights)
    on_edge = 0
    if alpha is None:
        top = glasso.emptying_alpha(covariance)
        alpha, on_edge = choose_alpha(criterion(penalize_diagonal), top, path_ratio)
    elif not np.isscalar(alpha):
        path = np.unique(alpha)[::-1].tolist()
        alpha = min(path, key=criterion(penalize_diagonal))
        on_edge = -(path[0] > alpha == path[-1])
    precision, violation = glasso.solve(
        covariance, float(alpha), penalize_diagonal, glasso.TOLERANCE, glasso.MAX_SWEEPS
    )
    return precision, float(alpha), violation, on_edge


def _warn_of_unequal_scales(scans: Sequence[_Scan], names: np.ndarray) -> None:
    variances = (np.diag(scan.values) if scan.breaks is None else scan.values.var(axis=0) for scan in scans)
    scales = np.array([np.median(np.sqrt(values)) for values in variances])
    if odd := list(names[np.abs(np.log10(scales / np.median(scales))) > 1]):
        warnings.warn(
            f"The scale of subject {listing(odd)} differs more than tenfold from the others', so clusters "
            "will follow amplitude. Use standardize=True.",
            ScehgWarning,
            stacklevel=4,
        )
