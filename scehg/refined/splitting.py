"""Clusters from the top down: the test's own splits, which find two or three faint clusters."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..covariates import Groups
from .gaps import MAX_REACH, Gap, Judge
from .rotation import Split, rank_splits
from .space import Space, View, count_axes, leading_axes

SMALLEST = 5


class Partition(NamedTuple):
    """Clusters, the view that shows them, and the axes that k-means cut; 0 if they came from merging."""

    labels: Ints
    view: View
    n_axes: int = 0

    @property
    def n_clusters(self) -> int:
        return int(self.labels.max()) + 1


class Splitting:
    """The test of one population in what `design` leaves of `features`, and the split that it `found`.

    `splits` are the test's, most significant first, `gaps` are theirs, and `chosen` numbers the one found.
    """

    def __init__(self, features: Floats, design: Floats, groups: Groups, level: float, smallest: int) -> None:
        self.space = Space(features, design, groups)
        self.broad, self.judge = self.space.broad_view(), Judge(self.space.plain, design, groups)
        self.splits: list[Split] = []
        if groups.count >= 2 * smallest and count_axes(features, design) and np.ptp(features, axis=0).any():
            narrow, self._narrow_weights = self.space.narrow_axes()
            leading = leading_axes(self.broad.gram, self.space.n_axes)[1]
            n_scans = smallest * len(features) // groups.count
            self.splits = rank_splits(leading, narrow, design, groups, n_scans, level)
        self.p_value = self.splits[0].p_value if self.splits else 1.0
        self.gaps = [self._narrowest_gap(split) for split in self.splits]
        self.chosen = self._choose(groups, level, smallest)
        self.found = Partition(np.zeros(len(features), dtype=int), self.broad)
        if self.chosen is not None:
            self.found = self.partition(self.splits[self.chosen])

    def partition(self, split: Split) -> Partition:
        """A split, with the view in which it was made."""
        if split.narrow is None:
            return Partition(split.labels, self.broad, split.scores.shape[1])
        return Partition(
            split.labels, self.space.view(self._narrow_weights[:, split.narrow].astype(float)), 1
        )

    def _choose(self, groups: Groups, level: float, smallest: int) -> int | None:
        """The most significant split with gaps says how many clusters, and the widest gap says which."""
        passing: list[int] = []
        for index, (split, gap) in enumerate(zip(self.splits, self.gaps, strict=True)):
            if split.p_value <= level and gap.is_open() and groups.count_in(split.labels).max() >= smallest:
                passing.append(index)
            if gap.reach > MAX_REACH:  # a continuum, which lesser splits would only cut from another angle
                break
        alike = [i for i in passing if self.splits[i].labels.max() == self.splits[passing[0]].labels.max()]
        return max(alike, key=lambda index: self.gaps[index].separation, default=None)

    def _narrowest_gap(self, split: Split) -> Gap:
        if np.ptp(split.labels) == 0:
            return Gap((0, 0), 0.0, 0.0, 0.0)
        # The line between two clusters is that of their difference at equal confounds.
        count = split.labels.max() + 1
        columns = np.column_stack([np.eye(count)[split.labels], self.judge.design[:, 1:]])
        centres = np.linalg.lstsq(columns, split.scores, rcond=1e-9)[0]
        gaps = [
            self.judge(split.scores @ (centres[second] - centres[first]), split.labels, (first, second))
            for first, second in combinations(range(count), 2)
        ]
        return min(gaps, key=lambda gap: gap.width)


def smallest_subgroup(n_groups: int) -> int:
    """Five independent subjects and 2% of the cohort; fewer where five would be over a quarter of it."""
    return max(2, min(SMALLEST, n_groups // 4), n_groups // 50)
