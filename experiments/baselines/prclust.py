"""PRclust (Wu, Kwon, Shen and Pan, 2016), which is SCEHG's objective without the sparsity penalty.

It uses SCEHG's solver and grid, and is tuned by its own measure of stability.
"""

from functools import cache, partial
from itertools import compress
from typing import Any

import numpy as np

from experiments.harness.sample import Estimate, Sample
from scehg._fast.fusion import fuse
from scehg._fast.pairs import distances
from scehg.core.arrays import Floats, Ints, symmetric
from scehg.grids import Point, default_axes, search
from scehg.tuning import Candidate, Penalties, competitors

N_SPLITS = 10


def prclust(sample: Sample, **connectivity: Any) -> Estimate:
    """Tune and fit PRclust. As in SCEHG, a cluster's edges are the non-zero entries of its centroid."""
    X = sample.connectivity(**connectivity).features
    tuner = sample.shared(("PRclust", *connectivity.items()), partial(Tuner, X, sample.random_state))
    best, on_edge = search(default_axes(X, 0.0), tuner.choose)
    del on_edge["lambda1"]
    return Estimate(tuner.fit(best).labels, symmetric(tuner.fit(best).selected), on_edge)


class Tuner:
    """Choose PRclust's penalties by how well fits to random halves of the subjects agree."""

    def __init__(self, X: Floats, random_state: int) -> None:
        rng = np.random.default_rng(random_state)
        self.X, self.distances = X, distances(X)
        self.splits = [np.array_split(rng.permutation(len(X)), 2) for _ in range(N_SPLITS)]
        self.fit, self.agreement = cache(self._fit), cache(self._agreement)

    def choose(self, grid: list[Point]) -> Point:
        """Return the most stable grid point that gives two or more clusters. A tie goes to the first."""
        eligible = list(
            compress(grid, competitors(np.array([self.fit(point).labels.any() for point in grid])))
        )
        chosen, best = eligible[0], -np.inf
        for point in eligible:
            if (score := self.stability(point, to_beat=best)) > best:
                chosen, best = point, score
        return chosen

    def stability(self, point: Point, to_beat: float = -np.inf) -> float:
        """Return the mean agreement over the splits, or -inf as soon as it cannot exceed ``to_beat``."""
        disagreement = 0.0
        for split in range(N_SPLITS):
            if not 1 - disagreement / N_SPLITS > to_beat:
                return -np.inf
            disagreement += 1 - self.agreement(point, split)
        return 1 - disagreement / N_SPLITS

    def _fit(self, point: Point) -> Candidate:
        penalties = Penalties(*point)
        return Candidate.of(penalties, fuse(self.X, *penalties))

    def _agreement(self, point: Point, split: int) -> float:
        """Return how well one half's clusters match those of its nearest neighbours in the other half."""
        train, test = self.splits[split]
        nearest = self.distances[np.ix_(test, train)].argmin(axis=1)
        penalties = Penalties(*point)
        predicted = fuse(self.X[train], *penalties).labels[nearest]
        return _adjusted_rand(predicted, fuse(self.X[test], *penalties).labels)


def _adjusted_rand(first: Ints, second: Ints) -> float:
    """Return the adjusted Rand index, or -inf where it is 0/0.

    scikit-learn's version takes as long as a fit, and treats 0/0 as perfect agreement.
    """
    n = len(first)
    same_first, same_second = first[:, None] == first, second[:, None] == second
    a, b, both = (np.count_nonzero(same) - n for same in (same_first, same_second, same_first & same_second))
    expected = a * b / (n * (n - 1))
    denominator = (a + b) / 2 - expected
    return float((both - expected) / denominator) if denominator else -np.inf
