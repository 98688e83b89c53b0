"""Which edges each cluster has, and which differ. The subject is the unit of inference."""

from functools import partial
from itertools import combinations
from math import comb

import numpy as np
from scipy.special import stdtr
from scipy.stats import false_discovery_control

from ..core.arrays import Bools, Floats, Ints, averaging, indicators, upper_triangle, within_clusters
from ..core.parallel import in_threads
from ..core.products import subtract_product
from ..covariates import Groups
from .inverse import symmetric_inverse, upper_inverse

RIDGE = 1e-6  # keeps a singular mean invertible, and is too small to bias a zero


class LinearModel:
    """A linear model of each column of `values` on the clusters and the confounds. It overwrites them.

    Each cluster has its own variance. `confounds` has centred columns, so that `means` are those of a
    subject with average confounds. Variances are sandwich estimates over the `groups`, with Bell and
    McCaffrey's correction and degrees of freedom: those count the groups that carry a contrast, which can be
    few where a confound follows the clusters.
    """

    def __init__(self, values: Floats, labels: Ints, confounds: Floats, groups: Groups | None = None) -> None:
        self.groups = groups = groups or Groups.alone(len(labels))
        self.indicators = indicators(labels)
        self.sizes = self.indicators.sum(axis=0)

        # Confounds get only what varies within clusters, so one that matches the clusters takes nothing.
        averages, within = averaging(labels), within_clusters(confounds, labels)
        to_slopes = np.linalg.pinv(within, rcond=1e-9)
        self.to_means = averages - averages @ confounds @ to_slopes
        self.means = self.to_means @ values

        columns, to_effects = np.hstack([self.indicators, within]), np.vstack([averages, to_slopes])
        self.to_residuals = np.eye(len(labels)) - columns @ to_effects
        self.correction, spare = groups.block_power(self.to_residuals, -0.5), self.to_residuals.diagonal()
        subtract_product(values, columns, to_effects @ values)
        self.deviations = np.sqrt(np.einsum("ij,ij->j", values, values) / max(spare.sum(), 1e-9))
        # Without relatives every contrast needs only the squares.
        self.errors = values if groups.any_related else np.square(values, out=values)
        self.homes = groups.sums(self.indicators).argmax(axis=1)  # each group's main cluster
        self.judged = (self.indicators.T @ spare >= 0.5) & (groups.count_in(labels) > 1)

    def q_values(self) -> Floats:
        """Benjamini-Hochberg q-values for each cluster's means being zero."""
        return false_discovery_control(list(in_threads(self._p_values, np.eye(len(self.sizes)))), axis=1)

    def difference_q_values(self, populations: Ints) -> Floats:
        """Q-values for each column being the same in all populations; `populations` names each cluster's."""
        shares = [self.sizes * (populations == population) for population in np.unique(populations)]
        contrasts = [a / a.sum() - b / b.sum() for a, b in combinations(shares, 2)]
        smallest = np.ones(self.means.shape[1])
        for p_values in in_threads(self._p_values, contrasts):
            smallest = np.minimum(smallest, len(contrasts) * p_values)
        return false_discovery_control(smallest) if contrasts else smallest

    def effect_sizes(self) -> Floats:
        """Cohen's d between the highest and the lowest cluster; 0 where there is no spread to judge by."""
        gaps = np.ptp(self.means, axis=0)
        return np.divide(gaps, self.deviations, out=np.zeros_like(gaps), where=self.deviations > 1e-9)

    def _p_values(self, contrast: Floats) -> Floats:
        """Welch's t-test that a combination of the cluster means is zero."""
        if not self.judged[contrast != 0].all():  # a cluster of one has no spread to judge by
            return np.ones(self.means.shape[1])
        groups, weights = self.groups, self.correction @ (contrast @ self.to_means)
        homes = np.unique(self.homes[groups.codes[np.abs(weights) > 1e-12]])
        belongs = self.homes == homes[:, None]
        if groups.any_related:
            parts = belongs @ groups.sums(weights[:, None] * self.errors) ** 2 + 1e-100
        else:
            parts = (belongs * weights**2) @ self.errors + 1e-100
        variance = parts.sum(axis=0)
        freedoms = np.array([self._freedom(weights, own[groups.codes]) for own in belongs])
        freedom = variance**2 / (parts**2 / freedoms[:, None]).sum(axis=0)
        # Welch's count is highest just when a small cluster's variance is low by chance, so it is capped.
        np.minimum(freedom, self._freedom(weights, belongs.any(axis=0)[groups.codes]), out=freedom)
        return 2 * stdtr(freedom, -np.abs(contrast @ self.means) / np.sqrt(variance))

    def _freedom(self, weights: Floats, members: Bools) -> float:
        """Satterthwaite's, of the part of the variance that comes from some of the groups."""
        groups = self.groups.of(members)
        products = self.to_residuals[np.ix_(members, members)] * np.outer(weights[members], weights[members])
        covariance = groups.sums(groups.sums(products).T)
        return float(np.trace(covariance) ** 2 / (covariance**2).sum())


class EdgeModel(LinearModel):
    """The model of partial correlations: jackknife pseudo-values of each cluster's pooled ones, as Fisher z.

    A subject's own estimate would need shrinking when scans are short, and that moves absent edges off zero.
    """

    def __init__(
        self, correlations: Floats, labels: Ints, confounds: Floats, groups: Groups | None = None
    ) -> None:
        values = np.empty((len(labels), comb(correlations.shape[-1], 2)))
        clusters = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
        list(in_threads(partial(_fill_pseudo_values, values, correlations), clusters))
        super().__init__(values, labels, confounds, groups)


def correlation_model(
    correlations: Floats, labels: Ints, confounds: Floats, groups: Groups | None = None
) -> LinearModel:
    """The model of each subject's own correlations, as Fisher z."""
    values = upper_triangle(correlations)
    np.clip(values, RIDGE - 1, 1 - RIDGE, out=values)
    return LinearModel(np.arctanh(values, out=values), labels, confounds, groups)


def to_precisions(correlations: Floats, lengths: list[int], reference: Floats) -> None:
    """Invert each matrix in place, shrunk towards a reference that counts for one time point a region."""

    def invert(subject: int) -> Floats:
        share = len(reference) / (lengths[subject] + len(reference))
        return symmetric_inverse((1 - share) * correlations[subject] + share * reference)

    for subject, inverse in enumerate(in_threads(invert, range(len(lengths)))):
        correlations[subject] = inverse


def _fill_pseudo_values(values: Floats, correlations: Floats, members: Ints) -> None:
    total, others = np.zeros_like(correlations[0]), len(members) - 1
    for member in members:  # indexing them all at once would copy them
        total += correlations[member]
    ridge, mean = RIDGE * np.eye(len(total)), np.zeros(values.shape[1])
    ridged = total + max(1, others) * ridge  # partial correlations do not depend on a matrix's scale
    for member in members:
        values[member] = -others * _fisher_z(ridged - correlations[member])
        mean += values[member] / len(members)
    shift = _fisher_z(total / len(members) + ridge) - mean
    for member in members:
        values[member] += shift


def _fisher_z(matrix: Floats) -> Floats:
    precision = upper_inverse(matrix)
    scale = precision.diagonal() ** -0.5
    precision *= scale
    precision *= -scale[:, None]
    return np.arctanh(upper_triangle(precision))
