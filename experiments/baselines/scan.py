"""Two ways to apply SCAN, which clusters vectors, to subjects' time series. Both are told the true K.

Both repair the numerical problems on which the public code (`scan_public`) fails. The repairs are in the
module `mixture` and in the function `scan`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from experiments.baselines.kmeans import gram_matrix, kmeans
from experiments.baselines.mixture import Mixture, Observations, fit_mixture, line_search, penalty_grids
from experiments.harness.sample import Estimate, Sample
from scehg.core.arrays import Bools, Floats, Ints, order_by_size, symmetric, upper_triangle
from scehg.core.errors import InputError

MAX_FEATURES = 1225  # the number of pairs among 50 regions
RIDGE = 0.01  # Without a ridge, a feature that is constant in a cluster has no finite likelihood.


def scan(sample: Sample) -> Estimate:
    """Cluster the subjects' connectivity features. A cluster's edges are the non-zero entries of its mean.

    SCAN's penalties assume variables of equal scale, so each is scaled and the grids come from the data.
    """
    X = sample.connectivity().features
    varying = X.std(axis=0) > 0
    if not 2 <= varying.sum() <= MAX_FEATURES:
        raise InputError(f"SCAN needs 2 to {MAX_FEATURES} features that vary, not {varying.sum()}.")
    Y = X[:, varying] / X[:, varying].std(axis=0)
    observations = Observations(Y, RIDGE * np.eye(Y.shape[1]), np.ones(len(Y)))
    mixture, on_edge = line_search(*_search_space(observations, initial_labels(X, sample), depth=0.1))
    edges = np.tile(X[0] != 0, (sample.n_clusters, 1))
    edges[:, varying] = mixture.means != 0
    return estimate_from_components(mixture.labels, edges)._replace(on_edge=on_edge)


def scan_subjects(sample: Sample, strict_bic: bool = True) -> Estimate:
    """Cluster the time points, with one label for all those of a subject.

    A cluster's edges are the non-zero entries of its precision matrix. The BIC charges log N for an edge.
    With SCAN's own charge of 2 (``strict_bic=False``), nearly all edges are kept.
    """
    correlations = np.array([np.corrcoef(series, rowvar=False) for series in sample.series])
    counts = np.array([len(series) for series in sample.series], dtype=float)
    means = np.zeros(correlations.shape[:2])  # the series are centred, so l1 has nothing to do
    observations = Observations(means, correlations, counts)
    if strict_bic:
        observations = replace(observations, edge_cost=np.log(counts.sum()))
    start = initial_labels(upper_triangle(correlations), sample)
    mixture, on_edge = line_search(*_search_space(observations, start, depth=0.01))
    del on_edge["lambda1"]
    return estimate_from_components(mixture.labels, upper_triangle(mixture.precisions) != 0)._replace(
        on_edge=on_edge
    )


def initial_labels(X: Floats, sample: Sample) -> Ints:
    """Return the k-means clusters from which SCAN starts, numbered by size.

    Many starts of k-means tie on one partition, so its own numbering would depend on rounding. That matters
    because the public code checks only its first cluster for overflow.
    """
    rng = np.random.default_rng(sample.random_state)
    return order_by_size(kmeans(gram_matrix(X), sample.n_clusters, 100, rng))


def estimate_from_components(components: Ints, edges: Bools) -> Estimate:
    """Return the non-empty mixture components as clusters, numbered by size, with their ``edges``."""
    labels = order_by_size(components)
    first_members = np.unique(labels, return_index=True)[1]
    return Estimate(labels, symmetric(edges[components[first_members]]))


def _search_space(
    observations: Observations, start: Ints, depth: float
) -> tuple[Callable[..., Mixture], list[Floats]]:
    return cache(partial(fit_mixture, observations, start)), penalty_grids(observations, start, depth)
