"""Two ways to give matrix-valued subjects to SCAN, which was made for vectors. Both are told the true K.

Both are repaired, and work where the public code (`scan_public`) fails: see `mixture`, and `scan`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from experiments.baselines.kmeans import gram_matrix, kmeans
from experiments.baselines.mixture import Mixture, Units, fit_mixture, line_search, penalty_grids
from experiments.harness.sample import Estimate, Sample
from scehg.core.arrays import Bools, Floats, Ints, order_by_size, symmetric, upper_triangle
from scehg.core.errors import InputError

MAX_FEATURES = 1225  # 50 regions
RIDGE = 0.01  # a feature that is constant in a cluster has no finite likelihood


def scan(sample: Sample) -> Estimate:
    """A subject is its vector of connectivity features, and a cluster's graph is the support of its mean.

    SCAN's penalties assume variables of equal scale, so each is scaled and the grids come from the data.
    """
    X = sample.connectivity().features
    varying = X.std(axis=0) > 0
    if not 2 <= varying.sum() <= MAX_FEATURES:
        raise InputError(f"SCAN needs 2 to {MAX_FEATURES} features that vary, not {varying.sum()}.")
    Y = X[:, varying] / X[:, varying].std(axis=0)
    units = Units(Y, RIDGE * np.eye(Y.shape[1]), np.ones(len(Y)))
    mixture, on_edge = line_search(*_search_space(units, start_from(X, sample), depth=0.1))
    edges = np.tile(X[0] != 0, (sample.n_clusters, 1))
    edges[:, varying] = mixture.means != 0
    return estimate_from(mixture.labels, edges)._replace(on_edge=on_edge)


def scan_subjects(sample: Sample, strict_bic: bool = True) -> Estimate:
    """Time points are the observations, a subject's share one label, and a graph is a precision's support.

    BIC charges log N for an edge. With SCAN's own charge of 2 (``strict_bic=False``) nearly all are kept.
    """
    correlations = np.array([np.corrcoef(series, rowvar=False) for series in sample.series])
    counts = np.array([len(series) for series in sample.series], dtype=float)
    means = np.zeros(correlations.shape[:2])  # the series are centred, so l1 has nothing to do
    units = Units(means, correlations, counts)
    if strict_bic:
        units = replace(units, edge_cost=np.log(counts.sum()))
    start = start_from(upper_triangle(correlations), sample)
    mixture, on_edge = line_search(*_search_space(units, start, depth=0.01))
    del on_edge["lambda1"]
    return estimate_from(mixture.labels, upper_triangle(mixture.precisions) != 0)._replace(on_edge=on_edge)


def start_from(X: Floats, sample: Sample) -> Ints:
    """Many starts of k-means tie on one partition, so it is numbered by size and not as the winner has it.

    The public code checks only its first cluster for overflow, so there the numbering decides the outcome.
    """
    rng = np.random.default_rng(sample.random_state)
    return order_by_size(kmeans(gram_matrix(X), sample.n_clusters, 100, rng))


def estimate_from(components: Ints, edges: Bools) -> Estimate:
    """Number the components that have members by size, each with its row of ``edges``."""
    labels = order_by_size(components)
    first_members = np.unique(labels, return_index=True)[1]
    return Estimate(labels, symmetric(edges[components[first_members]]))


def _search_space(units: Units, start: Ints, depth: float) -> tuple[Callable[..., Mixture], list[Floats]]:
    return cache(partial(fit_mixture, units, start)), penalty_grids(units, start, depth)
