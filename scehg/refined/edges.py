"""Test which edges each cluster has, and which edges differ between clusters.

All tests treat the subject, and not the time point, as the unit of observation.
"""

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

# This makes a singular mean matrix invertible, and is too small to move an absent edge away from zero.
RIDGE = 1e-6


class LinearModel:
    """A linear model of each column of `values` on the clusters and the confounds. It overwrites `values`.

    The columns of `confounds` are centred, so `means` holds each cluster's means at average confounds. Each
    cluster has its own variance. Variances are sandwich estimates over `groups`, with the small-sample
    correction and degrees of freedom of Bell and McCaffrey (2002). These reflect how many groups inform a
    contrast, which can be few if a confound follows the clusters.
    """

    def __init__(self, values: Floats, labels: Ints, confounds: Floats, groups: Groups | None = None) -> None:
        self.groups = groups = groups or Groups.independent(len(labels))
        self.indicators = indicators(labels)
        self.sizes = self.indicators.sum(axis=0)

        # Confound effects are estimated within clusters, so a confound that coincides with the clusters
        # removes none of their difference.
        averages, within = averaging(labels), within_clusters(confounds, labels)
        to_slopes = np.linalg.pinv(within, rcond=1e-9)
        self.to_means = averages - averages @ confounds @ to_slopes
        self.means = self.to_means @ values

        columns, to_effects = np.hstack([self.indicators, within]), np.vstack([averages, to_slopes])
        self.to_residuals = np.eye(len(labels)) - columns @ to_effects
        self.correction = groups.block_power(self.to_residuals, -0.5)
        residual_dof = self.to_residuals.diagonal()
        subtract_product(values, columns, to_effects @ values)
        self.deviations = np.sqrt(np.einsum("ij,ij->j", values, values) / max(residual_dof.sum(), 1e-9))
        # Without related scans, the tests need only the squared residuals.
        self.errors = values if groups.any_related else np.square(values, out=values)
        # Each group's variance counts towards the cluster that holds most of its scans.
        self.main_clusters = groups.sums(self.indicators).argmax(axis=1)
        self.is_testable = (self.indicators.T @ residual_dof >= 0.5) & (groups.count_per_cluster(labels) > 1)

    def q_values(self) -> Floats:
        """Return Benjamini-Hochberg q-values for the hypotheses that each cluster's means are zero."""
        return false_discovery_control(list(in_threads(self._p_values, np.eye(len(self.sizes)))), axis=1)

    def difference_q_values(self, populations: Ints) -> Floats:
        """Return q-values for the hypotheses that each column has the same mean in all populations.

        `populations` gives each cluster's population, and the clusters of one population are pooled. The
        tests between pairs of populations are combined with Bonferroni's correction.
        """
        shares = [self.sizes * (populations == population) for population in np.unique(populations)]
        contrasts = [a / a.sum() - b / b.sum() for a, b in combinations(shares, 2)]
        min_p_values = np.ones(self.means.shape[1])
        for p_values in in_threads(self._p_values, contrasts):
            min_p_values = np.minimum(min_p_values, len(contrasts) * p_values)
        return false_discovery_control(min_p_values) if contrasts else min_p_values

    def effect_sizes(self) -> Floats:
        """Return Cohen's d between the highest and the lowest cluster, or 0 where the residuals are zero."""
        ranges = np.ptp(self.means, axis=0)
        return np.divide(ranges, self.deviations, out=np.zeros_like(ranges), where=self.deviations > 1e-9)

    def _p_values(self, contrast: Floats) -> Floats:
        """Return the p-values of Welch's t-test that a contrast of the cluster means is zero."""
        # A cluster of one subject has no variance to test against.
        if not self.is_testable[contrast != 0].all():
            return np.ones(self.means.shape[1])
        groups, weights = self.groups, self.correction @ (contrast @ self.to_means)
        clusters = np.unique(self.main_clusters[groups.codes[np.abs(weights) > 1e-12]])
        belongs = self.main_clusters == clusters[:, None]
        if groups.any_related:
            parts = belongs @ groups.sums(weights[:, None] * self.errors) ** 2 + 1e-100
        else:
            parts = (belongs * weights**2) @ self.errors + 1e-100
        variance = parts.sum(axis=0)
        part_dofs = np.array(
            [self._degrees_of_freedom(weights, in_cluster[groups.codes]) for in_cluster in belongs]
        )
        dof = variance**2 / (parts**2 / part_dofs[:, None]).sum(axis=0)
        # Welch's degrees of freedom are highest just when a small cluster's variance is low by chance, so we
        # cap them.
        np.minimum(dof, self._degrees_of_freedom(weights, belongs.any(axis=0)[groups.codes]), out=dof)
        return 2 * stdtr(dof, -np.abs(contrast @ self.means) / np.sqrt(variance))

    def _degrees_of_freedom(self, weights: Floats, members: Bools) -> float:
        """Return Satterthwaite's degrees of freedom for the part of the variance due to `members`."""
        groups = self.groups.subset(members)
        products = self.to_residuals[np.ix_(members, members)] * np.outer(weights[members], weights[members])
        covariance = groups.sums(groups.sums(products).T)
        return float(np.trace(covariance) ** 2 / (covariance**2).sum())


class EdgeModel(LinearModel):
    """The linear model of partial correlations, on Fisher's z scale.

    A cluster's partial correlations come from its mean correlation matrix, and each member is represented by
    its jackknife pseudo-value. We avoid each subject's own estimate because short scans would need shrinkage,
    which moves absent edges away from zero.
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
    """Return the linear model of the subjects' ordinary correlations, on Fisher's z scale."""
    values = upper_triangle(correlations)
    np.clip(values, RIDGE - 1, 1 - RIDGE, out=values)
    return LinearModel(np.arctanh(values, out=values), labels, confounds, groups)


def invert_in_place(correlations: Floats, lengths: list[int], reference: Floats) -> None:
    """Replace each correlation matrix with its inverse, after shrinking it towards `reference`.

    The reference has the weight of as many time points as there are regions.
    """

    def invert(subject: int) -> Floats:
        share = len(reference) / (lengths[subject] + len(reference))
        return symmetric_inverse((1 - share) * correlations[subject] + share * reference)

    for subject, inverse in enumerate(in_threads(invert, range(len(lengths)))):
        correlations[subject] = inverse


def _fill_pseudo_values(values: Floats, correlations: Floats, members: Ints) -> None:
    """Write the jackknife pseudo-values of one cluster's members into their rows of `values`."""
    total, n_others = np.zeros_like(correlations[0]), len(members) - 1
    # We loop because indexing all members at once would copy their matrices.
    for member in members:
        total += correlations[member]
    ridge, mean = RIDGE * np.eye(len(total)), np.zeros(values.shape[1])
    # Partial correlations do not depend on a matrix's scale, so a sum can stand in for a mean.
    ridged = total + max(1, n_others) * ridge
    for member in members:
        values[member] = -n_others * _fisher_z(ridged - correlations[member])
        mean += values[member] / len(members)
    shift = _fisher_z(total / len(members) + ridge) - mean
    for member in members:
        values[member] += shift


def _fisher_z(matrix: Floats) -> Floats:
    """Return Fisher's z of the partial correlations of a covariance matrix, one for each pair of regions."""
    precision = upper_inverse(matrix)
    scale = precision.diagonal() ** -0.5
    precision *= scale
    precision *= -scale[:, None]
    return np.arctanh(upper_triangle(precision))
