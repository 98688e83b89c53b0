"""SKM: sparse K-means whose K and bound are chosen by S4 (Li, Zeng, Lin and Tseng), a subsampling score."""

from typing import Any, NamedTuple

import numpy as np

from experiments.baselines.sparse_kmeans import SparseKMeans
from experiments.harness.sample import Estimate, Sample
from scehg.core.arrays import Bools, Floats, Ints, order_by_size, symmetric
from scehg.core.jit import compiled

CLUSTER_COUNTS = range(2, 7)
N_SUBSAMPLES = 25
SUBSAMPLE_SHARE = 0.7
TRIMMED_SHARE = 0.05
SMALLEST_BOUND = 1.5
N_INSERTIONS = 20


class Path(NamedTuple):
    """The full fits at one K, a row for each bound, with their scores."""

    labels: Ints
    selected: Bools
    concordance: Floats
    feature_concordance: Floats


def skm(
    sample: Sample, keep_dense: bool = False, ties_to_largest: bool = False, **connectivity: Any
) -> Estimate:
    """Every cluster gets the same graph: the features that have a weight."""
    X = sample.connectivity(**connectivity).features
    labels, selected = s4(X, np.random.default_rng(sample.random_state), keep_dense, ties_to_largest)
    return Estimate(order_by_size(labels), symmetric(np.tile(selected, (labels.max() + 1, 1))))


def s4(
    X: Floats, rng: np.random.Generator, keep_dense: bool = False, ties_to_largest: bool = False
) -> tuple[Ints, Bools]:
    """Labels and selected features, at the most concordant K and then its best bound.

    As in the authors' R code, ties go to the largest K and, by default, to the smallest bound.
    """
    size = round(SUBSAMPLE_SHARE * len(X))
    subsamples = np.array([rng.choice(len(X), size, replace=False) for _ in range(N_SUBSAMPLES)])
    paths = [_score_path(X, k, subsamples, rng, keep_dense) for k in CLUSTER_COUNTS if k < size]
    path = max(reversed(paths), key=lambda path: path.concordance.max().round(12))
    scores = (path.concordance + path.feature_concordance).round(12)
    best = np.flatnonzero(scores == scores.max())[-1 if ties_to_largest else 0]
    return path.labels[best], path.selected[best]


def choose_bounds(model: SparseKMeans, keep_dense: bool = False) -> Floats:
    """Keep halving the gap over which the number of selected features grows by the largest factor.

    Selecting everything is perfectly stable, so S4's authors drop such bounds and the two below them.
    """
    bounds = [SMALLEST_BOUND, np.sqrt(len(model.columns))]
    counts = list(np.count_nonzero(model.fit(np.array(bounds))[1], axis=1))
    for _ in range(N_INSERTIONS):
        # A gap that is already tiny, or holds no other count, would take every insertion and give nothing.
        growth = [
            counts[i + 1] / max(counts[i], 1)
            if counts[i + 1] - counts[i] > 1 and bounds[i + 1] - bounds[i] > 1e-3
            else 0
            for i in range(len(bounds) - 1)
        ]
        gap = int(np.argmax(growth)) + 1
        bounds.insert(gap, (bounds[gap - 1] + bounds[gap]) / 2)
        counts.insert(gap, np.count_nonzero(model.fit(np.array([bounds[gap]]))[1]))
    first_dense = next(i for i, count in enumerate(counts) if count >= counts[-1])
    return np.array(bounds if keep_dense else bounds[: max(first_dense - 2, 1)])


def _score_path(X: Floats, k: int, subsamples: Ints, rng: np.random.Generator, keep_dense: bool) -> Path:
    model = SparseKMeans(X, k, 100, rng)
    bounds = choose_bounds(model, keep_dense)
    labels, weights = model.fit(bounds)
    refits = [SparseKMeans(X[rows], k, 20, rng).fit(bounds) for rows in subsamples]
    relabelled = np.stack([refit[0] for refit in refits], axis=1)
    frequencies = np.mean([refit[1] > 0 for refit in refits], axis=0)
    return Path(
        labels,
        weights > 0,
        np.array([concordance(*fits, subsamples) for fits in zip(labels, relabelled, strict=True)]),
        np.array([_agreement(*fits) for fits in zip(weights > 0, frequencies, strict=True)]),
    )


@compiled
def concordance(labels: Ints, relabelled: Ints, subsamples: Ints) -> float:
    """The subjects' mean agreement with the subsamples, once the worst have been removed one at a time."""
    n = len(labels)
    together, drawn = np.zeros((n, n)), np.zeros((n, n))
    for b, rows in enumerate(subsamples):
        for i in range(len(rows)):
            for j in range(len(rows)):
                drawn[rows[i], rows[j]] += 1
                together[rows[i], rows[j]] += relabelled[b, i] == relabelled[b, j]
    shares = together / drawn  # NaN for pairs never drawn together, and below for subjects removed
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
    """Sensitivity + specificity - 1 of the subsamples, taking the full fit as the truth."""
    hits = positives = false_alarms = negatives = 0.0
    for j, frequency in enumerate(frequencies):
        if np.isnan(frequency):
            continue
        if present[j]:
            hits, positives = hits + frequency, positives + 1
        else:
            false_alarms, negatives = false_alarms + frequency, negatives + 1
    return hits / max(positives, 1) - false_alarms / max(negatives, 1)
