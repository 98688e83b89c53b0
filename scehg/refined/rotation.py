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
from ..solvers.bisection import bisect
from ..solvers.kmeans import kmeans
from .levels import levels_of, recurs

STARTS = 5
N_DRAWS = 499
MAD_TO_DEVIATION = 1.4826

Attempt = tuple[Floats, Ints, float, int | None]  # scores, their labels, its tightness, and the narrow axis


class Split(NamedTuple):
    """The best split of some axes, and the evidence for it. `narrow` numbers a sparse axis, if it is one."""

    scores: Floats
    labels: Ints
    narrow: int | None
    z_score: float
    p_value: float  # allows for the search over all splits


def rank_splits(
    leading: Floats, narrow: Floats, design: Floats, groups: Groups, smallest: int, level: float
) -> list[Split]:
    """Split the leading axes, and the tightest of the narrow ones; most significant first.

    `design` is an intercept and the confounds, and `smallest` counts scans.
    """
    n_axes, n_draws = leading.shape[1], max(N_DRAWS, ceil(1 / level))
    basis, axes = np.ascontiguousarray(orth(design)), np.hstack([leading, narrow])
    found = list(
        _attempts(leading, narrow, basis, smallest, partial(recurs, basis=basis, levels=levels_of(design)))
    )
    shared = ((groups.means(axes)[groups.codes]) ** 2).sum(axis=0)
    if basis.shape[1] == 1 and not groups.any_related:
        null = _plain_null(len(axes), axes.shape[1], n_axes, smallest, n_draws)
    else:
        null = _null(basis, groups, shared, n_axes, smallest, n_draws)
    # The data are standardised together with the draws, which keeps the two exchangeable.
    table = np.vstack([[attempt[2] for attempt in found], null])
    table = -np.log(np.maximum(1 - table, 1e-12))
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


def _attempts(
    leading: Floats,
    narrow: Floats,
    basis: Floats,
    smallest: int,
    accept: Callable[[Ints], bool] = lambda _: True,
) -> Iterator[Attempt]:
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
            labels, within = cut(scores, n_clusters)
            # Each axis has a sum of squares of 1, and K clusters can explain K - 1 axes at most.
            tightness = (count - within) / min(n_clusters - 1, count)
            if confounded and n_clusters == 2:
                [refitted], [tighter] = bisect(
                    scores[None], basis, np.vstack([labels, scores.T > 0])[None], 0.5
                )
                labels, tightness = (refitted, tighter) if accept(refitted) else (labels, tightness)
            yield scores, labels, tightness, None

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
    yield narrow[:, [best]], halves[best], tightnesses[best], best


def _cut_in_two(axes: Floats, smallest: int) -> tuple[Floats, Floats]:
    """The tightness of each centred column's best cut, and the lowest score above it."""
    n, ordered = len(axes), np.sort(axes, axis=0)
    sizes = np.arange(smallest, n - smallest + 1)
    explained = np.cumsum(ordered, axis=0)[sizes - 1] ** 2 * (n / (sizes * (n - sizes)))[:, None]
    return explained.max(axis=0), ordered[sizes[explained.argmax(axis=0)], np.arange(axes.shape[1])]


@lru_cache
def _chances(n_clusters: int) -> Floats:
    return np.random.default_rng(0).random((STARTS, n_clusters))


@lru_cache
def _plain_null(n_subjects: int, n_columns: int, n_axes: int, smallest: int, n_draws: int) -> Floats:
    """Without confounds and relatives the null depends on the sizes alone, so it is drawn once."""
    basis = np.full((n_subjects, 1), n_subjects**-0.5)
    return _null(basis, Groups.alone(n_subjects), np.ones(n_columns), n_axes, smallest, n_draws)


def _null(basis: Floats, groups: Groups, shared: Floats, n_axes: int, smallest: int, n_draws: int) -> Floats:
    """Each search's tightness in random scores, of whose variance the groups' means hold the share `shared`.

    Narrow axes are taken as independent. Real ones are often alike, so this errs on the safe side.
    """
    rng = np.random.default_rng(0)

    def unit(values: Floats) -> Floats:
        values = values - basis @ (basis.T @ values)
        return values / (np.linalg.norm(values, axis=0) + 1e-100)

    def tightnesses(draw: Sequence[Floats]) -> list[float]:
        noise = unit(draw[0][groups.codes])
        if groups.any_related:
            own = unit(draw[1] - groups.means(draw[1])[groups.codes])
            noise = unit(np.sqrt(shared) * noise + np.sqrt(np.abs(1 - shared)) * own)
        frame = np.linalg.qr(noise[:, :n_axes])[0]
        return [attempt[2] for attempt in _attempts(frame, noise[:, n_axes:], basis, smallest)]

    sizes = [groups.count, len(basis)] if groups.any_related else [groups.count]
    draws = ([rng.standard_normal((size, len(shared))) for size in sizes] for _ in range(n_draws))
    return np.array(list(in_threads(tightnesses, draws)))
