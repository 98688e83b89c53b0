"""Decide how many subgroups there are, and who is in each.

If the test rejects one population, we search subsamples and take their consensus as the subgroups. In each
subsample, splitting and merging both propose clusters with gaps between them, and the proposal with more
clusters wins. Splitting is better at two or three similar clusters, and merging is better at many.
"""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.products import subtract_product
from ..covariates import Groups
from ..stability import comembership
from .confounds import confound_effects, recurring_split
from .consensus import CLEAR_RECURRENCE, consensus, recurrence, search_subsamples
from .gaps import Gap
from .merging import join_clusters, left_out_gaps, merge_clusters, merge_pieces, overcluster
from .significance import Split
from .space import FeatureSpace, WeightedKernel
from .splitting import MAX_SPLIT_PARTS, MIN_SUBGROUP_SIZE, SplitTest, min_subgroup_size


class Partition(NamedTuple):
    """Clusters with their evidence.

    `kernel` is the weighting of the features that shows the clusters best. `gaps` pairs each gap with all
    subjects' positions across it. `recurrence` is the share of subsamples that kept each two clusters apart.
    """

    labels: Ints
    kernel: WeightedKernel
    gaps: list[tuple[Gap, Floats]]
    recurrence: Floats

    def is_clear(self) -> bool:
        """Return whether every cluster is large enough, recurs, and has a clear gap to its neighbour."""
        too_small = self.kernel.groups.count_per_cluster(self.labels) < MIN_SUBGROUP_SIZE
        doubtful = too_small | (self.recurrence < CLEAR_RECURRENCE)
        return not doubtful.any() and all(gap.is_clear() for gap, _ in self.gaps)


class SubgroupSearch:
    """Search for subgroups in the features, after regressing out the design.

    `members` lists the subjects who are not outliers. The `p_value`, the `runs` on subsamples and the
    partition `found` refer only to them. If the design's effects were estimated within subgroups, `effects`
    holds them and they have been subtracted from `features` in place. `rows` records what was tried, for the
    estimator's `tuning_` table.
    """

    def __init__(self, features: Floats, design: Floats, level: float, groups: Groups) -> None:
        self._level, self._min_size = level, min_subgroup_size(groups.count)
        self.members, self.rows = np.arange(len(features)), list[dict[str, Any]]()
        self.effects: Floats | None = None
        self._test_without_outliers(features, design, groups)
        self.p_value = self._cohort_test.p_value
        if design.shape[1] > 1 and (parts := recurring_split(self._cohort_test)).any():
            kept = features[self.members], design[self.members], self._cohort_test.space.groups
            self.effects = confound_effects(*kept, level, self._min_size, parts)
            subtract_product(features, design, self.effects)
            self._test_without_outliers(features, design[:, :1], groups)
        self.runs = np.zeros((1, len(self.members)), dtype=int)
        if self.p_value <= level and self._cohort_test.splits:
            self.runs = search_subsamples(self._search_subsample, self._cohort_test.space.groups)
            sizes = [{"n_subjects": np.sum(run >= 0), "n_clusters": run.max() + 1} for run in self.runs]
            self._record([{"search": "subsample", **row} for row in sizes])
        self._comembership = comembership(self.runs)
        self.found = self._keep_supported(
            consensus(self._comembership, self._cohort_test.space.broad_kernel, self._min_size)
        )
        for gap, _ in self.found.gaps[:1]:
            row = {"search": "consensus", "n_clusters": self.found.labels.max() + 1, "chosen": True}
            self._record([row | {"separation": gap.separation, "reach": gap.reach}])

    def partition_into(self, n_clusters: int) -> Partition:
        """Return the best partition into `n_clusters` clusters, whether or not they have gaps."""
        labels, kernel = self.found[:2]
        if n_clusters == labels.max() + 1:
            return self.found
        if n_clusters > labels.max():
            for split in self._cohort_test.splits:
                sizes = kernel.groups.count_per_cluster(split.labels)
                if len(sizes) == n_clusters and sizes.min() >= self._min_size:
                    return self._partition(split.labels)
            labels = overcluster(kernel := self._cohort_test.space.broad_kernel, n_clusters)
        return self._partition(merge_clusters(kernel, labels, self._min_size, min_clusters=n_clusters))

    def _test_without_outliers(self, features: Floats, design: Floats, groups: Groups) -> None:
        """Run the test, and repeat it without any part of its split that is too small to be a subgroup."""
        while True:
            space = FeatureSpace(features[self.members], design[self.members], groups.subset(self.members))
            self._cohort_test = test = SplitTest(space, self._level, self._min_size)
            self._record(list(map(_split_row, test.splits, test.gaps)))
            keep = space.groups.count_per_cluster(test.labels)[test.labels] >= self._min_size
            if keep.all() or not keep.any():
                return
            self.members = self.members[keep]

    def _search_subsample(self, drawn: Ints) -> Ints:
        space = self._cohort_test.space.subset(drawn)
        if (merged := merge_pieces(space, self._cohort_test.min_subsample_size)).max() + 1 >= MAX_SPLIT_PARTS:
            return merged
        split = self._cohort_test.labels_in_subsample(space)
        return split if split.max() >= merged.max() else merged

    def _keep_supported(self, labels: Ints) -> Partition:
        """Join neighbouring clusters that neither recur clearly nor have a gap in the whole cohort."""
        found = self._partition(labels)
        weak = [
            g for g, _ in found.gaps if not g.is_wide_enough() and found.recurrence[g.pair] < CLEAR_RECURRENCE
        ]
        return self._keep_supported(join_clusters(found.labels, weak[0].pair)) if weak else found

    def _partition(self, labels: Ints) -> Partition:
        """Measure the clusters' gaps in the kernel that shows them best, and put the weakest gap first."""
        options, apart = [], recurrence(self._comembership, labels)
        for kernel in self._cohort_test.kernels(labels):
            gaps = left_out_gaps(kernel, labels, self._cohort_test.scorer)
            gaps.sort(key=lambda entry: (entry[0].is_clear(), entry[0].width))
            options.append(Partition(labels, kernel, gaps, apart))
        return max(options, key=lambda option: np.mean([gap.width for gap, _ in option.gaps] or 0))

    def _record(self, rows: list[dict[str, Any]]) -> None:
        step = self.rows[-1]["step"] + 1 if self.rows else 0
        usual = {"n_subjects": len(self.members), "n_axes": self._cohort_test.space.n_axes, "chosen": False}
        self.rows += [{"step": step} | usual | row for row in rows]


def _split_row(split: Split, gap: Gap) -> dict[str, Any]:
    sizes = {"n_clusters": int(split.labels.max()) + 1, "n_axes": split.scores.shape[1]}
    test = {"z_score": split.z_score, "p_value": split.p_value, "axis_separation": gap.separation}
    return sizes | test | {"reach": gap.reach, "search": "narrow axis" if split.is_narrow else "leading axes"}
