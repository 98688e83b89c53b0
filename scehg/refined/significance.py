"""Test whether the subjects could be a sample from one normal population.

Take any axes that depend only on the sample's covariance. In a normal sample, the standardised scores on such
axes are uniformly random directions, whatever the covariance and the number of features. So we can compare
the splits of the real scores with the splits that the same search finds in random scores. A split is measured
by its tightness, which is the share of the scores' variance that it explains (see bisection.py).

The same holds after confounds are regressed out. For related scans, it holds separately for the groups' means
and for the deviations from them. Scaling down noisy subjects makes the test approximate.

space.py finds the two kinds of axes that are split: leading axes, which involve all edges, and narrow axes,
which involve a few.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from ..core.arrays import Floats, Ints
from ..core.parallel import in_threads
from ..covariates import Groups
from .bisection import category_levels, refine_bisections, spans_several_sites
from .kmeans import kmeans

# K-means has the same five starts for the data and for every draw.
KMEANS_STARTS = {n_clusters: np.random.default_rng(0).random((5, n_clusters)) for n_clusters in (2, 3)}
N_DRAWS = 499
MAD_TO_DEVIATION = 1.4826

# A kind of split is named by its number of clusters and the number of leading axes that it uses.
SplitKey = tuple[int, int]
# This names the split of the best narrow axis, which uses no leading axes.
NARROW = (2, 0)
# A candidate holds the scores, their labels and the tightness of the split.
Candidate = tuple[Floats, Ints, float]
# The null distribution lists the tightness of each kind of split in each random draw.
NullDistribution = dict[SplitKey, list[float]]


class Split(NamedTuple):
    """The best split of one set of axes, and the evidence for it."""

    scores: Floats
    labels: Ints
    is_narrow: bool
    z_score: float
    # The p-value is corrected for trying several kinds of split.
    p_value: float


def draw_null(
    leading: Floats, narrow: Floats, design: Floats, groups: Groups, min_size: int, level: float
) -> NullDistribution:
    """Return the null distribution for random scores that resemble these axes but have no clusters.

    Here `min_size` counts scans and not groups.
    """
    axes, settings = np.hstack([leading, narrow]), (leading.shape[1], min_size, max(N_DRAWS, ceil(1 / level)))
    if design.shape[1] == 1 and not groups.any_related:
        return _cached_null(*axes.shape, *settings)
    return _simulate_null(np.ascontiguousarray(orth(design)), groups, axes, *settings)


def rank_splits(
    leading: Floats, narrow: Floats, design: Floats, min_size: int, null: NullDistribution
) -> list[Split]:
    """Return the splits of the leading axes and of the best narrow axis, the most significant first."""
    basis = np.ascontiguousarray(orth(design))
    accept = partial(spans_several_sites, basis=basis, levels=category_levels(design))
    found = {
        key: candidate
        for key, candidate in _candidate_splits(leading, narrow, basis, min_size, accept)
        if key in null
    }
    # The data are standardised together with the draws, which keeps the two exchangeable.
    table = np.transpose([[candidate[2], *null[key]] for key, candidate in found.items()])
    table = -np.log(np.maximum(1 - table, 1e-12))
    excess = table - np.median(table, axis=0)
    z_scores = excess / np.maximum(MAD_TO_DEVIATION * np.median(np.abs(excess), axis=0), 1e-12)
    p_values = (z_scores.max(axis=1)[:, None] >= z_scores[0]).mean(axis=0)
    splits = [
        Split(*found[key][:2], key == NARROW, float(z_score), float(p_value))
        for key, z_score, p_value in zip(found, z_scores[0], p_values, strict=True)
    ]
    return sorted(splits, key=lambda split: -split.z_score)


def _candidate_splits(
    leading: Floats,
    narrow: Floats,
    basis: Floats,
    min_size: int,
    accept: Callable[[Ints], bool] = lambda _: True,
) -> Iterator[tuple[SplitKey, Candidate]]:
    """Yield splits into two clusters, and splits into three on the first one or two axes.

    More flexible splits would also respond to mere skewness. With confounds, each split in two is refitted to
    allow for them, and the result is used if `accept` approves it. The signs of the scores are among the
    starting labels, because 0 lies between two clusters however much a confound has blurred them.
    """
    n_subjects, n_axes = leading.shape
    confounded = basis.shape[1] > 1
    in_two = sorted({min(2**power, n_axes) for power in range(n_axes)})
    for n_clusters, counts in {2: in_two, 3: in_two[:2] * (n_subjects >= 3 * min_size)}.items():
        for count in counts:
            scores = np.ascontiguousarray(leading[:, :count])
            labels, within = kmeans(scores, n_clusters, KMEANS_STARTS[n_clusters])
            # Each axis has a sum of squares of 1, and K clusters can explain K - 1 axes at most.
            tightness = (count - within) / min(n_clusters - 1, count)
            if confounded and n_clusters == 2:
                [refitted], [tighter] = refine_bisections(
                    scores[None], basis, np.vstack([labels, scores.T > 0])[None], 0.5
                )
                labels, tightness = (refitted, tighter) if accept(refitted) else (labels, tightness)
            yield (n_clusters, count), (scores, labels, tightness)

    tightnesses, thresholds = _best_thresholds(narrow, min_size)
    halves = (narrow >= thresholds).T.astype(int)
    if confounded:
        starts = np.stack([halves, narrow.T > 0], axis=1)
        refitted, tighter = refine_bisections(narrow.T[:, :, None], basis, starts, min_size / 2)
        for axis in np.argsort(-tighter, kind="stable"):
            if accept(refitted[axis]):
                halves[axis], tightnesses[axis] = refitted[axis], tighter[axis]
                break
    best = int(tightnesses.argmax())
    yield NARROW, (narrow[:, [best]], halves[best], tightnesses[best])


def _best_thresholds(axes: Floats, min_size: int) -> tuple[Floats, Floats]:
    """Return the tightness of the best cut of each centred column, and the lowest score above that cut."""
    n, ordered = len(axes), np.sort(axes, axis=0)
    sizes = np.arange(min_size, n - min_size + 1)
    explained = np.cumsum(ordered, axis=0)[sizes - 1] ** 2 * (n / (sizes * (n - sizes)))[:, None]
    return explained.max(axis=0), ordered[sizes[explained.argmax(axis=0)], np.arange(axes.shape[1])]


@lru_cache
def _cached_null(
    n_subjects: int, n_columns: int, n_axes: int, min_size: int, n_draws: int
) -> NullDistribution:
    """Return the null distribution without confounds or related scans, which depends only on the sizes."""
    basis = np.full((n_subjects, 1), n_subjects**-0.5)
    return _simulate_null(
        basis, Groups.independent(n_subjects), np.ones((n_subjects, n_columns)), n_axes, min_size, n_draws
    )


def _simulate_null(
    basis: Floats, groups: Groups, axes: Floats, n_axes: int, min_size: int, n_draws: int
) -> NullDistribution:
    """Return the tightness of each kind of split in random scores.

    The scores vary between and within groups as much as `axes` do. A large group pulls the axes towards
    itself, so these spreads are measured among groups of about the same size. Narrow axes are drawn
    independently. Real ones are often correlated, which makes the test conservative.
    """
    rng, means, sizes = np.random.default_rng(0), groups.means(axes)[groups.codes], groups.sizes[groups.codes]
    size_classes = Groups(np.log2(sizes).astype(int))
    squares = means**2, (axes - means) ** 2 * (sizes / np.maximum(sizes - 1, 1))[:, None]
    between, within = (
        np.sqrt(size_classes.means(square))[size_classes.codes] if groups.any_related else 1
        for square in squares
    )

    def tightnesses(draw: Sequence[Floats]) -> dict[SplitKey, float]:
        noise = between * draw[0][groups.codes]
        if groups.any_related:
            noise += within * (draw[1] - groups.means(draw[1])[groups.codes])
        noise -= basis @ (basis.T @ noise)
        noise /= np.linalg.norm(noise, axis=0) + 1e-100
        frame = np.linalg.qr(noise[:, :n_axes])[0]
        return {
            key: candidate[2]
            for key, candidate in _candidate_splits(frame, noise[:, n_axes:], basis, min_size)
        }

    counts = [groups.count, len(basis)] if groups.any_related else [groups.count]
    draws = ([rng.standard_normal((count, axes.shape[1])) for count in counts] for _ in range(n_draws))
    rows = list(in_threads(tightnesses, draws))
    return {key: [row[key] for row in rows] for key in rows[0]}
