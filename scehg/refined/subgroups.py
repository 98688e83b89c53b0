"""How many subgroups there are, and who is in each."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil

import numpy as np

from ..core.arrays import Floats, Ints
from ..solvers.kmeans import kmeans
from .rotation import STARTS, Candidate, rank_splits
from .space import count_axes, inner_products, leading_scores

# Halving a uniform continuum leaves its parts sqrt(12) standard deviations apart, and a normal one 2.65.
# Among all features the bar is higher, because noise adds to the distance between any two groups there.
MIN_AXIS_SEPARATION = 12**0.5
MIN_SEPARATION = 4.0
NO_OVERLAP = 6.0  # enough on the axes alone: a strong gradient within clusters can hide the gap elsewhere
STRICTER = 50  # every part is one more chance of a false split, so parts are tested at level / 50
ENOUGH_TO_RETEST = 40  # subjects with which that stricter test has good power at a separation of 4 to 5
MOST_PARTS = 6  # of one split; each part may be split again
TEST_DRAWS = 499
RANKING_DRAWS = 100
SET_ASIDE = -1


@dataclass(frozen=True)
class Step:
    """One test of a group of subjects: its p-value, the splits that were tried, and the one accepted."""

    members: Ints
    p_value: float
    candidates: list[Candidate]
    accepted: Candidate | None


def smallest_subgroup(n_subjects: int) -> int:
    """Five subjects and 2% of the cohort; fewer where five would be over a quarter of it."""
    return max(2, min(5, n_subjects // 4), n_subjects // 50)


def find_subgroups(
    features: Floats, design: Floats, level: float, rng: np.random.Generator
) -> tuple[Ints, float, list[Step]]:
    """Split the cohort, then its parts, for as long as the test rejects and the parts have gaps between them.

    Parts too small to be subgroups are labelled `SET_ASIDE`, and the rest are tested again without them.
    Returns the labels, the p-value of the cohort less such outliers, and the steps taken.
    """
    smallest = smallest_subgroup(len(features))
    labels, steps, p_value = np.full(len(features), SET_ASIDE), [], 1.0
    waiting = [(np.arange(len(features)), level)]
    while waiting:
        members, threshold = waiting.pop(0)
        step = _test(features, design, members, smallest, threshold, rng)
        steps.append(step)
        if threshold == level:
            p_value = step.p_value
        if step.accepted is None:
            labels[members] = labels.max() + 1
            continue
        parts = [members[step.accepted.labels == part] for part in range(step.accepted.n_clusters)]
        parts = [part for part in parts if len(part) >= smallest]
        waiting += [(part, level / STRICTER if len(parts) > 1 else threshold) for part in parts]
    return labels, p_value, steps


def best_split(
    gram: Floats, design: Floats, n_clusters: int, n_axes: int, rng: np.random.Generator
) -> Candidate:
    """The most significant split into exactly `n_clusters`, if possible one with no tiny cluster."""
    scores = leading_scores(gram, design, max(n_axes, n_clusters - 1))
    candidates = rank_splits(gram, design, scores, _searches([n_clusters], scores), RANKING_DRAWS, rng)
    smallest = smallest_subgroup(len(gram))
    return next((c for c in candidates if np.bincount(c.labels).min() >= smallest), candidates[0])


def cut(gram: Floats, design: Floats, n_clusters: int, n_axes: int, rng: np.random.Generator) -> Ints:
    """Exactly `n_clusters` clusters, by k-means on the leading axes."""
    scores = np.ascontiguousarray(leading_scores(gram, design, n_axes))
    return kmeans(scores, n_clusters, rng.random((STARTS, n_clusters)))[0]


def _test(
    features: Floats, design: Floats, members: Ints, smallest: int, threshold: float, rng: np.random.Generator
) -> Step:
    features, design = features[members], design[members]
    n_axes = count_axes(features, design)
    if len(members) < 2 * smallest or n_axes == 0 or not np.ptp(features, axis=0).any():
        return Step(members, 1.0, [], None)
    gram, _ = inner_products(features, design)
    scores = leading_scores(gram, design, n_axes)

    def has_gaps(split: Candidate) -> bool:
        bar = MIN_AXIS_SEPARATION if split.separation >= MIN_SEPARATION else NO_OVERLAP
        return split.axis_separation >= bar and np.bincount(split.labels).max() >= smallest

    # The test looks at splits in two, and at three clusters on a line or a plane. Freer searches would
    # also respond to mere skewness, which real cohorts have.
    most_parts = min(MOST_PARTS, len(members) // smallest)
    plain = _searches([2], scores) + [(3, axes) for axes in (1, 2)[: scores.shape[1]] if most_parts > 2]
    tested = rank_splits(gram, design, scores, plain, max(TEST_DRAWS, ceil(1 / threshold)), rng)
    accepted = next((split for split in tested if split.p_value <= threshold and has_gaps(split)), None)

    # Parts too small to pass a test of their own may still be told apart in a finer split of the whole,
    # which has to be better by a standard deviation.
    finer = []
    if accepted and np.bincount(accepted.labels).max() < ENOUGH_TO_RETEST:
        counts, bar = range(3, min(most_parts, scores.shape[1] + 1) + 1), accepted.z_score + 1
        if freer := [search for search in _searches(counts, scores) if search not in plain]:
            finer = rank_splits(gram, design, scores, freer, RANKING_DRAWS, rng)
            accepted = next((split for split in finer if split.z_score > bar and has_gaps(split)), accepted)
    return Step(members, tested[0].p_value, tested + finer, accepted)


def _searches(counts: Iterable[int], scores: Floats) -> list[tuple[int, int]]:
    """K clusters span K - 1 axes, which need not be the first."""
    n_axes = scores.shape[1]
    return [(count, axes) for count in counts for axes in range(min(count - 1, n_axes), n_axes + 1)]
