"""The test of one population.

In a sample from any one normal distribution, the standardised principal component scores are a uniformly
random orthonormal frame, whatever the covariance and however many features there are. So the clusters
found in the scores can be compared with those that the same search finds in random frames.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.stats import median_abs_deviation

from ..arrays import Floats, Ints
from ..jit import compiled
from .kmeans import kmeans

STARTS = 10
BATCH = 50
ENOUGH = 20  # null draws that beat the data, after which more would not change the verdict


@dataclass(frozen=True)
class Candidate:
    """The best split into `n_clusters` on the first `n_axes` axes, and the evidence for it."""

    n_clusters: int
    n_axes: int
    labels: Ints
    z_score: float
    p_value: float  # allows for the search over all candidates
    separation: float


def rank_splits(
    scores: Floats, counts: Sequence[int], n_draws: int, rng: np.random.Generator
) -> list[Candidate]:
    """Split into each of `counts` clusters on every number of leading axes; most significant first."""
    n_subjects, n_axes = scores.shape
    shapes = np.array([(k, r) for k in counts for r in range(min(k - 1, n_axes), n_axes + 1)])
    chances = rng.random((STARTS, max(counts)))
    labels, observed = _search(np.ascontiguousarray(scores), shapes, chances)
    tightness = [observed]
    while len(tightness) <= n_draws:
        noise = rng.standard_normal((min(BATCH, n_draws + 1 - len(tightness)), n_subjects, n_axes))
        frames = np.linalg.qr(noise - noise.mean(axis=1, keepdims=True))[0]
        tightness += [_search(np.ascontiguousarray(frame), shapes, chances)[1] for frame in frames]
        # The data are standardised together with the draws, which keeps the two exchangeable.
        table = np.array(tightness)
        centre = np.median(table, axis=0)
        z_scores = (table - centre) / np.maximum(median_abs_deviation(table, scale="normal"), 1e-12)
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
            separation(scores[:, : shapes[i, 1]], labels[i]),
        )
        for i in np.argsort(-z_scores[0], kind="stable")
    ]


def separation(points: Floats, labels: Ints) -> float:
    """Ashman's D for the two closest clusters: the distance between their centres, in standard deviations.

    It is taken along the direction that tells the pair apart best.
    """
    groups = [points[labels == label] for label in np.unique(labels)]
    centres = [group.mean(axis=0) for group in groups]
    spreads = [(g - c).T @ (g - c) / max(1, len(g) - 1) for g, c in zip(groups, centres, strict=True)]
    floor = 1e-12 * np.eye(points.shape[1])
    squares = [
        (step := centres[a] - centres[b]) @ np.linalg.solve((spreads[a] + spreads[b]) / 2 + floor, step)
        for a, b in combinations(range(len(groups)), 2)
    ]
    return float(np.sqrt(min(squares)))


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
