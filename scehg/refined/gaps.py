"""Whether two clusters have a gap between them, or are the ends of one continuum.

Wherever a density with one peak is cut, it falls away from the cut on at least one side. On that side the
mean is at most √3 standard deviations from the cut, as for a uniform density (by Khinchine's theorem).
So twice the lesser of the two distances, the separation, is at most √12 = 3.46 without a gap, however
skewed the cohort. For two equal normal clusters it is about the distance between their means.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from ..core.arrays import Floats, Ints
from ..core.jit import compiled
from .space import NEGLIGIBLE, leading_axes, residual_gram

MIN_SEPARATION = 4.0  # √12, and room for choosing the clusters to look apart
MARGIN = 3.0  # times sqrt(1/m + 1/n) for clusters of m and n, which is about the separation's standard error
MAX_REACH = 1.0
TRIM = 0.1  # of each side, from its far end: that keeps the bound, and a cluster's outer tail fills no gap
BORROWED = 5.0  # subjects' worth of the spread in all clusters, since a handful can be close by chance


class Gap(NamedTuple):
    """`reach` is how far one cluster lies along the other's main axis, in that axis's standard deviations.

    A curved continuum can look divided from some angle, but each part's main axis leads towards the other
    part. Clusters like that need twice the separation.
    """

    separation: float
    reach: float
    is_clear: bool


def narrowest(gaps: list[Gap]) -> Gap:
    """The gap that decides whether all of them are clear."""
    return min(gaps, key=lambda gap: (gap.is_clear, gap.separation))


def measure_gap(
    positions: Floats,
    labels: Ints,
    pair: tuple[int, int],
    gram: Floats,
    design: Floats,
    untested: bool = False,
) -> Gap:
    """Judge two clusters by everyone's `positions` on a line from the first to the second.

    `gram` holds the unweighted inner products, and `design` an intercept and the confounds.
    An `untested` pair, for which no p-value speaks, needs a margin that grows as the clusters shrink.
    """
    within = _within(positions, labels)
    if design.shape[1] > 1:  # removing a confound that is related to the clusters has smeared them
        slopes = np.linalg.lstsq(
            np.column_stack([_within(column, labels) for column in design.T[1:]]), within, rcond=1e-9
        )[0]
        positions = positions - design[:, 1:] @ slopes
        within = _within(positions, labels)
    parts = [np.flatnonzero(labels == label) for label in pair]
    found = separation(np.sort(positions[np.concatenate(parts)]), len(parts[0]), within.var(), TRIM, BORROWED)
    reach = max(_reach(gram, design, own, other) for own, other in (parts, parts[::-1]))
    chance = MARGIN * np.sqrt(sum(1 / len(part) for part in parts)) if untested else 0
    needed = max(MIN_SEPARATION, 12**0.5 + chance) * (1 if reach <= MAX_REACH else 2)
    return Gap(found, reach, bool(found >= needed))


def _within(values: Floats, labels: Ints) -> Floats:
    return values - (np.bincount(labels, values) / np.bincount(labels))[labels]


def _reach(gram: Floats, design: Floats, own: Ints, other: Ints) -> float:
    inner = gram[np.ix_(own, own)]
    basis = orth(design[own]) if design.shape[1] > 1 else np.full((len(own), 1), len(own) ** -0.5)
    squares, scores = leading_axes(residual_gram(inner, basis), 1)
    if squares[0] <= NEGLIGIBLE * np.trace(inner):  # no spread, so no axis
        return 0.0
    offset = gram[np.ix_(own, other)].mean(axis=1) - inner.mean(axis=1)
    return float(abs(scores[:, 0] @ offset) * np.sqrt(len(own)) / squares[0])


@compiled
def separation(ordered: Floats, n_first: int, pooled: float, trim: float, borrowed: float) -> float:
    """The separation at the best cut between the medians of the first `n_first` positions and the rest."""
    n, best = len(ordered), 0.0
    for cut in range((n_first + 1) // 2, n - (n - n_first + 1) // 2 + 1):
        low, low_spread = _side(ordered[int(trim * cut) : cut], pooled, borrowed)
        high, high_spread = _side(ordered[cut : n - int(trim * (n - cut))], pooled, borrowed)
        level = (low * high_spread + high * low_spread) / (low_spread + high_spread)
        level = min(max(level, ordered[cut - 1]), ordered[cut])
        best = max(best, 2 * min((level - low) / low_spread, (high - level) / high_spread))
    return best


@compiled
def _side(values: Floats, pooled: float, borrowed: float) -> tuple[float, float]:
    mean = squares = 0.0
    for value in values:
        mean += value / len(values)
    for value in values:
        squares += (value - mean) ** 2
    variance = (squares + borrowed * pooled) / (len(values) - 1 + borrowed)
    return mean, np.sqrt(variance) + 1e-50
