"""The clusters on which many searches of one cohort agree, and how often they recur.

One search is greedy, and a small change in the data can send it elsewhere. So it is run on subsamples, and
only what most of the runs find is reported. A run is a row of labels, with -1 for those whom it left out.
"""

from collections.abc import Callable

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from ..core.arrays import Floats, Ints, averaging, indicators
from ..core.parallel import in_threads
from ..covariates import Groups
from ..stability import as_runs, comembership
from .merging import join
from .space import View

N_FOLDS = 5  # a round of five runs leaves out each fifth of the cohort in turn
N_ROUNDS = 4
LEAST_RECURRENCE = 0.6  # a half, and the standard error of a share of 20 runs
CLEAR_RECURRENCE = 0.8


def repeat_search(search: Callable[[Ints], Ints], groups: Groups) -> Ints:
    """Search subsamples of whole groups, until the last round or until all runs agree on every subject."""
    rng, n_subjects = np.random.default_rng(0), len(groups.codes)
    runs = np.empty((0, n_subjects), dtype=int)
    for _ in range(N_ROUNDS):
        folds = rng.permutation(groups.count)[groups.codes] % N_FOLDS
        subsamples = [np.flatnonzero(folds != fold) for fold in range(N_FOLDS)]
        runs = np.vstack([runs, as_runs(n_subjects, subsamples, list(in_threads(search, subsamples)))])
        if not (comembership(runs) % 1).any():
            break
    return runs


def consensus(shares: Floats, view: View, smallest: int, least: float = LEAST_RECURRENCE) -> Ints:
    """Clusters that a share `least` of runs kept apart. One that is too small joins its usual companion."""
    tree = linkage(1 - squareform(shares, checks=False), "average")
    labels = fcluster(tree, least, "distance") - 1
    likeness = shares + 1e-3 * view.gram / (view.gram.max() or 1)  # the data decide where the runs cannot
    while labels.any() and (sizes := view.groups.count_in(labels)).min() < smallest:
        closeness = averaging(labels) @ likeness[labels == sizes.argmin()].mean(axis=0)
        closeness[sizes.argmin()] = -np.inf
        labels = join(labels, (int(closeness.argmax()), int(sizes.argmin())))
    return labels


def recurrence(shares: Floats, labels: Ints) -> Floats:
    """For each two clusters, the share of runs that kept a member of one apart from a member of the other."""
    apart = 1 - averaging(labels) @ shares @ averaging(labels).T
    np.fill_diagonal(apart, np.nan)
    return apart.round(12).clip(0)  # so that rounding cannot decide a verdict


def stability(runs: Ints, labels: Ints) -> Floats:
    """The share of its runs in which each subject stayed with most of its cluster, and that with no other."""
    stayed = np.zeros(len(labels))
    for run in runs:
        overlap = indicators(labels).T @ indicators(run)
        homes = overlap.argmax(axis=1)
        alone = np.bincount(homes, overlap.any(axis=1))[homes] == 1
        stayed += alone[labels] & (run == homes[labels])
    return stayed / (runs >= 0).sum(axis=0)
