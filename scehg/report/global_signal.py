"""Give all subjects the same mean connectivity, while keeping their differences in particular edges.

Mean connectivity rises with any signal that all regions share, such as one from motion or breathing. We add
just enough of such a global signal to each subject to reach the highest mean in the cohort. Adding a signal,
unlike subtracting one, always leaves a valid correlation matrix.

The two usual corrections would mislead here. Treating the mean as a confound also removes subtypes whose few
differing edges happen to shift the mean. Regressing out each subject's global signal removes more of the
network where that signal is weak than where it is strong, and the same clusters are then found again from
that difference.
"""

import numpy as np
from scipy.optimize import brentq

from ..core.arrays import Floats, Ints

N_ITERATIONS = 50
# A signal that reaches some regions far more than the median region would be a network, and not global.
MAX_WEIGHT_RATIO = 2


def equalise_mean_connectivity(correlations: Floats, labels: Ints) -> None:
    """Change the (subject, region, region) correlations in place, so that all have the same mean."""
    means = correlations.mean(axis=(1, 2))
    by_cluster = np.bincount(labels, means) / np.bincount(labels)
    low, high = (correlations[labels == k].mean(axis=0) for k in (by_cluster.argmin(), by_cluster.argmax()))
    weights = _signal_weights(low, high)
    for matrix, mean in zip(correlations, means, strict=True):
        # Regions are scaled to unit variance, so those that already have much of the signal gain less.
        present_share = _share_to_reach(mean, low, weights)
        subject_weights = weights / np.sqrt(1 - present_share + present_share * weights**2)
        matrix[:] = _add_signal(
            matrix, subject_weights, _share_to_reach(means.max(), matrix, subject_weights)
        )


def _signal_weights(low: Floats, high: Floats) -> Floats:
    """Return each region's weight in the global signal that best turns the matrix `low` into `high`."""
    shared = np.zeros(len(low))  # the signal's share of each region's variance in `high`
    for _ in range(N_ITERATIONS):
        rest = np.sqrt(1 - shared)
        gains = (high - low * np.outer(rest, rest)).sum(axis=0).clip(1e-9)
        shared = (gains**2 / gains.sum()).clip(max=0.99)
    weights = np.sqrt(shared / (1 - shared))
    return np.clip(weights / np.median(weights), 1 / MAX_WEIGHT_RATIO, MAX_WEIGHT_RATIO)


def _add_signal(matrix: Floats, weights: Floats, share: float) -> Floats:
    """Return the correlations after adding a signal that makes up `share` of the median region's variance."""
    covariance = (1 - share) * matrix + share * np.outer(weights, weights)
    deviations = np.sqrt(covariance.diagonal())
    return covariance / np.outer(deviations, deviations)


def _share_to_reach(target: float, matrix: Floats, weights: Floats) -> float:
    """Return the share of the signal that raises the mean of `matrix` to `target`, or 0 if none does."""

    def shortfall(share: float) -> float:
        return target - float(_add_signal(matrix, weights, share).mean())

    return float(brentq(shortfall, 0, 1)) if shortfall(0) > 0 > shortfall(1) else 0.0
