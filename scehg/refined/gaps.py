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

from ..core.arrays import Floats, Ints
from ..core.jit import compiled, inner
from ..covariates import Groups
from .space import NEGLIGIBLE, leading_axes, residual_gram

ONE_PEAK = 12**0.5
MIN_SEPARATION = 4.0  # that, and room for choosing the clusters to look apart
MARGIN = 3.0  # times sqrt(1/m + 1/n) for clusters of m and n, which is about the separation's standard error
MAX_REACH = 1.0
TRIM = 0.1  # of each side, from its far end: that keeps the bound, and a cluster's outer tail fills no gap
BORROWED = 5.0  # subjects' worth of the spread in all clusters, since a handful can be close by chance


class Gap(NamedTuple):
    """`reach` is how far one cluster lies along the other's main axis, in that axis's standard deviations.

    A curved continuum can look divided from some angle, but each part's main axis leads towards the other
    part. Clusters like that need twice the separation.
    """

    pair: tuple[int, int]
    separation: float
    reach: float
    margin: float  # for the separation's own uncertainty, which grows as the clusters shrink

    @property
    def width(self) -> float:
        """The separation that counts."""
        return self.separation if self.reach <= MAX_REACH else self.separation / 2

    def is_possible(self) -> bool:
        """Whether it is more than one peak gives."""
        return self.width >= ONE_PEAK

    def is_open(self) -> bool:
        """Whether it is enough for a split for which a p-value speaks."""
        return self.width >= MIN_SEPARATION

    def is_clear(self) -> bool:
        """Whether it is enough by itself."""
        return self.is_open() and self.width >= ONE_PEAK + self.margin


@dataclass(frozen=True)
class Judge:
    """`gram` holds the unweighted inner products, and `design` an intercept and the confounds."""

    gram: Floats
    design: Floats
    groups: Groups
    # A cluster is judged at many steps of merging.
    _axes: dict[bytes, Floats] = field(default_factory=dict, init=False)

    def __call__(self, positions: Floats, labels: Ints, pair: tuple[int, int]) -> Gap:
        """Judge two clusters by everyone's `positions` on a line from the first to the second."""
        positions = self.unsmear(positions, labels)
        parts = [np.flatnonzero(labels == label) for label in pair]
        ordered, pooled = np.sort(positions[np.concatenate(parts)]), _within(positions, labels).var()
        found = separation(ordered, len(parts[0]), pooled, TRIM, BORROWED * self.groups.sizes.mean())
        reach = max(self._reach(own, other) for own, other in (parts, parts[::-1]))
        return Gap(
            pair, found, reach, MARGIN * float(np.sqrt((1 / self.groups.count_in(labels)[list(pair)]).sum()))
        )

    def unsmear(self, positions: Floats, labels: Ints) -> Floats:
        """Undo what removing a confound that is related to the clusters did to the positions."""
        if self.design.shape[1] == 1:
            return positions
        within = np.column_stack([_within(column, labels) for column in self.design.T[1:]])
        within[np.abs(within) < 1e-9] = 0
        return positions - self.design[:, 1:] @ np.linalg.lstsq(within, positions, rcond=1e-9)[0]

    def _reach(self, own: Ints, other: Ints) -> float:
        if (key := own.tobytes()) not in self._axes:
            self._axes[key] = self._along_main_axis(own)
        return float(abs(self._axes[key][other].mean() - self._axes[key][own].mean()))

    def _along_main_axis(self, own: Ints) -> Floats:
        """Everyone's place on the main axis of the subjects `own`, in its standard deviations."""
        rows, design = self.gram[own], self.design
        inner = rows.take(own, axis=1)
        basis = orth(design[own]) if design.shape[1] > 1 else np.full((len(own), 1), len(own) ** -0.5)
        squares, scores = leading_axes(residual_gram(inner, basis), 1)
        if squares[0] <= NEGLIGIBLE * np.trace(inner):  # no spread, so no axis
            return np.zeros(len(self.gram))
        return scores[:, 0] @ rows * np.sqrt(len(own)) / squares[0]


def _within(values: Floats, labels: Ints) -> Floats:
    return values - (np.bincount(labels, values) / np.bincount(labels))[labels]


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
    mean = squares = 0.0
    for value in values:
        mean += value / len(values)
    for value in values:
        squares += (value - mean) ** 2
    variance = (squares + borrowed * pooled) / (len(values) - 1 + borrowed)
    return mean, np.sqrt(variance) + 1e-50
