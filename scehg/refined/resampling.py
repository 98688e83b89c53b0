"""How firmly each subject belongs to its cluster."""

from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..core.arrays import Floats
from ..core.parallel import in_threads
from ..stability import comembership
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
    groups = partition.view.groups
    subsamples = [groups.draw(max(n_clusters, round(SHARE * groups.count)), rng) for _ in range(N_SUBSAMPLES)]
    labelings = list(in_threads(partial(repeat, partition), subsamples))
    stayed, drawn = np.zeros((2, n_subjects))
    for members, found in zip(subsamples, labelings, strict=True):
        overlap = np.zeros((n_clusters, n_clusters))
        np.add.at(overlap, (found, labels[members]), 1)
        stayed[members] += linear_sum_assignment(overlap, maximize=True)[1][found] == labels[members]
        drawn[members] += 1
    return stayed / np.where(drawn, drawn, np.nan), comembership(n_subjects, subsamples, labelings)
