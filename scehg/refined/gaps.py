"""Whether two clusters have a gap between them, or are the ends of one continuum.

Wherever a density with one peak is cut, it falls away from the cut on at least one side. On that side the
mean is at most √3 standard deviations from the cut, as for a uniform density (by Khinchine's theorem).
So twice the lesser of the two distances, the separation, is at most √12 = 3.46 without a gap, however
skewed the cohort. For two equal normal clusters it is about the distance between their means.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from ..core.arrays import Floats, Ints, within_clusters
from ..core.jit import compiled, inner
from .space import NEGLIGIBLE, Space, leading_axes, residual_gram

ONE_PEAK = 12**0.5
MIN_SEPARATION = 4.0  # that, and room for choosing the clusters to look apart
CLEAR_ERRORS = 3.0  # standard errors of the separation, each about sqrt(1/m + 1/n) for clusters of m and n
MAX_REACH = 1.0
CHANCE_ALIGNMENT = 3.84  # over the number of features: the squared cosine that 5% of random axes exceed
TRIM = 0.1  # of each side, from its far end: that keeps the bound, and a cluster's outer tail fills no gap
BORROWED = 5.0  # subjects' worth of the spread in all clusters, since a handful can be close by chance


class Gap(NamedTuple):
    """`reach` is how far one cluster lies along the other's main axis, in that axis's standard deviations.

    A curved continuum can look divided from some angle, but each part's main axis leads towards the other
    part. Clusters like that need twice the separation. Among few features an axis can point that way by
    chance, so the reach counts only what is beyond that.
    """

    pair: tuple[int, int]
    separation: float
    reach: float
    margin: float  # `CLEAR_ERRORS` standard errors

    @property
    def width(self) -> float:
        """The separation that counts."""
        return self.separation if self.reach <= MAX_REACH else self.separation / 2

    def exceeds_one_peak(self, n_errors: float) -> bool:
        """Whether it is more than one peak gives, by so many standard errors."""
        return self.width >= ONE_PEAK + self.margin * n_errors / CLEAR_ERRORS

    def is_open(self) -> bool:
        """Whether it is enough for a split for which a p-value speaks."""
        return self.width >= MIN_SEPARATION

    def is_clear(self) -> bool:
        """Whether it is enough by itself."""
        return self.is_open() and self.exceeds_one_peak(CLEAR_ERRORS)


@dataclass(frozen=True)
class Judge:
    """Measures the gaps between clusters in a space."""

    space: Space
    # A cluster is judged at many steps of merging.
    _axes: dict[bytes, tuple[float, Floats]] = field(default_factory=dict, init=False)

    def __call__(self, positions: Floats, labels: Ints, pair: tuple[int, int]) -> Gap:
        """Judge two clusters by everyone's `positions` on a line from the first to the second."""
        return self._straight(positions, labels, pair)._replace(reach=self._reach(labels, pair))

    def are_apart(self, positions: Floats, labels: Ints, pair: tuple[int, int], n_errors: float) -> bool:
        """Whether their gap exceeds one peak. The reach is costly, so it is measured only if it decides."""
        gap = self._straight(positions, labels, pair)
        if gap.exceeds_one_peak(n_errors) and not gap._replace(reach=np.inf).exceeds_one_peak(n_errors):
            gap = gap._replace(reach=self._reach(labels, pair))
        return gap.exceeds_one_peak(n_errors)

    def unsmear(self, positions: Floats, labels: Ints) -> Floats:
        """Undo what removing a confound that is related to the clusters did to the positions."""
        if not (confounds := self.space.design[:, 1:]).size:
            return positions
        within = within_clusters(confounds, labels)
        return positions - confounds @ np.linalg.lstsq(within, positions, rcond=1e-9)[0]

    def _straight(self, positions: Floats, labels: Ints, pair: tuple[int, int]) -> Gap:
        positions, groups = self.unsmear(positions, labels), self.space.groups
        first, second = labels == pair[0], labels == pair[1]
        errors = positions - (np.bincount(labels, positions) / np.bincount(labels))[labels]
        settings = float(errors @ errors) / len(labels), TRIM, BORROWED * len(labels) / groups.count
        found = separation(np.sort(positions[first | second]), int(first.sum()), *settings)
        variance = sum(1 / np.count_nonzero(np.bincount(groups.codes[part])) for part in (first, second))
        return Gap(pair, found, 0.0, CLEAR_ERRORS * variance**0.5)

    def _reach(self, labels: Ints, pair: tuple[int, int]) -> float:
        parts = [np.flatnonzero(labels == label) for label in pair]
        first, second = (self.space.plain[own].mean(axis=0) for own in parts)
        products = second - first  # of each subject with the line from one centre to the other
        squared_distance = products[parts[1]].mean() - products[parts[0]].mean()
        by_chance = CHANCE_ALIGNMENT * squared_distance / self.space.residuals.shape[1]
        squares = [0.0]
        for own in parts:
            variance, axis = self._main_axis(own)
            squares.append(((axis @ products[own]) ** 2 - by_chance) / variance)
        return float(max(squares) ** 0.5)

    def _main_axis(self, own: Ints) -> tuple[float, Floats]:
        """The variance of the subjects `own` along their main axis, and that axis as a mixture of them."""
        if (key := own.tobytes()) not in self._axes:
            inner, design = self.space.plain[own].take(own, axis=1), self.space.design
            basis = orth(design[own]) if design.shape[1] > 1 else np.full((len(own), 1), len(own) ** -0.5)
            [squares], scores = leading_axes(residual_gram(inner, basis), 1)
            squares = squares if squares > NEGLIGIBLE * abs(np.trace(inner)) else np.inf  # no spread, no axis
            self._axes[key] = squares / len(own), scores[:, 0] / squares**0.5
        return self._axes[key]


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


@inner
def _side(values: Floats, pooled: float, borrowed: float) -> tuple[float, float]:
    variance = (values.var() * len(values) + borrowed * pooled) / (len(values) - 1 + borrowed)
    return values.mean(), np.sqrt(variance) + 1e-50
