"""The test of one population.

In a sample from any one normal distribution, the standardised scores on axes that depend only on the
sample's covariance are uniformly random directions, whatever that covariance and however many features
there are. So the clusters found in the scores can be compared with those that the same search finds in
random ones. Scaling down noisy subjects makes this approximate.
"""

from functools import lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..solvers.kmeans import kmeans

STARTS = 5
N_DRAWS = 499
MAD_TO_DEVIATION = 1.4826


class Split(NamedTuple):
    """The best split of some axes, and the evidence for it. `narrow` numbers a sparse axis, if it is one."""

    scores: Floats
    labels: Ints
    narrow: int | None
    z_score: float
    p_value: float  # allows for the search over all splits


def rank_splits(leading: Floats, narrow: Floats, smallest: int, level: float) -> list[Split]:
    """Split the leading axes, and the tightest of the narrow ones; most significant first."""
    n_subjects, n_axes = leading.shape
    tightness, sizes = _cut_in_two(narrow, smallest)
    best = int(tightness.argmax())
    halves = (narrow[:, best].argsort().argsort() >= sizes[best]).astype(int)
    found: list[tuple[Floats, Ints, float, int | None]] = [
        *(
            (leading[:, :axes], *_search(leading, count, axes), None)
            for count, axes in _searches(n_subjects, n_axes, smallest)
        ),
        (narrow[:, [best]], halves, tightness[best], best),
    ]

    null = _null_table(n_subjects, n_axes, narrow.shape[1], smallest, max(N_DRAWS, ceil(1 / level)))
    # The data are standardised together with the draws, which keeps the two exchangeable.
    table = np.vstack([[row[2] for row in found], null])
    excess = table - np.median(table, axis=0)
    z_scores = excess / np.maximum(MAD_TO_DEVIATION * np.median(np.abs(excess), axis=0), 1e-12)
    p_values = (z_scores.max(axis=1)[:, None] >= z_scores[0]).mean(axis=0)
    splits = [
        Split(scores, labels, axis, float(z_score), float(p_value))
        for (scores, labels, _, axis), z_score, p_value in zip(found, z_scores[0], p_values, strict=True)
    ]
    return sorted(splits, key=lambda split: -split.z_score)


def cut(scores: Floats, n_clusters: int) -> tuple[Ints, float]:
    """K-means, from the same starts for the data and for every draw."""
    return kmeans(np.ascontiguousarray(scores), n_clusters, _chances(n_clusters))


def _searches(n_subjects: int, n_axes: int, smallest: int) -> list[tuple[int, int]]:
    """Two clusters, and three on a line or a plane. Freer searches would also respond to mere skewness."""
    in_two = sorted({min(2**power, n_axes) for power in range(n_axes)})
    in_three = in_two[:2] if n_subjects >= 3 * smallest else []
    return [(2, axes) for axes in in_two] + [(3, axes) for axes in in_three]


def _search(scores: Floats, n_clusters: int, n_axes: int) -> tuple[Ints, float]:
    labels, within = cut(scores[:, :n_axes], n_clusters)
    # Each axis has a sum of squares of 1, and K clusters can explain K - 1 axes at most.
    return labels, -np.log(max(1 - (n_axes - within) / min(n_clusters - 1, n_axes), 1e-12))


def _cut_in_two(axes: Floats, smallest: int) -> tuple[Floats, Ints]:
    """The tightness of each centred column's best cut, and the number of subjects below it."""
    n = len(axes)
    sizes = np.arange(smallest, n - smallest + 1)
    sums = np.cumsum(np.sort(axes, axis=0), axis=0)[sizes - 1]
    explained = sums**2 * (n / (sizes * (n - sizes)))[:, None] / ((axes**2).sum(axis=0) + 1e-100)
    return -np.log(np.maximum(1 - explained.max(axis=0), 1e-12)), sizes[explained.argmax(axis=0)]


@lru_cache
def _chances(n_clusters: int) -> Floats:
    return np.random.default_rng(0).random((STARTS, n_clusters))


@lru_cache
def _null_table(n_subjects: int, n_axes: int, n_narrow: int, smallest: int, n_draws: int) -> Floats:
    """Each search's tightness in random scores. It depends on the sizes alone, so it is drawn once.

    Narrow axes are taken as independent. Real ones are often alike, so this errs on the safe side.
    """
    rng, searches, rows = np.random.default_rng(0), _searches(n_subjects, n_axes, smallest), []
    for _ in range(n_draws):
        noise = rng.standard_normal((n_subjects, n_axes + n_narrow))
        noise -= noise.mean(axis=0)
        frame = np.linalg.qr(noise[:, :n_axes])[0]
        narrow = _cut_in_two(noise[:, n_axes:], smallest)[0].max()
        rows.append([*(_search(frame, *search)[1] for search in searches), narrow])
    return np.array(rows)
