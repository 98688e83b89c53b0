"""Decide whether two clusters have a gap between them, or are the two ends of one continuum.

We place the subjects on the line between the clusters and cut that line. On each side, we count the standard
deviations from the cut to that side's mean. The separation is twice the smaller count. For two equal normal
clusters, it is about the distance between their means in standard deviations.

A density with one peak falls away from any cut on at least one side. By Khinchine's theorem, the mean of that
side is at most √3 standard deviations from the cut, as for a uniform density. So without a gap the separation
is at most √12 = 3.46, however skewed the cohort is.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from ..core.arrays import Floats, Ints, within_clusters
from ..core.jit import compiled, inner
from .space import NEGLIGIBLE, FeatureSpace, leading_axes, residual_gram

UNIMODAL_BOUND = 12**0.5
# This is above the bound because the clusters were chosen to look far apart.
MIN_SEPARATION = 4.0
# A clear gap exceeds the bound by this many standard errors. For clusters of m and n subjects, one standard
# error is about sqrt(1/m + 1/n).
CLEAR_STANDARD_ERRORS = 3.0
MAX_REACH = 1.0
# Divided by the number of features, this is the squared cosine that 5% of random directions exceed.
CHANCE_ALIGNMENT = 3.84
# This share of each side is trimmed from its far end, since an outer tail does not fill a gap. The bound
# still holds after trimming.
TRIM = 0.1
# A handful of subjects can be close by chance, so each side's variance is averaged with the variance within
# all clusters, which counts as this many subjects.
POOLED_WEIGHT = 5.0


class Gap(NamedTuple):
    """The evidence for a gap between the two clusters in `pair`.

    `reach` is how far one cluster lies along the other's first principal axis, in standard deviations of that
    axis. A curved continuum can look divided from some angle, but then each part's axis points at the other
    part. Clusters with a large reach therefore need twice the separation. With few features an axis can point
    that way by chance, so the reach counts only what exceeds chance.
    """

    pair: tuple[int, int]
    separation: float
    reach: float
    # This is `CLEAR_STANDARD_ERRORS` standard errors of the separation.
    margin: float

    @property
    def width(self) -> float:
        """The separation, halved if the reach suggests a curved continuum."""
        return self.separation if self.reach <= MAX_REACH else self.separation / 2

    def exceeds_unimodal_bound(self, n_errors: float) -> bool:
        """Return whether the width is `n_errors` standard errors above what a single peak can give."""
        return self.width >= UNIMODAL_BOUND + self.margin * n_errors / CLEAR_STANDARD_ERRORS

    def is_wide_enough(self) -> bool:
        """Return whether the gap is wide enough to accept a split that is also significant."""
        return self.width >= MIN_SEPARATION

    def is_clear(self) -> bool:
        """Return whether the gap is convincing by itself, given its uncertainty."""
        return self.is_wide_enough() and self.exceeds_unimodal_bound(CLEAR_STANDARD_ERRORS)


@dataclass(frozen=True)
class GapScorer:
    """Measure the gaps between clusters in one feature space."""

    space: FeatureSpace
    # Merging scores the same cluster many times, so its principal axis is cached.
    _axes: dict[bytes, tuple[float, Floats]] = field(default_factory=dict, init=False)

    def __call__(self, positions: Floats, labels: Ints, pair: tuple[int, int]) -> Gap:
        """Return the gap between two clusters, given all subjects' `positions` on the line between them."""
        return self._gap_without_reach(positions, labels, pair)._replace(reach=self._reach(labels, pair))

    def are_apart(self, positions: Floats, labels: Ints, pair: tuple[int, int], n_errors: float) -> bool:
        """Return whether two clusters are further apart than a single peak allows, by `n_errors` errors.

        The reach is slow to compute, so it is measured only if it could change the answer.
        """
        gap = self._gap_without_reach(positions, labels, pair)
        if gap.exceeds_unimodal_bound(n_errors) and not gap._replace(reach=np.inf).exceeds_unimodal_bound(
            n_errors
        ):
            gap = gap._replace(reach=self._reach(labels, pair))
        return gap.exceeds_unimodal_bound(n_errors)

    def readjust_for_confounds(self, positions: Floats, labels: Ints) -> Floats:
        """Return the positions with the confounds' effects removed again, estimated within the clusters.

        This undoes the blurring that comes from regressing out a confound that is related to the clusters.
        """
        if not (confounds := self.space.design[:, 1:]).size:
            return positions
        within = within_clusters(confounds, labels)
        return positions - confounds @ np.linalg.lstsq(within, positions, rcond=1e-9)[0]

    def _gap_without_reach(self, positions: Floats, labels: Ints, pair: tuple[int, int]) -> Gap:
        positions, groups = self.readjust_for_confounds(positions, labels), self.space.groups
        first, second = labels == pair[0], labels == pair[1]
        errors = positions - (np.bincount(labels, positions) / np.bincount(labels))[labels]
        settings = float(errors @ errors) / len(labels), TRIM, POOLED_WEIGHT * len(labels) / groups.count
        found = separation(np.sort(positions[first | second]), int(first.sum()), *settings)
        variance = sum(1 / np.count_nonzero(np.bincount(groups.codes[part])) for part in (first, second))
        return Gap(pair, found, 0.0, CLEAR_STANDARD_ERRORS * variance**0.5)

    def _reach(self, labels: Ints, pair: tuple[int, int]) -> float:
        parts = [np.flatnonzero(labels == label) for label in pair]
        first, second = (self.space.unweighted_gram[members].mean(axis=0) for members in parts)
        # These are the inner products of each subject with the line from one centre to the other.
        products = second - first
        squared_distance = products[parts[1]].mean() - products[parts[0]].mean()
        by_chance = CHANCE_ALIGNMENT * squared_distance / self.space.residuals.shape[1]
        squares = [0.0]
        for members in parts:
            variance, axis = self._main_axis(members)
            squares.append(((axis @ products[members]) ** 2 - by_chance) / variance)
        return float(max(squares) ** 0.5)

    def _main_axis(self, members: Ints) -> tuple[float, Floats]:
        """Return the members' variance along their first principal axis, and that axis as weights on them."""
        if (key := members.tobytes()) not in self._axes:
            inner, design = self.space.unweighted_gram[members].take(members, axis=1), self.space.design
            basis = (
                orth(design[members])
                if design.shape[1] > 1
                else np.full((len(members), 1), len(members) ** -0.5)
            )
            [squares], scores = leading_axes(residual_gram(inner, basis), 1)
            # Identical subjects have no axis, and an infinite variance gives them a reach of zero.
            squares = squares if squares > NEGLIGIBLE * abs(np.trace(inner)) else np.inf
            self._axes[key] = squares / len(members), scores[:, 0] / squares**0.5
        return self._axes[key]


@compiled
def separation(
    ordered: Floats, n_first: int, pooled_variance: float, trim: float, pooled_weight: float
) -> float:
    """Return the separation at the best cut of the sorted positions in `ordered`.

    Cuts are tried between the median of the first `n_first` positions and the median of the rest.
    """
    n, best = len(ordered), 0.0
    for cut in range((n_first + 1) // 2, n - (n - n_first + 1) // 2 + 1):
        low, low_spread = _mean_and_spread(ordered[int(trim * cut) : cut], pooled_variance, pooled_weight)
        high, high_spread = _mean_and_spread(
            ordered[cut : n - int(trim * (n - cut))], pooled_variance, pooled_weight
        )
        boundary = (low * high_spread + high * low_spread) / (low_spread + high_spread)
        boundary = min(max(boundary, ordered[cut - 1]), ordered[cut])
        best = max(best, 2 * min((boundary - low) / low_spread, (high - boundary) / high_spread))
    return best


@inner
def _mean_and_spread(values: Floats, pooled_variance: float, pooled_weight: float) -> tuple[float, float]:
    variance = (values.var() * len(values) + pooled_weight * pooled_variance) / (
        len(values) - 1 + pooled_weight
    )
    return values.mean(), np.sqrt(variance) + 1e-50
