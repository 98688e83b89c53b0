"""Give all subjects the same mean connectivity, and leave their particular edges as they are.

Mean connectivity rises with any signal that all regions share, such as that of motion or breathing. So each
subject is given as much more of such a signal as brings it level with the highest. Adding a signal, unlike
subtracting one, always leaves a correlation matrix.

The two usual ways mislead here. Taking the mean as a confound also removes subtypes whose few edges happen to
shift it. Regressing out each subject's global signal takes away more of the network where that signal is weak
than where it is strong, and the clusters are then found again by that trace.
"""

import numpy as np
from scipy.optimize import brentq

from ..core.arrays import Floats, Ints

N_ROUNDS = 50
UNEVENNESS = 2  # a signal that reaches some regions far more than the median one is a network, and not global


def level_mean_connectivity(correlations: Floats, labels: Ints) -> None:
    """Change the (subject, region, region) correlations in place, so that all have the same mean."""
    means = correlations.mean(axis=(1, 2))
    by_cluster = np.bincount(labels, means) / np.bincount(labels)
    low, high = (correlations[labels == k].mean(axis=0) for k in (by_cluster.argmin(), by_cluster.argmax()))
    weights = _signal_weights(low, high)
    for matrix, mean in zip(correlations, means, strict=True):
        # Regions are scaled to unit variance, so those that already have much of the signal gain less.
        present = _share_for(mean, low, weights)
        own = weights / np.sqrt(1 - present + present * weights**2)
        matrix[:] = _mixed(matrix, own, _share_for(means.max(), matrix, own))


def _signal_weights(low: Floats, high: Floats) -> Floats:
    """How much each region gets of the global signal that best turns the matrix `low` into `high`."""
    shared = np.zeros(len(low))  # the signal's share of each region's variance in `high`
    for _ in range(N_ROUNDS):
        rest = np.sqrt(1 - shared)
        gains = (high - low * np.outer(rest, rest)).sum(axis=0).clip(1e-9)
        shared = (gains**2 / gains.sum()).clip(max=0.99)
    weights = np.sqrt(shared / (1 - shared))
    return np.clip(weights / np.median(weights), 1 / UNEVENNESS, UNEVENNESS)


def _mixed(matrix: Floats, weights: Floats, share: float) -> Floats:
    """The correlations once the signal makes up this `share` of the median region's variance."""
    covariance = (1 - share) * matrix + share * np.outer(weights, weights)
    spreads = np.sqrt(covariance.diagonal())
    return covariance / np.outer(spreads, spreads)


def _share_for(goal: float, matrix: Floats, weights: Floats) -> float:
    """The share of the signal that raises the mean of `matrix` to `goal`."""

    def shortfall(share: float) -> float:
        return goal - float(_mixed(matrix, weights, share).mean())

    return float(brentq(shortfall, 0, 1)) if shortfall(0) > 0 > shortfall(1) else 0.0
