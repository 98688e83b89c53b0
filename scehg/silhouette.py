"""Our own rule for choosing the clusters and the penalties. It is the default, and is not in the paper.

Algorithm 1 proposes partitions of the subjects, and the one with the best silhouette wins. A subject's
silhouette says how much closer it is to its own cluster than to the next one. The penalties are then set so
that Algorithm 1 leaves the winning partition as it is. `gram` always holds the inner products of the
subjects' centred features.
"""

from collections.abc import Mapping
from functools import partial
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import ndtri

from . import stability
from ._fast.fusion import fuse, fuse_each
from ._fast.pairs import distances
from .core.arrays import (
    Bools,
    Floats,
    Ints,
    averaging,
    indicators,
    order_by_size,
    soft_threshold,
    upper_triangle,
)
from .core.parallel import single_threaded
from .tuning import (
    STABLE_CONCORDANCE,
    Candidate,
    Choice,
    Options,
    Penalties,
    TaskMapper,
    competitors,
    score,
    tabulate,
)

N_COMPONENTS = (2, 4, 8, 16)  # The means of K clusters span K - 1 principal components.
LINKED_SHARES = (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8)  # These shares of the pairs lie within tau.
PULL = 12.0  # A proposal's lambda2 is this many median distances over n, which fuses the close subjects.
MIN_SIZE = 3  # The members of a smaller cluster count as stray subjects.
SPARSITY = 1.2  # lambda1 is this many standard deviations of a feature within the clusters.
NO_GAP = sqrt(12)  # The two halves of a uniform distribution have this separation, and no gap.


class Proposal(NamedTuple):
    """A partition, the number of principal components in which it was found, and its silhouette."""

    labels: Ints
    n_components: int
    silhouette: float


def choose_by_silhouette(
    X: Floats,
    lambda1: float | None,
    n_clusters: int | None,
    rng: np.random.Generator,
    solver: Mapping[str, Any],
    map_tasks: TaskMapper,
) -> Choice:
    """Choose the clusters, and repeat that choice on subsamples to tell whether it is stable."""
    order = np.lexsort((*X.T, np.square(X).sum(axis=1)))  # Sorted, the rows' order cannot matter.
    back, X, options = np.argsort(order), X[order], Options()
    subsamples = options.subsamples(len(X), rng)
    with single_threaded():
        gram = (centred := X - X.mean(axis=0)) @ centred.T
        grams = [gram, *(gram[np.ix_(members, members)] for members in subsamples)]
        (proposals, winner), *repeats = map_tasks(partial(search, n_clusters=n_clusters), grams)
        candidates = [stationary(X, gram, proposal.labels, lambda1) for proposal in proposals]
        parts = [
            stationary(X[members], own_gram, own[best].labels, lambda1)
            for members, own_gram, (own, best) in zip(subsamples, grams[1:], repeats, strict=True)
        ]
        penalties, labels = candidates[winner][:2]
        solution = fuse(X, **penalties._asdict(), **solver, start=labels)
        has_gap = separated_clusters(gram, solution.labels, level=0.05).any()

    chosen = np.arange(len(proposals)) == winner
    scores = np.array([score(each, parts, subsamples, options.trim)[:2] for each in candidates]).T
    admissible = np.array([proposal.labels.any() for proposal in proposals])
    competes = _competes(proposals, n_clusters)
    table = tabulate(candidates, (*scores, ~chosen | solution.converged), admissible, competes, chosen)
    table["silhouette"] = [proposal.silhouette for proposal in proposals]
    table["n_components"] = [proposal.n_components for proposal in proposals]
    # Subsamples cut one elongated cloud in the same place every time, so recurring alone proves too little.
    stable = bool(has_gap and scores[0, winner] >= STABLE_CONCORDANCE)
    runs = stability.as_runs(len(X), subsamples, [part.labels for part in parts])[:, back]
    no_edges = dict.fromkeys(Penalties._fields, 0)
    return Choice(penalties, solution.reordered(back), table, stability.comembership(runs), stable, no_edges)


def search(gram: Floats, n_clusters: int | None) -> tuple[list[Proposal], int]:
    """Return the proposed partitions, and the index of the best one.

    The silhouette tends to join neighbouring clusters when others lie far away. So a proposal with more
    clusters overrules it if there are gaps between all of them. That test has a strict level, because many
    proposals are tried.
    """
    proposals = propose(similarities(gram), n_clusters)
    merits = np.nan_to_num([proposal.silhouette for proposal in proposals], nan=-1).round(12)
    winner, *others = sorted(np.flatnonzero(_competes(proposals, n_clusters)), key=lambda one: -merits[one])
    for other in others:
        labels = proposals[other].labels
        if labels.max() > proposals[winner].labels.max() and separated_clusters(gram, labels, 0.001).all():
            winner = other
    return proposals, int(winner)


def similarities(gram: Floats) -> Floats:
    """Return the cosines of the angles between the subjects, as seen from the cohort's mean.

    A noisy or short scan lies far from everyone, so angles are a better guide than distances. But a subject
    near the mean has no reliable direction. So all subjects get one more feature with a common value, half
    the median distance from the mean, which makes those near the mean point the same way.
    """
    raised = gram + (np.median(np.diag(gram)) / 4 or 1.0)
    norms = np.sqrt(np.diag(raised))
    return raised / np.outer(norms, norms)


