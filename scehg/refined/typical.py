"""Flag new subjects who do not resemble the members of the cluster that they are assigned to."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..core.arrays import Bools, Floats, Ints
from ..core.products import inner_products, subtract_product
from ..covariates import Groups

# These shares of subjects like the fitted ones are flagged for each of the two reasons.
WEAK_SIGNATURE_RATE, FAR_FROM_CENTRE_RATE = 0.04, 0.01
# A squared distance is flagged only above this multiple of the cluster's mean. In a very uniform cohort, a
# subject who is a little further out is still typical.
MIN_DISTANCE_RATIO = 1.2


class Typical(NamedTuple):
    """The limits within which a subject is a typical member of a cluster.

    A cluster's signature is the direction from the cohort's mean to the cluster's centre. A typical member
    lies far enough in that direction, and is near the centre. Distance alone would miss most subjects who do
    not belong, because among thousands of features it mainly reflects how noisy a scan is.
    """

    # There is one row for each cluster's centre, followed by one for each confound's effect.
    centres: Floats
    # Each signature has unit length.
    signatures: Floats
    # The lowest typical position along each cluster's signature, measured from its centre.
    least: Floats
    # The largest typical squared distance from each cluster's centre.
    furthest: Floats

    def flags(self, features: Floats, design: Floats, labels: Ints) -> Bools:
        """Return True for subjects who show too little of their cluster's signature or are too far away."""
        errors = features - _cluster_design(labels, len(self.least), design) @ self.centres
        along = (errors @ self.signatures.T)[np.arange(len(labels)), labels]
        return (along < self.least[labels]) | (np.einsum("ij,ij->i", errors, errors) > self.furthest[labels])


def fit_typical(features: Floats, design: Floats, labels: Ints, groups: Groups | None = None) -> Typical:
    """Estimate the limits from the fitted subjects, each measured as if its group had been left out."""
    groups = groups or Groups.independent(len(labels))
    n_clusters, subjects = int(labels.max()) + 1, np.arange(len(labels))
    columns = _cluster_design(labels, n_clusters, design)
    to_centres = np.linalg.pinv(columns, rcond=1e-9)
    to_signatures = to_centres[:n_clusters] - np.bincount(labels) @ to_centres[:n_clusters] / len(labels)
    errors = features.astype(float)
    centres, signatures = np.vsplit(np.vstack([to_centres, to_signatures]) @ errors, [len(to_centres)])
    signature_norms = np.linalg.norm(signatures, axis=1)
    directions = signatures / (signature_norms[:, None] + 1e-100) * (n_clusters > 1)

    leave_out = groups.block_power(np.eye(len(labels)) - columns @ to_centres, -1)
    subtract_product(errors, columns, centres)
    gram, products = leave_out @ (leave_out @ inner_products(errors)).T, leave_out @ (errors @ signatures.T)
    # Leaving out a subject's group changes its cluster's signature by `influence` times that group's
    # residuals.
    influence = to_signatures[labels] * (groups.codes[:, None] == groups.codes)
    shifts, squares = influence @ gram, gram.diagonal()
    square_change = (shifts * influence).sum(axis=1) - 2 * (influence @ products)[subjects, labels]
    left_out_norms = np.sqrt(np.maximum(signature_norms[labels] ** 2 + square_change, 1e-100))
    projections = (products[subjects, labels] - shifts.diagonal()) / left_out_norms + left_out_norms

    # A subject who is alone in its cluster or site cannot be compared with anyone.
    usable = leave_out.diagonal() > 0.99
    labels, projections, squares = labels[usable], projections[usable], squares[usable]
    sizes = np.bincount(labels, minlength=n_clusters)
    least, furthest = np.full(n_clusters, -np.inf), np.full(n_clusters, np.inf)
    if len(labels):
        expected = np.bincount(labels, projections, n_clusters) / np.maximum(sizes, 1)
        mean_squares = np.bincount(labels, squares, n_clusters) / np.maximum(sizes, 1)
        # Shortfalls are relative to the cluster's expected projection. That is near zero for a cluster in the
        # middle of the others, so the spread of the projections is a floor.
        unit = np.maximum(expected, (projections - expected[labels]).std()) + 1e-100
        shortfalls = (expected[labels] - projections) / unit[labels]
        log_ratios = np.log((squares + 1e-100) / (mean_squares[labels] + 1e-100))
        n_groups = groups.subset(usable).count
        max_shortfall = _upper_limit(shortfalls, WEAK_SIGNATURE_RATE, n_groups, n_clusters)
        max_ratio = np.exp(_upper_limit(log_ratios, FAR_FROM_CENTRE_RATE, n_groups, n_clusters))
        has_signature = (sizes > 0) & (n_clusters > 1)
        least = np.where(has_signature, expected - max_shortfall * unit - signature_norms, least)
        furthest = np.where(sizes > 0, mean_squares * max(max_ratio, MIN_DISTANCE_RATIO), furthest)
    return Typical(centres, directions, least, furthest)


def _upper_limit(values: Floats, share: float, n_groups: int, n_clusters: int) -> float:
    """Return the value that a new subject exceeds with probability `share`.

    `values` are deviations from the cluster means. A small cohort has too few of them for such a quantile, so
    there the limit is at least the prediction limit of a normal distribution.
    """
    dof = max(1, n_groups - n_clusters)
    # A new subject deviates more, because it did not contribute to its cluster's mean.
    widening = np.sqrt((n_groups + n_clusters) / dof)
    limit = np.quantile(values, 1 - share, method="weibull")
    if share * (n_groups + 1) < 1:
        limit = max(limit, values.mean() + stdtrit(dof, 1 - share) * values.std())
    return float(widening * limit)


def _cluster_design(labels: Ints, n_clusters: int, design: Floats) -> Floats:
    return np.column_stack([np.eye(n_clusters)[labels], design[:, 1:]])
