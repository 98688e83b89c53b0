"""Which edges each cluster has, and which differ. The subject is the unit of inference."""

from itertools import combinations

import numpy as np
from scipy.special import stdtr
from scipy.stats import false_discovery_control

from ..core.arrays import Floats, Ints, partial_correlations, upper_triangle

RIDGE = 1e-6  # keeps a singular mean invertible, and is too small to bias a zero


class EdgeModel:
    """A linear model of every edge on the clusters and the confounds, with a variance for each cluster.

    Its data are jackknife pseudo-values of the cluster's pooled partial correlations, on Fisher's scale.
    A subject's own estimate would need shrinking when scans are short, and that moves absent edges off zero.

    `confounds` has centred columns, so that `means` are those of a subject with average confounds.
    """

    def __init__(self, correlations: Floats, labels: Ints, confounds: Floats) -> None:
        n_subjects, n_regions, _ = correlations.shape
        self.indicators = np.eye(labels.max() + 1)[labels]
        self.sizes = self.indicators.sum(axis=0)
        values = np.empty((n_subjects, n_regions * (n_regions - 1) // 2))
        for indicator in self.indicators.T:
            _fill_pseudo_values(values, correlations, np.flatnonzero(indicator))

        # Confounds get only what varies within clusters, so one that matches the clusters takes nothing.
        averages = self.indicators.T / self.sizes[:, None]
        within = confounds - self.indicators @ (averages @ confounds)
        within[np.abs(within) < 1e-9] = 0
        to_slopes = np.linalg.pinv(within, rcond=1e-9)
        self.to_means = averages - averages @ confounds @ to_slopes
        self.means = self.to_means @ values

        hat = self.indicators @ averages + within @ to_slopes
        spare = np.maximum(1 - np.diag(hat), 1e-9)
        values -= hat @ values
        values **= 2
        values /= spare[:, None]
        self.variances, self.freedom = values, self.indicators.T @ spare

    def q_values(self) -> Floats:
        """Benjamini-Hochberg q-values for each cluster's edges being absent."""
        return false_discovery_control([self._p_values(row) for row in np.eye(len(self.sizes))], axis=1)

    def difference_q_values(self, populations: Ints) -> Floats:
        """Q-values for each edge being the same in all populations; `populations` names each cluster's."""
        shares = [self.sizes * (populations == population) for population in np.unique(populations)]
        p_values = [self._p_values(a / a.sum() - b / b.sum()) for a, b in combinations(shares, 2)]
        if not p_values:
            return np.ones(self.means.shape[1])
        return false_discovery_control(np.minimum(len(p_values) * np.min(p_values, axis=0), 1))

    def _p_values(self, contrast: Floats) -> Floats:
        """Welch's t-test that a combination of the cluster means is zero."""
        if (self.freedom[contrast != 0] < 0.5).any():  # a cluster of one has no spread to judge by
            return np.ones(self.means.shape[1])
        parts = (self.indicators.T * (contrast @ self.to_means) ** 2) @ self.variances + 1e-100
        variance = parts.sum(axis=0)
        freedom = variance**2 / (parts**2 / self.freedom[:, None]).sum(axis=0)
        return 2 * stdtr(freedom, -np.abs(contrast @ self.means) / np.sqrt(variance))


def _fill_pseudo_values(values: Floats, correlations: Floats, members: Ints) -> None:
    total, others = np.zeros_like(correlations[0]), len(members) - 1
    for member in members:  # indexing them all at once would copy them
        total += correlations[member]
    for member in members:
        values[member] = -others * _fisher_z((total - correlations[member]) / max(1, others))
    values[members] += _fisher_z(total / len(members)) - values[members].mean(axis=0)


def _fisher_z(correlation: Floats) -> Floats:
    precision = np.linalg.inv(correlation + RIDGE * np.eye(len(correlation)))
    return np.arctanh(upper_triangle(partial_correlations(precision)))
