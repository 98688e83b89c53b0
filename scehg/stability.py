"""The paper's section 2.3: how well a fit's clusters and selected features recur in subsamples."""

from collections.abc import Sequence

import numpy as np

from .core.arrays import Bools, Floats, Ints, indicators


def draw_subsamples(n: int, fraction: float, count: int, rng: np.random.Generator) -> list[Ints]:
    """Draw `count` sets of floor(fraction n) subjects, each without replacement."""
    return [np.sort(rng.choice(n, max(2, int(fraction * n)), replace=False)) for _ in range(count)]


def as_runs(n: int, subsamples: Sequence[Ints], labelings: Sequence[Ints]) -> Ints:
    """Return a row of labels for each subsample, with -1 for the subjects whom it left out."""
    runs = np.full((len(subsamples), n), -1)
    for run, members, labels in zip(runs, subsamples, labelings, strict=True):
        run[members] = labels
    return runs


def comembership(runs: Ints) -> Floats:
    """Return the share of runs that put two subjects together, among those that had both; NaN if none had."""
    members, drawn = np.hstack([indicators(run) for run in runs]), 1.0 * (runs >= 0)
    together = members @ members.T
    with np.errstate(invalid="ignore"):
        return np.divide(together, drawn.T @ drawn, out=together)


def concordance(labels: Ints, shared: Floats, trim: float) -> float:
    """Return the paper's C̄, which says how well the clusters recur in the subsamples.

    A subject's score is how often it was with its own cluster's members, minus how often it was with anyone
    else. C̄ is the mean score without the lowest `trim` share. Pairs that were never drawn together are left
    out, and so are subjects who have no score, such as those alone in their cluster.
    """
    known = ~np.isnan(shared)
    np.fill_diagonal(known, False)
    same = labels[:, None] == labels
    scores = np.sort(_youden(shared, same & known, ~same & known))
    return _mean(scores[int(trim * len(scores)) :])


def presence(centroids: Floats, labels: Ints) -> Floats:
    """Return the share of each cluster's members whose centroid is non-zero in each feature."""
    members = labels == np.arange(labels.max() + 1)[:, None]
    return (members.astype(float) @ (centroids != 0)) / members.sum(axis=1, keepdims=True)


def selected_features(centroids: Floats, labels: Ints) -> Bools:
    """Return the paper's f: the features that are non-zero in more than half of a cluster's members."""
    return presence(centroids, labels) > 0.5


def feature_concordance(
    labels: Ints,
    selected: Bools,
    subsamples: Sequence[Ints],
    labelings: Sequence[Ints],
    selections: Sequence[Bools],
) -> float:
    """Return the paper's F̄, which says how well the selected features recur in the subsamples.

    It is the mean, over the clusters, of sensitivity + specificity - 1. A cluster is matched to the
    subsample's cluster that holds most of its members. A subsample that lacks the cluster selects nothing
    for it, and still counts. Otherwise a lone subject, who always agrees with itself, would score near 1.
    Subsamples with more clusters than the full fit are left out, and so are clusters that select no feature
    or all of them.
    """
    times_selected, n_kept = np.zeros(selected.shape), 0
    for members, sub_labels, sub_selected in zip(subsamples, labelings, selections, strict=True):
        if len(sub_selected) <= len(selected):
            overlap = np.zeros((len(selected), len(sub_selected)))
            np.add.at(overlap, (labels[members], sub_labels), 1)
            times_selected += overlap.any(axis=1, keepdims=True) * sub_selected[overlap.argmax(axis=1)]
            n_kept += 1
    return _mean(_youden(times_selected / n_kept, selected, ~selected)) if n_kept else np.nan


def _youden(frequencies: Floats, positive: Bools, negative: Bools) -> Floats:
    """Return sensitivity + specificity - 1 (Youden's index) for each row that has both."""
    hits = _divide(frequencies.sum(axis=1, where=positive), positive.sum(axis=1))
    false_alarms = _divide(frequencies.sum(axis=1, where=negative), negative.sum(axis=1))
    scores = hits - false_alarms
    return scores[~np.isnan(scores)]


def _divide(totals: Floats, counts: Floats) -> Floats:
    quotients = np.where(counts > 0, counts, np.nan)
    return np.divide(totals, quotients, out=quotients)


def _mean(scores: Floats) -> float:
    # Rounding keeps the order of a sum from breaking a tie between candidates.
    return round(float(scores.mean()), 12) if len(scores) else np.nan
