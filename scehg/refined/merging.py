"""Clusters from the bottom up: cut the cohort far too finely, and merge the pieces that have no gap."""

from itertools import chain

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from ..core.arrays import Floats, Ints
from .discriminant import Discriminant, Ridge, fit_discriminant, prepare_ridge
from .gaps import Gap, Judge
from .space import Space, View, leading_axes

N_ROUNDS = 3
PIECES = 1.5  # times the square root of the number of subjects
N_ERRORS = 2  # standard errors by which a gap must exceed one peak, since no p-value speaks for it


def merge_pieces(space: Space, smallest: int) -> Ints:
    """Merge fine pieces until all have gaps. Halving the result and merging again undoes early mistakes.

    Small pieces have little power to show a gap, so the first pass asks for no margin.
    """
    view, judge = space.broad, Judge(space)
    labels = merge(view, fine_cut(view), smallest, judge)
    return merge(view, halve(view, labels), smallest, judge, N_ERRORS)


def fine_cut(view: View, fewest: int = 2) -> Ints:
    """Pieces of five subjects or more, by Ward's method on their directions along as many principal axes."""
    n_subjects = len(view.gram)
    n_pieces = max(fewest, min(n_subjects // 5, int(PIECES * n_subjects**0.5)))
    squares, scores = leading_axes(view.gram, n_pieces)
    points = scores * np.sqrt(squares)
    points /= np.linalg.norm(points, axis=1, keepdims=True) + 1e-100
    steps = np.arange(n_subjects - 1.0)  # cutting by step, and not by height, is exact among ties too
    return fcluster(linkage(points, "ward"), n_subjects - n_pieces - 0.5, "monocrit", monocrit=steps) - 1


def halve(view: View, labels: Ints) -> Ints:
    """Cut each cluster in two across its own main axis."""
    upper = np.zeros_like(labels)
    for label in range(labels.max() + 1):
        members = np.flatnonzero(labels == label)
        upper[members] = leading_axes(view.of(members).gram, 1)[1][:, 0] > 0
    return _renumber(2 * labels + upper)


def merge(
    view: View, labels: Ints, smallest: int, judge: Judge | None = None, n_errors: float = 0, fewest: int = 1
) -> Ints:
    """Merge the closest pair that has no gap, let subjects move, and repeat until all pairs have one.

    Clusters under `smallest` then join their nearest. Without a `judge` they go first, and merging goes on
    down to `fewest` clusters.
    """
    ridge = prepare_ridge(view)
    while labels.max() > 0:
        labels, rule = _settle(ridge, labels, fewest)
        pairs, small = _neighbours(rule), view.groups.count_in(labels) < smallest
        tiny = [pair for pair in pairs if small[pair[0]] or small[pair[1]]]
        if judge is None:
            doomed = chain(tiny, pairs)
        else:
            doomed = chain(
                (p for p in pairs if not judge.are_apart(rule.positions(*p), labels, p, n_errors)), tiny
            )
        if len(small) <= fewest or (pair := next(doomed, None)) is None:
            break
        labels = join(labels, pair)
    return labels


def join(labels: Ints, pair: tuple[int, int]) -> Ints:
    """Make one cluster of two."""
    return _renumber(np.where(labels == pair[1], pair[0], labels))


def left_out_gaps(view: View, labels: Ints, judge: Judge) -> list[tuple[Gap, Floats]]:
    """The gap between each cluster and its nearest, and everyone's left-out score across it."""
    rule = fit_discriminant(prepare_ridge(view), labels)
    scores = {pair: rule.positions(*pair) for pair in _neighbours(rule)}
    return [(judge(own, labels, pair), judge.unsmear(own, labels)) for pair, own in scores.items()]


def _settle(ridge: Ridge, labels: Ints, fewest: int) -> tuple[Ints, Discriminant]:
    """Move the subjects whom the others place elsewhere, as long as that leaves `fewest` clusters."""
    rule = fit_discriminant(ridge, labels)
    for _ in range(N_ROUNDS):
        moved = _renumber(rule.left_out.argmax(axis=1))
        if moved.max() + 1 < fewest or np.array_equal(moved, labels):
            break
        labels, rule = moved, fit_discriminant(ridge, moved)
    return labels, rule


def _neighbours(rule: Discriminant) -> list[tuple[int, int]]:
    """Each cluster with its nearest, the closest pair first."""
    distances = rule.distances + np.diag(np.full(len(rule.offsets), np.inf))
    pairs = {(min(pair), max(pair)) for pair in enumerate(distances.argmin(axis=1).tolist())} - {(0, 0)}
    return sorted(pairs, key=lambda pair: (distances[pair], pair))


def _renumber(labels: Ints) -> Ints:
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