def propose(similarity: Floats, n_clusters: int | None = None) -> list[Proposal]:
    """Return the different partitions that Algorithm 1 finds in the leading principal components.

    Among many features all distances are nearly equal, and Algorithm 1 fuses nearly everyone or no one.
    """
    n, apart, found = len(similarity), _squared_distances(similarity), dict[bytes, Proposal]()
    centred = similarity - similarity.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    variances, axes = eigh(centred, subset_by_index=(max(0, n - N_COMPONENTS[-1]), n - 1))
    components = (axes * np.sqrt(variances.clip(0)))[:, ::-1]
    for count in dict.fromkeys(min(count, n) for count in N_COMPONENTS):
        points = np.ascontiguousarray(components[:, :count])
        median, *taus = np.quantile(upper_triangle(distances(points)), [0.5, *LINKED_SHARES])
        solutions = fuse_each(points, 0.0, PULL * median / n, taus, tol=1e-4)
        for fused in {each.labels.tobytes(): each.labels for each in solutions}.values():  # Many are equal.
            labels = join_strays(apart, fused, n_clusters or max(1, count_sizeable(fused)))
            if labels.tobytes() not in found:
                found[labels.tobytes()] = Proposal(labels, count, silhouette(apart, labels))
    return list(found.values())


def count_sizeable(labels: Ints) -> int:
    """Return the number of clusters that are large enough not to count as stray subjects."""
    return int(np.sum(np.bincount(labels) >= min(MIN_SIZE, len(labels) // 2)))


def join_strays(squared_distances: Floats, labels: Ints, n_kept: int) -> Ints:
    """Keep the first `n_kept` clusters, and give every other subject to the one whose mean is nearest."""
    weights = averaging(labels)[:n_kept]
    to_members = weights @ squared_distances
    to_means = to_members - np.sum(weights * to_members, axis=1, keepdims=True) / 2
    return order_by_size(np.where(labels < n_kept, labels, to_means.argmin(axis=0)))


def silhouette(dissimilarities: Floats, labels: Ints) -> float:
    """Return the mean silhouette, or NaN for one cluster. scikit-learn's would take longer than the fits."""
    if not labels.any():
        return np.nan
    sizes, own = np.bincount(labels)[labels], (labels, np.arange(len(labels)))
    means = averaging(labels) @ dissimilarities
    within = means[own] * sizes / np.maximum(sizes - 1, 1)
    means[own] = np.inf
    between = means.min(axis=0)
    larger = np.maximum(np.maximum(within, between), np.finfo(float).tiny)
    return float(np.mean((sizes > 1) * (between - within) / larger))


def separated_clusters(gram: Floats, labels: Ints, level: float) -> Bools:
    """Tell for each cluster whether gaps part it from all others, given the centred rows' inner products.

    The separation of two clusters is the distance between their means, in standard deviations of the wider
    one along the line that joins them. There is a gap if it exceeds `NO_GAP` at this one-sided `level`.
    """
    members, sizes = indicators(labels), np.bincount(labels)
    # A subject has no part in the line on which it is placed, or noise in many features would open a gap.
    likeness = (gram - np.diag(np.diag(gram))) @ members / np.maximum(sizes - members, 1)
    places = likeness[np.arange(len(labels)), labels][:, None] - likeness
    means = averaging(labels) @ places
    variances = members.T @ np.square(places - means[labels]) / np.maximum(sizes - 1, 1)[:, None]
    # This is the usual standard error of Cohen's d, at the value that is tested.
    error = np.sqrt(np.add.outer(1 / sizes, 1 / sizes) + NO_GAP**2 / (2 * np.add.outer(sizes, sizes)))
    is_gap = means + means.T > (NO_GAP - ndtri(level) * error) * np.sqrt(np.maximum(variances, variances.T))
    return (is_gap.sum(axis=1) == len(sizes) - 1) & (len(sizes) > 1)


def stationary(X: Floats, gram: Floats, labels: Ints, lambda1: float | None = None) -> Candidate:
    """Return penalties with which Algorithm 1 leaves these clusters as they are.

    Each centroid is then its cluster's mean, moved towards zero by lambda1. A cluster of m subjects stays
    fused once lambda2 exceeds their largest distance over m. Clusters further apart than tau do not pull.
    """
    means, sizes = averaging(labels) @ X, np.bincount(labels)
    if lambda1 is None:
        residual = np.square(X - means[labels]).sum() / max(1, len(X) - len(means))
        lambda1 = SPARSITY * sqrt(residual / X.shape[1])
        while lambda1 and np.count_nonzero(distances(soft_threshold(means, lambda1)) == 0) > len(means):
            lambda1 /= 2  # It had erased everything that tells two clusters apart.
    centroids = soft_threshold(means, lambda1)
    apart, lengths = distances(centroids), np.sqrt(_squared_distances(gram))
    tau = apart[apart > 0].min() / 2 if apart.any() else lengths.max()
    lambda2 = np.max(lengths * (labels[:, None] == labels) / np.maximum(sizes - 1, 1)[labels])
    return Candidate(Penalties(float(lambda1), float(lambda2), float(tau)), labels, centroids != 0, True)


def _competes(proposals: list[Proposal], n_clusters: int | None) -> Bools:
    counts = np.array([proposal.labels.max() + 1 for proposal in proposals])
    sizeable = np.array([count_sizeable(proposal.labels) for proposal in proposals])
    return competitors(counts > 1, counts >= (n_clusters or 0), sizeable == counts)


def _squared_distances(gram: Floats) -> Floats:
    return (np.add.outer(np.diag(gram), np.diag(gram)) - 2 * gram).clip(0)
