"""Sparse K-means (SKM), tuned by the subsampling score S4 (Li, Zeng, Lin and Tseng).

S4 chooses the number of clusters K and the bound on the L1 norm of the feature weights. It prefers values at
which fits to subsamples agree with the fit to all subjects. A bound is called dense if it selects as many
features as the largest bound does.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from experiments.baselines.sparse_kmeans import SparseKMeans
from experiments.harness.sample import Estimate, Sample
from scehg.core.arrays import Bools, Floats, Ints, order_by_size, symmetric
from scehg.core.jit import compiled
from scehg.grids import Axis, Point, search

CLUSTER_COUNTS = range(2, 7)
N_SUBSAMPLES = 25
SUBSAMPLE_SHARE = 0.7
TRIMMED_SHARE = 0.05
SMALLEST_BOUND = 1.5  # as in the example of S4's authors
N_INSERTIONS = 20
SMALLER_BOUNDS = (1.25, 1.1, 1.0)  # The grid extends downwards to these. A bound of 1 leaves one feature.


class Fit(NamedTuple):
    """The fit to all subjects at one K and bound, with its scores."""

    labels: Ints
    selected: Bools
    concordance: float
    feature_concordance: float


def skm(
    sample: Sample,
    keep_dense: bool = False,
    extend: bool = True,
    smallest_bound: float = SMALLEST_BOUND,
    n_subsamples: int = N_SUBSAMPLES,
    **connectivity: Any,
) -> Estimate:
    """Tune and fit sparse K-means. All clusters get the same graph: the features with a non-zero weight."""
    X = sample.connectivity(**connectivity).features
    key = ("S4", smallest_bound, n_subsamples, *connectivity.items())
    scores = sample.shared(key, partial(S4, X, sample.random_state, smallest_bound, n_subsamples))
    (labels, selected, *_), on_edge = scores.choose(keep_dense, extend)
    return Estimate(order_by_size(labels), symmetric(np.tile(selected, (labels.max() + 1, 1))), on_edge)


class S4:
    """The fits to X and their S4 scores. Each K has its own seed, so their order does not matter."""

    def __init__(
        self,
        X: Floats,
        random_state: int,
        smallest_bound: float = SMALLEST_BOUND,
        n_subsamples: int = N_SUBSAMPLES,
    ) -> None:
        self.X, self.random_state, self.smallest_bound = X, random_state, smallest_bound
        rng, size = np.random.default_rng(random_state), round(SUBSAMPLE_SHARE * len(X))
        self.subsamples = np.array([rng.choice(len(X), size, replace=False) for _ in range(n_subsamples)])
        self.path = cache(self._path)

    def choose(self, keep_dense: bool = False, extend: bool = True) -> tuple[Fit, dict[str, int]]:
        """Return the fit at the best K and then the best bound, and whether each is at an end of its grid.

        As in the authors' R code, ties go to the largest K and to the smallest bound. Selecting every feature
        is perfectly stable, so their example drops the dense bounds and the two below them. We do the same
        unless ``keep_dense`` is set. With ``extend``, the grid can grow to include those two again.
        """

        def bounds(k: int) -> Axis:
            all_bounds = list(self.path(k))
            sizes = [fit.selected.sum() for fit in self.path(k).values()]
            dense = next(i for i, size in enumerate(sizes) if size >= sizes[-1])
            stop = len(all_bounds) if keep_dense else max(dense - 2, 1)
            reserve = [*SMALLER_BOUNDS, *all_bounds[stop:dense]] if extend else []
            return Axis(all_bounds[:stop], reserve, ends=(1, all_bounds[-1]))

        def score_of_k(point: Point) -> tuple[float, int]:
            k = int(point[0])
            return round(max(self.path(k)[bound].concordance for bound in bounds(k).values), 12), k

        def fit_at(k: int, bound: float) -> Fit:
            return self.path(k).get(bound) or self.path(k, bound)[bound]

        def score_of_bound(k: int, point: Point) -> float:
            fit = fit_at(k, point[0])
            return round(fit.concordance + fit.feature_concordance, 12)

        possible = range(CLUSTER_COUNTS.start, self.subsamples.shape[1])
        counts = Axis(
            possible[: len(CLUSTER_COUNTS)], possible if extend else (), (possible[0], possible[-1])
        )
        best, k_edge = search({"K": counts}, partial(max, key=score_of_k))
        k = int(best[0])
        best, bound_edge = search({"bound": bounds(k)}, partial(max, key=partial(score_of_bound, k)))
        return fit_at(k, best[0]), k_edge | bound_edge

    def _path(self, k: int, only: float | None = None) -> dict[float, Fit]:
        """Return the fit with k clusters at each bound of a rising grid, or at the bound ``only``."""
        rng = np.random.default_rng([self.random_state, k])
        model = SparseKMeans(self.X, k, 100, rng)
        parts = [SparseKMeans(self.X[rows], k, 20, rng) for rows in self.subsamples]
        bounds = bound_grid(model, self.smallest_bound) if only is None else np.array([only])
        labels, weights = model.fit(bounds)
        refits = [part.fit(bounds) for part in parts]
        relabelled = np.stack([refit[0] for refit in refits], axis=1)
        frequencies = np.mean([refit[1] > 0 for refit in refits], axis=0)
        return {
            bound: Fit(
                labels[i],
                weights[i] > 0,
                concordance(labels[i], relabelled[i], self.subsamples),
                _agreement(weights[i] > 0, frequencies[i]),
            )
            for i, bound in enumerate(bounds.tolist())
        }


def bound_grid(model: SparseKMeans, smallest: float) -> Floats:
    """Return a grid of bounds, by repeatedly halving the gap over which the selection grows most in ratio."""
    bounds = [smallest, np.sqrt(len(model.columns))]
    counts = np.count_nonzero(model.fit(np.array(bounds))[1], axis=1).tolist()
    for _ in range(N_INSERTIONS):
        # Skip a gap that is tiny or has no count between its ends, as halving it would add nothing.
        growth = [
            counts[i + 1] / max(counts[i], 1)
            if counts[i + 1] - counts[i] > 1 and bounds[i + 1] - bounds[i] > 1e-3
            else 0
            for i in range(len(bounds) - 1)
        ]
        gap = growth.index(max(growth)) + 1
        bounds.insert(gap, (bounds[gap - 1] + bounds[gap]) / 2)
        counts.insert(gap, np.count_nonzero(model.fit(np.array([bounds[gap]]))[1]))
    return np.array(bounds)


@compiled
def concordance(labels: Ints, relabelled: Ints, subsamples: Ints) -> float:
    """Return the subjects' mean agreement with the subsamples, after removing the worst one at a time."""
    n = len(labels)
    together, drawn = np.zeros((n, n)), np.zeros((n, n))
    for b, rows in enumerate(subsamples):
        for i in range(len(rows)):
            for j in range(len(rows)):
                drawn[rows[i], rows[j]] += 1
                together[rows[i], rows[j]] += relabelled[b, i] == relabelled[b, j]
    # A share is NaN for a pair that was never drawn together, and is set to NaN for a removed subject.
    shares = together / drawn
    kept = np.diag(drawn) > 0
    scores = np.full(n, np.inf)
    for removals_left in range(round(TRIMMED_SHARE * n), -1, -1):
        for subject in np.flatnonzero(kept):
            scores[subject] = _agreement(labels == labels[subject], shares[subject])
        if removals_left:
            worst = scores.argmin()
            kept[worst], scores[worst] = False, np.inf
            shares[:, worst] = np.nan
    return scores[kept].mean()


@compiled
def _agreement(present: Bools, frequencies: Floats) -> float:
    """Return sensitivity + specificity - 1 of the subsamples, taking the fit to all subjects as the truth."""
    hits = positives = false_alarms = negatives = 0.0
    for j, frequency in enumerate(frequencies):
        if np.isnan(frequency):
            continue
        if present[j]:
            hits, positives = hits + frequency, positives + 1
        else:
            false_alarms, negatives = false_alarms + frequency, negatives + 1
    return hits / max(positives, 1) - false_alarms / max(negatives, 1)
