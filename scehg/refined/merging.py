"""Find clusters from the bottom up: cut the cohort into many pieces, and merge those without a gap."""

from itertools import chain

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from ..core.arrays import Floats, Ints
from .discriminant import Discriminant, Ridge, fit_discriminant, prepare_ridge
from .gaps import Gap, GapScorer
from .space import FeatureSpace, WeightedKernel, leading_axes

N_REASSIGNMENTS = 3
# The number of pieces is at most this factor times the square root of the number of subjects.
PIECES_FACTOR = 1.5
# No significance test backs these gaps, so they must exceed the bound for a single peak by this many standard
# errors.
N_STANDARD_ERRORS = 2


def merge_pieces(space: FeatureSpace, min_size: int) -> Ints:
    """Return the labels that result from merging small pieces until all neighbours have a gap.

    A second pass halves each cluster and merges again, which undoes early mistakes. Only that pass demands a
    margin of error, because the small pieces of the first have little power to show a gap.
    """
    kernel, scorer = space.broad_kernel, GapScorer(space)
    labels = merge_clusters(kernel, overcluster(kernel), min_size, scorer)
    return merge_clusters(kernel, halve_clusters(kernel, labels), min_size, scorer, N_STANDARD_ERRORS)


def overcluster(kernel: WeightedKernel, min_clusters: int = 2) -> Ints:
    """Cut the subjects into many pieces with Ward's method, about five or more subjects to a piece.

    Ward's method sees the subjects' directions on as many principal axes as there are pieces.
    """
    n_subjects = len(kernel.gram)
    n_pieces = max(min_clusters, min(n_subjects // 5, int(PIECES_FACTOR * n_subjects**0.5)))
    squares, scores = leading_axes(kernel.gram, n_pieces)
    points = scores * np.sqrt(squares)
    points /= np.linalg.norm(points, axis=1, keepdims=True) + 1e-100
    # Cutting the tree by step and not by height gives exactly `n_pieces`, even among ties.
    steps = np.arange(n_subjects - 1.0)
    return fcluster(linkage(points, "ward"), n_subjects - n_pieces - 0.5, "monocrit", monocrit=steps) - 1


def halve_clusters(kernel: WeightedKernel, labels: Ints) -> Ints:
    """Cut each cluster in two at the middle of its first principal axis."""
    upper = np.zeros_like(labels)
    for label in range(labels.max() + 1):
        members = np.flatnonzero(labels == label)
        upper[members] = leading_axes(kernel.subset(members).gram, 1)[1][:, 0] > 0
    return _renumber(2 * labels + upper)


def merge_clusters(
    kernel: WeightedKernel,
    labels: Ints,
    min_size: int,
    scorer: GapScorer | None = None,
    n_errors: float = 0,
    min_clusters: int = 1,
) -> Ints:
    """Merge the closest two clusters without a gap, reassign subjects, and repeat until all have gaps.

    Clusters smaller than `min_size` then join their nearest neighbour. Without a `scorer`, gaps are ignored:
    the small clusters are merged first, and merging goes on until `min_clusters` remain.
    """
    ridge = prepare_ridge(kernel)
    while labels.max() > 0:
        labels, rule = _reassign(ridge, labels, min_clusters)
        pairs, small = _nearest_pairs(rule), kernel.groups.count_per_cluster(labels) < min_size
        undersized = [pair for pair in pairs if small[pair[0]] or small[pair[1]]]
        if scorer is None:
            candidates = chain(undersized, pairs)
        else:
            candidates = chain(
                (p for p in pairs if not scorer.are_apart(rule.positions(*p), labels, p, n_errors)),
                undersized,
            )
        if len(small) <= min_clusters or (pair := next(candidates, None)) is None:
            break
        labels = join_clusters(labels, pair)
    return labels


def join_clusters(labels: Ints, pair: tuple[int, int]) -> Ints:
    """Return the labels with the two clusters in `pair` joined."""
    return _renumber(np.where(labels == pair[1], pair[0], labels))


def left_out_gaps(kernel: WeightedKernel, labels: Ints, scorer: GapScorer) -> list[tuple[Gap, Floats]]:
    """Return the gap from each cluster to its nearest, with the left-out positions across it."""
    rule = fit_discriminant(prepare_ridge(kernel), labels)
    scores = {pair: rule.positions(*pair) for pair in _nearest_pairs(rule)}
    return [
        (scorer(positions, labels, pair), scorer.readjust_for_confounds(positions, labels))
        for pair, positions in scores.items()
    ]


def _reassign(ridge: Ridge, labels: Ints, min_clusters: int) -> tuple[Ints, Discriminant]:
    """Move subjects to the cluster that the classifier predicts for them, while `min_clusters` remain."""
    rule = fit_discriminant(ridge, labels)
    for _ in range(N_REASSIGNMENTS):
        moved = _renumber(rule.left_out_log_odds.argmax(axis=1))
        if moved.max() + 1 < min_clusters or np.array_equal(moved, labels):
            break
        labels, rule = moved, fit_discriminant(ridge, moved)
    return labels, rule


def _nearest_pairs(rule: Discriminant) -> list[tuple[int, int]]:
    """Return the pairs of each cluster and its nearest neighbour, the closest pair first."""
    distances = rule.distances + np.diag(np.full(len(rule.offsets), np.inf))
    pairs = {(min(pair), max(pair)) for pair in enumerate(distances.argmin(axis=1).tolist())} - {(0, 0)}
    return sorted(pairs, key=lambda pair: (distances[pair], pair))


def _renumber(labels: Ints) -> Ints:
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
