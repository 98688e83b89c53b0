"""Whether a new subject resembles the members of the cluster that it is put in."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..core.arrays import Bools, Floats, Ints
from ..core.products import inner_products, subtract_product
from ..covariates import Groups

FAINT_SHARE, FAR_SHARE = 0.04, 0.01  # of the fitted subjects, beyond whom a new one is flagged
LEAST_MARGIN = 1.2  # on a squared distance: in a very even cohort, a little further out is still typical


class Typical(NamedTuple):
    """A cluster's signature is its centre less the cohort's. A member carries it, and is near that centre.

    Distance alone would miss most strangers: among thousands of features it tells mainly of a scan's noise.
    """

    centres: Floats  # a row for each cluster, and then one for each confound
    signatures: Floats  # of unit length
    least: Floats  # for each cluster, of a member's position along the signature, from the centre
    furthest: Floats  # for each cluster, of a member's squared distance from the centre

    def flags(self, features: Floats, design: Floats, labels: Ints) -> Bools:
        """True for those who carry too little of their cluster's signature, or are too far from it."""
        errors = features - _columns(labels, len(self.least), design) @ self.centres
        along = (errors @ self.signatures.T)[np.arange(len(labels)), labels]
        return (along < self.least[labels]) | (np.einsum("ij,ij->i", errors, errors) > self.furthest[labels])


def fit_typical(features: Floats, design: Floats, labels: Ints, groups: Groups | None = None) -> Typical:
    """Learn the limits from each subject's position as the other groups alone would see it."""
    groups = groups or Groups.alone(len(labels))
    count, subjects = int(labels.max()) + 1, np.arange(len(labels))
    columns = _columns(labels, count, design)
    to_centres = np.linalg.pinv(columns, rcond=1e-9)
    to_signatures = to_centres[:count] - np.bincount(labels) @ to_centres[:count] / len(labels)
    errors = features.astype(float)
    centres, signatures = np.vsplit(np.vstack([to_centres, to_signatures]) @ errors, [len(to_centres)])
    sizes = np.linalg.norm(signatures, axis=1)
    directions = signatures / (sizes[:, None] + 1e-100) * (count > 1)

    leave_out = groups.block_power(np.eye(len(labels)) - columns @ to_centres, -1)
    subtract_product(errors, columns, centres)
    gram, products = leave_out @ (leave_out @ inner_products(errors)).T, leave_out @ (errors @ signatures.T)
    # Without the subject's group, its cluster's signature is less by `pulls` times that group's errors.
    pulls = to_signatures[labels] * (groups.codes[:, None] == groups.codes)
    pulled, squares = pulls @ gram, gram.diagonal()
    lost = (pulled * pulls).sum(axis=1) - 2 * (pulls @ products)[subjects, labels]
    lengths = np.sqrt(np.maximum(sizes[labels] ** 2 + lost, 1e-100))
    carried = (products[subjects, labels] - pulled.diagonal()) / lengths + lengths

    judged = leave_out.diagonal() > 0.99  # nobody else knows the cluster, or the site, of a lone subject
    own, carried, squares = labels[judged], carried[judged], squares[judged]
    members = np.bincount(own, minlength=count)
    least, furthest = np.full(count, -np.inf), np.full(count, np.inf)
    if len(own):
        usual, noise = (np.bincount(own, v, count) / np.maximum(members, 1) for v in (carried, squares))
        # In shares of the usual amount, but a cluster in the middle of the others has next to no signature.
        unit = np.maximum(usual, (carried - usual[own]).std()) + 1e-100
        n_groups = groups.of(judged).count
        shortfall = -_upper_limit((usual[own] - carried) / unit[own], FAINT_SHARE, n_groups, count)
        excess = np.exp(
            _upper_limit(np.log((squares + 1e-100) / (noise[own] + 1e-100)), FAR_SHARE, n_groups, count)
        )
        least = np.where((members > 0) & (count > 1), usual + shortfall * unit - sizes, least)
        furthest = np.where(members > 0, noise * max(excess, LEAST_MARGIN), furthest)
    return Typical(centres, directions, least, furthest)


def _upper_limit(values: Floats, share: float, n_groups: int, n_clusters: int) -> float:
    """What a new subject exceeds with probability `share`, given values about their clusters' means.

    A small cohort has no such quantile, so there the normal distribution's prediction limit holds as well.
    """
    freedom = max(1, n_groups - n_clusters)
    widening = np.sqrt((n_groups + n_clusters) / freedom)  # a new subject had no say in its cluster's mean
    limit = np.quantile(values, 1 - share, method="weibull")
    if share * (n_groups + 1) < 1:
        limit = max(limit, values.mean() + stdtrit(freedom, 1 - share) * values.std())
    return float(widening * limit)


def _columns(labels: Ints, count: int, design: Floats) -> Floats:
    return np.column_stack([np.eye(count)[labels], design[:, 1:]])
