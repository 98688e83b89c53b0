"""Whether a new subject resembles the members of the cluster that it is put in."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints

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


def fit_typical(features: Floats, design: Floats, labels: Ints) -> Typical:
    """Learn the limits from each subject's position as the other subjects alone would see it."""
    count, subjects = int(labels.max()) + 1, np.arange(len(labels))
    columns = _columns(labels, count, design)
    to_centres = np.linalg.pinv(columns, rcond=1e-9)
    to_signatures = to_centres[:count] - np.bincount(labels) @ to_centres[:count] / len(labels)
    centres, signatures = np.vsplit(np.vstack([to_centres, to_signatures]) @ features, [len(to_centres)])
    sizes = np.linalg.norm(signatures, axis=1)
    directions = signatures / (sizes[:, None] + 1e-100) * (count > 1)

    spare = 1 - np.einsum("ij,ji->i", columns, to_centres)
    errors = columns @ -centres
    errors += features
    errors /= np.maximum(spare, 1e-6)[:, None]
    squares, pull = np.einsum("ij,ij->i", errors, errors), to_signatures[labels, subjects]
    products = (errors @ signatures.T)[subjects, labels]
    # Without the subject, its cluster's signature is less by `pull` times its error.
    lengths = np.sqrt(np.maximum(sizes[labels] ** 2 - 2 * pull * products + pull**2 * squares, 1e-100))
    carried = (products - pull * squares) / lengths + lengths

    judged = spare > 1e-6  # nobody else knows the cluster, or the site, of a lone subject
    own, carried, squares = labels[judged], carried[judged], squares[judged]
    members = np.bincount(own, minlength=count)
    least, furthest = np.full(count, -np.inf), np.full(count, np.inf)
    if len(own):
        usual, noise = (np.bincount(own, v, count) / np.maximum(members, 1) for v in (carried, squares))
        # In shares of the usual amount, but a cluster in the middle of the others has next to no signature.
        unit = np.maximum(usual, (carried - usual[own]).std()) + 1e-100
        shortfall = np.quantile((carried - usual[own]) / unit[own], FAINT_SHARE)
        excess = np.quantile(squares / (noise[own] + 1e-100), 1 - FAR_SHARE, method="weibull")
        least = np.where((members > 0) & (count > 1), usual + shortfall * unit - sizes, least)
        furthest = np.where(members > 0, noise * max(excess, LEAST_MARGIN), furthest)
    return Typical(centres, directions, least, furthest)


def _columns(labels: Ints, count: int, design: Floats) -> Floats:
    return np.column_stack([np.eye(count)[labels], design[:, 1:]])
