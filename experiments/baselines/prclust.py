"""PRclust (Wu, Kwon, Shen and Pan, 2016): SCEHG's objective without the sparsity penalty.

It gets SCEHG's solver, grid and guard, and is tuned by its own rule of stability.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from experiments.harness.sample import Estimate, Sample
from scehg.core.arrays import Floats, Ints, symmetric
from scehg.fusion import Solution, fuse
from scehg.solvers.pairs import distances
from scehg.stability import selected_features
from scehg.tuning import Penalties, default_grid, guard_score

N_SPLITS = 10


def prclust(sample: Sample, **connectivity: Any) -> Estimate:
    """A cluster's graph is the support of its centroid, as in SCEHG."""
    fit = tune(sample.connectivity(**connectivity).features, np.random.default_rng(sample.random_state))
    return Estimate(fit.labels, symmetric(selected_features(fit.centroids, fit.labels)))


def tune(X: Floats, rng: np.random.Generator) -> Solution:
    """The most stable of the fits that pass the guard; among equals, the first in the grid."""
    fits = {penalties: fuse(X, *penalties) for penalties in default_grid(X, lambda1=0.0)}
    best_guard = max(guard_score(fit.labels) for fit in fits.values())
    field = [penalties for penalties, fit in fits.items() if guard_score(fit.labels) == best_guard]
    splits = [np.array_split(rng.permutation(len(X)), 2) for _ in range(N_SPLITS)]
    chosen, best = field[0], -np.inf
    for penalties in field:
        if (score := stability(X, penalties, splits, to_beat=best)) > best:
            chosen, best = penalties, score
    return fits[chosen]


def stability(
    X: Floats, penalties: Penalties, splits: Sequence[Sequence[Ints]], to_beat: float = -np.inf
) -> float:
    """The mean adjusted Rand index between a half's own clusters and those of its nearest other subjects.

    It is -inf where an index is 0/0, and as soon as perfect splits could no longer lift it above ``to_beat``.
    """
    lengths, lost = distances(X), 0.0
    for train, test in splits:
        if not 1 - lost / len(splits) > to_beat:
            return -np.inf
        predicted = fuse(X[train], *penalties).labels[lengths[np.ix_(test, train)].argmin(axis=1)]
        lost += 1 - _adjusted_rand(predicted, fuse(X[test], *penalties).labels)
    return 1 - lost / len(splits)


def _adjusted_rand(first: Ints, second: Ints) -> float:
    """scikit-learn's takes as long as a fit, and calls 0/0 a perfect agreement."""
    n = len(first)
    same_first, same_second = first[:, None] == first, second[:, None] == second
    a, b, both = (np.count_nonzero(same) - n for same in (same_first, same_second, same_first & same_second))
    expected = a * b / (n * (n - 1))
    room = (a + b) / 2 - expected
    return float((both - expected) / room) if room else -np.inf
