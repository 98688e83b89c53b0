"""Clusters from the top down: the test's own splits, which find two or three faint clusters."""

from itertools import combinations
from math import ceil

import numpy as np

from ..core.arrays import Ints, indicators
from .gaps import MAX_REACH, Gap, Judge
from .rotation import Null, Split, draw_null, rank_splits
from .space import Space, View

SMALLEST = 5
MOST_PARTS = 3
LEAST_LEFT = 0.6  # of the smallest subgroup: a subsample seldom keeps less of it


class Splitting:
    """The test of one population in a space, and the `labels` of the split that it finds, if any.

    `splits` are the test's, most significant first, and `gaps` are theirs. A subsample is given the `null` of
    the whole cohort, so its splits must be as tight as that test demands. It also looks for no outliers.
    """

    def __init__(self, space: Space, level: float, smallest: int, null: Null | None = None) -> None:
        self.space, self.judge, self.splits, groups = space, Judge(space), list[Split](), space.groups
        self._level, self.smallest, self.smallest_left = level, smallest, ceil(LEAST_LEFT * smallest)
        if groups.count >= 2 * smallest and space.is_testable:
            self._narrow, self._narrow_weights = space.narrow_axes()
            axes = space.axes(space.broad), self._narrow, space.design
            n_scans = smallest * len(space.design) // groups.count
            self.null = null or draw_null(*axes, groups, n_scans, level)
            self.splits = rank_splits(*axes, n_scans, self.null)
        self.p_value = self.splits[0].p_value if self.splits else 1.0
        if null:
            significant = [split for split in self.splits if split.p_value <= level]
            self.splits = [split for split in significant if groups.count_in(split.labels).min() >= smallest]
        self.gaps = [self._narrowest_gap(split) for split in self.splits]
        self.labels = self._choose()

    def repeat_in(self, subsample: Space) -> Ints:
        """The labels of the split that the same test finds in a subsample."""
        return Splitting(subsample, self._level, self.smallest_left, self.null).labels

    def views(self, labels: Ints) -> list[View]:
        """The broad view, and that of the narrow axis along which these clusters differ most."""
        if not self.splits or not labels.any():
            return [self.space.broad]
        explained = (indicators(labels).T @ self._narrow) ** 2 / np.bincount(labels)[:, None]
        return [self.space.broad, self.space.view(self._narrow_weights[:, explained.sum(axis=0).argmax()])]

    def _choose(self) -> Ints:
        """Of the significant splits with gaps, one into three subgroups, or else that with the widest gap.

        With confounds, one into two comes first. Only those are refitted beside the confounds, whose removal
        shifts each site's subgroups apart and can make three lumps of two.
        """
        is_adjusted = self.space.design.shape[1] > 1
        passing = [(False, 0.0, np.zeros(len(self.space.design), dtype=int))]
        for split, gap in zip(self.splits, self.gaps, strict=True):
            n_large = np.sum(self.space.groups.count_in(split.labels) >= self.smallest)
            if split.p_value <= self._level and gap.is_open() and n_large:
                is_preferred = split.labels.max() == 1 if is_adjusted else n_large == MOST_PARTS
                passing.append((bool(is_preferred), gap.separation, split.labels))
            if gap.reach > MAX_REACH:  # a continuum, which lesser splits would only cut from another angle
                break
        return max(passing, key=lambda one: one[:2])[2]

    def _narrowest_gap(self, split: Split) -> Gap:
        if np.ptp(split.labels) == 0:
            return Gap((0, 0), 0.0, 0.0, 0.0)
        # The line between two clusters is that of their difference at equal confounds.
        columns = np.column_stack([indicators(split.labels), self.space.design[:, 1:]])
        centres = np.linalg.lstsq(columns, split.scores, rcond=1e-9)[0]
        gaps = [
            self.judge(split.scores @ (centres[second] - centres[first]), split.labels, (first, second))
            for first, second in combinations(range(split.labels.max() + 1), 2)
        ]
        return min(gaps, key=lambda gap: gap.width)


def smallest_subgroup(n_groups: int) -> int:
    """Five independent subjects and 2% of the cohort. Of fewer than 20, a quarter and at least three."""
    return max(3, min(SMALLEST, n_groups // 4), n_groups // 50)
