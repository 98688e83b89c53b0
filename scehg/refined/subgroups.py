"""How many subgroups there are, and who is in each.

If the test rejects one population, the search runs on subsamples, and their consensus gives the subgroups.
In each run two methods propose clusters with gaps between them, and the one with more clusters wins. The
test's own splits find two or three faint clusters; merging finds many.
"""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.products import subtract_product
from ..covariates import Groups
from ..stability import comembership
from .confounds import confound_effects, recurring_parts
from .consensus import CLEAR_RECURRENCE, consensus, recurrence, repeat_search
from .gaps import Gap
from .merging import fine_cut, join, left_out_gaps, merge, merge_pieces
from .rotation import Split
from .space import Space, View
from .splitting import MOST_PARTS, SMALLEST, Splitting, smallest_subgroup


class Partition(NamedTuple):
    """Clusters, the view that shows them best, their gaps with everyone's scores, and their `recurrence`."""

    labels: Ints
    view: View
    gaps: list[tuple[Gap, Floats]]
    recurrence: Floats

    def is_clear(self) -> bool:
        """Whether every cluster is large enough to believe, recurs, and has a clear gap to its nearest."""
        doubtful = (self.view.groups.count_in(self.labels) < SMALLEST) | (self.recurrence < CLEAR_RECURRENCE)
        return not doubtful.any() and all(gap.is_clear() for gap, _ in self.gaps)


class Search:
    """The evidence for subgroups in what `design`, an intercept and then the confounds, leaves of `features`.

    `members` are the subjects who are not outliers, and all else is about them: the `p_value`, the `runs` on
    subsamples, and the subgroups `found`. `effects` are the design's, if they were estimated beside subgroups
    and removed from `features`. `rows` lists what was tried.
    """

    def __init__(self, features: Floats, design: Floats, level: float, groups: Groups) -> None:
        self._level, self._smallest = level, smallest_subgroup(groups.count)
        self.members, self.rows = np.arange(len(features)), list[dict[str, Any]]()
        self.effects: Floats | None = None
        self._test(features, design, groups)
        self.p_value = self._whole.p_value
        if design.shape[1] > 1 and (parts := recurring_parts(self._whole)).any():
            kept = features[self.members], design[self.members], self._whole.space.groups
            self.effects = confound_effects(*kept, level, self._smallest, parts)
            subtract_product(features, design, self.effects)
            self._test(features, design[:, :1], groups)
        self.runs = np.zeros((1, len(self.members)), dtype=int)
        if self.p_value <= level and self._whole.splits:
            self.runs = repeat_search(self._search_subsample, self._whole.space.groups)
            sizes = [{"n_subjects": np.sum(run >= 0), "n_clusters": run.max() + 1} for run in self.runs]
            self._note([{"search": "subsample", **row} for row in sizes])
        self._shares = comembership(self.runs)
        self.found = self._keep_supported(consensus(self._shares, self._whole.space.broad, self._smallest))
        for gap, _ in self.found.gaps[:1]:
            row = {"search": "consensus", "n_clusters": self.found.labels.max() + 1, "chosen": True}
            self._note([row | {"separation": gap.separation, "reach": gap.reach}])

    def exactly(self, n_clusters: int) -> Partition:
        """The best partition into a given number of clusters, gaps or none."""
        labels, view = self.found[:2]
        if n_clusters == labels.max() + 1:
            return self.found
        if n_clusters > labels.max():
            for split in self._whole.splits:
                sizes = view.groups.count_in(split.labels)
                if len(sizes) == n_clusters and sizes.min() >= self._smallest:
                    return self._partition(split.labels)
            labels = fine_cut(view := self._whole.space.broad, n_clusters)
        return self._partition(merge(view, labels, self._smallest, fewest=n_clusters))

    def _test(self, features: Floats, design: Floats, groups: Groups) -> None:
        """Test, and again without any parts that are too small to be subgroups."""
        while True:
            space = Space(features[self.members], design[self.members], groups.of(self.members))
            self._whole = whole = Splitting(space, self._level, self._smallest)
            self._note(list(map(_split_row, whole.splits, whole.gaps)))
            keep = space.groups.count_in(whole.labels)[whole.labels] >= self._smallest
            if keep.all() or not keep.any():
                return
            self.members = self.members[keep]

    def _search_subsample(self, drawn: Ints) -> Ints:
        space = self._whole.space.of(drawn)
        if (merged := merge_pieces(space, self._whole.smallest_left)).max() + 1 >= MOST_PARTS:
            return merged
        split = self._whole.repeat_in(space)
        return split if split.max() >= merged.max() else merged

    def _keep_supported(self, labels: Ints) -> Partition:
        """Join clusters that neither recur reliably nor have a gap in the whole cohort."""
        found = self._partition(labels)
        weak = [g for g, _ in found.gaps if not g.is_open() and found.recurrence[g.pair] < CLEAR_RECURRENCE]
        return self._keep_supported(join(found.labels, weak[0].pair)) if weak else found

    def _partition(self, labels: Ints) -> Partition:
        """Measure the clusters in the view that shows them best. Gaps come with the least sure first."""
        options, apart = [], recurrence(self._shares, labels)
        for view in self._whole.views(labels):
            gaps = left_out_gaps(view, labels, self._whole.judge)
            gaps.sort(key=lambda one: (one[0].is_clear(), one[0].width))
            options.append(Partition(labels, view, gaps, apart))
        return max(options, key=lambda option: np.mean([gap.width for gap, _ in option.gaps] or 0))

    def _note(self, rows: list[dict[str, Any]]) -> None:
        step = self.rows[-1]["step"] + 1 if self.rows else 0
        usual = {"n_subjects": len(self.members), "n_axes": self._whole.space.n_axes, "chosen": False}
        self.rows += [{"step": step} | usual | row for row in rows]


def _split_row(split: Split, gap: Gap) -> dict[str, Any]:
    sizes = {"n_clusters": int(split.labels.max()) + 1, "n_axes": split.scores.shape[1]}
    test = {"z_score": split.z_score, "p_value": split.p_value, "axis_separation": gap.separation}
    return sizes | test | {"reach": gap.reach, "search": "narrow axis" if split.is_narrow else "leading axes"}
