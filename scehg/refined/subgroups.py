"""How many subgroups there are, and who is in each.

If the test rejects one population, two searches propose clusters with gaps between them, and the one with
more clusters wins. The test's own splits find two or three faint clusters; merging finds many.
"""

from dataclasses import replace
from math import isqrt
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.parallel import in_threads
from ..covariates import Groups
from .confounds import confound_effects
from .gaps import Gap
from .merging import fine_cut, halve, left_out_gaps, merge
from .rotation import cut
from .space import View, leading_axes
from .splitting import SMALLEST, Partition, Splitting, smallest_subgroup

PIECES = 3  # times the square root of the number of subjects


class Search:
    """The evidence for subgroups in what `design`, an intercept and then the confounds, leaves of `features`.

    `members` are the subjects who are not outliers, and all else is about them: the `p_value`, and the
    subgroups `found`. `effects` are the design's, if they were estimated beside subgroups. `rows` lists what
    was tried.
    """

    def __init__(self, features: Floats, design: Floats, level: float, groups: Groups | None = None) -> None:
        self._groups, self._level = groups or Groups.alone(len(features)), level
        self.smallest, self.members = smallest_subgroup(self._groups.count), np.arange(len(features))
        self.rows: list[dict[str, Any]] = []
        self.effects: Floats | None = None
        self._split(features, design)
        self.p_value = self._splitting.p_value
        if design.shape[1] > 1 and self.found.n_clusters > 1:
            kept = features[self.members], design[self.members], self._groups.of(self.members)
            self.effects = confound_effects(*kept, level, self.smallest, self.found.labels)
            self._unchoose()
            self._split(features - design @ self.effects, design[:, :1])
        if self.p_value <= level:
            self._merge()

    def exactly(self, n_clusters: int) -> Partition:
        """The best partition into a given number of clusters, gaps or none."""
        if n_clusters == self.found.n_clusters:
            return self.found
        if n_clusters < self.found.n_clusters:
            view = self.found.view
            return Partition(merge(view, self.found.labels, self.smallest, fewest=n_clusters)[0], view)
        broad = self._splitting.broad
        for split in self._splitting.splits:
            if (
                len(sizes := broad.groups.count_in(split.labels)) == n_clusters
                and sizes.min() >= self.smallest
            ):
                return self._splitting.partition(split)
        return Partition(_merge_down(broad, n_clusters, _count_pieces(len(self.members))), broad)

    def gaps(self, view: View, labels: Ints) -> list[tuple[Gap, Floats]]:
        """The gap between each cluster of the `members` and its nearest, and everyone's score across it.

        A narrow view may have found clusters that differ in many more edges, so the broad one gets a turn.
        """
        broad, judge = self._splitting.broad, self._splitting.judge
        measured = [left_out_gaps(one, labels, judge) for one in ([view] if view is broad else [view, broad])]
        return max(measured, key=lambda gaps: min((gap.width for gap, _ in gaps), default=0))

    def _split(self, features: Floats, design: Floats) -> None:
        """Test, and again without any parts that are too small to be subgroups."""
        while True:
            kept = self.members if len(self.members) < len(features) else slice(None)  # spares a copy
            groups = self._groups.of(kept)
            self._splitting = Splitting(features[kept], design[kept], groups, self._level, self.smallest)
            self.found = self._splitting.found
            self._note_splits()
            keep = groups.count_in(self.found.labels)[self.found.labels] >= self.smallest
            if keep.all() or not keep.any():
                return
            self.members = self.members[keep]

    def _merge(self) -> None:
        view, finest, step = self._splitting.broad, _count_pieces(len(self.members)), self._next_step()

        def merge_from(n_pieces: int) -> tuple[Ints, list[tuple[int, Gap]], int]:
            judge = replace(self._splitting.judge)  # what it remembers of these pieces goes with it
            labels = merge(view, fine_cut(view, n_pieces), self.smallest, judge, Gap.is_possible)[0]
            return *merge(view, halve(view, labels), self.smallest, judge), n_pieces

        # Small pieces find small clusters. But they have little power to show a gap, and one wrong merge
        # can draw in the rest. So coarser pieces get a turn, and a second pass can undo a merge.
        results = in_threads(merge_from, dict.fromkeys([finest, max(2, finest // 2)]))
        labels, path, n_pieces = max(results, key=lambda result: result[0].max())
        if wins := bool(labels.max() + 1 > self.found.n_clusters):
            self.found = Partition(labels, view)
            self._unchoose()
        for count, gap in path:
            chosen = wins and count == labels.max() + 1
            self._note(step, count, n_pieces, "merging", chosen, separation=gap.separation, reach=gap.reach)

    def _note_splits(self) -> None:
        splitting, step = self._splitting, self._next_step()
        for index, (split, gap) in enumerate(zip(splitting.splits, splitting.gaps, strict=True)):
            search = "leading axes" if split.narrow is None else "narrow axis"
            count, n_axes = int(split.labels.max()) + 1, split.scores.shape[1]
            evidence = {"z_score": split.z_score, "p_value": split.p_value, "axis_separation": gap.separation}
            self._note(step, count, n_axes, search, index == splitting.chosen, reach=gap.reach, **evidence)

    def _unchoose(self) -> None:
        last = self._next_step() - 1
        for row in self.rows:
            row["chosen"] &= row["step"] < last

    def _next_step(self) -> int:
        return self.rows[-1]["step"] + 1 if self.rows else 0

    def _note(self, step: int, n_clusters: int, n_axes: int, search: str, chosen: bool, **gap: float) -> None:
        sizes = {"n_subjects": len(self.members), "n_clusters": n_clusters, "n_axes": n_axes}
        self.rows.append({"step": step, **sizes, "search": search, "chosen": bool(chosen), **gap})


def repeat(partition: Partition, members: Ints) -> Ints:
    """Cluster some of the subjects afresh in the same way, into as many clusters."""
    view, count = partition.view.of(members), partition.n_clusters
    if partition.n_axes:
        return cut(leading_axes(view.gram, partition.n_axes)[1], count)[0]
    return _merge_down(view, count, min(_count_pieces(len(members)), PIECES * count))


def _count_pieces(n_subjects: int) -> int:
    """As many as could be subgroups, but fewer in a large cohort, where each merge costs more."""
    return max(2, min(n_subjects // SMALLEST, int(PIECES * isqrt(n_subjects))))


def _merge_down(view: View, n_clusters: int, n_pieces: int) -> Ints:
    pieces = fine_cut(view, max(n_clusters, n_pieces))
    return merge(view, pieces, smallest_subgroup(view.groups.count), fewest=n_clusters)[0]
