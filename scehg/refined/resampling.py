"""How firmly each subject belongs to its cluster."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..core.arrays import Floats
from .splitting import Partition
from .subgroups import repeat

N_SUBSAMPLES = 50
SHARE = 0.8


def resample(partition: Partition, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Cluster subsamples of the groups afresh, into as many clusters as `partition` has.

    Returns the share of its subsamples in which each subject stayed in its cluster, and in which each
    pair was together.
    """
    labels, n_clusters, n_subjects = partition.labels, partition.n_clusters, len(partition.labels)
    if n_clusters == 1:
        return np.ones(n_subjects), np.ones((n_subjects, n_subjects))
    stayed, together, drawn = np.zeros(n_subjects), *np.zeros((2, n_subjects, n_subjects))
    groups = partition.view.groups
    for _ in range(N_SUBSAMPLES):
        members = groups.draw(max(n_clusters, round(SHARE * groups.count)), rng)
        pairs = np.ix_(members, members)
        found = repeat(partition, members)
        overlap = np.zeros((n_clusters, n_clusters))
        np.add.at(overlap, (found, labels[members]), 1)
        stayed[members] += linear_sum_assignment(overlap, maximize=True)[1][found] == labels[members]
        together[pairs] += found[:, None] == found
        drawn[pairs] += 1
    with np.errstate(invalid="ignore"):  # NaN for a pair that was never drawn together
        return stayed / np.diag(drawn), together / drawn
