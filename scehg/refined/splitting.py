"""Find clusters from the top down, by choosing among the splits that the significance test tried.

This finds two or three clusters even if they differ only slightly.
"""

from itertools import combinations
from math import ceil

import numpy as np

from ..core.arrays import Ints, indicators
from .gaps import MAX_REACH, Gap, GapScorer
from .significance import NullDistribution, Split, draw_null, rank_splits
from .space import FeatureSpace, WeightedKernel

# A subgroup normally needs this many unrelated subjects.
MIN_SUBGROUP_SIZE = 5
MAX_SPLIT_PARTS = 3
# A subsample seldom keeps less than this share of the smallest subgroup.
MIN_SHARE_IN_SUBSAMPLE = 0.6


class SplitTest:
    """Test whether the subjects of a space are one population, and choose a split if they are not.

    `splits` holds the splits that were tried, the most significant first, and `gaps` holds the narrowest gap
    of each. `labels` are those of the chosen split, or all zeros if there is none.

    A subsample is given the `null` distribution of the whole cohort, so its splits must be as tight as the
    cohort's test demands. It also ignores splits that only set apart a few outliers.
    """

    def __init__(
        self, space: FeatureSpace, level: float, min_size: int, null: NullDistribution | None = None
    ) -> None:
        self.space, self.scorer, self.splits, groups = space, GapScorer(space), list[Split](), space.groups
        self._level, self.min_size = level, min_size
        self.min_subsample_size = ceil(MIN_SHARE_IN_SUBSAMPLE * min_size)
        if groups.count >= 2 * min_size and space.is_testable:
            self._narrow, self._narrow_weights = space.narrow_axes()
            axes = space.axes(space.broad_kernel), self._narrow, space.design
            n_scans = min_size * len(space.design) // groups.count
            self.null = null or draw_null(*axes, groups, n_scans, level)
            self.splits = rank_splits(*axes, n_scans, self.null)
        self.p_value = self.splits[0].p_value if self.splits else 1.0
        if null:
            significant = [split for split in self.splits if split.p_value <= level]
            self.splits = [
                split for split in significant if groups.count_per_cluster(split.labels).min() >= min_size
            ]
        self.gaps = [self._narrowest_gap(split) for split in self.splits]
        self.labels = self._choose()

    def labels_in_subsample(self, subsample: FeatureSpace) -> Ints:
        """Return the labels of the split that the same test finds in a subsample."""
        return SplitTest(subsample, self._level, self.min_subsample_size, self.null).labels

    def kernels(self, labels: Ints) -> list[WeightedKernel]:
        """Return the broad kernel, and that of the narrow axis on which the clusters differ most."""
        if not self.splits or not labels.any():
            return [self.space.broad_kernel]
        explained = (indicators(labels).T @ self._narrow) ** 2 / np.bincount(labels)[:, None]
        return [
            self.space.broad_kernel,
            self.space.kernel(self._narrow_weights[:, explained.sum(axis=0).argmax()]),
        ]

    def _choose(self) -> Ints:
        """Return the labels of the best significant split that has a gap, or all zeros.

        A split into three subgroups is preferred, and otherwise the widest gap wins. With confounds, a split
        into two is preferred instead. Only those splits are refitted to allow for the confounds, whose
        removal shifts the sites against each other and can make two subgroups look like three.
        """
        is_adjusted = self.space.design.shape[1] > 1
        passing = [(False, 0.0, np.zeros(len(self.space.design), dtype=int))]
        for split, gap in zip(self.splits, self.gaps, strict=True):
            n_large = np.sum(self.space.groups.count_per_cluster(split.labels) >= self.min_size)
            if split.p_value <= self._level and gap.is_wide_enough() and n_large:
                is_preferred = split.labels.max() == 1 if is_adjusted else n_large == MAX_SPLIT_PARTS
                passing.append((bool(is_preferred), gap.separation, split.labels))
            # A large reach shows a continuum, which weaker splits would only cut from another angle.
            if gap.reach > MAX_REACH:
                break
        return max(passing, key=lambda option: option[:2])[2]

    def _narrowest_gap(self, split: Split) -> Gap:
        if np.ptp(split.labels) == 0:
            return Gap((0, 0), 0.0, 0.0, 0.0)
        # The line between two clusters follows their difference at equal values of the confounds.
        columns = np.column_stack([indicators(split.labels), self.space.design[:, 1:]])
        centres = np.linalg.lstsq(columns, split.scores, rcond=1e-9)[0]
        gaps = [
            self.scorer(split.scores @ (centres[second] - centres[first]), split.labels, (first, second))
            for first, second in combinations(range(split.labels.max() + 1), 2)
        ]
        return min(gaps, key=lambda gap: gap.width)


def min_subgroup_size(n_groups: int) -> int:
    """Return the number of unrelated subjects that a subgroup needs.

    It is five, or 2% of the cohort if that is more. A cohort of under 20 needs a quarter, and at least three.
    """
    return max(3, min(MIN_SUBGROUP_SIZE, n_groups // 4), n_groups // 50)
