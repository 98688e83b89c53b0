"""The test of one population.

In a sample from any one normal distribution, the standardised principal component scores are a uniformly
random orthonormal frame, whatever the covariance and however many features there are. So the clusters
found in the scores can be compared with those that the same search finds in random frames. Weighting the
features keeps this exact; scaling down noisy subjects makes it approximate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import compiled
from ..solvers.kmeans import kmeans

STARTS = 10
BATCH = 50
MAD_TO_DEVIATION = 1.4826
ENOUGH = 20  # null draws that beat the data, after which more would not change the verdict


@dataclass(frozen=True)
class Candidate:
    """The best split into `n_clusters` on the first `n_axes` axes, and the evidence for it."""

    n_clusters: int
    n_axes: int
    labels: Ints
    z_score: float
    p_value: float  # allows for the search over all candidates
    separation: float  # among all features
    axis_separation: float  # on the axes alone


def rank_splits(
    gram: Floats,
    design: Floats,
    scores: Floats,
    searches: Sequence[tuple[int, int]],
    n_draws: int,
    rng: np.random.Generator,
) -> list[Candidate]:
    """Find a split for each number of clusters and of leading axes in `searches`; most significant first."""
    n_subjects, n_axes = scores.shape
    shapes = np.array(searches)
    chances = rng.random((STARTS, shapes[:, 0].max()))
    labels, observed = _search(np.ascontiguousarray(scores), shapes, chances)
    tightness = [observed]
    while len(tightness) <= n_draws:
        noise = rng.standard_normal((min(BATCH, n_draws + 1 - len(tightness)), n_subjects, n_axes))
        frames = np.linalg.qr(noise - noise.mean(axis=1, keepdims=True))[0]
        tightness += [_search(np.ascontiguousarray(frame), shapes, chances)[1] for frame in frames]
        # The data are standardised together with the draws, which keeps the two exchangeable.
        table = np.array(tightness)
        excess = table - np.median(table, axis=0)
        z_scores = excess / np.maximum(MAD_TO_DEVIATION * np.median(np.abs(excess), axis=0), 1e-12)
        as_extreme = (z_scores.max(axis=1)[:, None] >= z_scores[0]).sum(axis=0)
        if as_extreme.min() > ENOUGH:
            break
    return [
        Candidate(
            int(shapes[i, 0]),
            int(shapes[i, 1]),
            labels[i],
            float(z_scores[0, i]),
            float(as_extreme[i] / len(table)),
            separation(gram, design, labels[i]),
            separation(scores[:, : shapes[i, 1]] @ scores[:, : shapes[i, 1]].T, design, labels[i]),
        )
        for i in np.argsort(-z_scores[0], kind="stable")
    ]


def separation(gram: Floats, design: Floats, labels: Ints) -> float:
    """Ashman's D of the two closest clusters: standard deviations between them, along their centres' line.

    Removing a confound that is related to the clusters smears them, so it is fitted again beside them.
    """
    distances = []
    for first, second in combinations([labels == label for label in np.unique(labels)], 2):
        pair = first | second
        positions = (gram @ (first / first.sum() - second / second.sum()))[pair]
        columns = np.column_stack([first, second, design[:, 1:]])[pair]
        effects, _, rank, _ = np.linalg.lstsq(columns, positions)
        squares = (positions - columns @ effects) ** 2 * (pair.sum() - 2) / max(1, pair.sum() - rank)
        variance = sum(squares[own[pair]].sum() / max(1, own.sum() - 1) for own in (first, second)) / 2
        distances.append((effects[0] - effects[1]) / np.sqrt(variance + 1e-100))
    return float(min(distances))


@compiled
def _search(scores: Floats, shapes: Ints, chances: Floats) -> tuple[Ints, Floats]:
    labels, tightness = np.empty((len(shapes), len(scores)), np.int64), np.empty(len(shapes))
    for index in range(len(shapes)):
        n_clusters, n_axes = shapes[index]
        labels[index], within = kmeans(scores[:, :n_axes].copy(), n_clusters, chances)
        # Each axis has a sum of squares of 1, and K clusters can explain K - 1 axes at most.
        unexplained = 1 - (n_axes - within) / min(n_clusters - 1, n_axes)
        tightness[index] = -np.log(max(unexplained, 1e-12))
    return labels, tightness
