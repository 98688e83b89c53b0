"""Whether there are gaps between clusters, or they touch as the parts of a single population would."""

from math import sqrt

import numpy as np
from scipy.special import ndtri

from .core.arrays import Bools, Floats, Ints, averaging, indicators

NO_GAP = sqrt(12)  # the separation of the two halves of a uniform distribution


def parted_clusters(gram: Floats, labels: Ints, level: float) -> Bools:
    """Tell for each cluster whether gaps part it from all others, given the centred rows' inner products.

    The separation of two clusters is the distance between their means, in standard deviations of the wider
    one along the line that joins them. There is a gap if it exceeds `NO_GAP` at this one-sided `level`.
    """
    members, sizes = indicators(labels), np.bincount(labels)
    # A subject has no part in the line on which it is placed, or noise in many features would open a gap.
    likeness = (gram - np.diag(np.diag(gram))) @ members / np.maximum(sizes - members, 1)
    places = likeness[np.arange(len(labels)), labels][:, None] - likeness
    means = averaging(labels) @ places
    variances = members.T @ np.square(places - means[labels]) / np.maximum(sizes - 1, 1)[:, None]
    # The usual standard error of Cohen's d, at the value that is tested.
    error = np.sqrt(np.add.outer(1 / sizes, 1 / sizes) + NO_GAP**2 / (2 * np.add.outer(sizes, sizes)))
    is_gap = means + means.T > (NO_GAP - ndtri(level) * error) * np.sqrt(np.maximum(variances, variances.T))
    return (is_gap.sum(axis=1) == len(sizes) - 1) & (len(sizes) > 1)
