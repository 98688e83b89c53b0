"""Find the clusters on which searches of many subsamples agree.

The search is greedy, so a small change in the data can change its result. We therefore repeat it on
subsamples and report only what most of them find. The result for one subsample is called a run. It is a row
of cluster labels, with -1 for the subjects who were left out.
"""

from collections.abc import Callable

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from ..core.arrays import Floats, Ints, averaging, indicators
from ..core.parallel import in_threads
from ..covariates import Groups
from ..stability import as_runs, comembership
from .merging import join_clusters
from .space import WeightedKernel

# A round has five runs, which leave out each fifth of the cohort in turn.
N_FOLDS = 5
N_ROUNDS = 4
# This share of runs must keep two clusters apart. It is one half plus the standard error of a share of 20
# runs.
MIN_RECURRENCE = 0.6
# The evidence for two clusters is clear only if this share of runs keeps them apart.
CLEAR_RECURRENCE = 0.8


def search_subsamples(search: Callable[[Ints], Ints], groups: Groups) -> Ints:
    """Return the runs of `search` on subsamples, which keep related scans together.

    `search` takes the indices of a subsample and returns its labels. We stop after any round at which all
    runs so far agree on every pair of subjects.
    """
    rng, n_subjects = np.random.default_rng(0), len(groups.codes)
    runs = np.empty((0, n_subjects), dtype=int)
    for _ in range(N_ROUNDS):
        folds = rng.permutation(groups.count)[groups.codes] % N_FOLDS
        subsamples = [np.flatnonzero(folds != fold) for fold in range(N_FOLDS)]
        runs = np.vstack([runs, as_runs(n_subjects, subsamples, list(in_threads(search, subsamples)))])
        if not (comembership(runs) % 1).any():
            break
    return runs


def consensus(
    together: Floats, kernel: WeightedKernel, min_size: int, min_recurrence: float = MIN_RECURRENCE
) -> Ints:
    """Return the labels of the clusters that at least a share `min_recurrence` of the runs kept apart.

    `together` holds the share of runs that put each two subjects in one cluster. A cluster smaller than
    `min_size` joins the one that it was most often with.
    """
    tree = linkage(1 - squareform(together, checks=False), "average")
    labels = fcluster(tree, min_recurrence, "distance") - 1
    # The small second term lets the features break ties between the runs.
    similarity = together + 1e-3 * kernel.gram / (kernel.gram.max() or 1)
    while labels.any() and (sizes := kernel.groups.count_per_cluster(labels)).min() < min_size:
        closeness = averaging(labels) @ similarity[labels == sizes.argmin()].mean(axis=0)
        closeness[sizes.argmin()] = -np.inf
        labels = join_clusters(labels, (int(closeness.argmax()), int(sizes.argmin())))
    return labels


def recurrence(together: Floats, labels: Ints) -> Floats:
    """Return, for each two clusters, the share of runs that kept their members apart."""
    apart = 1 - averaging(labels) @ together @ averaging(labels).T
    np.fill_diagonal(apart, np.nan)
    # Rounding keeps floating-point error from deciding a comparison with a threshold.
    return apart.round(12).clip(0)


def stability(runs: Ints, labels: Ints) -> Floats:
    """Return the share of its runs in which each subject stayed with most of its cluster.

    A run that merged the subject's cluster with another does not count as staying.
    """
    stayed = np.zeros(len(labels))
    for run in runs:
        overlap = indicators(labels).T @ indicators(run)
        matches = overlap.argmax(axis=1)
        unmerged = np.bincount(matches, overlap.any(axis=1))[matches] == 1
        stayed += unmerged[labels] & (run == matches[labels])
    return stayed / (runs >= 0).sum(axis=0)
