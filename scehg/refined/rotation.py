"""The test of one population.

In a sample from any one normal distribution, the standardised scores on axes that depend only on the
sample's covariance are uniformly random directions, whatever that covariance and however many features
there are. So the clusters found in the scores can be compared with those that the same search finds in
random ones. The same holds of what the confounds leave, and of related scans' means and their deviations
from those, each by itself. Scaling down noisy subjects makes this approximate.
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
from .bisection import bisect
from .kmeans import kmeans
from .levels import levels_of, recurs

# K-means has the same five starts for the data and for every draw.
CHANCES = {n_clusters: np.random.default_rng(0).random((5, n_clusters)) for n_clusters in (2, 3)}
N_DRAWS = 499
MAD_TO_DEVIATION = 1.4826

Search = tuple[int, int]  # into how many clusters it cuts how many leading axes
NARROW = (2, 0)
Attempt = tuple[Floats, Ints, float]  # scores, their labels, and the tightness of those
Null = dict[Search, list[float]]  # each search's tightness in each draw


class Split(NamedTuple):
    """The best split of some axes, and the evidence for it."""

    scores: Floats
    labels: Ints
    is_narrow: bool
    z_score: float
    p_value: float  # allows for the search over all splits


def draw_null(
    leading: Floats, narrow: Floats, design: Floats, groups: Groups, smallest: int, level: float
) -> Null:
    """Search random scores that are like these axes in all but clusters. `smallest` counts scans."""
    axes, settings = np.hstack([leading, narrow]), (leading.shape[1], smallest, max(N_DRAWS, ceil(1 / level)))
    if design.shape[1] == 1 and not groups.any_related:
        return _plain_null(*axes.shape, *settings)
    return _null(np.ascontiguousarray(orth(design)), groups, axes, *settings)


def rank_splits(leading: Floats, narrow: Floats, design: Floats, smallest: int, null: Null) -> list[Split]:
    """Split the leading axes, and the tightest of the narrow ones; most significant first."""
    basis = np.ascontiguousarray(orth(design))
    accept = partial(recurs, basis=basis, levels=levels_of(design))
    found = {key: one for key, one in _attempts(leading, narrow, basis, smallest, accept) if key in null}
    # The data are standardised together with the draws, which keeps the two exchangeable.
    table = np.transpose([[attempt[2], *null[key]] for key, attempt in found.items()])
    table = -np.log(np.maximum(1 - table, 1e-12))
    excess = table - np.median(table, axis=0)
    z_scores = excess / np.maximum(MAD_TO_DEVIATION * np.median(np.abs(excess), axis=0), 1e-12)
    p_values = (z_scores.max(axis=1)[:, None] >= z_scores[0]).mean(axis=0)
    splits = [
        Split(*found[key][:2], key == NARROW, float(z_score), float(p_value))
        for key, z_score, p_value in zip(found, z_scores[0], p_values, strict=True)
    ]
    return sorted(splits, key=lambda split: -split.z_score)


def _attempts(
    leading: Floats,
    narrow: Floats,
    basis: Floats,
    smallest: int,
    accept: Callable[[Ints], bool] = lambda _: True,
) -> Iterator[tuple[Search, Attempt]]:
    """Two clusters, and three on a line or a plane. Freer searches would also respond to mere skewness.

    A cut in two is refitted beside the confounds, if we `accept` the result. The scores' signs are among its
    starts: however a confound has smeared two clusters, 0 lies between them.
    """
    n_subjects, n_axes = leading.shape
    confounded = basis.shape[1] > 1
    in_two = sorted({min(2**power, n_axes) for power in range(n_axes)})
    for n_clusters, counts in {2: in_two, 3: in_two[:2] * (n_subjects >= 3 * smallest)}.items():
        for count in counts:
            scores = np.ascontiguousarray(leading[:, :count])
            labels, within = kmeans(scores, n_clusters, CHANCES[n_clusters])
            # Each axis has a sum of squares of 1, and K clusters can explain K - 1 axes at most.
            tightness = (count - within) / min(n_clusters - 1, count)
            if confounded and n_clusters == 2:
                [refitted], [tighter] = bisect(
                    scores[None], basis, np.vstack([labels, scores.T > 0])[None], 0.5
                )
                labels, tightness = (refitted, tighter) if accept(refitted) else (labels, tightness)
            yield (n_clusters, count), (scores, labels, tightness)

    tightnesses, thresholds = _cut_in_two(narrow, smallest)
    halves = (narrow >= thresholds).T.astype(int)
    if confounded:
        starts = np.stack([halves, narrow.T > 0], axis=1)
        refitted, tighter = bisect(narrow.T[:, :, None], basis, starts, smallest / 2)
        for axis in np.argsort(-tighter, kind="stable"):
            if accept(refitted[axis]):
                halves[axis], tightnesses[axis] = refitted[axis], tighter[axis]
                break
    best = int(tightnesses.argmax())
    yield NARROW, (narrow[:, [best]], halves[best], tightnesses[best])


def _cut_in_two(axes: Floats, smallest: int) -> tuple[Floats, Floats]:
    """The tightness of each centred column's best cut, and the lowest score above it."""
    n, ordered = len(axes), np.sort(axes, axis=0)
    sizes = np.arange(smallest, n - smallest + 1)
    explained = np.cumsum(ordered, axis=0)[sizes - 1] ** 2 * (n / (sizes * (n - sizes)))[:, None]
    return explained.max(axis=0), ordered[sizes[explained.argmax(axis=0)], np.arange(axes.shape[1])]


@lru_cache
def _plain_null(n_subjects: int, n_columns: int, n_axes: int, smallest: int, n_draws: int) -> Null:
    """Without confounds and relatives the null depends on the sizes alone, so it is drawn once."""
    basis = np.full((n_subjects, 1), n_subjects**-0.5)
    return _null(basis, Groups.alone(n_subjects), np.ones((n_subjects, n_columns)), n_axes, smallest, n_draws)


def _null(basis: Floats, groups: Groups, axes: Floats, n_axes: int, smallest: int, n_draws: int) -> Null:
    """Each search's tightness in random scores that vary between and within groups as much as `axes` do.

    A large group draws the axes towards itself, so the spreads are those among groups of about its size.
    Narrow axes are taken as independent. Real ones are often alike, so this errs on the safe side.
    """
    rng, means, sizes = np.random.default_rng(0), groups.means(axes)[groups.codes], groups.sizes[groups.codes]
    alike = Groups(np.log2(sizes).astype(int))
    squares = means**2, (axes - means) ** 2 * (sizes / np.maximum(sizes - 1, 1))[:, None]
    between, within = (np.sqrt(alike.means(one))[alike.codes] if groups.any_related else 1 for one in squares)

    def tightnesses(draw: Sequence[Floats]) -> dict[Search, float]:
        noise = between * draw[0][groups.codes]
        if groups.any_related:
            noise += within * (draw[1] - groups.means(draw[1])[groups.codes])
        noise -= basis @ (basis.T @ noise)
        noise /= np.linalg.norm(noise, axis=0) + 1e-100
        frame = np.linalg.qr(noise[:, :n_axes])[0]
        return {key: attempt[2] for key, attempt in _attempts(frame, noise[:, n_axes:], basis, smallest)}

    counts = [groups.count, len(basis)] if groups.any_related else [groups.count]
    draws = ([rng.standard_normal((count, axes.shape[1])) for count in counts] for _ in range(n_draws))
    rows = list(in_threads(tightnesses, draws))
    return {key: [row[key] for row in rows] for key in rows[0]}
