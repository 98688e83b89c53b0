"""How many subgroups there are, and who is in each.

If the test rejects one population, two searches propose clusters with gaps between them, and the one with
more clusters wins. The test's own splits find two or three faint clusters; merging finds many.
"""

from functools import partial
from itertools import combinations
from math import isqrt
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from .gaps import MAX_REACH, Gap, measure_gap, narrowest
from .merging import fine_cut, halve, merge
from .rotation import Split, cut, rank_splits
from .space import Space, View, count_axes, leading_axes

SMALLEST = 5
PIECES = 3  # times the square root of the number of subjects


class Partition(NamedTuple):
    """Clusters, the view that shows them, and the axes that k-means cut; 0 if they came from merging."""

    labels: Ints
    view: View
    n_axes: int = 0

    @property
    def n_clusters(self) -> int:
        return int(self.labels.max()) + 1

    def repeat(self, members: Ints) -> Ints:
        """Cluster some of the subjects afresh in the same way, into as many clusters."""
        view = self.view.of(members)
        if self.n_axes:
            return cut(leading_axes(view.gram, self.n_axes)[1], self.n_clusters)[0]
        return _merge_down(view, self.n_clusters, min(_count_pieces(len(members)), PIECES * self.n_clusters))


class Search:
    """The evidence for subgroups in what `design`, an intercept and then the confounds, leaves of `features`.

    `members` are the subjects who are not outliers, and all else is about them: the `p_value`, and the
    subgroups `found`. `rows` lists what was tried.
    """

    def __init__(self, features: Floats, design: Floats, level: float) -> None:
        self.smallest, self.members = smallest_subgroup(len(features)), np.arange(len(features))
        self.rows: list[dict[str, Any]] = []
        self.found = self._test(features, design, level)
        while 0 < (keep := np.bincount(self.found.labels)[self.found.labels] >= self.smallest).mean() < 1:
            self.members = self.members[keep]
            self.found = self._test(features[self.members], design[self.members], level)
        if self.p_value <= level:
            self._merge()

    def exactly(self, n_clusters: int) -> Partition:
        """The best partition into a given number of clusters, gaps or none."""
        if n_clusters == self.found.n_clusters:
            return self.found
        if n_clusters < self.found.n_clusters:
            view = self.found.view
            return Partition(merge(view, self.found.labels, self.smallest, fewest=n_clusters)[0], view)
        for split in self._splits:
            if len(sizes := np.bincount(split.labels)) == n_clusters and sizes.min() >= self.smallest:
                return self._partition(split)
        return Partition(_merge_down(self._broad, n_clusters, _count_pieces(len(self.members))), self._broad)

    def _test(self, features: Floats, design: Floats, level: float) -> Partition:
        """The most significant split that leaves gaps, or else one cluster."""
        self._space, self.p_value = Space(features, design), 1.0
        self._broad = self._space.broad_view()
        self._judge = partial(measure_gap, gram=self._space.plain, design=design)
        self._splits: list[Split] = []
        found, testable = None, len(features) >= 2 * self.smallest and count_axes(features, design)
        if testable and np.ptp(features, axis=0).any():
            narrow, self._narrow_weights = self._space.narrow_axes()
            leading = leading_axes(self._broad.gram, self._space.n_axes)[1]
            self._splits = rank_splits(leading, narrow, self.smallest, level)
            self.p_value = self._splits[0].p_value
        step, continuum = self._next_step(), False
        for split in self._splits:
            gap, sizes = self._narrowest_gap(split), np.bincount(split.labels)
            eligible = not found and not continuum and split.p_value <= level
            if chosen := bool(eligible and gap.is_clear and sizes.max() >= self.smallest):
                found = self._partition(split)
            continuum |= gap.reach > MAX_REACH  # lesser splits would only cut it from another angle
            evidence = {"z_score": split.z_score, "p_value": split.p_value, "axis_separation": gap.separation}
            search = "leading axes" if split.narrow is None else "narrow axis"
            self._note(step, len(sizes), split.scores.shape[1], search, chosen, reach=gap.reach, **evidence)
        return found or Partition(np.zeros(len(features), dtype=int), self._broad)

    def _merge(self) -> None:
        view, n_pieces, step = self._broad, _count_pieces(len(self.members)), self._next_step()
        labels = merge(view, fine_cut(view, n_pieces), self.smallest, self._judge)[0]
        # Small pieces have little power to show a gap, so an early merge may have been wrong.
        labels, path = merge(view, halve(view, labels), self.smallest, partial(self._judge, untested=True))
        if wins := bool(labels.max() + 1 > self.found.n_clusters):
            self.found = Partition(labels, view)
            for row in self.rows:
                row["chosen"] &= row["step"] < step - 1
        for count, gap in path:
            chosen = wins and count == labels.max() + 1
            self._note(step, count, n_pieces, "merging", chosen, separation=gap.separation, reach=gap.reach)

    def _narrowest_gap(self, split: Split) -> Gap:
        centres = [split.scores[split.labels == k].mean(axis=0) for k in range(split.labels.max() + 1)]
        gaps = [
            self._judge(split.scores @ (centres[second] - centres[first]), split.labels, (first, second))
            for first, second in combinations(range(len(centres)), 2)
        ]
        return narrowest(gaps)

    def _partition(self, split: Split) -> Partition:
        if split.narrow is None:
            return Partition(split.labels, self._broad, split.scores.shape[1])
        return Partition(
            split.labels, self._space.view(self._narrow_weights[:, split.narrow].astype(float)), 1
        )

    def _next_step(self) -> int:
        return self.rows[-1]["step"] + 1 if self.rows else 0

    def _note(self, step: int, n_clusters: int, n_axes: int, search: str, chosen: bool, **gap: float) -> None:
        sizes = {"n_subjects": len(self.members), "n_clusters": n_clusters, "n_axes": n_axes}
        self.rows.append({"step": step, **sizes, "search": search, "chosen": bool(chosen), **gap})


def smallest_subgroup(n_subjects: int) -> int:
    """Five subjects and 2% of the cohort; fewer where five would be over a quarter of it."""
    return max(2, min(SMALLEST, n_subjects // 4), n_subjects // 50)


def _count_pieces(n_subjects: int) -> int:
    """As many as could be subgroups, but fewer in a large cohort, where each merge costs more."""
    return max(2, min(n_subjects // SMALLEST, int(PIECES * isqrt(n_subjects))))


def _merge_down(view: View, n_clusters: int, n_pieces: int) -> Ints:
    pieces = fine_cut(view, max(n_clusters, n_pieces))
    return merge(view, pieces, smallest_subgroup(len(pieces)), fewest=n_clusters)[0]
