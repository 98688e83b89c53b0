"""Which edges each cluster has, and which differ. The subject is the unit of inference."""

from itertools import combinations

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.special import stdtr
from scipy.stats import false_discovery_control

from ..core.arrays import Floats, Ints

RIDGE = 1e-6  # keeps a singular mean invertible, and is too small to bias a zero


class LinearModel:
    """A linear model of each column of `values` on the clusters and the confounds. It overwrites them.

    Each cluster has its own variance. `confounds` has centred columns, so that `means` are those of a
    subject with average confounds.
    """

    def __init__(self, values: Floats, labels: Ints, confounds: Floats) -> None:
        self.indicators = np.eye(labels.max() + 1)[labels]
        self.sizes = self.indicators.sum(axis=0)

        # Confounds get only what varies within clusters, so one that matches the clusters takes nothing.
        averages = self.indicators.T / self.sizes[:, None]
        within = confounds - self.indicators @ (averages @ confounds)
        within[np.abs(within) < 1e-9] = 0
        to_slopes = np.linalg.pinv(within, rcond=1e-9)
        self.to_means = averages - averages @ confounds @ to_slopes
        self.means = self.to_means @ values

        columns, to_effects = np.hstack([self.indicators, within]), np.vstack([averages, to_slopes])
        spare = np.maximum(1 - np.einsum("ij,ji->i", columns, to_effects), 1e-9)
        values -= columns @ (to_effects @ values)
        values **= 2
        self.deviations = np.sqrt(values.sum(axis=0) / spare.sum())
        values /= spare[:, None]
        self.variances, self.freedom = values, self.indicators.T @ spare

    def q_values(self) -> Floats:
        """Benjamini-Hochberg q-values for each cluster's means being zero."""
        return false_discovery_control([self._p_values(row) for row in np.eye(len(self.sizes))], axis=1)

    def difference_q_values(self, populations: Ints) -> Floats:
        """Q-values for each column being the same in all populations; `populations` names each cluster's."""
        shares = [self.sizes * (populations == population) for population in np.unique(populations)]
        pairs, smallest = list(combinations(shares, 2)), np.ones(self.means.shape[1])
        if not pairs:
            return smallest
        for a, b in pairs:
            smallest = np.minimum(smallest, len(pairs) * self._p_values(a / a.sum() - b / b.sum()))
        return false_discovery_control(smallest)

    def effect_sizes(self) -> Floats:
        """Cohen's d between the highest and the lowest cluster; 0 where there is no spread to judge by."""
        gaps = np.ptp(self.means, axis=0)
        return np.divide(gaps, self.deviations, out=np.zeros_like(gaps), where=self.deviations > 1e-9)

    def _p_values(self, contrast: Floats) -> Floats:
        """Welch's t-test that a combination of the cluster means is zero."""
        if (self.freedom[contrast != 0] < 0.5).any():  # a cluster of one has no spread to judge by
            return np.ones(self.means.shape[1])
        weights = self.indicators.T * (contrast @ self.to_means) ** 2
        involved = weights.any(axis=1)
        parts = weights[involved] @ self.variances + 1e-100
        variance = parts.sum(axis=0)
        freedom = variance**2 / (parts**2 / self.freedom[involved, None]).sum(axis=0)
        return 2 * stdtr(freedom, -np.abs(contrast @ self.means) / np.sqrt(variance))


class EdgeModel(LinearModel):
    """The model of partial correlations: jackknife pseudo-values of each cluster's pooled ones, as Fisher z.

    A subject's own estimate would need shrinking when scans are short, and that moves absent edges off zero.
    """

    def __init__(self, correlations: Floats, labels: Ints, confounds: Floats) -> None:
        pairs = _pair_indices(correlations)
        values = np.empty((len(labels), len(pairs)))
        for label in range(labels.max() + 1):
            _fill_pseudo_values(values, correlations, np.flatnonzero(labels == label), pairs)
        super().__init__(values, labels, confounds)


def correlation_model(correlations: Floats, labels: Ints, confounds: Floats) -> LinearModel:
    """The model of each subject's own correlations, as Fisher z."""
    values = correlations.reshape(len(labels), -1).take(_pair_indices(correlations), axis=1)
    np.clip(values, RIDGE - 1, 1 - RIDGE, out=values)
    return LinearModel(np.arctanh(values, out=values), labels, confounds)


def to_precisions(correlations: Floats, lengths: list[int], reference: Floats) -> None:
    """Invert each matrix in place, shrunk towards a reference that counts for one time point a region."""
    upper = np.triu(np.ones_like(reference, dtype=bool))
    for matrix, n_times in zip(correlations, lengths, strict=True):
        share = len(reference) / (n_times + len(reference))
        inverse = _upper_inverse((1 - share) * matrix + share * reference)
        matrix[:] = np.where(upper, inverse, inverse.T)


def _pair_indices(matrices: Floats) -> Ints:
    """Where the pairs of regions lie in a flattened matrix."""
    return np.flatnonzero(np.triu(np.ones(matrices.shape[-2:], dtype=bool), 1))


def _fill_pseudo_values(values: Floats, correlations: Floats, members: Ints, pairs: Ints) -> None:
    total, others = np.zeros_like(correlations[0]), len(members) - 1
    for member in members:  # indexing them all at once would copy them
        total += correlations[member]
    ridge, mean = RIDGE * np.eye(len(total)), np.zeros(len(pairs))
    ridged = total + max(1, others) * ridge  # partial correlations do not depend on a matrix's scale
    for member in members:
        values[member] = -others * _fisher_z(ridged - correlations[member], pairs)
        mean += values[member] / len(members)
    shift = _fisher_z(total / len(members) + ridge, pairs) - mean
    for member in members:
        values[member] += shift


def _fisher_z(matrix: Floats, pairs: Ints) -> Floats:
    precision = _upper_inverse(matrix)
    scale = precision.diagonal() ** -0.5
    precision *= scale
    precision *= -scale[:, None]
    return np.arctanh(precision.take(pairs))


def _upper_inverse(matrix: Floats) -> Floats:
    """The inverse of a symmetric matrix, on and above the diagonal, by Cholesky's factor if it has one."""
    factor, failed = dpotrf(matrix.T, lower=True, clean=False)
    return np.linalg.inv(matrix) if failed else dpotri(factor, lower=True, overwrite_c=True)[0].T
