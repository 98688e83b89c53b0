"""Clusters from the bottom up: cut the cohort far too finely, and merge the pieces that have no gap."""

from collections.abc import Callable

import numpy as np
from scipy.cluster.hierarchy import linkage

from ..core.arrays import Floats, Ints
from .discriminant import Discriminant, Ridge, fit_discriminant, prepare_ridge, reconsider
from .gaps import Gap, Judge
from .space import View, leading_axes

N_ROUNDS = 3


def fine_cut(view: View, n_pieces: int) -> Ints:
    """Exactly `n_pieces`, by Ward's method on the subjects' directions along as many principal axes."""
    squares, scores = leading_axes(view.gram, n_pieces)
    points = scores * np.sqrt(squares)
    points /= np.linalg.norm(points, axis=1, keepdims=True) + 1e-100
    n_subjects = len(points)
    joins = linkage(points, "ward")[: n_subjects - n_pieces, :2].astype(int)
    roots = np.arange(n_subjects + len(joins))
    for index in reversed(range(len(joins))):
        roots[joins[index]] = roots[n_subjects + index]
    return _renumber(roots[:n_subjects])


def halve(view: View, labels: Ints) -> Ints:
    """Cut each cluster in two across its own main axis."""
    upper = np.zeros_like(labels)
    for label in range(labels.max() + 1):
        members = np.flatnonzero(labels == label)
        upper[members] = leading_axes(view.of(members).gram, 1)[1][:, 0] > 0
    return _renumber(2 * labels + upper)


def merge(
    view: View,
    labels: Ints,
    smallest: int,
    judge: Judge | None = None,
    holds: Callable[[Gap], bool] = Gap.is_clear,
    fewest: int = 1,
) -> tuple[Ints, list[tuple[int, Gap]]]:
    """Merge the closest pair whose gap does not hold, let subjects move, and repeat until all gaps do.

    Clusters under `smallest` then join their nearest. Without a `judge` they go first, and merging goes on
    down to `fewest` clusters. Also returns each number of clusters on the way, with the gap that decided.
    """
    ridge, path = prepare_ridge(view), []
    while labels.max() > 0:
        labels, rule = _settle(ridge, labels, fewest)
        sizes = view.groups.count_in(labels)
        if len(sizes) <= fewest:
            break
        pairs = _neighbours(rule)
        doomed = [pair for pair in pairs if sizes[list(pair)].min() < smallest]
        if judge is None:
            doomed += pairs
        else:
            gaps: list[Gap] = []
            for pair in pairs:
                gaps.append(judge(rule.positions(*pair), labels, pair))
                if not holds(gaps[-1]):
                    doomed = [pair]
                    break
            path.append((len(sizes), min(gaps, key=lambda gap: (holds(gap), gap.width))))
        if not doomed:
            break
        labels = _renumber(np.where(labels == doomed[0][1], doomed[0][0], labels))
    return labels, path


def left_out_gaps(view: View, labels: Ints, judge: Judge) -> list[tuple[Gap, Floats]]:
    """The gap between each cluster and its nearest, and everyone's left-out score across it."""
    if labels.max() == 0:
        return []
    rule = fit_discriminant(prepare_ridge(view), labels)
    scores = {pair: rule.positions(*pair) for pair in _neighbours(rule)}
    return [(judge(own, labels, pair), judge.unsmear(own, labels)) for pair, own in scores.items()]


def _settle(ridge: Ridge, labels: Ints, fewest: int) -> tuple[Ints, Discriminant]:
    rule = fit_discriminant(ridge, labels)
    for _ in range(N_ROUNDS):
        moved = _renumber(reconsider(labels, rule))
        if moved.max() < fewest - 1 or np.array_equal(moved, labels):
            break
        labels, rule = moved, fit_discriminant(ridge, moved)
    return labels, rule


def _neighbours(rule: Discriminant) -> list[tuple[int, int]]:
    """Each cluster with its nearest, the closest pair first."""
    distances = rule.distances + np.diag(np.full(len(rule.offsets), np.inf))
    pairs = {(min(pair), max(pair)) for pair in enumerate(distances.argmin(axis=1).tolist())}
    return sorted(pairs, key=lambda pair: (distances[pair], pair))


def _renumber(labels: Ints) -> Ints:
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
